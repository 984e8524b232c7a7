"""Disturb a column's temperature with gravity waves or a stratospheric warming, in hydrostatic balance."""

import numpy as np

from processing.simulation.atmosphere import HEIGHTS, Atmosphere
from processing.simulation.layers import with_temperature
from processing.simulation.rough.spectra import ramp, random_series

# The spectrum of relative temperature in saturated gravity waves is this over the vertical wavenumber (rad/m)
# cubed: N⁴ / 10 g², for the stratosphere's buoyancy frequency N of 0.02 rad/s.
_SATURATED = 0.02**4 / (10 * 9.8**2)
_SHORTEST_WAVE = 250.0  # m
_STEP = HEIGHTS[1]


def with_gravity_waves(
    atmosphere: Atmosphere, latitude: float, random: np.random.Generator, strength: float
) -> Atmosphere:
    """Add a spectrum of gravity waves, down to fine structure, and a broad departure above 25 km.

    `strength` is the stratospheric waves' amplitude as a fraction of saturation.
    """
    dominant = random.uniform(2500, 6000)
    waves = random_series(
        random,
        HEIGHTS.size,
        _STEP,
        lambda frequency: (
            frequency / (1 + (frequency * dominant) ** 4) * np.exp(-((frequency * _SHORTEST_WAVE) ** 2))
        ),
    )
    deviation = strength * np.sqrt(_SATURATED * np.pi / 4) * dominant / (2 * np.pi)
    # The troposphere is less stable, and so has weaker waves.
    waves *= deviation * (0.3 + 0.7 * ramp(HEIGHTS, 6e3, 14e3))
    broad = random_series(random, HEIGHTS.size, _STEP, lambda frequency: np.exp(-((frequency * 30e3) ** 2)))
    broad *= random.uniform(0, 5) * ramp(HEIGHTS, 25e3, 55e3)
    return with_temperature(atmosphere, atmosphere.temperature * (1 + waves) + broad, latitude)


def with_warming(atmosphere: Atmosphere, latitude: float, warming: float, height: float) -> Atmosphere:
    """Add a sudden stratospheric warming of `warming` (K) at `height` (m), and the mesosphere's cooling."""
    warm = np.exp(-(((HEIGHTS - height) / 11e3) ** 2))
    cool = np.exp(-(((HEIGHTS - height - 30e3) / 12e3) ** 2))
    return with_temperature(atmosphere, atmosphere.temperature + warming * (warm - 0.6 * cool), latitude)
