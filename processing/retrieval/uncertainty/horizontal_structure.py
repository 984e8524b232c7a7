"""The error from turbulence and other horizontal structure, which the local spectral width reveals.

In a spherically symmetric atmosphere one ray has each impact parameter, and the local spectrum of the
transformed field is a line. Horizontal structure gives several rays the same one, and so broadens it.
"""

import numpy as np
from scipy.ndimage import median_filter

from processing.core.arrays import Array
from processing.retrieval.bending.stage import Bending
from processing.retrieval.signal.expected_signal import moisture_weight
from processing.retrieval.signal.filters import running_mean
from processing.retrieval.uncertainty.noise_model import NoiseModel
from processing.retrieval.uncertainty.noise_propagation import Propagation

# The error of unsmoothed bending over the spectral width, and its correlation length (m). Both are calibrated
# on simulated events.
_ERROR_PER_WIDTH = 0.58
_CORRELATION = 150.0
# A sharp layer broadens the spectrum too, but only over its own depth, which a median over this removes (m).
_MEDIAN_DEPTH = 1200.0
# Without wave optics, the width is taken as this share of the bending by water vapour. Calibrated likewise.
_WIDTH_PER_WET_BENDING = 0.3


def spectral_width(bending: Bending) -> Array:
    """Return the local spectral width at each observed level (rad), and NaN where wave optics has none."""
    if (waves := bending.waves) is None:
        return np.full(bending.impact_parameter.size, np.nan)
    return np.interp(bending.impact_parameter, waves.impact_parameter, waves.spectral_width, right=np.nan)


def _measured_width(height: Array, width: Array, model: NoiseModel) -> Array:
    """Return the spectral width at the model's levels, without sharp layers and thermal noise."""
    known = np.isfinite(width)
    size = round(_MEDIAN_DEPTH / (height[1] - height[0])) | 1
    broad = np.interp(
        model.height, height[known], median_filter(width[known], size, mode="mirror"), right=0.0
    )
    # Thermal noise fills the band of the radio-holographic filter, in both phase and amplitude.
    band = np.pi / model.recipe.wave_optics.holographic_smoothing
    thermal = 2 * model.own * band**3 / (3 * np.pi)
    return np.sqrt(np.maximum(broad**2 - thermal, 0))


def _assumed_width(height: Array, bending: Bending) -> Array:
    """Return a spectral width that follows the excess of bending over that of the dry climatology."""
    wet = bending.values["bending_angle"] - bending.climatology.bending_at(bending.impact_parameter)
    broad = running_mean(np.abs(wet), _MEDIAN_DEPTH / (height[1] - height[0]))
    return _WIDTH_PER_WET_BENDING * moisture_weight(height) * broad


def variances(bending: Bending, width: Array, coarse: Propagation, model: NoiseModel | None) -> Array:
    """Return the variances at the nodes. `width` is the result of `spectral_width`."""
    height = bending.impact_parameter - bending.site.sea_level
    if model is not None and np.isfinite(width).any():
        spread = _measured_width(height, width, model)
    else:
        spread = np.interp(coarse.height, height, _assumed_width(height, bending))
    return coarse.correlated(_ERROR_PER_WIDTH * spread, _CORRELATION)
