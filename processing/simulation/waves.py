"""Wave optics in a spherically symmetric atmosphere, with multipath, caustics and the limb's shadow.

The field is the sum of partial waves, one for each impact parameter a:

    u = √(k (1/L₁ + 1/L₂) / 2πi) ∫ exp(ik [L₁ + L₂ + a (θ − arccos(a/r₁) − arccos(a/r₂)) + κ(a)]) da

with L = √(r² − a²), r₁ and r₂ the satellites' radii, θ the angle between them, k the wavenumber and κ the
delay of `Medium`. It is summed anew at each sample's own positions, so it holds for any orbits.
Waves that meet the surface are absorbed.
"""

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.special import erf

from processing.core.arrays import Array
from processing.simulation.atmosphere import HEIGHTS, Atmosphere
from processing.simulation.earth import LIGHT_SPEED
from processing.simulation.propagation import DELAY_PER_TEC, Medium, ray_tec, separation

# The heights that bound the spherical shells (m).
_SHELLS = np.concatenate(
    (np.arange(0, 8e3, 10.0), np.arange(8e3, 50e3, 25.0), np.arange(50e3, 150_001, 100.0))
)
# About this many samples share one set of partial waves.
_BLOCK = 100
# Partial waves fade out this far from the outermost ray, over this distance. A Fresnel zone is 700 m.
_MARGIN = 2500.0
_FADE = 500.0


def layered_medium(atmosphere: Atmosphere, radius: float) -> Medium:
    """Tabulate the delay and TEC of an atmosphere with sharp layers, which may include a duct.

    κ(a) = −2 ∫ √(x² − a²) d ln n, summed shell by shell from the tangent point, where x = n r.
    """
    log_index = np.log1p(1e-6 * np.exp(CubicSpline(HEIGHTS, np.log(atmosphere.refractivity))(_SHELLS)))
    refractional = np.exp(log_index) * (radius + _SHELLS)
    # No ray from outside turns where some higher shell has a smaller n r.
    reachable = refractional[:-1] < np.minimum.accumulate(refractional[::-1])[::-1][1:]
    turning = np.flatnonzero(reachable & ((_SHELLS[:-1] < 22e3) | (_SHELLS[:-1] % 100 == 0)))
    squared = refractional**2
    weights = -4 / 3 * np.diff(log_index) / np.diff(squared)
    delay = []
    for shell in turning:
        chord = squared[shell:] - squared[shell]
        delay.append(np.diff(chord * np.sqrt(chord)) @ weights[shell:])
    impact = refractional[turning]
    coarse = np.linspace(impact[0], impact[-1], 150)
    tec = CubicSpline(coarse, ray_tec(atmosphere, coarse, radius))(impact)
    return Medium(impact, np.array(delay), tec)


def _arrival(impact: Array, bending: Array, r1: Array | float, r2: Array | float) -> Array:
    """Return the angle θ between the satellites at which a ray joins them."""
    return np.arccos(impact / r1) + np.arccos(impact / r2) + bending


def _vacuum_path(impact: Array | float, r1: Array, r2: Array, angle: Array) -> Array:
    """Return a partial wave's phase path without the delay κ (m)."""
    legs = np.sqrt(r1**2 - impact**2) + np.sqrt(r2**2 - impact**2)
    return legs + impact * (angle - np.arccos(impact / r1) - np.arccos(impact / r2))


