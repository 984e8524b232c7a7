"""Find small, lasting steps in Doppler, which bias all the bending angles below them.

Such a step is sharp, it lasts, it is not dispersive, and the amplitude does not show it. A refracting layer
fails the last test, the ionosphere the third, and a step in phase the second.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from processing.core.arrays import MAD_TO_SIGMA, Array
from processing.retrieval.signal.attenuation import CHANGE_SECONDS, DopplerChanges, Stretch

# A step must exceed this many standard deviations of the unexplained changes within this time about it (s).
_SIGMAS = 6.0
_NOISE_SECONDS = 8.0
_NOISE_SAMPLING = 0.1
# A layer far from the tangent point changes the amplitude by a share more or less than predicted.
_DISPLACED_LAYER = 0.5
# At least this share of a step must happen within the first time, and remain over the second (s).
_LEAST_SHARE = 0.5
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


def _steps(stretch: Stretch, phase: Array, measured: Array, implied: Array, least: float) -> Array:
    """Return the size of the step at each sample of one signal (m/s), and 0 where there is none."""
    unexplained = measured - implied
    size = np.abs(unexplained)
    edge = stretch.samples(_EDGE_SECONDS)
    size[:edge] = size[-edge:] = 0.0
    found = size > least
    if found.any():
        found &= size > _SIGMAS * _noise(stretch, unexplained)
    if found.any():
        near = stretch.samples(2 * CHANGE_SECONDS)
        found &= size == maximum_filter1d(size, near)
        found &= size > _DISPLACED_LAYER * maximum_filter1d(np.abs(implied), near)
        sharp = stretch.phase_change(phase, _SHARP_SECONDS)
        lasting = stretch.mean(unexplained, _LASTING_SECONDS) * (_LASTING_SECONDS / CHANGE_SECONDS)
        for share in (sharp, lasting):
            found &= share * np.sign(unexplained) > _LEAST_SHARE * size
    return np.where(found, unexplained, 0.0)


def doppler_steps(
    stretch: Stretch,
    phases: tuple[Array, Array],
    l1: DopplerChanges,
    l2: DopplerChanges | None,
    with_l2: slice,
    coefficient: float,
    least: float,
) -> Array:
    """Return the size of each step of more than `least` (m/s) at its sample, and 0 at the others.

    `l1` must have amplitude, and `l2` covers the samples `with_l2`. Steps are sought in L1, which is the less
    noisy, and in the ionosphere-free combination, which is the quieter in a disturbed ionosphere.
    """
    assert l1.implied is not None
    steps = _steps(stretch, phases[0], l1.measured, l1.implied, least)
    if l2 is None:
        return np.abs(steps)
    measured, implied, own = l1.measured[with_l2], l1.implied[with_l2], steps[with_l2]
    correction = coefficient * (l2.measured - measured)
    own *= (own - correction) * np.sign(own) > _LEAST_SHARE * np.abs(own)
    if l2.implied is not None:
        first, second = (each[with_l2] for each in phases)
        combined = _steps(
            stretch[with_l2],
            first - coefficient * (second - first),
            measured - correction,
            implied - coefficient * (l2.implied - implied),
            least,
        )
        # A step in L2 alone is for the tests of L2, which can do without it.
        in_l1 = (measured - implied) * np.sign(combined) > np.abs(combined) / 4
        own[:] = np.where((own == 0) & in_l1, combined, own)
    return np.abs(steps)
