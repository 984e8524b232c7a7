"""Find the faults that cannot be repaired: long data gaps and Doppler jumps.

A fault above or below the `needed_layer` is cut off with the data beyond it, and counts as repaired. A fault
within that layer rejects the profile.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from processing.core.arrays import Array, median
from processing.core.checks import Check, judge
from processing.ionosphere.steps import running_rate
from processing.recipes.quality_limits import Limits
from processing.recipes.recipe import Recipe
from processing.retrieval.signal.phase_repair import TREND_SAMPLES

# A profile needs unbroken data from this impact height down (m).
NEEDED_TOP = 80e3
# In tropospheric multipath, the rays' Doppler shifts differ by up to about this (m/s).
_MULTIPATH_DOPPLER = 5.0
# A jump is measured between the rates this long before and after a step (s).
_JUMP_LAG = 0.1
# A tropospheric ray's Doppler exceeds the dry climatology's by about this (m/s).
_MOIST_DOPPLER = 2.0
# No real ray's Doppler is further than this from that value (m/s).
_DOPPLER_RANGE = 7.0
_LASTING_SECONDS = 0.5
# Six standard deviations of the jumps that noise makes, in units of the rate's median scatter.
_NOISE_JUMP = 4.5
_NOISE_SAMPLES = 201
# In scintillation, a jump is measured between the median rates over this time before and after (s).
_SCINTILLATION_SECONDS = 1.0

# The lowest and the highest impact height (m).
Layer = tuple[float, float]


@dataclass(frozen=True)
class Break:
    """The check for one kind of fault, and the samples `start:stop` that are free of it."""

    check: Check
    start: int
    stop: int


def needed_layer(recipe: Recipe) -> Layer:
    """Return the impact heights between which a good profile must have unbroken data."""
    if recipe.phase.faults != "beyond-scintillation":
        return recipe.phase.troposphere_top, NEEDED_TOP
    limits = recipe.quality
    return max(recipe.phase.troposphere_top, limits.penetration), min(limits.phase_top, NEEDED_TOP)


def locate(
    name: str, size: Array, beyond: Array, height: Array, layer: Layer, limit: float, units: str
) -> Break:
    """Judge a fault by its height, and find the samples to keep.

    `size`, `height` and `beyond`, which marks where the limit is exceeded, have one value for each step.
    """
    above = height > layer[1]
    needed = (height <= layer[1]) & (height >= layer[0])
    high = np.flatnonzero(beyond & above)
    rest = np.flatnonzero(beyond & ~above)
    start = int(high[-1]) + 1 if high.size else 0
    stop = int(rest[0]) + 1 if rest.size else size.size + 1
    if (beyond & needed).any():
        detail = f"at {height[rest[0]] / 1e3:.1f} km; the data below were cut"
        check = Check(name, float(size[needed].max()), "at most", limit, units, "failed", detail)
    elif beyond.any():
        cuts = []
        if high.size:
            cuts.append(f"above {height[start - 1] / 1e3:.1f} km")
        if rest.size:
            cuts.append(f"below {height[rest[0]] / 1e3:.1f} km")
        detail = f"the data {' and '.join(cuts)} were cut"
        check = Check(name, float(size[beyond].max()), "at most", limit, units, "repaired", detail)
    else:
        check = judge(name, float(size[needed].max()) if needed.any() else None, "at most", limit, units)
    return Break(check, start, stop)


def data_gap(clock: Array, height: Array, layer: Layer, limit: float) -> Break:
    """Check for gaps in the samples. Those of up to `limit` seconds are bridged."""
    interval = np.diff(clock)
    nominal = median(interval)
    missing = np.where(interval > 1.5 * nominal, interval - nominal, 0.0)
    found = locate("data_gap", missing, missing > limit, height[:-1], layer, limit, "s")
    if found.check.outcome != "passed" or not missing.any():
        return found
    check = judge("data_gap", float(missing.max()), "at most", limit, "s", "bridged", repaired=True)
    return Break(check, found.start, found.stop)


def _rate_change(clock: Array, phase: Array, window: int, lag_seconds: float) -> tuple[Array, Array]:
    """Return the running median rate, and the size of its change from before each step to after it."""
    rate = running_rate(clock, phase, window)
    lag = int(np.clip(round(lag_seconds / median(np.diff(clock))), 1, rate.size))
    padded = np.pad(rate, lag, mode="edge")
    return rate, np.abs(padded[2 * lag :] - padded[: -2 * lag])


def _lasting_change(clock: Array, phase: Array, corrected: Array) -> Array:
    """Return the change of Doppler that outlasts scintillation, and that the ionosphere does not explain."""
    window = round(_SCINTILLATION_SECONDS / median(np.diff(clock))) | 1
    lag = _SCINTILLATION_SECONDS / 2 + _JUMP_LAG
    change = _rate_change(clock, phase, window, lag)[1]
    known = np.flatnonzero(np.isfinite(corrected))
    if known.size > window:
        combined = _rate_change(clock[known], corrected[known], window, lag)[1]
        change[known[:-1]] = np.minimum(change[known[:-1]], combined)
    return change


def doppler_jump(
    clock: Array, phase: Array, corrected: Array, height: Array, scintillating: Array, recipe: Recipe
) -> Break:
    """Check for sudden changes of Doppler in `phase`.

    Unless `phase.faults = "all"`, a jump counts only if it also stands out from the local noise. Where the
    signal is `scintillating`, one that multipath could cause counts only if it lasts, and is also in
    `corrected`, the ionosphere-free phase.
    """
    limit = recipe.quality.doppler_jump
    rate, change = _rate_change(clock, phase, TREND_SAMPLES, _JUMP_LAG)
    allowed = np.where(height[:-1] < recipe.phase.troposphere_top, max(limit, _MULTIPATH_DOPPLER), limit)
    doubtful = scintillating[:-1] & (change > allowed) & (change < _MULTIPATH_DOPPLER)
    if doubtful.any():
        change = np.where(doubtful, np.minimum(change, _lasting_change(clock, phase, corrected)), change)
    beyond = change > allowed
    if recipe.phase.faults != "all" and beyond.any():
        scatter = np.abs(np.diff(phase) / np.diff(clock) - rate)
        beyond &= change > _NOISE_JUMP * median_filter(scatter, _NOISE_SAMPLES, mode="mirror")
        change = np.where(beyond, change, np.minimum(change, allowed))
    return locate("doppler_jump", change, beyond, height[:-1], needed_layer(recipe), limit, "m/s")


def multipath_break(
    clock: Array, phase: Array, height: Array, coherent: Array, limits: Limits
) -> Break | None:
    """Find the first long gap, or lasting Doppler that no ray can have, in the region of multipath.

    `phase` is the departure from the expected signal. Doppler is judged only where `coherent` is true.
    Returns None if there is no fault.
    """
    if clock.size < 2:
        return None
    interval = np.diff(clock)
    nominal = median(interval)
    rate = running_rate(clock, phase, round(_LASTING_SECONDS / nominal) | 1)
    departure = np.where(coherent[1:], np.abs(rate - _MOIST_DOPPLER), 0.0)
    # Each is a name, the fault's size at each step, the limit reported, the limit applied, and the units.
    faults = [
        ("data_gap", interval - nominal, limits.data_gap, limits.data_gap + nominal / 2, "s"),
        ("doppler_jump", departure, limits.doppler_jump, max(limits.doppler_jump, _DOPPLER_RANGE), "m/s"),
    ]
    found = [
        locate(name, size, size > allowed, height[:-1], (np.inf, NEEDED_TOP), limit, units)
        for name, size, limit, allowed, units in faults
        if size.max() > allowed
    ]
    return min(found, key=lambda each: each.stop, default=None)