def _summed(
    impact: Array, weights: Array, wavelength: float, r1: Array, r2: Array, angle: Array, origin: Array
) -> Array:
    """Sum the partial waves at each sample, relative to the phase path `origin`.

    The vacuum path is expanded to fourth order about the middle impact parameter.
    """
    middle = impact[impact.size // 2]
    legs = np.sqrt(np.stack((r1, r2)) ** 2 - middle**2)
    terms = [
        _vacuum_path(middle, r1, r2, angle) - origin,
        angle - np.arccos(middle / r1) - np.arccos(middle / r2),
        np.sum(1 / legs, axis=0) / 2,
        np.sum(middle / legs**3, axis=0) / 6,
        np.sum(1 / legs**3 + 3 * middle**2 / legs**5, axis=0) / 24,
    ]
    cycles = np.stack(terms, axis=1) / wavelength @ np.vander(impact - middle, 5, increasing=True).T
    turn = (cycles - np.rint(cycles)).astype("f4") * np.float32(2 * np.pi)
    parts = np.stack((weights.real, weights.imag), axis=1).astype("f4")
    total = (np.cos(turn) @ parts) @ [1, 1j] + (np.sin(turn) @ parts) @ [1j, -1]
    return total * (impact[1] - impact[0])


def reference_phase(rays: Array, bending: Array, leo: Array, gnss: Array) -> tuple[Array, Array]:
    """Return a smooth excess phase (m) and the impact parameter (m) of one representative ray a sample.

    `bending` is tabulated at the ascending impact parameters `rays`.
    """
    r1, r2, angle = separation(leo, gnss)
    distance = np.linalg.norm(leo - gnss, axis=1)
    blocks = np.array_split(np.arange(angle.size), angle.size // _BLOCK)
    typical = np.empty(angle.size)
    for block in blocks:
        radii = r1[block].mean(), r2[block].mean()
        # Sorted, the arrivals are those of an atmosphere without multipath.
        arrivals = np.sort(_arrival(rays, bending, *radii))
        drift = _arrival(rays[:1], bending[:1], *radii) - _arrival(rays[0], bending[0], r1[block], r2[block])
        typical[block] = np.interp(angle[block] + drift, arrivals, rays[::-1])
    between = (typical[1:] + typical[:-1]) / 2
    steps = _vacuum_path(between, r1[1:], r2[1:], angle[1:]) - _vacuum_path(
        between, r1[:-1], r2[:-1], angle[:-1]
    )
    return np.append(0.0, np.cumsum(steps - np.diff(distance))), typical


def received_field(medium: Medium, frequency: float, leo: Array, gnss: Array) -> tuple[Array, Array, Array]:
    """Compute the received wave field; return a smooth excess phase, the field, and an impact parameter.

    Positions have shape (samples, 3), relative to the centre of curvature. The complex field is relative to
    the smooth phase (m) and to the vacuum amplitude. The impact parameter (m) is that of a representative
    ray.
    """
    r1, r2, angle = separation(leo, gnss)
    wavelength = LIGHT_SPEED / frequency
    distance = np.linalg.norm(leo - gnss, axis=1)
    # Unlike a spline, this does not ring at the step that a duct makes.
    neutral = PchipInterpolator(medium.impact, medium.neutral_delay)
    ionosphere = CubicSpline(medium.impact, -DELAY_PER_TEC * medium.electron_content / frequency**2)
    rays = np.arange(medium.impact[0], medium.impact[-1], 20.0)
    bending = -neutral(rays, 1) - ionosphere(rays, 1)
    blocks = np.array_split(np.arange(angle.size), angle.size // _BLOCK)
    smooth, typical = reference_phase(rays, bending, leo, gnss)

    # The field is summed from the partial waves around the rays that arrive during each block.
    field = np.empty(angle.size, dtype=complex)
    for block in blocks:
        late = np.stack([angle[end] - _arrival(rays, bending, r1[end], r2[end]) for end in block[[0, -1]]])
        crossing = np.flatnonzero((late.max(axis=0)[1:] >= 0) & (late.min(axis=0)[:-1] <= 0))
        lowest, highest = rays[crossing[[0, -1]]] if crossing.size else rays[[0, 0]]
        # A sharp layer sends energy beyond its last ray, so the lower troposphere is summed as a whole.
        if lowest < rays[0] + 8e3:
            lowest = rays[0]
            highest = max(highest, rays[0] + 6e3)
        bottom = max(lowest - _MARGIN - 3 * _FADE, rays[0])
        top = highest + _MARGIN + 3 * _FADE
        step = wavelength / (np.abs(late[:, (rays >= bottom) & (rays <= top)]).max() + 0.01)
        impact = np.arange(bottom + step / 2, top, step)
        taper = (erf((impact - lowest + _MARGIN) / _FADE) - erf((impact - highest - _MARGIN) / _FADE)) / 2
        weights = taper * np.exp(2j * np.pi * (neutral(impact) + ionosphere(impact)) / wavelength)
        origin = (distance + smooth)[block]
        field[block] = _summed(impact, weights, wavelength, r1[block], r2[block], angle[block], origin)
    curvature = 1 / np.sqrt(r1**2 - typical**2) + 1 / np.sqrt(r2**2 - typical**2)
    return smooth, field * np.sqrt(curvature / (1j * wavelength)), typical
