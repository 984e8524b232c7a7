"""The error that the ionospheric correction leaves in bending angle.

L1 minus L2 shows how structured the ionosphere is at each height. The correction misses what its running mean
smooths away, and all of the structure below the lowest L2 that it uses.
"""

import numpy as np

from processing.core.arrays import Array, median
from processing.retrieval.bending.ionosphere import Correction
from processing.retrieval.bending.stage import Bending
from processing.retrieval.signal.filters import low_pass, running_mean
from processing.retrieval.uncertainty.noise_model import NoiseModel
from processing.retrieval.uncertainty.noise_propagation import Propagation

# Structure is the departure from a smooth curve of this width, and its variance a mean over this depth (m).
_TREND_WIDTH = 8e3
_MEAN_DEPTH = 6e3
# Higher up, the E region's own smooth layer would count as structure (m).
_TOP = 80e3
# The variance of bending over S/w³, for phase noise of density S and a Doppler filter of half-width w.
_FILTERED_NOISE = 9.4
# Scatter counts as structure beyond this many times the variance of thermal noise.
_NOISE_MARGIN = 2.5
# Structure up to this RMS is taken for spherical layers, and the rest for irregularities (rad).
_LAYERED = 1.5e-6
# The correlation length of the structure, along the straight line's descent (m).
_CORRELATION = 700.0
# The structure's RMS over that which the Doppler filter passes. Calibrated on simulated events.
_UNFILTERED = 1.4
# Extrapolated ionospheric bending errs by this fraction of itself for each metre. Calibrated likewise.
_DRIFT = 2e-6
# The true κ of the term κ (α₁ − α₂)², and its spread with local time and solar activity (1/rad).
_KAPPA = 14.0
_KAPPA_SPREAD = 5.0
# L1's ionospheric bending is about this large, if nothing corrects it (rad).
_USUAL_BENDING = 5e-5


def _used_difference(bending: Bending, correction: Correction) -> tuple[Array, Array]:
    """Return impact heights and L1 minus L2 bending, from the lowest L2 that was used up to the E region."""
    assert bending.source is not None
    rays = bending.source.optics.rays
    height = rays.impact_parameter - bending.site.sea_level
    used = np.isfinite(rays.difference) & (height >= correction.bottom)
    used &= height <= max(_TOP, correction.bottom + _TREND_WIDTH)
    return height[used], rays.difference[used]


def structure(bending: Bending, model: NoiseModel) -> Array:
    """Return the RMS structure of L1's ionospheric bending at the model's levels (rad).

    It is the scatter of L1 minus L2 beyond thermal noise, and 0 without L2. Below the lowest L2 it is taken
    to be as strong in time as at the median measured height.
    """
    if model.correction is None:
        return np.zeros(model.height.size)
    height, difference = _used_difference(bending, model.correction)
    step = model.recipe.bending.grid_step
    # The filter mirrors its start, so the slope is removed first.
    end = max(height.size // 10, 1)
    level = difference - np.interp(
        height, height[[0, -1]], [median(difference[:end]), median(difference[-end:])]
    )
    departure = level - low_pass(level, [_TREND_WIDTH / step])[0]
    noise = np.interp(height, model.height, _FILTERED_NOISE * model.difference / model.half_width**3)
    variance = np.maximum(running_mean(departure**2 - _NOISE_MARGIN * noise, _MEAN_DEPTH / step), 0)
    usual = median(variance * np.interp(height, model.height, model.defocusing) ** 2)
    # Irregularities give a phase error that is steady in time, which bends more where rays descend slowly.
    # Layers depend on impact parameter alone, so their long waves keep their spectral density.
    layered = min(usual, _LAYERED**2)
    unmeasured = layered / model.defocusing + (usual - layered) / model.defocusing**2
    variance = np.where(model.height < height[0], unmeasured, np.interp(model.height, height, variance))
    return _UNFILTERED * model.correction.coefficient * np.sqrt(variance)


def variances(bending: Bending, structure: Array, coarse: Propagation, model: NoiseModel) -> Array | float:
    """Return the variances at the nodes from `structure`, from extrapolation below L2 and from the κ term."""
    options = model.recipe.ionosphere
    if (correction := model.correction) is None:
        # The single-frequency method's error is the code's noise, which the random part holds.
        return 0.0 if options.method == "single-frequency" else coarse.offset() * _USUAL_BENDING**2
    size = abs(median(_used_difference(bending, correction)[1]))
    drift = _DRIFT * correction.coefficient * size * np.maximum(correction.bottom - coarse.height, 0)
    kappa_error = np.hypot(_KAPPA - options.kappa, _KAPPA_SPREAD)
    return (
        coarse.uncorrected(structure, _CORRELATION * model.defocusing, model)
        + coarse.systematic(drift)
        + coarse.offset() * (kappa_error * size**2) ** 2
    )
