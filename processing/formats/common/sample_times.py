"""Read the times of a phase file, which count in any unit from its start, from a date or from 1980."""

import math
import re
from datetime import UTC, datetime

import numpy as np

from processing.core.arrays import Array, median
from processing.core.errors import InputError
from processing.formats.common.netcdf import NetcdfFile
from processing.formats.common.units import conversion
from processing.geodesy.time_scales import GPS_EPOCH, utc_from_gps

# No occultation lasts a day, so a larger time is in GPS seconds.
_DAY = 86400.0
# Times that are stored more coarsely than this (s) would put noise into the Doppler shift.
_COARSEST = 5e-4
_CALENDAR = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[ T_]+(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?")


def calendar_seconds(text: str) -> float | None:
    """Return the GPS seconds of a date and time in GPS time, such as 2026-07-19_00:00:47.1; else None."""
    if (match := _CALENDAR.search(text)) is None:
        return None
    year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
    try:
        moment = datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError:
        return None
    return (moment - GPS_EPOCH).total_seconds() + float(match[6] or 0)


def _unit_and_origin(file: NetcdfFile, name: str) -> tuple[float, float | None]:
    """Return the seconds in a time variable's unit, and the GPS seconds of any date that it counts from."""
    unit, *origin = re.split(r"(?i)\s+(?:since|after|from)\s+", file.variable_text(name, "units"), maxsplit=1)
    return conversion(name, unit, "s").scale, calendar_seconds(origin[0]) if origin else None


def gps_seconds(file: NetcdfFile, *names: str) -> float | None:
    """Read one time in GPS seconds, from an attribute or a one-value variable; None if it is missing.

    A date in the variable's unit is read as GPS time, even where it is labelled UTC, as AWS labels it.
    """
    for name in names:
        if (value := file.number(name)) is None:
            continue
        scale, origin = _unit_and_origin(file, name) if file.has(name) else (1.0, None)
        if (step := scale * file.step(name, value)) > _COARSEST:
            raise InputError(f"{name} is stored in steps of {step:.2g} s, too coarse for a time")
        if not 0 < (seconds := value * scale + (origin or 0.0)) < 4e9:
            raise InputError(f"{name} is {value:.10g}, which is not a time in GPS seconds")
        return seconds
    return None


def _is_start(origin: float, epoch: float) -> bool:
    """Whether a date names the start to the second, in GPS time or in UTC."""
    in_utc = (utc_from_gps(epoch) - GPS_EPOCH).total_seconds()
    return origin in (math.floor(epoch), math.floor(in_utc)) or abs(origin - in_utc) < 1e-3


def seconds_after(file: NetcdfFile, name: str, epoch: float) -> Array:
    """Read a time variable as seconds after `epoch`, which is in GPS seconds."""
    values, offset = file.without_offset(name)
    if not np.isfinite(values).any():
        raise InputError(f"the variable {name} has no values")
    scale, origin = _unit_and_origin(file, name)
    middle = median(values[np.isfinite(values)])
    if (step := scale * file.step(name, middle + offset)) > _COARSEST:
        raise InputError(f"{name} is stored in steps of {step:.2g} s, too coarse for the samples' times")
    middle, offset = middle * scale, offset * scale
    if origin is not None and not _is_start(origin, epoch) and abs(origin + middle + offset - epoch) < _DAY:
        offset += origin - epoch
    elif abs(middle + offset) > _DAY:
        offset -= epoch
    if abs(middle + offset) > _DAY:
        raise InputError(f"the variable {name} is more than a day from the start time")
    return values * scale + offset
