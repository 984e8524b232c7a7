"""The error from turbulence and other horizontal structure, which the local spectral width reveals.

In a spherically symmetric atmosphere one ray has each impact parameter, and the local spectrum of the
transformed field is a line. Horizontal structure gives several rays the same one, and so broadens it.
"""

import numpy as np
from scipy.ndimage import median_filter

from processing.core.arrays import Array
from processing.retrieval.uncertainty.noise_model import NoiseModel
from processing.retrieval.uncertainty.noise_propagation import Propagation

# The error of unsmoothed bending over the spectral width, and its correlation length (m). Both are calibrated
# on simulated events.
_ERROR_PER_WIDTH = 0.58
_CORRELATION = 150.0
# A sharp layer broadens the spectrum too, but only over its own depth, which a median over this removes (m).
_MEDIAN_DEPTH = 1200.0
# Without wave optics a moderate width is assumed: impact heights (m), and the width there (rad).
_USUAL_WIDTH = (2e3, 4e3, 7e3, 11e3), (2e-3, 1e-3, 2e-4, 0.0)


def variances(height: Array, spectral_width: Array, coarse: Propagation, model: NoiseModel | None) -> Array:
    """Return the variances at the nodes, from the spectral width (rad) at these impact heights (m)."""
    measured = np.isfinite(spectral_width)
    if model is None or not measured.any():
        width = np.interp(coarse.height, *_USUAL_WIDTH)
    else:
        size = round(_MEDIAN_DEPTH / (height[1] - height[0])) | 1
        broad = median_filter(spectral_width[measured], size, mode="mirror")
        # Thermal noise fills the band of the radio-holographic filter, in both phase and amplitude.
        band = np.pi / model.recipe.wave_optics.holographic_smoothing
        thermal = 2 * model.own * band**3 / (3 * np.pi)
        squared = np.interp(coarse.height, height[measured], broad, right=0.0) ** 2
        width = np.sqrt(np.maximum(squared - thermal, 0))
    return coarse.correlated(_ERROR_PER_WIDTH * width, _CORRELATION, model)
