"""Faults that cannot be mended: long gaps and jumps of Doppler.

One above the profile or in the troposphere is cut off, and counts as repaired. One between rejects it.
"""

from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.quality.checks import Check, judge
from processing.retrieval.phase_repair import running_rate

NEEDED_TOP = 80e3
# Rays that arrive together in the troposphere differ by up to about this, in m/s.
_MULTIPATH_DOPPLER = 5.0
_JUMP_LAG = 0.1


@dataclass(frozen=True)
class Break:
    """The check, and the stretch of samples that is free of the fault."""

    check: Check
    start: int
    stop: int


def _locate(
    name: str, size: Array, beyond: Array, height: Array, floor: float, limit: float, units: str
) -> Break:
    """`size`, `beyond` and `height` belong to the steps between samples, from the top down."""
    above, needed = height > NEEDED_TOP, (height <= NEEDED_TOP) & (height >= floor)
    high, rest = np.flatnonzero(beyond & above), np.flatnonzero(beyond & ~above)
    start = int(high[-1]) + 1 if high.size else 0
    stop = int(rest[0]) + 1 if rest.size else size.size + 1
    if (beyond & needed).any():
        detail = f"at {height[rest[0]] / 1e3:.1f} km; the data below were cut"
        check = Check(name, float(size[needed].max()), "at most", limit, units, "failed", detail)
    elif beyond.any():
        cuts = [f"above {height[start - 1] / 1e3:.1f} km"] if high.size else []
        cuts += [f"below {height[rest[0]] / 1e3:.1f} km"] if rest.size else []
        detail = f"the data {' and '.join(cuts)} were cut"
        check = Check(name, float(size[beyond].max()), "at most", limit, units, "repaired", detail)
    else:
        check = judge(name, float(size[needed].max()) if needed.any() else None, "at most", limit, units)
    return Break(check, start, stop)


def data_gap(clock: Array, height: Array, floor: float, limit: float) -> Break:
    interval = np.diff(clock)
    usual = np.median(interval)
    missing = np.where(interval > 1.5 * usual, interval - usual, 0.0)
    found = _locate("data_gap", missing, missing > limit, height[:-1], floor, limit, "s")
    if found.check.outcome != "passed" or not missing.any():
        return found
    check = judge("data_gap", float(missing.max()), "at most", limit, "s", "bridged", repaired=True)
    return Break(check, found.start, found.stop)


def doppler_jump(clock: Array, phase: Array, height: Array, floor: float, limit: float) -> Break:
    rate = running_rate(clock, phase)
    lag = int(np.clip(round(_JUMP_LAG / np.median(np.diff(clock))), 1, rate.size))
    padded = np.pad(rate, lag, mode="edge")
    change = np.abs(padded[2 * lag :] - padded[: -2 * lag])
    allowed = np.where(height[:-1] < floor, max(limit, _MULTIPATH_DOPPLER), limit)
    return _locate("doppler_jump", change, change > allowed, height[:-1], floor, limit, "m/s")
