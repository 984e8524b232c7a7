"""The 1D-Var retrieval of one moist profile."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from processing.atmosphere.moist_air import DRY_AIR_PRESSURE, saturation_over_water
from processing.core.arrays import Array
from processing.core.checks import Check, judge
from processing.core.errors import RetrievalError
from processing.core.gridding import NEUTRAL_GRID, gridded
from processing.core.records import Origin, Profile, ascending_column
from processing.core.software import VERSION
from processing.moist import variational
from processing.moist.forward import ForwardOperator, ModelledColumn
from processing.recipes.quality_limits import Limits
from processing.recipes.recipe import Recipe

BACKGROUND = ("temperature", "pressure", "specific_humidity")
# Above this altitude (m), refractivity says too little about humidity, so the background's is kept.
_MOIST_TOP = 14e3
# The floor of the background's specific humidity (kg/kg), which keeps its logarithm finite.
_DRIEST = 1e-6
_FEWEST_LEVELS = 25
_COPIED = ("refractivity", "dry_temperature", "dry_pressure", "latitude", "longitude")


def _levels(usable: Array) -> Array:
    """Return the indices of every second grid level (200 m apart) in the longest usable run."""
    index = np.flatnonzero(usable[::2]) * 2
    run = max(np.split(index, np.flatnonzero(np.diff(index) > 2) + 1), key=len)
    if run.size < _FEWEST_LEVELS:
        raise RetrievalError("the profile and its ECMWF column have less than 5 km in common")
    return run


def _checks(solution: variational.Solution, limits: Limits) -> list[Check]:
    """Check the convergence, the cost for each level, and the highest relative humidity."""
    analysis = solution.analysis
    detail = "" if np.isfinite(solution.iterations) else "it did not converge"
    wettest = float(np.max(analysis.vapour / saturation_over_water(analysis.temperature)))
    return [
        judge("iterations", solution.iterations, "at most", limits.iterations, detail=detail),
        judge("cost", solution.cost / analysis.temperature.size, "at most", limits.cost),
        judge("supersaturation", wettest, "at most", limits.supersaturation),
    ]


def _with_uncertainties(
    analysis: ModelledColumn, covariance: Array, moist: int, unmeasured: float
) -> dict[str, Array]:
    """Return the analysis and its standard deviations, under the names of the profile's variables.

    `unmeasured` is the relative uncertainty given to humidity above the levels at which it is retrieved.
    """
    size = analysis.temperature.size
    variance = np.diag(covariance)

    def relative(slopes: Array) -> Array:
        return np.sqrt(np.sum(slopes @ covariance * slopes, axis=1))

    def where_dry(spread: Array) -> Array:
        return np.append(spread[:moist], np.full(size - moist, unmeasured))

    return {
        "temperature": analysis.temperature,
        "temperature_uncertainty": np.sqrt(variance[:size]),
        "pressure": analysis.pressure,
        "pressure_uncertainty": analysis.pressure * relative(analysis.pressure_by_state),
        "water_vapour_pressure": analysis.vapour,
        "water_vapour_pressure_uncertainty": analysis.vapour * where_dry(relative(analysis.vapour_by_state)),
        "specific_humidity": analysis.humidity,
        "specific_humidity_uncertainty": analysis.humidity * where_dry(np.sqrt(variance[size:-1])),
        "analysed_refractivity": analysis.refractivity,
    }


def retrieve_moist(profile: Profile, background: Mapping[str, Array], recipe: Recipe) -> Profile:
    """Retrieve temperature, pressure and humidity from a dry profile's refractivity by 1D-Var.

    `background` holds a model's temperature (K), pressure (Pa) and specific humidity (kg/kg) on
    `NEUTRAL_GRID`. The result stores that background, so that it can be reproduced, and inherits any failed
    checks.
    """
    options = recipe.moist
    on_grid = gridded(profile, (*_COPIED, "refractivity_uncertainty", "refractivity_total_uncertainty"))
    if "refractivity" not in on_grid or not set(BACKGROUND) <= background.keys():
        raise RetrievalError(
            "a moist profile needs refractivity, and a model's temperature, pressure and humidity"
        )
    known = np.isfinite(background["temperature"] + background["pressure"])
    # A model that gives no humidity aloft is taken as dry there.
    known &= np.isfinite(background["specific_humidity"]) | (background["pressure"] < DRY_AIR_PRESSURE)
    levels = _levels(known & (on_grid["refractivity"] > 0) & (options.top >= NEUTRAL_GRID))
    altitude = NEUTRAL_GRID[levels]
    observed = on_grid["refractivity"][levels]
    given = {name: background[name][levels].astype(np.float32).astype(float) for name in BACKGROUND}
    humidity = np.fmax(given["specific_humidity"], _DRIEST)
    moist = int(np.sum(altitude <= _MOIST_TOP))
    uncertainty = on_grid.get("refractivity_uncertainty", np.zeros(NEUTRAL_GRID.size))
    if options.profile_uncertainty == "total":
        uncertainty = on_grid.get("refractivity_total_uncertainty", uncertainty)
    relative_uncertainty = np.nan_to_num(uncertainty[levels]) / observed
    solution = variational.solve(
        ForwardOperator(altitude, profile.event.latitude or 0.0, humidity, moist),
        np.concatenate((given["temperature"], np.log(humidity[:moist]), np.log(given["pressure"][:1]))),
        variational.background_covariance(altitude, moist, options),
        observed,
        variational.observation_covariance(altitude, relative_uncertainty, options),
    )
    column = ascending_column(
        altitude,
        **_with_uncertainties(solution.analysis, solution.covariance, moist, options.humidity_error),
        **{name: on_grid[name][levels] for name in _COPIED if name in on_grid},
        **{f"background_{name}": values for name, values in given.items()},
    )
    inherited = [check for check in profile.checks if check.outcome == "failed"]
    checks = (*inherited, *_checks(solution, recipe.quality))
    return replace(
        profile,
        origin=Origin("occulta", VERSION),
        kind="moist-profile",
        by_altitude=column,
        by_impact=None,
        checks=checks,
    )


def kept_background(profile: Profile) -> dict[str, Array]:
    """Return the background stored in a moist profile, on `NEUTRAL_GRID`, with NaN at unused levels."""
    assert profile.by_altitude is not None
    levels = np.searchsorted(NEUTRAL_GRID, profile.by_altitude.coordinate)
    background = {}
    for name in BACKGROUND:
        background[name] = np.full(NEUTRAL_GRID.size, np.nan)
        background[name][levels] = profile.by_altitude.values.get(f"background_{name}", np.nan)
    return background
