"""Add sharp structure to a smooth atmosphere: a boundary layer, moist layers aloft and a sharp tropopause."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from processing.core.arrays import Array
from processing.simulation.atmosphere import GAS_CONSTANT, HEIGHTS, Atmosphere
from processing.simulation.earth import gravity

# Rays are trapped where refractivity falls by more than 0.157 N-units a metre. This limit keeps a margin.
_STEEPEST_GRADIENT = 0.125


def with_temperature(atmosphere: Atmosphere, temperature: Array, latitude: float) -> Atmosphere:
    """Replace the temperature, and restore hydrostatic balance with the same surface pressure."""
    extra = cumulative_trapezoid(
        gravity(latitude, HEIGHTS) / GAS_CONSTANT * (1 / temperature - 1 / atmosphere.temperature),
        HEIGHTS,
        initial=0,
    )
    return replace(atmosphere, temperature=temperature, pressure=atmosphere.pressure * np.exp(-extra))


def _with_vapour(
    atmosphere: Atmosphere, top: float, depth: float, drop: float, random: np.random.Generator
) -> Atmosphere:
    """Reduce the vapour pressure by the fraction `drop` above the height `top`, over a scale of `depth`.

    Three random moist or dry layers are added above that.
    """
    share = 1 - drop * (1 + np.tanh((HEIGHTS - top) / depth)) / 2
    for height in top + random.uniform(700, 5000, 3):
        share *= 1 + random.uniform(-0.3, 0.4) * np.exp(
            -(((HEIGHTS - height) / random.uniform(150, 400)) ** 2)
        )
    return replace(atmosphere, vapour_pressure=share * atmosphere.vapour_pressure, boundary_layer_height=top)


def with_layers(
    atmosphere: Atmosphere, latitude: float, random: np.random.Generator, duct: bool = False
) -> Atmosphere:
    """Add random layers that are sharp enough to cause atmospheric multipath.

    With `duct`, the top of the boundary layer is super-refractive and traps rays. Otherwise no layer is.
    """
    tropopause = 8e3 + 9e3 * np.cos(np.radians(latitude)) ** 2 + random.uniform(-1e3, 1e3)
    temperature = atmosphere.temperature - random.uniform(2, 6) * np.exp(
        -np.hypot(HEIGHTS - tropopause, 200) / 2e3
    )
    smooth = with_temperature(atmosphere, temperature, latitude)
    top = random.uniform(900, 2500)
    depth = random.uniform(100, 250)
    if duct:
        # Moisten the column until the wet refractivity at the layer's top is at least 60 N-units.
        wet = 3730.0 * np.interp(top, HEIGHTS, smooth.vapour_pressure / temperature**2)
        humid = replace(smooth, vapour_pressure=smooth.vapour_pressure * max(60 / wet, 1))
        return _with_vapour(humid, top, random.uniform(50, 90), random.uniform(0.6, 0.8), random)
    drop = random.uniform(0.25, 0.6)
    while True:
        layered = _with_vapour(smooth, top, depth, drop, random)
        if np.gradient(layered.refractivity, HEIGHTS).min() > -_STEEPEST_GRADIENT:
            return layered
        drop *= 0.9
        depth *= 1.1
