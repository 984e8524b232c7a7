"""Ionospheric structure: thin layers in the E region, and phase screens in the F region."""

from dataclasses import dataclass, replace

import numpy as np

from processing.core.arrays import Array
from processing.simulation.propagation import DELAY_PER_TEC, Medium
from processing.simulation.rough.spectra import power_law, random_series

# The straight-line tangent heights at which a screen is tabulated (m).
SCREEN_HEIGHTS = -350e3 + 16.0 * np.arange(2**15)
_GPS_L1 = 1575.42e6


@dataclass(frozen=True)
class Screen:
    """Irregularities in a thin shell at `altitude` (m), which the signal crosses before or after the limb.

    `tec` (m⁻²) is along the ray. Its places are named by `SCREEN_HEIGHTS`, the tangent height of the straight
    line from the transmitter to each.
    """

    tec: Array
    altitude: float
    before_limb: bool


def random_screen(
    random: np.random.Generator,
    delay: float,
    outer_scale: float,
    inner_scale: float = 100.0,
    patch: tuple[float, float] | None = None,
) -> Screen:
    """Draw a screen with a power-law spectrum between two scales (m), and an RMS `delay` (m) at GPS L1.

    `patch` confines it to a Gaussian of this centre and standard deviation in tangent height (m).
    """
    spectrum = power_law(random.uniform(2.6, 3.4), outer_scale, inner_scale)
    series = random_series(random, SCREEN_HEIGHTS.size, SCREEN_HEIGHTS[1] - SCREEN_HEIGHTS[0], spectrum)
    if patch:
        centre, width = patch
        series *= np.exp(-(((SCREEN_HEIGHTS - centre) / width) ** 2) / 2)
    tec = series * delay * _GPS_L1**2 / DELAY_PER_TEC
    return Screen(tec, random.uniform(250e3, 400e3), before_limb=random.uniform() < 0.5)


def with_layer(medium: Medium, radius: float, density: float, height: float, thickness: float) -> Medium:
    """Add a spherical Gaussian layer of electrons, with a peak `density` (m⁻³) at `height` (m).

    `thickness` is its standard deviation (m): about 7 km for the E layer, and 1 km for sporadic E.
    """
    # Integrate over the part of each ray that is within five standard deviations of the peak.
    bounds = radius + height + 5 * thickness * np.array([[-1], [1]])
    near, far = np.sqrt(np.maximum(bounds**2 - medium.impact**2, 0))
    along = np.linspace(near, far, 60)
    reduced = (np.hypot(medium.impact, along) - radius - height) / thickness
    tec = 2 * density * np.trapezoid(np.exp(-(reduced**2) / 2), along, axis=0)
    return replace(medium, electron_content=medium.electron_content + tec)
