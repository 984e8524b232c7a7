"""Choose how low L2 is used and how finely, for `ionosphere.degraded_l2 = "test"`, and judge the rest.

`height` is impact height on even levels (m), and `difference` is L1 minus L2 bending.
"""

from dataclasses import dataclass

import numpy as np

from processing.core.arrays import Array
from processing.core.checks import Check, judge
from processing.recipes.recipe import Recipe
from processing.retrieval.bending.levels import Rays
from processing.retrieval.signal.filters import running_mean

# Geometric optics is reliable from this far above `phase.troposphere_top` (m).
_ABOVE_TROPOSPHERE = 1e3
# A drift of L2 is measured from the line fitted in this layer, as a mean over this depth (m).
_REFERENCE_LAYER = 40e3, 60e3
_DRIFT_DEPTH = 10e3
# That mean must exceed this (rad), which is 5 cm of phase.
_LEAST_DRIFT = 5e-6
# The line's own error grows by its scatter in the first distance, and by its value in the second (m).
_SCATTER_DISTANCE = 5e3
_VALUE_DISTANCE = 200e3
# A drift begins where it has this share of its size when found, and L2 is dropped from this far above (m).
_ONSET_SHARE = 0.2
_DRIFT_MARGIN = 1e3
# The measured difference gives way to the fitted line over this depth (m).
BLEND_DEPTH = 2e3
# Lines are fitted up to this impact height (m), and higher only below any scintillation.
_LEAST_CALM_TOP = 51e3
# The structure that extrapolation misses is an RMS over this depth, after this smoothing (m).
_STRUCTURE_DEPTH = 6e3
_STRUCTURE_SMOOTHING = 2e3
# An error in bending of limited depth changes refractivity by about this share of its relative size.
_REFRACTIVITY_SHARE = 0.5
# The error of refractivity is judged at and below this impact height (m).
_JUDGED_TOP = 30e3
# L2 is used below `ionosphere.extrapolate_below` where that structure is this fraction of the bending.
_WORTH_USING = 2e-3


@dataclass(frozen=True)
class L2Choice:
    """The levels at which L2 is used, and at each level the weight of L1 minus L2 without smoothing."""

    used: Array
    detail: Array
    # The line that extrapolates the difference is fitted below this impact height.
    calm_top: float = np.inf


def _drifting_below(height: Array, difference: Array, confirmed: Array, calm_top: float) -> float:
    """Return the height below which L2 drifts away from any ionosphere, or 0 if it never does.

    Such a drift is too slow for the amplitude to test. Irregularities differ in that their phase returns.
    """
    reference = (height >= _REFERENCE_LAYER[0]) & (height <= min(_REFERENCE_LAYER[1], calm_top))
    if not reference.any() or np.ptp(height[reference]) < _DRIFT_DEPTH:
        return 0.0
    line = _line(height, difference, reference)
    departure = difference - line
    width = _DRIFT_DEPTH / (height[1] - height[0])
    drift = running_mean(departure, width)
    structure = np.sqrt(np.maximum(running_mean(confirmed * (departure - drift) ** 2, width), 0))
    distance = _REFERENCE_LAYER[0] - height
    allowed = _LEAST_DRIFT + structure + np.abs(line) * distance / _VALUE_DISTANCE
    allowed += np.std(departure[reference]) * (2 + distance / _SCATTER_DISTANCE)
    drifting = np.flatnonzero((distance > 0) & (np.abs(drift) > allowed))
    if not drifting.size:
        return 0.0
    # A drift shows only once it has grown, so follow it up to where it began.
    highest = drifting[-1]
    above = departure[highest : np.count_nonzero(distance > 0)]
    onset = highest + np.argmax(np.cumsum(above / drift[highest] - _ONSET_SHARE))
    return float(height[onset] + _DRIFT_MARGIN)


def _line(height: Array, values: Array, fitted: Array) -> Array:
    """Return at every level the straight line fitted to the `fitted` levels."""
    offset = height - height[fitted].mean()
    return values[fitted].mean() + offset * (offset[fitted] @ values[fitted] / np.sum(offset[fitted] ** 2))


