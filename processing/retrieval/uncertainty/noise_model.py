"""An event's white phase noise as noise in bending angle, at each impact height.

To first order, an error in phase is the same error in the delay of the ray that arrives then, and bending is
minus the delay's slope. So bending's noise has the spectrum S k² |G(k)|², where S is the phase's variance
times the ray's descent in one sample, and G is the response of the filter.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import spherical_jn

from processing.core.arrays import Array
from processing.recipes.recipe import Recipe
from processing.retrieval.bending import geometric_optics, wave_optics
from processing.retrieval.bending.ionosphere import Correction
from processing.retrieval.bending.optics import Optics
from processing.retrieval.signal.filters import low_pass_response, ramp
from processing.retrieval.signal.geometry import Geometry

# Below this impact height (m), multipath makes the phase rough, so the noise from above is kept.
_SINGLE_RAY = 11e3
# Thermal noise has the same S at every height. Growth beyond this factor is due to the atmosphere.
_MOST_GROWTH = 1.15
# The floor of the ray's descent speed (m/s).
_SLOWEST = 100.0


@cache
def _cubic_response() -> tuple[Array, Array]:
    """Tabulate the response of a cubic Savitzky-Golay derivative against wavenumber times half-width."""
    phase = np.arange(0.01, 600, 0.1)
    return phase, (3 * spherical_jn(1, phase) + 10.5 * spherical_jn(3, phase)) / phase


@dataclass(frozen=True)
class NoiseModel:
    """The spectral densities S of phase noise (m³) and the filters applied to it, by impact height.

    `difference` is the density of L1 minus L2. L1's noise is `coupling` times that noise, plus an independent
    part of density `own`. `half_width` is that of the Doppler filter, in impact height (m). `defocusing`
    is the expected ray's speed of descent over that of the straight line.
    """

    height: Array
    own: Array
    difference: Array
    coupling: Array
    half_width: Array
    defocusing: Array
    wave_weight: Array
    correction: Correction | None
    recipe: Recipe

    def geometric_response(self, levels: Array, wavenumber: Array) -> Array:
        """Return the response of the Doppler filter, as (level, wavenumber)."""
        return np.interp(self.half_width[levels, None] * wavenumber, *_cubic_response(), right=0.0)

    def wave_response(self, levels: Array, wavenumber: Array) -> Array:
        """Return the response of the wave-optics filter times its weight, as (level, wavenumber)."""
        options = self.recipe.wave_optics
        fine, coarse = (
            low_pass_response(wavenumber, width) for width in (options.smoothing, options.upper_smoothing)
        )
        widened = ramp(self.height[levels, None], *wave_optics.WIDENING)
        return self.wave_weight[levels, None] * (fine + widened * (coarse - fine))


def noise_model(
    height: Array,
    sea_level: float,
    optics: Optics,
    geometry: Geometry,
    correction: Correction | None,
    recipe: Recipe,
) -> NoiseModel:
    """Map the event's measured phase noise from time to impact height.

    `height` is evenly spaced, and coarser than the rays.
    """
    rays = optics.rays
    expected = optics.expected
    noise = optics.noise
    clock = np.interp(height, rays.impact_parameter - sea_level, rays.clock)
    weight = (
        np.zeros(height.size) if optics.waves is None else wave_optics.wave_weight(height, recipe.wave_optics)
    )
    measured = np.gradient(height) / np.maximum(-np.gradient(clock), 1e-3)
    predicted = np.interp(clock, geometry.clock, np.gradient(expected.height, -geometry.interval))
    speed = np.clip(measured + weight * (predicted - measured), _SLOWEST, 2 * geometry.descent_speed)
    l1, difference, covariance = (
        np.interp(clock, *series) * speed * geometry.interval
        for series in (noise.l1, noise.difference, noise.covariance)
    )
    coupling = covariance / np.maximum(difference, 1e-30)
    coupling *= np.minimum(np.sqrt(l1 / np.maximum(coupling * covariance, 1e-30)), 1)
    if weight.any() and not weight.all():
        steady = np.minimum(l1, _MOST_GROWTH * np.median(l1[weight == 0]))
        l1 += weight * (np.interp(np.maximum(height, _SINGLE_RAY), height, steady) - l1)
        # Wave optics has a filter of its own, so the little that L1 shares with the difference is left out.
        coupling *= 1 - weight
    own = np.maximum(l1 - coupling**2 * difference, 0)
    half_width = geometric_optics.filter_seconds(height, geometry, recipe) * speed / 2
    defocusing = np.clip(predicted, _SLOWEST, geometry.descent_speed) / geometry.descent_speed
    return NoiseModel(height, own, difference, coupling, half_width, defocusing, weight, correction, recipe)
