"""Fit a background to the data by changing its temperature, in hydrostatic balance.

A layer that is warmer than the background is thinner itself, and lifts all the air above it. So what the data
show in the stratosphere also corrects the mesosphere, where they are too noisy to do so directly.

`height` is impact height on even levels (m), and bending angles are in radians.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import erf

from processing.core.arrays import Array
from processing.recipes.recipe import OptimisationOptions

# Temperature changes in Gaussian layers at these heights, of this half width at 1/e (m).
_LAYERS = np.arange(15e3, 90e3, 10e3)
_LAYER_WIDTH = 10e3
_SCALE_HEIGHT = 7e3
# How far the background may be off: in each layer's relative temperature (11 K), in scale, and in the change
# of that scale over 10 km.
_TEMPERATURE_ERROR = 0.045
_SCALE_ERROR = 0.2
_TILT_ERROR = 0.04
# The data are fitted up to this impact height, at about this spacing (m).
_TOP = 100e3
_STEP = 500.0
# Gravity waves vary bending by this fraction, and are independent over this distance (m).
_WAVES = 0.03
_WAVE_LENGTH = 2e3
# Orbits, clocks and the residual ionosphere leave at least this offset, and this slowly varying noise (rad).
_LEAST_OFFSET = 3e-7
_LEAST_NOISE = 5e-7
# An offset is measured between these impact heights, where the atmosphere bends by about 1 µrad (m).
_OFFSET_LAYER = (65e3, 85e3)
# Noise is measured between running means of these widths, and averaged over `_NOISE_DEPTH` (m).
_NOISE_BAND = (4e3, 10e3)
_NOISE_DEPTH = 16e3
# The band holds about this share of the variance of white noise that the narrower mean passes.
_BAND_SHARE = 0.5
_ITERATIONS = 2
# The fit changes the background by at most this logarithm.
_LARGEST_CHANGE = 1.5


def _running_mean(values: Array, width: float, height: Array) -> Array:
    return uniform_filter1d(values, max(round(width / (height[1] - height[0])), 1))


def _shapes(height: Array) -> Array:
    """Return the change in the logarithm of bending for one standard deviation of each unknown, as columns.

    Bending goes as p T^(−3/2), and ln p changes by ∫ δT/T dz / H.
    """
    away = (height[:, None] - _LAYERS) / _LAYER_WIDTH
    lift = _LAYER_WIDTH / _SCALE_HEIGHT * np.sqrt(np.pi) / 2 * (1 + erf(away))
    layers = _TEMPERATURE_ERROR * (lift - 1.5 * np.exp(-(away**2)))
    tilt = _TILT_ERROR * np.clip((height - 50e3) / 10e3, -3, 3)
    return np.column_stack((layers, np.full(height.size, _SCALE_ERROR), tilt))


def _errors(height: Array, departure: Array, options: OptimisationOptions) -> tuple[Array, float]:
    """Estimate the observation error at each level, and the size of a constant offset.

    Only long waves in the noise outlast the Abel integral. So the error is that of noise with the recipe's
    correlation length which has as much of those as the data's `departure` from the background.
    """
    narrow, wide = _NOISE_BAND
    smooth = _running_mean(departure, narrow, height)
    band = smooth - _running_mean(smooth, wide, height)
    power = band**2 / _BAND_SHARE * narrow / (2 * options.noise_correlation)
    top = min(height[-1], 80e3)
    aloft = power[(height >= top - (20e3 if top >= 70e3 else 10e3)) & (height <= top)]
    usual = aloft.mean() if aloft.size else 0.0
    local = np.maximum(_running_mean(power, _NOISE_DEPTH, height), 0)
    # Lower down, more variance is the atmosphere's own. Less shows that scintillation has ended.
    variance = np.where(height < top - 10e3, np.minimum(local, usual), np.maximum(local, usual))
    bottom, ceiling = _OFFSET_LAYER
    layer = departure[(height >= bottom) & (height <= ceiling)]
    offset = 0.0
    if top >= 70e3 and layer.size:
        # Noise alone gives the layer's mean this variance. Only what lies beyond two deviations is an offset.
        chance = usual * 2 * options.noise_correlation / (layer.size * (height[1] - height[0]))
        offset = float(np.sqrt(max(layer.mean() ** 2 - 4 * chance, 0)))
    # An offset does not average out, so it counts as noise of twice its size.
    return np.sqrt(variance + _LEAST_NOISE**2 + (2 * offset) ** 2), max(offset, _LEAST_OFFSET)


def gain(
    height: Array, fitted: Array, noise: Array, offset: float, options: OptimisationOptions
) -> tuple[Array, Array]:
    """Return the shapes, and the matrix that fits them to the relative misfit at the levels of `noise`.

    A constant `offset` is fitted with them and left out, so that it is not taken for atmosphere.
    """
    count = noise.size
    shapes = _shapes(height)
    design = np.column_stack((shapes[:count], offset / fitted[:count]))
    density = 2 * options.noise_correlation * (noise / fitted[:count]) ** 2 + _WAVE_LENGTH * _WAVES**2
    used = (height[:count] >= options.fit_bottom) & (height[:count] <= _TOP)
    weighted = design.T * (used * (height[1] - height[0]) / density)
    return shapes, np.linalg.solve(weighted @ design + np.eye(design.shape[1]), weighted)[:-1]


def fit(
    height: Array, observed: Array, background: Array, options: OptimisationOptions
) -> tuple[Array, Array, float]:
    """Return the fitted background, the observation error at each observed level, and the offset's size.

    `observed` has only the observed levels. The fit and the errors depend on each other, so they are found
    in turn, by Gauss-Newton steps.
    """
    count = observed.size
    stride = max(min(round(_STEP / (height[1] - height[0])), count // 5), 1)
    coarse = height[::stride]
    fitted = background
    change = np.zeros(coarse.size)
    for _ in range(_ITERATIONS):
        departure = observed - fitted[:count]
        noise, offset = _errors(height[:count], departure, options)
        shapes, weights = gain(coarse, fitted[::stride], noise[::stride], offset, options)
        misfit = (uniform_filter1d(departure, stride) / fitted[:count])[::stride]
        change = shapes @ (weights @ (misfit + change[: misfit.size]))
        change = np.clip(change, -_LARGEST_CHANGE, _LARGEST_CHANGE)
        fitted = background * np.exp(np.interp(height, coarse, change))
    return fitted, *_errors(height[:count], observed - fitted[:count], options)