def _structure(height: Array, difference: Array, used: Array, fitted: Array) -> Array:
    """Return the running RMS of the difference about the `fitted` levels' line, and 0 where not `used`."""
    step = height[1] - height[0]
    departure = running_mean(
        (difference - _line(height, difference, fitted))[used], _STRUCTURE_SMOOTHING / step
    )
    structure = np.zeros(height.size)
    structure[used] = np.sqrt(np.maximum(running_mean(departure**2, _STRUCTURE_DEPTH / step), 0))
    return structure


def _lowest_useful(height: Array, rays: Rays, used: Array, coefficient: float, usual_bottom: float) -> float:
    """Return the height down to which L2 corrects more than extrapolating from `usual_bottom` would."""
    fitted = used & (height >= usual_bottom) & (height <= _LEAST_CALM_TOP)
    if np.count_nonzero(fitted) < 3:
        return usual_bottom
    missed = coefficient * _structure(height, rays.difference, used, fitted)
    useful = height[missed > _WORTH_USING * np.abs(rays.l1)]
    return float((useful - BLEND_DEPTH).min(initial=usual_bottom))


def choose_l2(height: Array, rays: Rays, coefficient: float, recipe: Recipe, checks: list[Check]) -> L2Choice:
    """Use L2 down to where it is shown to be bad, or to where it no longer helps, and check the former."""
    usual_bottom = recipe.ionosphere.extrapolate_below
    floor = min(recipe.phase.troposphere_top + _ABOVE_TROPOSPHERE, usual_bottom)
    used = np.isfinite(rays.difference) & (height >= floor)
    evidence = rays.l2_evidence
    if evidence is None or np.count_nonzero(used) < 2:
        return L2Choice(used & (height >= usual_bottom), np.zeros(height.size))
    real = np.interp(rays.clock, evidence.clock, evidence.real)
    refuted = np.interp(rays.clock, evidence.clock, evidence.refuted) > 0
    confirmed = np.interp(rays.clock, evidence.clock, evidence.confirmed) > 0
    scintillating = np.interp(rays.clock, evidence.clock, evidence.scintillating) > 0
    calm_top = height[scintillating & (height > _LEAST_CALM_TOP)].min(initial=np.inf)
    bad = height[used & refuted & (height < _REFERENCE_LAYER[1])]
    lowest = max(
        bad.max(initial=0.0), _drifting_below(height[used], rays.difference[used], confirmed[used], calm_top)
    )
    used &= height >= lowest
    # Lower down, L2 is optional, so its loss is no repair.
    degraded = float(lowest) if lowest > usual_bottom else 0.0
    detail = "L2 under this was replaced by extrapolation" if degraded else ""
    limit = recipe.quality.l2_degradation
    checks.append(judge("l2_degradation", degraded, "at most", limit, "m", detail, repaired=degraded > 0))
    used &= height >= _lowest_useful(height, rays, used, coefficient, usual_bottom)
    return L2Choice(used, real, calm_top)


def extrapolation_error(
    height: Array, rays: Rays, fitted: Array, coefficient: float, recipe: Recipe
) -> tuple[Check, float]:
    """Check the error of extrapolating the `fitted` levels, and return the height to cut at, or −∞.

    The ionosphere is taken to be as structured below the lowest L2 as it is just above.
    """
    limits = recipe.quality
    bottom = float(height[fitted][0])
    near = fitted & (height < bottom + _STRUCTURE_DEPTH)
    missed = coefficient * _structure(height, rays.difference, fitted, fitted)[near].max()
    bending = abs(np.interp(min(bottom - BLEND_DEPTH, _JUDGED_TOP), height, rays.l1))
    error = float(_REFRACTIVITY_SHARE * missed / max(bending, 1e-9))
    check = judge("l2_extrapolation", error, "at most", limits.l2_extrapolation)
    if check.outcome == "passed" or bottom > limits.penetration:
        return check, -np.inf
    detail = (
        f"levels below {bottom / 1e3:.1f} km impact height were cut: they lack L2 in a disturbed ionosphere"
    )
    return Check(check.name, error, "at most", check.limit, "", "repaired", detail), bottom
