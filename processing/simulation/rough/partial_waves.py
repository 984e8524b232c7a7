"""The sum of partial waves by FFT, through ionospheric phase screens.

The field is that of `processing.simulation.waves`. On a circle about the centre of curvature, that sum is a
Fourier transform from impact parameter to angle. So the field is carried to a screen's shell, delayed there
and carried on, with the Fresnel diffraction of each frequency. The satellites' radii may change by a few
kilometres only, as they do on circular orbits.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from processing.core.arrays import Array
from processing.simulation.earth import LIGHT_SPEED
from processing.simulation.propagation import DELAY_PER_TEC, Medium, separation
from processing.simulation.receiver import Signal
from processing.simulation.rough.irregularities import SCREEN_HEIGHTS, Screen
from processing.simulation.rough.spectra import phasor, ramp
from processing.simulation.waves import reference_phase

# The impact heights of the partial waves (m). A step of 1 m leaves 0.19 rad of angle unambiguous at L1.
IMPACT_HEIGHTS = np.arange(160_000.0)
# The waves fade out between these impact heights, above the start of any record.
_TOP = 135e3, 148e3
# The offsets of the points from which a sample is interpolated.
_STENCIL = np.arange(-2, 4)


def _leg(impact: Array, radius: Array | float) -> tuple[Array, Array]:
    """Return the length (m) of a straight ray from its tangent point to a radius, and its central angle."""
    return np.sqrt(radius**2 - impact**2), np.arccos(impact / radius)


def _to_circle(impact: Array, wavelength: float, start: float, end: float, side: int) -> tuple[Array, Array]:
    """Return the factors that carry the waves from the radius `start` to `end`, and the angles from `start`.

    The inverse FFT of the waves times these factors is the field at those angles. `side` is −1 if the circle
    is met before the limb, and 1 after it.
    """
    (first_length, first_angle), (second_length, second_angle) = _leg(impact, start), _leg(impact, end)
    arrival = first_angle + side * second_angle
    lowest = arrival.min() - 0.005
    path = first_length + side * second_length - impact * arrival + IMPACT_HEIGHTS * lowest
    step = wavelength / (impact.size * IMPACT_HEIGHTS[1])
    return phasor(path / wavelength), lowest + step * np.arange(impact.size)


def _through(screen: Screen, waves: Array, frequency: float, radius: float, transmitter: float) -> Array:
    """Pass the partial waves through a screen. `transmitter` is its distance from the centre (m)."""
    wavelength = LIGHT_SPEED / frequency
    shell = radius + screen.altitude
    side = -1 if screen.before_limb else 1
    factors, angles = _to_circle(radius + IMPACT_HEIGHTS, wavelength, transmitter, shell, side)
    lines = radius + SCREEN_HEIGHTS
    crossings = np.arccos(lines / transmitter) + side * np.arccos(lines / shell)
    order = np.argsort(crossings)
    delay = -DELAY_PER_TEC * np.interp(angles, crossings[order], screen.tec[order]) / frequency**2
    return fft.fft(fft.ifft(waves * factors) * phasor(delay / wavelength)) * factors.conj()


def symmetric_transmission(medium: Medium, frequency: float, radius: float) -> Array:
    """Return exp(ikκ) of the neutral atmosphere at `IMPACT_HEIGHTS`, or 0 where waves meet the surface."""
    impact = radius + IMPACT_HEIGHTS
    delay = CubicSpline(medium.impact, medium.neutral_delay)(np.clip(impact, *medium.impact[[0, -1]]))
    return phasor(delay * frequency / LIGHT_SPEED) * (impact >= medium.impact[0])


def received_signal(
    medium: Medium,
    frequency: float,
    radius: float,
    positions: tuple[Array, Array],
    transmission: Array,
    screens: Sequence[Screen] = (),
) -> Signal:
    """Compute the signal at the receiver, given the neutral atmosphere's `transmission` of each partial wave.

    `positions` are the LEO's and the transmitter's, relative to the centre of curvature.
    """
    wavelength = LIGHT_SPEED / frequency
    impact = radius + IMPACT_HEIGHTS
    r1, r2, angle = separation(*positions)
    rays = np.arange(medium.impact[0], medium.impact[-1], 20.0)
    smooth, typical = reference_phase(rays, -medium.delay(frequency)(rays, 1), *positions)
    # The circles pass through the satellites where multipath is worst, since one ray leads to them elsewhere.
    middle = np.argmin(np.abs(typical - medium.impact[0] - 2e3))
    leo, gnss = r1[middle], r2[middle]

    tec = CubicSpline(medium.impact, medium.electron_content)(np.clip(impact, *medium.impact[[0, -1]]))
    waves = ramp(IMPACT_HEIGHTS, _TOP[1], _TOP[0]).astype("c8")
    for screen in screens:
        if screen.before_limb:
            waves = _through(screen, waves, frequency, radius, gnss)
    waves *= transmission * phasor(-DELAY_PER_TEC * tec / frequency**2 / wavelength)
    for screen in screens:
        if not screen.before_limb:
            waves = _through(screen, waves, frequency, radius, gnss)
    factors, angles = _to_circle(impact, wavelength, gnss, leo, side=1)
    on_circle = fft.ifft(waves * factors, norm="forward") * IMPACT_HEIGHTS[1]

    # Follow each sample's representative ray from the satellites to the circles.
    lengths, turns = _leg(typical, np.stack((r1, r2)))
    circle_lengths, circle_turns = _leg(typical, np.array([[leo], [gnss]]))
    angle = angle - np.sum(turns - circle_turns, axis=0)
    path = radius * angle + np.sum(lengths - circle_lengths, axis=0)
    step = angles[1] - angles[0]
    field = _interpolated(on_circle, (angle - angles[0]) / step, (typical - radius) * step / wavelength)
    field *= phasor((path - np.linalg.norm(positions[0] - positions[1], axis=1) - smooth) / wavelength)
    field *= np.sqrt(np.sum(1 / lengths, axis=0) / (1j * wavelength))
    return Signal(frequency, smooth, field, typical - radius)


def _interpolated(values: Array, index: Array, carrier: Array) -> Array:
    """Interpolate complex values at fractional indices, near which they turn by `carrier` cycles a step."""
    below = np.floor(index).astype(int)
    result = np.zeros(index.size, complex)
    for offset in _STENCIL:
        others = _STENCIL[offset != _STENCIL]
        lagrange = np.prod(((index - below)[:, None] - others) / (offset - others), axis=1)
        result += lagrange * values[below + offset] * phasor(carrier * (index - below - offset))
    return result
