"""Tell means, accumulations and other statistics over time from the fields of one instant."""

import re
from collections.abc import Collection

import numpy as np

from processing.core.errors import InputError
from processing.formats.common.netcdf import NetcdfFile

# By the beginning of ecCodes' `stepType`.
_STEP_TYPES = {"avg": "means", "acc": "accumulations", "max": "maxima", "min": "minima"}
# The MARS streams of monthly means.
_MEAN_STREAMS = ("moda", "mnth", "edmo", "edmm", "msmm", "mmsa")
# What the Climate Data Store, CDO and NCO write into `history` when they reduce over time.
_REDUCTION = re.compile(
    r"\b(?:daily|monthly)_reduce\b|\bncra\b"
    rf"|(?<=\"stream\": \[\")(?:{'|'.join(_MEAN_STREAMS)})"
    r"|(?<=[ -])(?:y?(?:hour|day|mon|seas)|dhour|year|tim|timsel|run)(?:mean|avg|min|max|sum|std)(?=[ ,])"
)


def _refusal(what: str, evidence: str) -> InputError:
    return InputError(
        f"it holds {what} ({evidence[:80]}), and an occultation is compared with the fields of one instant; "
        "ask for hourly data"
    )


def require_instant(step_type: str, stream: str) -> None:
    """Raise `InputError` if GRIB's step type or stream marks a statistic over time. Either may be empty."""
    if stream.lower() in _MEAN_STREAMS:
        raise _refusal("monthly means over time", f"stream {stream}")
    if step_type.lower() not in ("", "instant"):
        what = _STEP_TYPES.get(step_type[:3].lower(), "statistics")
        raise _refusal(f"{what} over time", f"stepType {step_type}")


def _time_methods(cell_methods: str, time_axes: Collection[str]) -> list[str]:
    """Return the methods that a CF `cell_methods` attribute applies along time."""
    entries = re.findall(r"((?:\w+: *)+)(\w+)", re.sub(r"\(.*?\)", "", cell_methods.lower()))
    return [method for axes, method in entries if set(re.findall(r"\w+", axes)) & set(time_axes)]


def _spans_time(file: NetcdfFile, time: str) -> str | None:
    """Return the name of the variable that gives the times bounds of some width, if there is one."""
    stated = (file.variable_text(time, attribute) for attribute in ("bounds", "climatology"))
    bounds = file.variable(*stated, f"{time}_bnds", f"{time}_bounds")
    if bounds is None or bounds.shape[-1:] != (2,):
        return None
    return bounds.name if (np.abs(np.diff(file.slab(bounds, ...))) > 0).any() else None


def require_instants(file: NetcdfFile, variables: Collection[str], times: Collection[str]) -> bool:
    """Raise `InputError` if a netCDF file marks any of these variables as a statistic over time.

    `times` names its time variables. Returns whether the file positively says that they are instants.
    """
    if not times and file.has("date"):
        raise _refusal("monthly means over time", "on a date axis")
    axes = {"time", "valid_time", "step", *(name.lower() for name in times)}
    points = []
    for name in variables:
        step_type = file.variable_text(name, "GRIB_stepType")
        require_instant(step_type, file.variable_text(name, "GRIB_stream") or file.text("GRIB_stream"))
        cell_methods = file.variable_text(name, "cell_methods")
        methods = _time_methods(cell_methods, axes)
        if others := [method for method in methods if method != "point"]:
            what = "means" if others[0] == "mean" else "statistics"
            raise _refusal(f"{what} over time", f"{name} has the cell_methods {cell_methods!r}")
        # Tools that average keep GRIB's attributes, so only CF's own word outweighs bounds.
        if not methods and (bounds := next(filter(None, (_spans_time(file, time) for time in times)), None)):
            raise _refusal("means or other statistics over time", f"its times have the bounds {bounds}")
        points.append(bool(methods or step_type))
    if reduction := _REDUCTION.search(file.text("history", longest=100_000)):
        raise _refusal("means or other statistics over time", f"its history has {reduction[0]}")
    return all(points)
