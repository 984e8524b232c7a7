"""The entry to the uncertainty stage: a profile's random and total uncertainties, and its resolution."""

from dataclasses import dataclass

import numpy as np

from processing.core.arrays import Array
from processing.recipes.recipe import Recipe
from processing.retrieval.bending.stage import Bending
from processing.retrieval.inversion.optimisation import Blend
from processing.retrieval.uncertainty import horizontal_structure, residual_ionosphere, smoothing
from processing.retrieval.uncertainty.noise_model import noise_model
from processing.retrieval.uncertainty.noise_propagation import Propagation
from processing.retrieval.uncertainty.random_errors import random_variances

_COARSE_STEP = 500.0
# The relative error of the fitted background at these impact heights (m), and its correlation length (m).
_BACKGROUND_ERROR = (30e3, 60e3, 90e3), (0.04, 0.07, 0.2)
_BACKGROUND_CORRELATION = 6e3
# A background that the fit had to change errs by this share of the change too. All are calibrated on
# simulated events.
_FIT_ERROR = 0.3
# The hydrostatic integral uses normal gravity, from which the true one departs by about this fraction.
_GRAVITY_ERROR = 1e-4


@dataclass(frozen=True)
class Deviations:
    """One standard deviation at each observed level, in rad, N-units and K.

    Those of refractivity and dry temperature hold at a fixed altitude.
    """

    bending_angle: Array
    refractivity: Array
    dry_temperature: Array


@dataclass(frozen=True)
class Uncertainties:
    """What is known of a profile's errors, at each observed level."""

    random: Deviations
    total: Deviations
    # In altitude (m). NaN for another centre's bending angles, whose smoothing is not known.
    vertical_resolution: Array
    # In rad. NaN where wave optics was not used.
    local_spectral_width: Array


def _background_error(blend: Blend) -> Array:
    """Return the error of the fitted background at each of its levels (rad)."""
    change = np.log(np.maximum(blend.fitted, 1e-30) / np.maximum(blend.background, 1e-30))
    return blend.fitted * np.hypot(np.interp(blend.height, *_BACKGROUND_ERROR), _FIT_ERROR * change)


def uncertainties(
    bending: Bending,
    blend: Blend,
    optimised: Array,
    altitude: Array,
    refractivity: Array,
    temperature: Array,
    recipe: Recipe,
    offset: float | None = None,
) -> Uncertainties:
    """Estimate the random and the total uncertainty of a profile.

    The total adds four variances to the random one: structure that smoothing removes, horizontal structure,
    the residual ionosphere and the background's error. `offset` is as in `random_variances`.
    """
    site = bending.site
    source = bending.source
    count = blend.count
    height = blend.height[:count]
    step = recipe.bending.grid_step
    stride = max(min(round(_COARSE_STEP / step), count // 5), 1)
    bounded_temperature = np.clip(np.nan_to_num(temperature, nan=250.0), 100.0, 400.0)
    thinned = blend.thinned(stride)
    model = None
    if source is not None:
        model = noise_model(
            height[::stride], site.sea_level, source.optics, source.geometry, source.correction, recipe
        )
    coarse = Propagation(thinned, bounded_temperature[::stride], site, model, recipe)

    spectral_width = horizontal_structure.spectral_width(bending)
    systematic = coarse.background(_background_error(thinned), _BACKGROUND_CORRELATION)
    systematic += horizontal_structure.variances(bending, spectral_width, coarse, model)
    if model is None:
        resolution, structure = np.full(count, np.nan), np.zeros(coarse.height.size)
    else:
        resolution = smoothing.vertical_resolution(height, altitude[:count], model)
        structure = residual_ionosphere.structure(bending, model)
        systematic += residual_ionosphere.variances(bending, structure, coarse, model)

    # An error in refractivity also moves its level, which hides part of it.
    level_factor = np.clip(step / np.maximum(np.gradient(altitude[:count]), 1e-3), 0.1, 2.0)
    magnitude = np.maximum(np.abs(refractivity[:count]), 1e-12)

    def deviations(variances: Array) -> Deviations:
        angle, index, product = np.sqrt(variances)
        return Deviations(angle, level_factor * index, level_factor * product / magnitude)

    random = random_variances(bending, blend, coarse, model, structure, offset)
    angle, index = smoothing.variances(bending, blend, optimised[:count], magnitude, model)
    # Pressure is an integral, so fine structure changes temperature by the same fraction as refractivity.
    smoothed_away = np.array([angle, index, index * bounded_temperature[:count] ** 2])
    total = random + coarse.at(height, systematic) + smoothed_away
    total[2] += (_GRAVITY_ERROR * magnitude * bounded_temperature[:count]) ** 2
    return Uncertainties(deviations(random), deviations(total), resolution, spectral_width)
