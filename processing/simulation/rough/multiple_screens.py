"""Propagation through a two-dimensional atmosphere, with turbulence or a front, by multiple phase screens.

A plane wave travels along x, and y is the height above the plane that touches the surface at the occultation
point. Each slab of air delays the wave at once, and it diffracts in vacuum to the next. That is the
split-step Fourier method. The wave that leaves is resolved into partial waves, which `partial_waves` carries
to the receiver.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from processing.core.arrays import Array
from processing.simulation.atmosphere import HEIGHTS, Atmosphere
from processing.simulation.earth import LIGHT_SPEED
from processing.simulation.propagation import Medium
from processing.simulation.rough.partial_waves import IMPACT_HEIGHTS, symmetric_transmission
from processing.simulation.rough.spectra import phasor, power_law, ramp, random_series

# A step of 2.4 m holds directions within 0.04 rad of x at L1.
_Y_STEP = 2.4
_Y = -60e3 + _Y_STEP * np.arange(2**16)
# The wave arrives climbing at this angle (rad), so that the lowest rays turn near x = 0.
_TILT = 0.012
# The slabs' boundaries in x (m): close together where rays pass through the troposphere.
_OUTER = np.arange(368e3, 1100e3, 16e3)
_EDGES = np.concatenate((-_OUTER[::-1], np.arange(-352e3, 353e3, 4e3), _OUTER))
_COLUMN_STEP = 10.0
_COLUMN = np.arange(-1e3, 120e3, _COLUMN_STEP)
# Between these impact heights (m) the result gives way to that of the spherical atmosphere.
_BLEND = 45e3, 55e3
# The wave is absorbed over about this depth under the surface (m).
_SKIN = 60.0


@dataclass(frozen=True)
class Turbulence:
    """Anisotropic Kolmogorov fluctuations of refractivity, independent from slab to slab.

    Their RMS is the share `wet` of the wet refractivity plus `dry` of the dry. `outer_scale` is vertical, and
    `length` is the horizontal correlation length (m). `seed` chooses the realisation.
    """

    wet: float
    dry: float
    outer_scale: float
    length: float
    seed: int


@dataclass(frozen=True)
class Front:
    """A sloping transition between two air masses, which leaves the column at the occultation point as it is.

    Across it, wet and dry refractivity change by the shares `wet` and `dry`. It meets the surface at x =
    `position`, is `width` wide (m), and moves `slope` metres in x for each metre of height.
    """

    wet: float
    dry: float
    position: float
    width: float
    slope: float

    def change(self, x: float, height: Array, dry: Array, wet: Array) -> Array:
        """Return the refractivity at `x` less that at the occultation point, whose parts are given."""
        centre = self.position + self.slope * height
        side = (np.tanh((x - centre) / self.width) + np.tanh(centre / self.width)) / 2
        # The air mass that is denser near the surface is thinner above 8 km.
        return side * (
            self.wet * wet + self.dry * dry * np.cos(np.pi * height / 16e3) * ramp(height, 40e3, 10e3)
        )


def _slab_delays(
    atmosphere: Atmosphere, radius: float, turbulence: Turbulence | None, front: Front | None
) -> Iterator[tuple[Array, Array]]:
    """Yield each slab's delay (m) at `_Y`, and the `_Y` of the surface there."""
    total = np.exp(CubicSpline(HEIGHTS, np.log(atmosphere.refractivity))(np.maximum(_COLUMN, 0)))
    total += np.minimum(_COLUMN, 0) * (atmosphere.refractivity[1] - atmosphere.refractivity[0]) / HEIGHTS[1]
    wet = np.interp(_COLUMN, HEIGHTS, 3730.0 * atmosphere.vapour_pressure / atmosphere.temperature**2)
    dry = total - wet
    if turbulence:
        random = np.random.default_rng(turbulence.seed)
        # Integration along the ray steepens Kolmogorov's index from 5/3 to 8/3.
        eddies = random_series(random, 2**19, _COLUMN_STEP, power_law(8 / 3, turbulence.outer_scale, 40.0))
        deviation = (turbulence.wet * wet + turbulence.dry * dry) * ramp(_COLUMN, 30e3, 15e3)
    for x, width in zip((_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES), strict=True):
        column = total + front.change(x, _COLUMN, dry, wet) if front else total
        # Average over the heights that a level line passes within the slab, lest thin layers alias.
        rise = max(abs(x) * width / radius, _COLUMN_STEP)
        above = -cumulative_trapezoid(column[::-1], dx=_COLUMN_STEP, initial=0)[::-1]
        upper, lower = (np.interp(_COLUMN + sign * rise / 2, _COLUMN, above) for sign in (1, -1))
        delay = (upper - lower) / rise * width
        if turbulence:
            start = random.integers(eddies.size - _COLUMN.size)
            delay += deviation * eddies[start : start + _COLUMN.size] * np.sqrt(width * turbulence.length)
        levels = np.sqrt((radius + _COLUMN) ** 2 - x**2 - width**2 / 12) - radius
        yield 1e-6 * np.interp(_Y, levels, delay), np.sqrt(radius**2 - x**2) - radius


