"""Assemble a weather model's fields for one time and grid from any number of files."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from processing.atmosphere.hybrid_levels import published_coefficients
from processing.core.errors import InputError
from processing.core.references import Extent, Field, FieldGroup

SURFACE_GEOPOTENTIAL = ("surface_z", 0.0)
# Humidity is often left out of the stratosphere, where it does not matter.
_DRY_PRESSURE = 10_000.0
_NAMES = {"t": "temperature (t)", "z": "geopotential (z)", "q": "humidity (q or r)"}


class Stored(NamedTuple):
    """A field, and the number of the file that has it."""

    file: int
    field: Field


@dataclass(frozen=True, eq=False)
class FieldSet:
    """The fields of one model time and grid, complete enough to give columns.

    `levels` run from the ground up, as pressures (Pa) or hybrid level numbers. `fields` is keyed by variable
    and level. `coefficients` define the hybrid levels.
    """

    time: datetime
    extent: Extent
    levels: tuple[float, ...]
    fields: dict[tuple[str, float], Stored]
    coefficients: tuple[float, ...]
    simulated: bool

    @cached_property
    def files(self) -> frozenset[int]:
        """The numbers of the files that hold these fields."""
        return frozenset(stored.file for stored in self.fields.values())

    @cached_property
    def preliminary(self) -> bool:
        """Whether any field that changes with time is ERA5T, which final ERA5 has yet to replace."""
        return any(each.field.preliminary for key, each in self.fields.items() if key != SURFACE_GEOPOTENTIAL)


def _levels_of(fields: dict[tuple[str, float], Stored], *variables: str) -> set[float]:
    return {level for variable, level in fields if variable in variables}


def _pressure_levels(fields: dict[tuple[str, float], Stored]) -> list[float]:
    """Return the usable pressure levels from the ground up, or raise `InputError`."""
    found = {
        "t": _levels_of(fields, "t"),
        "z": _levels_of(fields, "z", "gh"),
        "q": _levels_of(fields, "q", "r"),
    }
    if missing := [_NAMES[name] for name, levels in found.items() if not levels]:
        raise InputError(f"no {', no '.join(missing)}")
    levels = [level for level in found["t"] & found["z"] if level in found["q"] or level <= _DRY_PRESSURE]
    if len(levels) < 2:
        raise InputError("fewer than two levels with all of temperature, humidity and geopotential")
    return sorted(levels, reverse=True)


def _hybrid_levels(fields: dict[tuple[str, float], Stored], coefficients: tuple[float, ...]) -> list[float]:
    """Return the unbroken run of hybrid levels from the ground up, or raise `InputError`."""
    missing = [_NAMES[name] for name in ("t", "q") if not _levels_of(fields, name)]
    if not _levels_of(fields, "lnsp", "sp"):
        missing.append("surface pressure (lnsp)")
    if SURFACE_GEOPOTENTIAL not in fields:
        missing.append("surface geopotential (z)")
    complete = _levels_of(fields, "t") & _levels_of(fields, "q")
    levels = []
    for level in range(len(coefficients) // 2 - 1, 0, -1):
        if level not in complete:
            break
        levels.append(float(level))
    if complete and len(levels) < 2:
        missing.append(
            "unbroken run of model levels up from the ground (of 91 or 137, unless the file defines them)"
        )
    if missing:
        raise InputError(f"no {', no '.join(missing)}")
    return levels


def assemble(
    groups: Iterable[tuple[int, FieldGroup]], surface_geopotential: Stored | None = None
) -> FieldSet:
    """Merge groups of fields, each with its file's number, into one `FieldSet`.

    Of two copies of a field, the shorter forecast is taken, then final data before preliminary, and then the
    later group's. Surface geopotential is constant, so it may come from any time. Raises `InputError`, naming
    what is missing.
    """
    fields = {SURFACE_GEOPOTENTIAL: surface_geopotential} if surface_geopotential else {}
    coefficients: tuple[float, ...] = ()
    for file, group in groups:
        coefficients = group.coefficients or coefficients
        for field in group.fields:
            known = fields.get((field.variable, field.level))
            if known is None or (field.lead, field.preliminary) <= (
                known.field.lead,
                known.field.preliminary,
            ):
                fields[field.variable, field.level] = Stored(file, field)
    if group.level_type == "pressure":
        levels = _pressure_levels(fields)
    else:
        coefficients = coefficients or published_coefficients(int(max(_levels_of(fields, "t"), default=0)))
        levels = _hybrid_levels(fields, coefficients)
    return FieldSet(group.time, group.extent, tuple(levels), fields, coefficients, group.simulated)
