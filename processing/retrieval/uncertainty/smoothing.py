"""The vertical resolution, and the error that comes from smoothing away finer structure.

Resolution is half the wavelength that the filters damp to a half. Wave optics sees finer structure than it
keeps, so there the loss is measured. Elsewhere it is extrapolated: the atmosphere's spectrum falls as a power
of wavenumber, so what was removed is a fixed share of the finest structure that is left.
"""

from functools import cache

import numpy as np

from processing.atmosphere.abel import log_index_from_bending
from processing.core.arrays import Array
from processing.retrieval.bending import wave_optics
from processing.retrieval.bending.stage import Bending
from processing.retrieval.inversion.optimisation import Blend
from processing.retrieval.signal.filters import low_pass_response, ramp, running_integral, running_mean
from processing.retrieval.uncertainty.excess_noise import SIGNIFICANT
from processing.retrieval.uncertainty.noise_model import NoiseModel

# The resolution of each filter, over its width: the Doppler filter's half-width, the wave-optics filter's
# full width at half maximum, and the depth of a level's cell.
_DOPPLER_FILTER = 0.66
_WAVE_FILTER = 0.85
_CELL = 0.83
# What is assumed of another centre's bending angles: impact heights, and the resolution there (m).
_USUAL_RESOLUTION = (7e3, 10e3, 20e3, 25e3), (200.0, 500.0, 500.0, 1000.0)
# The RMS of what is removed over that of the finest structure that is left. Calibrated on simulated events.
_REFRACTIVITY_SHARE = 1.3
_BENDING_SHARE = 1.75
# Averaging over a level's cell and interpolating between levels smooth as a mean over this many steps does.
_CELL_WITH_INTERPOLATION = 1.4
# The RMS of all that is removed from refractivity over that of the part which the narrower filter shows.
_UNSEEN = 1.12
# Fourth differences are taken this far apart (m).
_DIFFERENCE_STEP = 200.0
# Mean squares reach this many times the resolution up and down.
_REACH = 2.5


def _wave_filter_width(height: Array, model: NoiseModel) -> Array:
    options = model.recipe.wave_optics
    widened = ramp(height, *wave_optics.WIDENING)
    return options.smoothing + widened * (options.upper_smoothing - options.smoothing)


def _resolution(height: Array, model: NoiseModel) -> Array:
    """Return the resolution of bending angle at these impact heights, in impact height (m)."""
    wave = _WAVE_FILTER * _wave_filter_width(model.height, model)
    geometric = _DOPPLER_FILTER * model.half_width
    filtered = np.interp(height, model.height, geometric + model.wave_weight * (wave - geometric))
    return np.hypot(filtered, _CELL * model.recipe.bending.grid_step)


def vertical_resolution(height: Array, altitude: Array, model: NoiseModel) -> Array:
    """Return the resolution in altitude (m), at levels with these impact heights and altitudes."""
    resolution = _resolution(height, model)
    low, high = (np.clip(height + side * resolution / 2, height[0], height[-1]) for side in (-1, 1))
    stretch = (np.interp(high, height, altitude) - np.interp(low, height, altitude)) / (high - low)
    return resolution * np.maximum(stretch, 0.5)


def _local_mean(at: Array, resolution: Array, height: Array, values: Array) -> Array:
    """Average values on even heights over a few times the resolution, about each of the heights `at`."""
    low, high = (np.clip(at + side * _REACH * resolution, height[0], height[-1]) for side in (-1, 1))
    area = running_integral(values, (height[-1] - height[0]) / (height.size - 1))
    total = np.interp(high, height, area) - np.interp(low, height, area)
    return np.maximum(total, 0) / np.maximum(high - low, 1.0)


