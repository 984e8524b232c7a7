"""The ionospheric correction: combine L1 and L2 bending angles at equal impact parameter."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy.ndimage import uniform_filter1d

from processing.core.arrays import Array
from processing.core.checks import Check, judge
from processing.gnss.signals import second_coefficient
from processing.recipes.recipe import Recipe
from processing.retrieval.bending.l2_choice import BLEND_DEPTH, choose_l2, extrapolation_error
from processing.retrieval.bending.levels import Rays, Site
from processing.retrieval.signal.breaks import NEEDED_TOP
from processing.retrieval.signal.second_frequency import degraded_below

_LEAST_FIT_DEPTH = 2e3
# The widths of running mean that are tried, as fractions of `ionosphere.smoothing`.
_SMOOTHING_FRACTIONS = (1.0, 0.5, 0.25, 0.125, 0.0)


class _SmoothingRule(NamedTuple):
    """How the width of the running mean is chosen from the scatter at 60-80 km."""

    # With fewer levels than this, the widest mean is kept.
    fewest_levels: int
    # The number of polynomial terms removed before the scatter is measured.
    trend_terms: int
    # A narrower mean must bring the scatter below this fraction of the widest mean's.
    scatter_ratio: float


# By the value of `ionosphere.smoothing_choice`.
_SMOOTHING_RULES = {
    "least-scatter": _SmoothingRule(fewest_levels=1, trend_terms=0, scatter_ratio=1.0),
    "clear-gain": _SmoothingRule(fewest_levels=10, trend_terms=5, scatter_ratio=0.75),
}


def _measured_weight(height: Array, bottom: float) -> Array:
    """Return the weight of the measured L1 minus L2 difference. The rest comes from the fitted line."""
    return np.clip((height - bottom) / BLEND_DEPTH, 0, 1)


@dataclass(frozen=True)
class Correction:
    """How L1 minus L2 bending entered the corrected bending angle, for the propagation of noise.

    `coefficient` is c₂, and `width` that of the running mean (m). A polynomial of `degree` 0 or 1 was fitted
    between the impact heights `bottom` and `fit_top`, and replaces the difference below `bottom`. Where the
    difference has real fine structure, part of what the running mean removes is put back (`detail_weight`).
    """

    coefficient: float
    width: float
    bottom: float
    fit_top: float
    degree: int
    # Impact heights, and `detail_weight` at each. None if it is 0 everywhere.
    detail: tuple[Array, Array] | None = None

    def detail_weight(self, height: Array) -> Array:
        """Return the weight of the unsmoothed difference, as against its running mean, at these heights."""
        return np.zeros(height.shape) if self.detail is None else np.interp(height, *self.detail)

    def measured_weight(self, height: Array) -> Array:
        """Return the weight of the measured difference, as against the fitted line, at these heights."""
        return _measured_weight(height, self.bottom)


def _checks(height: Array, difference: Array, recipe: Recipe) -> list[Check]:
    """Return the checks `l2_loss` and `l1_l2_difference`."""
    limits = recipe.quality
    tracked = np.isfinite(difference)
    if tracked.any():
        loss = judge("l2_loss", float(height[tracked][0]), "at most", limits.l2_loss, "m")
    else:
        loss = judge("l2_loss", np.nan, "at most", limits.l2_loss, "m", "there is no usable L2")
    used = np.abs(
        difference[tracked & (height >= recipe.ionosphere.extrapolate_below) & (height <= NEEDED_TOP)]
    )
    largest = float(used.max()) if used.size else None
    return [loss, judge("l1_l2_difference", largest, "at most", limits.l1_l2_difference, "rad")]


def _without_degraded_l2(
    height: Array, difference: Array, used: Array, recipe: Recipe, checks: list[Check]
) -> Array:
    """Return `used` without the levels of erratic L2, if `ionosphere.degraded_l2 = "extrapolate"`.

    With `"ignore"`, it is returned unchanged and no check is made.
    """
    if recipe.ionosphere.degraded_l2 == "ignore" or not used.any():
        return used
    lowest = degraded_below(height[used], difference[used])
    detail = "L2 under this was replaced by extrapolation" if lowest else ""
    limit = recipe.quality.l2_degradation
    checks.append(judge("l2_degradation", lowest, "at most", limit, "m", detail, repaired=lowest > 0))
    return used & (height >= lowest)


def _quietest(height: Array, candidates: Array, rule: _SmoothingRule) -> int:
    """Choose among corrected profiles at 60-80 km, which run from the widest mean to the narrowest."""
    if height.size < rule.fewest_levels:
        return 0
    if rule.trend_terms:
        basis = np.linalg.qr(np.vander((height - 70e3) / 10e3, rule.trend_terms))[0]
        candidates = candidates - candidates @ basis @ basis.T
    scatter = np.std(candidates, axis=1)
    return int(np.argmin(scatter)) if scatter.min() < rule.scatter_ratio * scatter[0] else 0


def dual_frequency(
    rays: Rays, frequencies: tuple[float, float], site: Site, recipe: Recipe, checks: list[Check]
) -> tuple[Array, Correction | None]:
    """Return the ionosphere-free bending angle, and how it was corrected.

    α = α₁ + c₂ ⟨α₁ − α₂⟩ + κ ⟨α₁ − α₂⟩², with c₂ = f₂² / (f₁² − f₂²) and ⟨⟩ a running mean, which a fitted
    line continues below the usable L2. A wide mean removes L2's noise but leaves fine ionospheric structure
    uncorrected, so its width is chosen from the scatter at 60-80 km, by `ionosphere.smoothing_choice`.

    With `ionosphere.degraded_l2 = "test"`, `l2_choice` decides how low L2 is used, where the mean is undone,
    and whether the levels below L2 are too uncertain to keep; those are then NaN.

    Above the top of L2 the result is NaN. With too little L2, it is L1 with no correction and a failed check.
    """
    options = recipe.ionosphere
    height = rays.impact_parameter - site.sea_level
    difference = rays.difference
    step = recipe.bending.grid_step
    coefficient = second_coefficient(frequencies)
    choice = choose_l2(height, rays, coefficient, recipe, checks) if options.degraded_l2 == "test" else None
    if choice is None:
        used = np.isfinite(difference) & (height >= options.extrapolate_below)
        used = _without_degraded_l2(height, difference, used, recipe, checks)
    else:
        used = choice.used
    loss, largest_difference = _checks(height, difference, recipe)
    if not used.any() or np.ptp(height[used]) < _LEAST_FIT_DEPTH:
        detail = "too little L2 to remove the ionosphere"
        loss = judge("l2_loss", np.nan, "at most", recipe.quality.l2_loss, "m", detail)
        checks += [loss, largest_difference]
        return rays.l1, None
    checks += [loss, largest_difference]
    bottom = float(height[used][0])
    fitted = used & (height <= bottom + options.fit_depth)
    if choice is not None:
        fitted &= height < max(choice.calm_top, bottom + 10e3)
    # A short stretch gives a level but no trustworthy slope.
    degree = 1 if np.ptp(height[fitted]) >= min(options.fit_depth, 10e3) - step else 0
    line = polynomial.polyval(height, polynomial.polyfit(height[fitted], difference[fitted], degree))
    widths = [round(fraction * options.smoothing / step) | 1 for fraction in _SMOOTHING_FRACTIONS]
    departures = np.tile(np.where(height < bottom, 0.0, np.nan), (len(widths), 1))
    departures[:, used] = [
        uniform_filter1d((difference - line)[used], width, mode="reflect") for width in widths
    ]
    smooth = line + departures * _measured_weight(height, bottom)
    candidates = rays.l1 + (coefficient + options.kappa * smooth) * smooth
    quiet = used & (height >= 60e3) & (height <= NEEDED_TOP)
    best = _quietest(height[quiet], candidates[:, quiet], _SMOOTHING_RULES[options.smoothing_choice])
    correction = Correction(coefficient, widths[best] * step, bottom, height[fitted][-1], degree)
    if choice is None:
        return candidates[best], correction
    check, lowest = extrapolation_error(height, rays, fitted, coefficient, recipe)
    checks.append(check)
    # The last candidate is not smoothed at all.
    corrected = candidates[best] + choice.detail * (candidates[-1] - candidates[best])
    corrected[height < lowest] = np.nan
    return corrected, replace(correction, detail=(height, choice.detail))


def uncorrected(
    rays: Rays, frequencies: tuple[float, float], site: Site, recipe: Recipe, checks: list[Check]
) -> tuple[Array, Correction | None]:
    """Return the L1 bending angle as it is. It takes the arguments of `dual_frequency`."""
    return rays.l1, None
