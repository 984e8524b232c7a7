"""What the readers of ECMWF's fields share: which variables are needed, and their plausible ranges."""

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from processing.atmosphere.model_grids import Grid
from processing.atmosphere.moist_air import STANDARD_GRAVITY
from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.references import Field

# What `open_fields` provides: a function from a field to its grid, and its values in that grid's order.
FieldReader = Callable[[Field], tuple[Grid, Array]]

# ECMWF's units, in which fields are read, by its short name. lnsp is the logarithm of Pa.
UNITS = {
    "t": "K",
    "q": "kg/kg",
    "r": "%",
    "z": "m2 s-2",
    "gh": "gpm",
    "surface_z": "m2 s-2",
    "lnsp": "",
    "sp": "Pa",
}
_RANGES = {
    "t": (100.0, 400.0),
    "q": (-0.001, 0.1),
    "r": (-50.0, 250.0),
    "surface_z": (-6e3, 9e4),
    "lnsp": (10.0, 11.7),
    "sp": (2e4, 1.2e5),
}
_ON_LEVELS = {"pressure": ("t", "q", "r", "z", "gh"), "hybrid": ("t", "q"), "surface": ()}
# The mean scale height under any pressure level lies between these, and the 1000 hPa level is at most so
# far from sea level (m).
_SCALE_HEIGHTS = 5e3, 9.5e3
_SEA_LEVEL_MARGIN = 1500.0


class Checked(NamedTuple):
    """A field whose values are plausible, with the least and greatest of them and its ensemble member."""

    field: Field
    lowest: float
    highest: float
    member: int = 0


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


def _plausible_range(field: Field) -> tuple[float, float]:
    """Return the limits of a field's values. Those of a pressure level's height follow from its pressure."""
    if field.variable not in ("z", "gh"):
        return _RANGES[field.variable]
    least, most = sorted(height * math.log(1e5 / max(field.level, 0.01)) for height in _SCALE_HEIGHTS)
    scale = STANDARD_GRAVITY if field.variable == "z" else 1.0
    return scale * (least - _SEA_LEVEL_MARGIN), scale * (most + _SEA_LEVEL_MARGIN)


def checked_field(field: Field, values: Array, member: int = 0) -> Checked | None:
    """Check a field's values; None if it has no usable ones. Raises `InputError` if they are implausible."""
    if np.isnan(values).all():
        return None
    lowest, highest = float(np.nanmin(values)), float(np.nanmax(values))
    least, most = _plausible_range(field)
    # Where geopotential was computed for every model level, level 1 holds the top's and not the surface's.
    if field.variable == "surface_z" and lowest > most:
        return None
    if lowest < least or highest > most:
        where = f" at {field.level / 100:g} hPa" if field.variable in ("z", "gh") else ""
        found = f"{lowest:.6g} to {highest:.6g} {UNITS[field.variable]}".strip()
        raise InputError(
            f"{field.variable}{where} ranges from {found}, outside the possible {least:.6g} to {most:.6g}, "
            "so it is damaged or in other units than stated"
        )
    return Checked(field, lowest, highest, member)


def chosen_fields(found: Iterable[Checked]) -> tuple[tuple[Field, ...], dict[str, tuple[float, float]]]:
    """Choose among the fields of one time and grid; return them, and the range of each variable's values.

    Where a field occurs more than once, the first ensemble member is taken, then the shortest forecast, and
    then final data before preliminary.
    """

    def precedence(each: Checked) -> tuple[object, ...]:
        return each.member, each.field.lead, each.field.preliminary, each.field.place

    best: dict[tuple[str, float], Checked] = {}
    for each in found:
        key = each.field.variable, each.field.level
        best[key] = min(best.get(key, each), each, key=precedence)
    ranges: dict[str, tuple[float, float]] = {}
    for field, lowest, highest, _ in best.values():
        least, most = ranges.get(field.variable, (lowest, highest))
        ranges[field.variable] = min(least, lowest), max(most, highest)
    return tuple(each.field for each in best.values()), ranges
