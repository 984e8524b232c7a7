"""Read CDAAC's excess phase: atmPhs, ionPhs, and conPhs with orbits at the data rate or at 1 Hz."""

import math

import numpy as np

from processing.core.arrays import Array, median
from processing.core.errors import InputError
from processing.core.records import ExcessPhase
from processing.formats.cdaac import header
from processing.formats.cdaac.placeholders import failure_note
from processing.formats.common.assumptions import assume
from processing.formats.common.carriers import carrier_frequencies, stated_carrier
from processing.formats.common.interface import Format, Found, Source
from processing.formats.common.netcdf import NetcdfFile
from processing.formats.common.phase_summary import (
    COARSEST_PHASE,
    COARSEST_POSITION,
    ensure_resolved,
    finish_excess_phase,
)
from processing.formats.common.sample_times import seconds_after
from processing.geodesy.frames import EARTH_ROTATION, rotate_about_axis, sidereal_angle

_SNR_UNIT = "0.1 V/V"
# The radians in each unit that a sidereal angle may have: radians, degrees and hours.
_ANGLE_UNITS = (1.0, math.pi / 180, math.pi / 12)


def _positions(file: NetcdfFile, *satellites: str) -> Array:
    """Read positions in metres, of shape (samples, 3). `satellites` are alternative name suffixes."""
    axes = []
    for axis in "xyz":
        names = tuple(axis + satellite for satellite in satellites)
        axes.append(file.series(*names, usual="km"))
        ensure_resolved(file, names, axes[-1], "km", COARSEST_POSITION)
        if axes[-1].shape != axes[0].shape:
            raise InputError(f"{names[0]} and x{satellites[0]} differ in length")
    return np.stack(axes, axis=-1)


def _signed(angle: float) -> float:
    """Wrap an angle in radians to ±π."""
    return math.remainder(angle, math.tau)


def _sidereal_angle(file: NetcdfFile, time: Array, epoch: float) -> float:
    """Return the angle (rad) from the file's inertial frame to the Earth-fixed one, at `epoch`.

    The attributes gast1 and gast2 give it at the first and last sample, and include UT1 − UTC. They are used
    if they turn at the Earth's rate, which also tells their unit. Otherwise the angle is computed.
    """
    computed = sidereal_angle(epoch)
    first, last = file.number("gast1"), file.number("gast2")
    if first is None or last is None:
        return computed
    start, end = float(np.nanmin(time)), float(np.nanmax(time))
    for unit in _ANGLE_UNITS:
        if abs(_signed((last - first) * unit) / EARTH_ROTATION - (end - start)) < 0.05 * (end - start):
            stated = first * unit - EARTH_ROTATION * start
            # UT1 − UTC is under a second.
            if abs(apart := _signed(stated - computed)) > 2 * EARTH_ROTATION:
                assume(
                    f"gast1 is {math.degrees(apart):.3f} degrees from the sidereal angle of the start time, "
                    "and is taken to be right"
                )
            return stated
    assume("gast1 and gast2 do not fit the record's length, so the sidereal angle is computed from its time")
    return computed


def _resampled(orbit_time: Array, positions: Array, time: Array) -> Array:
    """Interpolate low-rate positions to `time` by a quintic spline; NaN over one step beyond their ends."""
    # Loading it would add a third of a second to the reading of every other format.
    from scipy.interpolate import make_interp_spline

    if orbit_time.shape != positions.shape[:1]:
        raise InputError("the low-rate orbits do not have one position for each orbtime")
    known = np.isfinite(orbit_time) & np.isfinite(positions).all(axis=1)
    nodes, first = np.unique(orbit_time[known], return_index=True)
    if nodes.size < 6:
        raise InputError("it has fewer than six orbit positions")
    result = make_interp_spline(nodes, positions[known][first], k=5)(np.nan_to_num(time))
    margin = median(np.diff(nodes))
    result[~((time >= nodes[0] - margin) & (time <= nodes[-1] + margin))] = np.nan
    return result


def _orbits(file: NetcdfFile, time: Array, epoch: float) -> tuple[Array, Array]:
    """Return the LEO and GNSS positions at each sample, in the true-of-date inertial frame."""
    if not file.has("orbtime") or not file.has("xLeoLR"):
        return _positions(file, "Leo"), _positions(file, "Gps", "Gnss")
    # Each transmitter position already belongs to the signal that arrives at the same row's orbtime.
    orbit_time = seconds_after(file, "orbtime", epoch)
    receiver = _positions(file, "LeoLR")
    transmitter = _positions(file, "GnssLR", "GpsLR")
    return _resampled(orbit_time, receiver, time), _resampled(orbit_time, transmitter, time)


def _first_with_values(file: NetcdfFile, *names: str, usual: str) -> Array | None:
    """Read the first of these variables that is neither all missing nor all zero."""
    arrays = (file.optional_series(name, usual=usual) for name in names)
    return next((array for array in arrays if array is not None and (np.abs(array) > 0).any()), None)


def _read(source: Source) -> list[Found]:
    file = source.netcdf
    phase_l1 = file.series("exL1", usual="m")
    if file.number("bad") and not np.isfinite(phase_l1).any():
        return [failure_note(source)]
    event = header.event(source)
    if (epoch := header.start_seconds(file)) is None:
        raise InputError("it has neither a start time nor a valid date")
    time = seconds_after(file, "dTime" if file.has("dTime") and not file.has("time") else "time", epoch)
    receiver, transmitter = _orbits(file, time, epoch)
    angle = _sidereal_angle(file, time, epoch)
    first, second = (stated_carrier(file, f"occfreq{n}", f"L{n}_freq", f"freq{n}") for n in (1, 2))
    frequency_l1, frequency_l2 = carrier_frequencies(event.transmitter, first, second, event.mission)

    def series(*names: str, usual: str) -> Array:
        values = _first_with_values(file, *names, usual=usual)
        return np.full(time.shape, np.nan) if values is None else values

    phase = ExcessPhase(
        event=event,
        origin=header.origin(source),
        epoch=epoch,
        time=time,
        phase_l1=phase_l1,
        phase_l2=series("exL2", usual="m"),
        snr_l1=series("caL1Snr", "pL1Snr", usual=_SNR_UNIT),
        snr_l2=series("pL2Snr", "caL2Snr", usual=_SNR_UNIT),
        frequency_l1=frequency_l1,
        frequency_l2=frequency_l2,
        receiver_position=rotate_about_axis(receiver, -angle),
        transmitter_position=rotate_about_axis(transmitter, -angle),
        open_loop_model=_first_with_values(file, "xmdldd", "xmdl", usual="m"),
        checks=header.verdict_checks(file),
    )
    ensure_resolved(file, ("exL1",), phase.phase_l1, "m", COARSEST_PHASE)
    ensure_resolved(file, ("exL2",), phase.phase_l2, "m", COARSEST_PHASE)
    stated = any(source.netcdf.variable_text(name, "units") for name in ("caL1Snr", "pL1Snr"))
    return [finish_excess_phase(phase, snr_unit="stated" if stated else "doubtful")]


FORMAT = Format("CDAAC atmPhs/conPhs", lambda source: source.has_variable("exL1"), _read)
