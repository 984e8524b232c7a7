"""Check that another centre's values make physical sense, whatever units their file states.

The ranges are far wider than the atmosphere's, so that they catch a wrong unit and never the weather. A
quantity that is mostly outside its range refuses the file. A few such levels only fail a check.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from processing.atmosphere.moist_air import saturation_over_water
from processing.core.arrays import Array, length, median
from processing.core.checks import Check, judge, verdict
from processing.core.errors import InputError
from processing.core.records import Column, ExcessPhase, Profile, Record
from processing.geodesy.line_of_sight import straight_line_height

# Only levels up to this height (m) are judged, since noise may dominate higher up.
_HIGHEST = 30e3
# A retrieval starts from a guess at its top, so single levels this close to the top (m) may be anything.
_TOP_LAYER = 7e3
_SCALE_HEIGHT = 7e3
# By the ending of a quantity's name: its unit, its range at sea level, and whether that falls with height.
_RANGES = {
    "temperature": ("K", 120.0, 370.0, False),
    "pressure": ("Pa", 2e4, 3e5, True),
    "refractivity": ("N-units", 60.0, 1200.0, True),
    "bending_angle": ("rad", 3e-3, 0.12, True),
}
_BY_ALTITUDE = ("temperature", "dry_temperature", "pressure", "dry_pressure", "refractivity")
_BY_IMPACT = ("bending_angle", "optimised_bending_angle")
# The range of the size that a tenth of the levels exceed.
_IONOSPHERE = {"electron_density": ("m-3", 1e8, 1e15), "total_electron_content": ("m-2", 1e13, 1e21)}
_ADVICE = "which is not physical; check the file's units"


def _outside(name: str, height: Array, values: Array) -> Array:
    """Return the indices of the levels where a quantity is out of range. Raises `InputError` if most are."""
    unit, lowest, highest, falls = next(each for end, each in _RANGES.items() if name.endswith(end))
    judged = np.flatnonzero((height < _HIGHEST) & (height > -5e3) & np.isfinite(values))
    at_sea_level = values[judged] * np.exp(height[judged] / _SCALE_HEIGHT) if falls else values[judged]
    wrong = judged[(at_sea_level < lowest) | (at_sea_level > highest)]
    if 2 * wrong.size > judged.size:
        level = wrong[wrong.size // 2]
        raise InputError(
            f"the {name.replace('_', ' ')} is {values[level]:,.6g} {unit} at {height[level] / 1e3:.3g} km, "
            + _ADVICE
        )
    return wrong


def _ensure_unsaturated(altitude: Array, values: Mapping[str, Array]) -> None:
    """Raise `InputError` if most of the troposphere holds twice the water vapour that air can."""
    vapour, temperature = values["water_vapour_pressure"], values["temperature"]
    judged = np.flatnonzero((altitude < 8e3) & np.isfinite(vapour) & (temperature > 120))
    wrong = judged[np.abs(vapour[judged]) > 2 * saturation_over_water(temperature[judged]) + 5]
    if 2 * wrong.size > judged.size:
        level = wrong[wrong.size // 2]
        raise InputError(
            f"the water vapour pressure is {vapour[level]:,.6g} Pa at {temperature[level]:.0f} K, {_ADVICE}"
        )


def check_levels(altitude: Array, values: Mapping[str, Array]) -> Check | None:
    """Judge the neutral atmosphere's quantities on ascending levels, by their names in `QUANTITIES`.

    Raises `InputError` if one is mostly out of range. Returns a failed check if a few of its levels are.
    """
    # Kilometres that are read as metres put a whole profile into the lowest 200 m.
    if altitude.size > 50 and altitude[-1] < 200:
        raise InputError(f"the top altitude is {altitude[-1]:.4g} m, {_ADVICE}")
    wrong = {name: _outside(name, altitude, values[name]) for name in _BY_ALTITUDE if name in values}
    if "water_vapour_pressure" in values and "temperature" in values:
        _ensure_unsaturated(altitude, values)
    for name, levels in wrong.items():
        if levels.size:
            top = np.nanmax(altitude[np.isfinite(values[name])])
            if (levels := levels[altitude[levels] < top - _TOP_LAYER]).size:
                detail = f"{name} is {values[name][levels[0]]:,.6g} at {altitude[levels[0]] / 1e3:.3g} km"
                return judge("physical_range", levels.size, "at most", 0, "levels", detail)
    return None


def _ensure_electrons(levels: Column) -> None:
    if levels.coordinate[-1] < 50e3:
        raise InputError(f"the top altitude of the ionosphere is {levels.coordinate[-1]:,.6g} m, {_ADVICE}")
    for name, (unit, lowest, highest) in _IONOSPHERE.items():
        if name in levels:
            sizes = np.sort(np.abs(levels[name][np.isfinite(levels[name])]))
            if not lowest < (size := sizes[int(0.9 * sizes.size)]) < highest:
                raise InputError(f"the {name.replace('_', ' ')} is about {size:.3g} {unit}, {_ADVICE}")


def _judged_profile(profile: Profile) -> Profile:
    levels, rays, height = profile.by_altitude, profile.by_impact, profile.impact_height
    for column, name in ((levels, "latitude"), (rays, "impact_latitude")):
        if (
            column is not None
            and name in column
            and 2 * np.sum(np.abs(column[name]) > 90) > column[name].size
        ):
            raise InputError(f"the tangent points' latitudes are beyond 90 degrees, {_ADVICE}")
    if rays is not None and height is not None:
        for name in _BY_IMPACT:
            # Single rays are not judged: noise and ducts give nearly any bending angle.
            if name in rays:
                _outside(name, height, rays[name])
    if levels is None:
        return profile
    if profile.kind == "electron-density":
        _ensure_electrons(levels)
        return profile
    failed = check_levels(levels.coordinate, levels.values)
    return replace(profile, checks=(*profile.checks, failed)) if failed else profile


def _ensure_typical(what: str, values: Array, lowest: float, highest: float, unit: str) -> None:
    """Raise `InputError` if the median of the finite values is out of range."""
    known = values[np.isfinite(values)]
    if known.size and not lowest <= (typical := median(known)) <= highest:
        raise InputError(f"the {what} is {typical:,.6g} {unit}, {_ADVICE}")


def _ensure_physical_phase(phase: ExcessPhase) -> None:
    some = slice(None, None, max(phase.time.size // 100, 1))
    receiver, transmitter = phase.receiver_position[some], phase.transmitter_position[some]
    radius = length(receiver)
    _ensure_typical("receiver's distance from the Earth's centre", radius, 6.3e6, 9e6, "m")
    _ensure_typical("transmitter's distance from the Earth's centre", length(transmitter), 2e7, 5e7, "m")
    if not (radius > 6.55e6).any():
        # The receiver is on an aircraft or a balloon, which the other ranges do not suit.
        return
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = length(np.diff(receiver, axis=0)) / np.abs(np.diff(phase.time[some]))
        _ensure_typical("receiver's speed", speed, 5e3, 10e3, "m/s")
        if phase.ionospheric:
            return
        # Where the straight line grazes the Earth, this is about the bending angle there: 5 m per km.
        height = straight_line_height(receiver, transmitter)
        growth = 1e3 * np.abs(np.diff(phase.phase_l1[some]) / np.diff(height))
    # A phase that stands still was not tracked, which is for the retrieval's checks to find.
    grazing = (np.abs(height[1:]) < 10e3) & (growth > 0)
    _ensure_typical(
        "growth of the L1 excess phase near the limb", growth[grazing], 0.1, 200, "m per km of height"
    )


def physically_judged(record: Record) -> Record:
    """Return the record, with a failed check `physical_range` if a few of its levels are impossible.

    Raises `InputError` if a whole quantity is. A record that its centre has rejected may hold anything.
    """
    if verdict(record.checks) == "rejected":
        return record
    if isinstance(record, ExcessPhase):
        _ensure_physical_phase(record)
    return _judged_profile(record) if isinstance(record, Profile) else record
