"""Find small, lasting steps in Doppler, which bias all the bending angles below them.

Such a step is sharp, it lasts, it is not dispersive, and the amplitude does not show it. A refracting layer
fails the last test, the ionosphere the third, and a step in phase the second.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from processing.core.arrays import MAD_TO_SIGMA, Array
from processing.retrieval.signal.attenuation import CHANGE_SECONDS, DopplerChanges, Stretch

# A step must exceed this many standard deviations of the unexplained changes within this time about it (s).
_SIGMAS = 5.0
_NOISE_SECONDS = 12.0
_NOISE_SAMPLING = 0.1
# A layer far from the tangent point changes the amplitude by a share more or less than predicted.
_DISPLACED_LAYER = 0.4
# A layer is the part of the implied change that is faster than this (s).
_LAYER_SECONDS = 2.0
# At least this share of a step must happen within the first time, and remain over the second (s).
_LEAST_SHARE = 0.35
_SHARP_SECONDS = 0.14
_LASTING_SECONDS = 1.4
# The filters are one-sided this near to the ends (s).
_EDGE_SECONDS = 1.0


def _noise(stretch: Stretch, unexplained: Array) -> Array:
    """Return a robust running standard deviation."""
    stride = stretch.samples(_NOISE_SAMPLING)
    width = round(_NOISE_SECONDS / (stride * stretch.interval)) | 1
    sparse = median_filter(np.abs(unexplained[::stride]), width, mode="mirror")
    return MAD_TO_SIGMA * np.repeat(sparse, stride)[: unexplained.size]


def _steps(stretch: Stretch, unexplained: Array, phase: Array, implied: Array, least: float) -> Array:
    """Return the size of the step at each sample of one signal (m/s), and 0 where there is none."""
    size = np.abs(unexplained)
    edge = stretch.samples(_EDGE_SECONDS)
    size[:edge] = size[-edge:] = 0.0
    found = size > least
    if found.any():
        found &= size > _SIGMAS * _noise(stretch, unexplained)
    if found.any():
        near = stretch.samples(2 * CHANGE_SECONDS)
        found &= size == maximum_filter1d(size, near)
        layer = np.abs(implied - stretch.mean(implied, _LAYER_SECONDS))
        found &= size > _DISPLACED_LAYER * maximum_filter1d(layer, near)
        sharp = stretch.phase_change(phase, _SHARP_SECONDS)
        sharp -= stretch.mean(sharp, 2 * CHANGE_SECONDS)
        lasting = stretch.mean(unexplained, _LASTING_SECONDS) * (_LASTING_SECONDS / CHANGE_SECONDS)
        for share in (sharp, lasting):
            found &= share * np.sign(unexplained) > _LEAST_SHARE * size
    return np.where(found, unexplained, 0.0)


def doppler_steps(
    stretch: Stretch, phase: Array, l1: DopplerChanges, correction: Array, least: float
) -> Array:
    """Return the size of each step of more than `least` (m/s) at its sample, and 0 at the others.

    `phase` and `l1` are L1's, which must have amplitude. `correction` is the ionospheric part of its changes
    according to L2, and NaN without L2. Steps are sought in L1 as it is, and again without the part that
    follows the correction, which is far quieter in a disturbed ionosphere.
    """
    assert l1.implied is not None
    unexplained = l1.measured - l1.implied
    steps = _steps(stretch, unexplained, phase, l1.implied, least)
    dispersive = (steps - correction) * np.sign(steps) < _LEAST_SHARE * np.abs(steps)
    steps = np.where(dispersive, 0.0, np.abs(steps))
    if with_l2 := stretch.span(correction):
        stretch, correction, unexplained = stretch[with_l2], correction[with_l2], unexplained[with_l2]
        power = np.maximum(stretch.mean(correction**2, _NOISE_SECONDS), 1e-12)
        share = np.clip(stretch.mean(correction * unexplained, _NOISE_SECONDS) / power, -1, 1)
        quiet = _steps(stretch, unexplained - share * correction, phase[with_l2], l1.implied[with_l2], least)
        steps[with_l2] = np.maximum(steps[with_l2], np.abs(quiet))
    return steps
