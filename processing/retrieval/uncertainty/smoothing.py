"""The vertical resolution, and the error that comes from smoothing away finer structure.

Resolution is half the wavelength that the filters damp to a half. Structure just above that wavelength is
still in the profile, and the atmosphere's spectrum falls as a power of wavenumber, so what was removed is a
fixed share of it.
"""

import numpy as np

from processing.core.arrays import Array
from processing.retrieval.bending import wave_optics
from processing.retrieval.inversion.optimisation import Blend
from processing.retrieval.signal.filters import ramp, running_integral
from processing.retrieval.uncertainty.noise_model import NoiseModel

# The resolution of each filter, over its width: the Doppler filter's half-width, the wave-optics filter's
# full width at half maximum, and the depth of a level's cell.
_DOPPLER_FILTER = 0.77
_WAVE_FILTER = 0.85
_CELL = 0.83
# What is assumed of another centre's bending angles: impact heights, and the resolution there (m).
_USUAL_RESOLUTION = (7e3, 10e3, 20e3, 25e3), (200.0, 600.0, 600.0, 1200.0)
# The RMS of what is removed over that of the finest structure that is left, at these resolutions (m). It is
# less at the fine end, where sharp layers have a depth of their own. Calibrated on simulated events.
_RESOLUTIONS = 100.0, 500.0
_REFRACTIVITY_SHARE = 0.55, 0.9
_BENDING_SHARE = 0.35, 1.0
# Mean squares reach this many times the resolution up and down.
_REACH = 2.5


def resolution(height: Array, model: NoiseModel) -> Array:
    """Return the resolution of bending angle at these impact heights, in impact height (m)."""
    options = model.recipe.wave_optics
    widened = ramp(model.height, *wave_optics.WIDENING)
    wave = _WAVE_FILTER * (options.smoothing + widened * (options.upper_smoothing - options.smoothing))
    geometric = _DOPPLER_FILTER * model.half_width
    filtered = np.interp(height, model.height, geometric + model.wave_weight * (wave - geometric))
    return np.hypot(filtered, _CELL * model.recipe.bending.grid_step)


def usual_resolution(height: Array) -> Array:
    """Return the resolution that is assumed for another centre's bending angles (m)."""
    return np.interp(height, *_USUAL_RESOLUTION)


def in_altitude(resolution: Array, height: Array, altitude: Array) -> Array:
    """Convert a resolution in impact height to the depth of air that it covers, which is greater."""
    low, high = (np.clip(height + side * resolution / 2, height[0], height[-1]) for side in (-1, 1))
    stretch = (np.interp(high, height, altitude) - np.interp(low, height, altitude)) / (high - low)
    return resolution * np.maximum(stretch, 0.5)


def _finest_variance(height: Array, values: Array, resolution: Array) -> Array:
    """Return the local mean square of the waves that are about twice as long as the resolution.

    They are picked out by a fourth difference, which passes that wavelength whole and ignores a cubic.
    """
    # Near an end, the nearest difference that fits is used.
    centre = np.clip(height, height[0] + 2 * resolution, height[-1] - 2 * resolution)
    shifted = np.interp(centre + np.arange(-2, 3)[:, None] * resolution, height, values)
    squares = (np.array([1, -4, 6, -4, 1]) / 16 @ shifted) ** 2
    low, high = (np.clip(height + side * _REACH * resolution, height[0], height[-1]) for side in (-1, 1))
    area = running_integral(np.minimum(squares, 1.0), height[1] - height[0])
    return np.maximum(np.interp(high, height, area) - np.interp(low, height, area), 0) / (high - low)


def variances(
    blend: Blend, optimised: Array, refractivity: Array, temperature: Array, resolution: Array
) -> Array:
    """Return the variances of the structure that smoothing removed, with the rows that `Propagation` gives.

    The arrays are at the observed levels, and `refractivity` is positive.
    """
    height = blend.height[: blend.count]
    scale = blend.fitted[: blend.count]
    angle = _finest_variance(height, optimised / scale, resolution)
    index = _finest_variance(height, np.log(refractivity), resolution)
    angle *= (np.interp(resolution, _RESOLUTIONS, _BENDING_SHARE) * scale) ** 2
    index *= (np.interp(resolution, _RESOLUTIONS, _REFRACTIVITY_SHARE) * refractivity) ** 2
    # Pressure is an integral, so fine structure changes temperature by the same fraction as refractivity.
    return np.array([angle, index, index * temperature**2])
