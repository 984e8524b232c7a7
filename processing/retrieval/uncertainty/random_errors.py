"""The random error of bending angle, refractivity and dry temperature, from the event's own noise."""

import numpy as np

from processing.core.arrays import Array
from processing.retrieval.bending.stage import Bending
from processing.retrieval.inversion.optimisation import Blend
from processing.retrieval.uncertainty import excess_noise
from processing.retrieval.uncertainty.noise_model import NoiseModel
from processing.retrieval.uncertainty.noise_propagation import Propagation


def random_variances(
    bending: Bending,
    blend: Blend,
    coarse: Propagation,
    model: NoiseModel | None,
    structure: Array,
    offset: float | None,
) -> Array:
    """Return the variances of random error at each observed level, with the rows that `Propagation` gives.

    Four variances are added: white phase noise, further noise seen near the top, a constant offset, and
    scintillation in wave optics. Another centre's bending angles, which have no `model`, have only the second
    and third. `offset` is the variance of the constant error (rad²); if it is None, it is estimated from the
    data at 70-90 km. `structure` is that of the ionosphere (rad), on the coarse grid.
    """
    count = blend.count
    height = blend.height[:count]
    variance = np.zeros((3, count)) if model is None else coarse.at(height, coarse.white(model))
    profile = height, bending.values["bending_angle"], blend.background[:count]
    spectrum = excess_noise.spectrum(*profile, None if model is None else variance[0])
    if spectrum is not None:
        strength = None
        if model is not None and model.recipe.output.upper_noise == "follows-ionosphere":
            strength = excess_noise.strength(coarse.height, structure, *spectrum)
        variance += coarse.at(height, coarse.stationary(*spectrum, strength))
    if offset is None:
        offset = excess_noise.squared_offset(*profile)
    if offset:
        variance += offset * coarse.at(height, coarse.offset())
    if model is not None and (waves := bending.waves) is not None:
        scintillation = np.interp(
            bending.impact_parameter, waves.impact_parameter, waves.scintillation, right=0.0
        )
        beyond_noise = np.maximum(
            scintillation - excess_noise.SIGNIFICANT * np.interp(height, coarse.height, model.own), 0
        )
        variance += beyond_noise * coarse.at(height, coarse.scintillation(model))
    return variance
