"""Remove the ionosphere from bending angles at equal impact parameter."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from processing.arrays import Array
from processing.quality.checks import Check, judge
from processing.retrieval.breaks import NEEDED_TOP
from processing.retrieval.levels import Rays, Site
from processing.retrieval.recipe import Recipe

_BLEND_DEPTH = 2e3
_LEAST_FIT_DEPTH = 2e3
_SMOOTHING_SHARES = (1.0, 0.5, 0.25, 0.125, 0.0)


def _checks(height: Array, difference: Array, recipe: Recipe) -> list[Check]:
    limits, tracked = recipe.quality, np.isfinite(difference)
    if tracked.any():
        loss = judge("l2_loss", float(height[tracked][0]), "at most", limits.l2_loss, "m")
    else:
        loss = judge("l2_loss", np.nan, "at most", limits.l2_loss, "m", "there is no usable L2")
    used = np.abs(
        difference[tracked & (height >= recipe.ionosphere.extrapolate_below) & (height <= NEEDED_TOP)]
    )
    largest = float(used.max()) if used.size else None
    return [loss, judge("l1_l2_difference", largest, "at most", limits.l1_l2_difference, "rad")]


def dual_frequency(
    rays: Rays, frequencies: tuple[float, float], site: Site, recipe: Recipe, checks: list[Check]
) -> Array:
    """α = α₁ + c₂ ⟨α₁ − α₂⟩ with c₂ = f₂² / (f₁² − f₂²); a straight line continues ⟨⟩ downwards.

    A wide ⟨⟩ removes L2's noise but leaves fine ionospheric structure in, so the width that gives the
    least scatter at 60-80 km is taken. Above the top of L2 the result is NaN.
    """
    options, height, difference = recipe.ionosphere, rays.impact_parameter - site.sea_level, rays.l1 - rays.l2
    checks += _checks(height, difference, recipe)
    used = np.isfinite(difference) & (height >= options.extrapolate_below)
    if not used.any() or np.ptp(height[used]) < _LEAST_FIT_DEPTH:
        detail = "too little L2 to remove the ionosphere"
        checks[-2] = judge("l2_loss", np.nan, "at most", recipe.quality.l2_loss, "m", detail)
        return rays.l1
    bottom = height[used][0]
    fitted = used & (height <= bottom + options.fit_depth)
    # A short stretch gives a level but no trustworthy slope.
    degree = int(np.ptp(height[fitted]) >= min(options.fit_depth, 10e3) - recipe.bending.grid_step)
    line = np.polynomial.Polynomial.fit(height[fitted], difference[fitted], degree)(height)
    departure = np.where(height < bottom, 0.0, np.nan)
    first, second = frequencies
    candidates = []
    for share in _SMOOTHING_SHARES:
        width = round(share * options.smoothing / recipe.bending.grid_step) | 1
        departure[used] = uniform_filter1d((difference - line)[used], width, mode="reflect")
        smooth = line + departure * np.clip((height - bottom) / _BLEND_DEPTH, 0, 1)
        candidates.append(rays.l1 + second**2 / (first**2 - second**2) * smooth)
    quiet = used & (height >= 60e3) & (height <= NEEDED_TOP)
    return min(candidates, key=lambda bending: np.std(bending[quiet]) if quiet.any() else 0.0)


def uncorrected(
    rays: Rays, frequencies: tuple[float, float], site: Site, recipe: Recipe, checks: list[Check]
) -> Array:
    return rays.l1
