"""Tell ionospheric structure in L1 minus L2 from an error in L2.

Structure that is ionospheric is in L1 too, so the correction takes it out and the result is quieter than L1.
An error in L2 is not, so the correction puts it in. The regression of L1 on the correction is therefore 1 for
the first and 0 for the second. The neutral atmosphere's own structure would hide that, and is first removed
by way of the ionosphere-free amplitude.
"""

from dataclasses import dataclass

import numpy as np

from processing.core.arrays import Array, median
from processing.retrieval.signal.attenuation import DopplerChanges, Stretch
from processing.retrieval.signal.filters import ramp

_WINDOW_SECONDS = 4.0
# The changes of Doppler are independent after this time (s).
_INDEPENDENT_SECONDS = 0.5
# Below this regression slope, the correction makes the result noisier.
_BREAK_EVEN = 0.5
# L2 is refuted only if the slope is also this many standard errors below 1.
_SIGNIFICANT = 4.0
# And only if the correction's RMS exceeds both this (m/s), and this multiple of its thermal noise high up.
_HARMFUL = 0.012
_NOISIER = 3.0
_REFERENCE_BOTTOM = 40e3
# Fine structure is corrected as far as its variance exceeds this multiple of that of thermal noise.
_NOISE_MARGIN = 3.0


@dataclass(frozen=True)
class L2Evidence:
    """What the signals show about L2 at each time of `clock`."""

    clock: Array
    # From 0 to 1: how far the fine structure of L1 minus L2 is real, as against noise or error.
    real: Array
    # True where L2 makes the result significantly noisier than L1 alone.
    refuted: Array
    # True in and near strong scintillation, where L2 is not tested.
    scintillating: Array


def l2_evidence(
    stretch: Stretch,
    l1: DopplerChanges,
    l2: DopplerChanges,
    coefficient: float,
    thermal_variance: Array,
    scintillating: Array,
) -> L2Evidence:
    """Test L2 in running windows.

    `coefficient` is c₂, and `thermal_variance` that of the white noise in L1 minus L2 phase (m²). The test is
    linear, so it is not applied in strong scintillation, which is itself evidence of real structure.
    """
    correction = coefficient * (l2.measured - l1.measured)
    unexplained = l1.measured
    if l1.implied is not None and l2.implied is not None:
        unexplained = l1.measured - l1.implied + coefficient * (l2.implied - l1.implied)
    power, covariance, total = (
        stretch.mean(each, _WINDOW_SECONDS)
        for each in (correction**2, correction * unexplained, unexplained**2)
    )
    power = np.maximum(power, 1e-12)
    slope = covariance / power
    error = np.sqrt(np.maximum(total / power - slope**2, 0) * (_INDEPENDENT_SECONDS / _WINDOW_SECONDS))
    untested = stretch.mean(scintillating.astype(float), _WINDOW_SECONDS) > 1e-6

    noise = coefficient**2 * stretch.noise_gain() * thermal_variance
    high = noise[stretch.height > _REFERENCE_BOTTOM]
    harmful = power > max(_HARMFUL**2, _NOISIER**2 * median(high) if high.size else 0.0)
    refuted = harmful & (slope < _BREAK_EVEN) & (1 - slope > _SIGNIFICANT * error) & ~untested
    plausible = np.where(untested, 1.0, ramp(slope + error, _BREAK_EVEN - 0.2, _BREAK_EVEN + 0.2))
    real = plausible * np.maximum(1 - _NOISE_MARGIN * noise / power, 0)
    return L2Evidence(stretch.clock, real, refuted, untested)