def _propagated(delays: Iterator[tuple[Array, Array]], wavelengths: Array) -> Array:
    """Return the field at each wavelength in the middle of the last slab, without its factor exp(ikx)."""
    middles = (_EDGES[1:] + _EDGES[:-1]) / 2
    wavelengths = wavelengths[:, None]
    cosines = np.sqrt(1 - (wavelengths * fft.fftfreq(_Y.size, _Y_STEP)) ** 2)
    steps = np.diff(middles)
    diffraction = {step: phasor(step * (cosines - 1) / wavelengths) for step in set(steps)}
    # The grid is periodic, so its edges absorb.
    edges = (ramp(_Y, _Y[0], _Y[0] + 4e3) * ramp(_Y, _Y[-1], _Y[-1] - 4e3)).astype("f4")
    path = _Y * np.sin(_TILT) + middles[0] * (np.cos(_TILT) - 1)
    field = phasor(path / wavelengths) * ramp(_Y - middles[0] * _TILT, 72e3, 62e3).astype("f4")
    for step, (delay, surface) in zip((0.0, *steps), delays, strict=True):
        if step:
            field = fft.ifft(fft.fft(field, overwrite_x=True) * diffraction[step], overwrite_x=True)
        field *= phasor(delay.astype("f4") / wavelengths.astype("f4")) * edges
        deep, ground = np.searchsorted(_Y, (surface - 4 * _SKIN, surface))
        field[:, :deep] = 0
        field[:, deep:ground] *= np.exp(-(((surface - _Y[deep:ground]) / _SKIN) ** 2))
    return field


def _resolved(field: Array, wavelength: float, radius: float) -> Array:
    """Resolve the field that leaves into partial waves at `IMPACT_HEIGHTS`, relative to those in vacuum.

    They are the Fourier transform over direction of the plane waves, with phases counted from the centre.
    """
    # Padding makes the spectrum smooth enough to interpolate from even sines to even angles.
    size = 4 * _Y.size
    sines = fft.fftshift(wavelength * fft.fftfreq(size, _Y_STEP))
    angles = np.arcsin(sines)
    x = _EDGES[-2:].mean()
    path = x * (1 - np.cos(angles)) - sines * _Y[0] + radius * (angles - sines + np.sin(_TILT) - _TILT)
    plane_waves = fft.fftshift(fft.fft(field, size)) * phasor(path / wavelength)
    even = _TILT + wavelength * fft.fftfreq(IMPACT_HEIGHTS.size, IMPACT_HEIGHTS[1])
    resampled = np.nan_to_num(CubicSpline(angles, plane_waves, extrapolate=False)(even))
    return fft.ifft(resampled * np.cos(even)) * _Y_STEP / IMPACT_HEIGHTS[1]


def screened_transmissions(
    atmosphere: Atmosphere,
    medium: Medium,
    frequencies: Sequence[float],
    radius: float,
    turbulence: Turbulence | None = None,
    front: Front | None = None,
) -> list[Array]:
    """Return the neutral atmosphere's transmission of the partial waves at each frequency (Hz).

    `medium` is that of the column `atmosphere`. Without turbulence or a front, the result is its
    `symmetric_transmission`.
    """
    wavelengths = LIGHT_SPEED / np.array(frequencies)
    fields = _propagated(_slab_delays(atmosphere, radius, turbulence, front), wavelengths)
    aloft = ramp(IMPACT_HEIGHTS, *_BLEND)
    return [
        (1 - aloft) * _resolved(field, wavelength, radius)
        + aloft * symmetric_transmission(medium, frequency, radius)
        for field, wavelength, frequency in zip(fields, wavelengths, frequencies, strict=True)
    ]
