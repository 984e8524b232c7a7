"""What the readers of ECMWF's fields share: which variables are needed, and their plausible ranges."""

import re
from collections.abc import Callable

import numpy as np

from processing.atmosphere.model_grids import Grid
from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.references import Field

# What `open_fields` provides: a function from a field to its grid, and its values in that grid's order.
FieldReader = Callable[[Field], tuple[Grid, Array]]

# By ECMWF's short name, in its units: t in K, q in kg/kg, r in %, z in m²/s², gh in m, sp in Pa.
_RANGES = {
    "t": (100.0, 400.0),
    "q": (-0.001, 0.1),
    "r": (-50.0, 250.0),
    "z": (-2e4, 1e6),
    "gh": (-2e3, 1e5),
    "surface_z": (-6e3, 9e4),
    "lnsp": (10.0, 11.7),
    "sp": (2e4, 1.2e5),
}
_ON_LEVELS = {"pressure": ("t", "q", "r", "z", "gh"), "hybrid": ("t", "q"), "surface": ()}


def variable_and_level(name: str, level_type: str, level: float) -> tuple[str, float] | None:
    """Return the name and level under which a field is catalogued, or None if it is not needed.

    ECMWF labels surface fields as model level 1. They get level 0 here, and `z` becomes `surface_z`.
    """
    if name in _ON_LEVELS[level_type]:
        return name, level
    if name in ("z", "lnsp", "sp") and (level_type == "surface" or (level_type == "hybrid" and level == 1)):
        return "surface_z" if name == "z" else name, 0.0
    return None


def is_preliminary(experiment: str) -> bool:
    """Whether an experiment version (expver), such as "0005" or "5", is that of ERA5T."""
    return re.fullmatch(r"0*5(\.0)?", experiment.strip()) is not None


def has_values(variable: str, values: Array) -> bool:
    """Whether a field holds usable values. Raises `InputError` if they are outside the plausible range."""
    if np.isnan(values).all():
        return False
    lowest, highest = np.nanmin(values), np.nanmax(values)
    least, most = _RANGES[variable]
    # Where geopotential was computed for every model level, level 1 holds the top's and not the surface's.
    if variable == "surface_z" and lowest > most:
        return False
    if lowest < least or highest > most:
        raise InputError(
            f"{variable} ranges from {lowest:.6g} to {highest:.6g}, which is not in ECMWF's units"
        )
    return True
