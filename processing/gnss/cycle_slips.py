"""Find and remove cycle slips in phase from which the path has been taken."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from processing.arrays import Array, robust_spread

_NEIGHBOURS = 11
_SIGNIFICANT = 6.0
# A step of the clock is alike on both frequencies to within this, or to within their noise (m).
_ALIKE = 0.01
_GAP = 2.5


class Repair(NamedTuple):
    """`breaks` marks each step that must not be interpolated across: a gap, or a step of the clock."""

    phase: Array
    slips: int
    breaks: Array


def gaps_in(time: Array) -> Array:
    """A record may change its rate, so the measure is its slower one. One lost sample is no gap."""
    spacing = np.diff(time)
    return spacing > _GAP * np.percentile(spacing, 90) if spacing.size else spacing > 0


def _surplus(time: Array, phase: Array) -> tuple[Array, float]:
    """Each step beyond what its neighbours predict, and the noise of that. A step follows missing samples."""
    surplus, known = np.zeros(time.size - 1), np.flatnonzero(np.isfinite(phase))
    if known.size <= _NEIGHBOURS:
        return surplus, 0.0
    spacing = np.diff(time[known])
    rate = np.diff(phase[known]) / spacing
    found = (rate - median_filter(rate, _NEIGHBOURS, mode="mirror")) * spacing
    surplus[known[1:] - 1] = found
    return surplus, robust_spread(found)


def _half_cycles(surplus: Array, noise: float, wavelength: float) -> tuple[Array, Array]:
    """The nearest whole number of half cycles in metres, and whether the step is that."""
    nearest = np.rint(2 * surplus / wavelength) * wavelength / 2
    return nearest, (nearest != 0) & (
        np.abs(surplus - nearest) < np.clip(4 * noise, wavelength / 16, wavelength / 8)
    )


def without_slips(time: Array, phase: Array, wavelengths: Array) -> Repair:
    """For a link through vacuum. A step that both frequencies share is a clock's, and stays."""
    found = [_surplus(time, row) for row in phase]
    large = np.array(
        [
            np.abs(surplus) > max(_SIGNIFICANT * noise, wavelength / 8)
            for (surplus, noise), wavelength in zip(found, wavelengths, strict=True)
        ]
    )
    unequal, noise = _surplus(time, phase[0] - phase[1])
    gaps, paired = gaps_in(time), np.isfinite(phase[1, 1:] + phase[1, :-1])
    # Without L2 at a step, nothing tells a slip from the clock; neither is then bridged.
    shared = large[0] & (~paired | (np.abs(unequal) < max(_SIGNIFICANT * noise, _ALIKE)))
    repaired, slipped = phase.copy(), large & ~shared & ~gaps
    for row, (surplus, noise), wavelength, where in zip(repaired, found, wavelengths, slipped, strict=True):
        nearest, whole = _half_cycles(surplus, noise, wavelength)
        row[1:] -= np.cumsum(np.where(whole, nearest, surplus) * where)
    return Repair(repaired, int(slipped.any(axis=0).sum()), gaps | shared)


def without_whole_slips(time: Array, phase: Array, wavelength: float, trusted: Array) -> tuple[Array, int]:
    """For excess phase, whose other steps may be the air's. Only `trusted` samples are searched."""
    used = np.flatnonzero(trusted & np.isfinite(phase))
    if used.size <= _NEIGHBOURS:
        return phase, 0
    surplus, noise = _surplus(time[used], phase[used])
    nearest, whole = _half_cycles(surplus, noise, wavelength)
    whole &= (np.abs(surplus) > _SIGNIFICANT * noise) & ~gaps_in(time[used])
    removed = np.zeros(time.size)
    removed[used[1:]] = nearest * whole
    return phase - np.cumsum(removed), int(whole.sum())