def _finest_variance(height: Array, values: Array, resolution: Array) -> Array:
    """Return the local mean square of the waves that are about twice as long as the resolution.

    They are picked out by a fourth difference, which passes that wavelength whole and ignores a cubic.
    """
    stride = max(min(round(_DIFFERENCE_STEP / (height[1] - height[0])), height.size // 5), 1)
    at, lag = height[::stride], resolution[::stride]
    # Near an end, the nearest difference that fits is used.
    centre = np.clip(at, height[0] + 2 * lag, height[-1] - 2 * lag)
    shifted = np.interp(centre + np.arange(-2, 3)[:, None] * lag, height, values)
    squares = (np.array([1, -4, 6, -4, 1]) / 16 @ shifted) ** 2
    return np.interp(height, at, _local_mean(at, lag, at, np.minimum(squares, 1.0)))


def _extrapolated(blend: Blend, optimised: Array, refractivity: Array, resolution: Array) -> Array:
    """Return the variances of bending angle and refractivity, from the finest structure that is left."""
    height = blend.height[: blend.count]
    scale = blend.fitted[: blend.count]
    angle = _finest_variance(height, optimised / scale, resolution)
    index = _finest_variance(height, np.log(refractivity), resolution)
    return np.array(
        [angle * (_BENDING_SHARE * scale) ** 2, index * (_REFRACTIVITY_SHARE * refractivity) ** 2]
    )


@cache
def _removed_noise() -> tuple[float, float]:
    """Return ∫ k² R² dk/π and ∫ k R² dk/π, for the response R of what a filter of unit width removes."""
    wavenumber = np.arange(0.0, 10 / wave_optics.DETAIL, 0.1)
    removed = low_pass_response(wavenumber, wave_optics.DETAIL) - low_pass_response(wavenumber, 1.0)
    power = removed**2 * 0.1 / np.pi
    return float(power @ wavenumber**2), float(power @ wavenumber)


def _measured(bending: Bending, waves: wave_optics.WaveRays, model: NoiseModel, resolution: Array) -> Array:
    """Return the variances of bending angle and refractivity, from what wave optics saw before smoothing.

    They are for the lowest levels, as many as `resolution` is given for.
    """
    impact = waves.impact_parameter
    spacing = (impact[-1] - impact[0]) / (impact.size - 1)

    def removed(steps: float) -> Array:
        cell = steps * model.recipe.bending.grid_step / spacing
        kept = waves.bending.copy()
        # At its ends, the running mean would see the profile's slope.
        inner = slice(round(cell), -round(cell) - 1)
        kept[inner] = running_mean(kept, cell)[inner]
        # The filters' results are not to be used at the top.
        return (waves.detailed_bending - kept) * ramp(impact, impact[-1], impact[-1] - 1e3)

    at = bending.impact_parameter[: resolution.size]
    angle = _local_mean(at, resolution, impact, removed(1.0) ** 2)
    inverted = 1e6 * log_index_from_bending(impact, removed(_CELL_WITH_INTERPOLATION))
    index = _local_mean(at, resolution, impact, inverted**2)
    # Thermal noise and scintillation were removed too, but that is no error.
    height = at - bending.site.sea_level
    density = np.interp(height, model.height, model.own)
    density += np.maximum(np.interp(at, impact, waves.scintillation) - SIGNIFICANT * density, 0)
    width = _wave_filter_width(height, model)
    of_angle, of_index = _removed_noise()
    angle -= density * of_angle / width**3
    index -= density * of_index / width**2 * 1e12 / (2 * np.pi * bending.site.radius)
    return np.maximum([angle, _UNSEEN**2 * index], 0)


def variances(
    bending: Bending, blend: Blend, optimised: Array, refractivity: Array, model: NoiseModel | None
) -> Array:
    """Return the variances of bending angle and refractivity that smoothing causes, as two rows.

    The arrays are at the observed levels, and `refractivity` is positive.
    """
    height = blend.height[: blend.count]
    scale = np.interp(height, *_USUAL_RESOLUTION) if model is None else _resolution(height, model)
    result = _extrapolated(blend, optimised, refractivity, scale)
    if model is not None and (waves := bending.waves) is not None:
        weight = wave_optics.wave_weight(height, model.recipe.wave_optics)
        low = slice(np.count_nonzero(weight))
        result[:, low] += weight[low] * (_measured(bending, waves, model, scale[low]) - result[:, low])
    return result
