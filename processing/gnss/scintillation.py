"""The amplitude scintillation index S4 of an occultation."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from processing.core.arrays import median
from processing.core.records import ExcessPhase
from processing.geodesy.line_of_sight import straight_line_height

# Straight-line tangent heights (m). The neutral atmosphere hardly changes the amplitude there.
_LAYER = 40e3, 80e3
_TREND_SECONDS = 2.0
# Slower sampling does not resolve the Fresnel zone, which the ray crosses in about 0.3 s.
_LONGEST_INTERVAL = 0.06
_FEWEST_SECONDS = 4.0
# The heights are computed for one sample in this many, and interpolated.
_STRIDE = 25


def s4_index(phase: ExcessPhase) -> float | None:
    """Return S4, the standard deviation of L1 intensity over its mean, at straight-line heights of 40-80 km.

    Intensity is the square of SNR, divided by its running mean over 2 s. The variance is taken as the
    covariance of successive samples, which leaves out thermal noise. Returns None if the layer has less than
    4 s of SNR, or is sampled at under 17 Hz.
    """
    sparse = straight_line_height(phase.receiver_position[::_STRIDE], phase.transmitter_position[::_STRIDE])
    known = np.flatnonzero(np.isfinite(sparse))
    if not known.size:
        return None
    height = np.interp(np.arange(phase.time.size), _STRIDE * known, sparse[known])
    usable = np.isfinite(phase.snr_l1 + phase.time) & (phase.snr_l1 > 0)
    chosen = usable & (height >= _LAYER[0]) & (height <= _LAYER[1])
    if np.count_nonzero(chosen) < 2:
        return None
    interval = median(np.abs(np.diff(phase.time[chosen])))
    intensity = phase.snr_l1[chosen] ** 2
    if not _FEWEST_SECONDS / intensity.size <= interval <= _LONGEST_INTERVAL:
        return None
    departure = intensity / uniform_filter1d(intensity, round(_TREND_SECONDS / interval) | 1) - 1
    variance = float(np.mean(departure[1:] * departure[:-1]))
    return max(variance, 0.0) ** 0.5 if np.isfinite(variance) else None
