"""Bending angle from Doppler, taking one ray at a time. Where rays overlap this is only an average."""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.signal import savgol_filter

from processing.arrays import Array
from processing.errors import RetrievalError
from processing.retrieval.climatology import Climatology
from processing.retrieval.expected_signal import ExpectedSignal
from processing.retrieval.geometry import Geometry
from processing.retrieval.levels import Rays, Site, cell_means, even_levels
from processing.retrieval.phase_preparation import CleanPhase
from processing.retrieval.recipe import Recipe

_BLEND_DEPTH = 3e3
# No real ray is this far from the expected one; the bound keeps Newton's method inside the orbit.
_FARTHEST = 100e3


def _window(width: float, geometry: Geometry) -> int:
    return max(round(width / geometry.descent_speed / geometry.interval), 5) | 1


def _coarse_share(height: Array, recipe: Recipe) -> Array:
    return np.clip((recipe.phase.troposphere_top - height) / _BLEND_DEPTH, 0, 1)


def filter_seconds(height: Array, geometry: Geometry, recipe: Recipe) -> Array:
    """How long the Doppler filter is at these impact heights."""
    fine, coarse = (
        _window(width, geometry) for width in (recipe.bending.smoothing, recipe.bending.troposphere_smoothing)
    )
    return (fine + _coarse_share(height, recipe) * (coarse - fine)) * geometry.interval


def _rate(phase: Array, window: int, interval: float) -> Array:
    """A cubic Savitzky-Golay derivative."""
    return savgol_filter(phase, min(window, (phase.size - 1) | 1), 3, deriv=1, delta=interval)


def impact_from_doppler(geometry: Geometry, doppler: Array, first_guess: Array) -> Array:
    """Newton's method. The equation is almost linear, so three steps reach rounding error."""
    impact = first_guess
    for _ in range(3):
        predicted, slope = geometry.excess_doppler(impact)
        impact = np.clip(
            impact + (doppler - predicted) / slope, first_guess - _FARTHEST, first_guess + _FARTHEST
        )
    return impact


def _trace(
    phase: Array, geometry: Geometry, expected: ExpectedSignal, recipe: Recipe
) -> tuple[Array, Array, Array] | None:
    """Impact parameter, bending angle and clock of each ray, ascending."""
    known = np.flatnonzero(np.isfinite(phase))
    narrow = _window(recipe.bending.smoothing, geometry)
    if known.size < 2 * narrow:
        return None
    rate, share = (
        _rate(phase[known], narrow, geometry.interval),
        _coarse_share(expected.height[known], recipe),
    )
    if share.any():
        wide = _window(recipe.bending.troposphere_smoothing, geometry)
        rate += share * (_rate(phase[known], wide, geometry.interval) - rate)
    doppler = expected.doppler.copy()
    doppler[known] += rate
    impact = impact_from_doppler(geometry, doppler, expected.impact_parameter)
    # The filter is one-sided, and so noisy, at the ends.
    known = known[narrow // 2 : -(narrow // 2)]
    # One ray at a time means that the impact parameter only falls; take the nearest series that does.
    impact[known] = isotonic_regression(impact[known], increasing=False).x
    levels, group, count = np.unique(impact[known], return_inverse=True, return_counts=True)
    if levels.size < 2:
        return None
    bending, clock = geometry.bending(impact)[known], geometry.clock[known]
    return levels, np.bincount(group, bending) / count, np.bincount(group, clock) / count


def geometric_optics(
    phase: CleanPhase,
    geometry: Geometry,
    expected: ExpectedSignal,
    climatology: Climatology,
    site: Site,
    recipe: Recipe,
) -> Rays:
    step = recipe.bending.grid_step
    first, second = (_trace(series, geometry, expected, recipe) for series in (phase.l1, phase.l2))
    if first is None or first[0][-1] - first[0][0] < 10 * step:
        raise RetrievalError("too little L1 phase is usable for a bending angle")
    impact, bending, clock = first
    levels = even_levels(impact[0], impact[-1], site, step)
    l1 = cell_means(levels, step, impact, bending, climatology)
    l2 = (
        np.full(levels.size, np.nan) if second is None else cell_means(levels, step, *second[:2], climatology)
    )
    return Rays(levels, l1, l2, l1 - l2, np.interp(levels, impact, clock))
