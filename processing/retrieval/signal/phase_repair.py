"""Find and remove cycle slips, other jumps and spikes in phase.

Only the rate of phase matters to the retrieval, so a jump can simply be subtracted. `single_ray` marks the
samples without multipath: above the troposphere, and outside the fades of scintillation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from processing.core.arrays import Array, median
from processing.ionosphere.steps import step_residuals

TREND_SAMPLES = 9
_BURST_TREND_SAMPLES = 31
_NOISE_SAMPLES = 101
_STEP_SAMPLES = 15
# A step this near to a multiple of half a cycle is a cycle slip, however low the noise (m).
_SLIP_TOLERANCE = 0.003
# Six standard deviations, in units of the median absolute deviation.
_SIGMAS = 6 * 1.4826


@dataclass(frozen=True)
class Repaired:
    """The repaired phase, and for each kind of fault the index of the sample before each one removed."""

    phase: Array
    cycle_slips: Array
    jumps: Array
    spikes: Array


def _is_steady(clock: Array, phase: Array, least: float) -> bool:
    """Whether the rate varies so little that no step can depart from a running median by `least`.

    That is usual above the troposphere, and much quicker to see than the median is to compute.
    """
    interval = np.diff(clock)
    # The margin is for rounding.
    return bool(np.ptp(np.diff(phase) / interval) * interval.max() < 0.99 * least)


def _residuals_and_noise(clock: Array, phase: Array, trend_samples: int, least: float) -> tuple[Array, Array]:
    """Return each step's departure from the trend, and the largest departure that noise explains.

    To save time, the noise is given as zero if no departure exceeds `least`.
    """
    residual = step_residuals(clock, phase, trend_samples)
    if np.abs(residual).max() <= least:
        return residual, np.zeros(residual.size)
    return residual, _SIGMAS * median_filter(np.abs(residual), _NOISE_SAMPLES, mode="mirror")


def stuck(phase: Array) -> Array:
    """Mark the samples that repeat a neighbour exactly: a fill value, or a receiver that has stopped."""
    step = np.abs(np.diff(phase))
    moving = step[step > 0]
    # Phase that was rounded for storage repeats by chance, and its smallest step is then a common one.
    if not moving.size or np.mean(moving < 1.01 * moving.min()) > 0.01:
        return np.zeros(phase.size, dtype=bool)
    return np.append(step == 0, False) | np.append(False, step == 0)


def in_burst(clock: Array, phase: Array, wavelength: float, single_ray: Array) -> Array:
    """Mark the samples within a burst of outlying steps.

    No trend can be trusted there, so the caller drops these samples and does not repair them.
    """
    dropped = np.zeros(phase.size, dtype=bool)
    if _is_steady(clock, phase, wavelength / 8):
        return dropped
    residual, noise = _residuals_and_noise(clock, phase, _BURST_TREND_SAMPLES, wavelength / 8)
    even = np.diff(clock) < 1.5 * median(np.diff(clock))
    outliers = np.flatnonzero((np.abs(residual) > np.maximum(wavelength / 8, noise)) & single_ray[1:] & even)
    for group in np.split(outliers, np.flatnonzero(np.diff(outliers) > TREND_SAMPLES) + 1):
        if group.size and group[-1] - group[0] > 1:
            dropped[max(group[0] - 1, 0) : group[-1] + 3] = True
    return dropped


def _lasting_step(clock: Array, phase: Array, step: int) -> float:
    """Fit the offset between the samples on either side of a step, leaving out the two that make it."""
    near = np.arange(max(step - _STEP_SAMPLES, 0), min(step + _STEP_SAMPLES + 2, phase.size))
    near = near[(near < step) | (near > step + 1)]
    basis = np.column_stack((near > step, np.vander(clock[near] - clock[step], 3)))
    return float(np.linalg.lstsq(basis, phase[near] - phase[step])[0][0])


def repaired(
    clock: Array, phase: Array, wavelength: float, single_ray: Array, beyond_noise: bool
) -> Repaired:
    """Remove cycle slips, jumps and spikes from the phase.

    In multipath, fast changes of phase are real, so only steps of over 0.75 cycles are removed there. With
    `beyond_noise`, a step near the noise level is left in if removing it would create a lasting offset.
    Without, as for `phase.faults = "all"`, every step over the threshold is removed.
    """
    none = np.zeros(0, dtype=int)
    unchanged = Repaired(phase, cycle_slips=none, jumps=none, spikes=none)
    if _is_steady(clock, phase, wavelength / 8):
        return unchanged
    interval = np.diff(clock)
    residual, noise = _residuals_and_noise(clock, phase, TREND_SAMPLES, wavelength / 8)
    least = np.where(single_ray[1:], wavelength / 8, 0.75 * wavelength)
    # The trend is less sure across a gap.
    threshold = np.maximum(least, noise) * np.sqrt(np.maximum(interval / median(interval), 1.0))
    faulty = np.abs(residual) > threshold
    if not faulty.any():
        return unchanged

    returns = faulty[:-1] & faulty[1:] & (np.abs(residual[:-1] + residual[1:]) < threshold[1:])
    in_spike = np.append(returns, False) | np.append(False, returns)
    half_cycles = wavelength / 2 * np.round(residual / (wavelength / 2))
    tolerance = np.clip(noise, _SLIP_TOLERANCE, wavelength / 8)
    slipped = faulty & ~in_spike & (half_cycles != 0) & (np.abs(residual - half_cycles) < tolerance)

    correction = np.where(slipped, half_cycles, np.where(faulty, residual, 0.0))
    first = np.flatnonzero(returns & ~np.append(False, returns[:-1]))
    # The two steps of a lone spike cancel exactly, so it must leave no offset behind.
    lone = first[~np.append(returns, False)[first + 1]]
    correction[lone + 1] = -correction[lone]
    if beyond_noise:
        # A weak signal makes large steps by chance. Removing one would put in an offset that was not there.
        doubtful = np.flatnonzero(faulty & ~in_spike & single_ray[1:] & (np.abs(residual) < 2 * noise))
        corrected = phase - np.append(0.0, np.cumsum(correction))
        for step in doubtful.tolist():
            if _lasting_step(clock, corrected, step) / correction[step] < -0.5:
                correction[step] = 0.0
                faulty[step] = slipped[step] = False
    return Repaired(
        phase=phase - np.append(0.0, np.cumsum(correction)),
        cycle_slips=np.flatnonzero(slipped),
        jumps=np.flatnonzero(faulty & ~slipped & ~in_spike),
        spikes=first,
    )
