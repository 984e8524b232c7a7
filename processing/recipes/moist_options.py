"""The recipe's table for moist profiles."""

from typing import Literal

from pydantic import Field

from processing.recipes.base import Options, number


class MoistOptions(Options):
    """The `[moist]` table: the 1D-Var retrieval. Errors are standard deviations."""

    retrieve: Literal["no", "yes"] = Field(
        "no",
        description="Whether `process` also retrieves a moist profile by 1D-Var from each good profile that "
        "has an ECMWF column.",
    )
    top: float = number(40e3, 20e3, 60e3, "Highest altitude in a moist profile (m).")
    temperature_error: float = number(
        1.5, 0.01, 30, "Background temperature error up to 20 km. Above, it grows to twice this at 40 km (K)."
    )
    temperature_correlation: float = number(
        1500.0, 10, 20e3, "Vertical correlation length of the background temperature error (m)."
    )
    humidity_error: float = number(
        0.35, 0.001, 3, "Background error in the natural logarithm of specific humidity."
    )
    humidity_correlation: float = number(
        1000.0, 10, 20e3, "Vertical correlation length of the background humidity error (m)."
    )
    pressure_error: float = number(
        0.0015, 1e-5, 0.1, "Relative error of the background pressure at the lowest level."
    )
    surface_refractivity_error: float = number(
        0.01,
        1e-4,
        0.2,
        "Relative observation error of refractivity at sea level. It changes linearly to "
        "`refractivity_error` at 10 km.",
    )
    refractivity_error: float = number(
        0.002,
        1e-4,
        0.2,
        "Relative observation error of refractivity from 10 km up. At every level, the profile's own "
        "uncertainty is added in quadrature.",
    )
    profile_uncertainty: Literal["random", "total"] = Field(
        "random",
        description="Which of the profile's own uncertainties of refractivity is added to the observation "
        "error. A profile without a total gives its random one.",
    )
    refractivity_correlation: float = number(
        500.0, 10, 20e3, "Vertical correlation length of the refractivity error (m)."
    )
