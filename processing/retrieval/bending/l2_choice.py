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
# That mean must exceed this (rad), which is 10 cm of phase.
_LEAST_DRIFT = 1e-5
# The line's own error grows by its scatter in the first distance, and by its value in the second (m).
_SCATTER_DISTANCE = 7e3
_VALUE_DISTANCE = 200e3
_DRIFT_MARGIN = 2e3
# The structure that extrapolation will miss is measured in this depth above it, after this smoothing (m).
_STRUCTURE_DEPTH = 15e3
_STRUCTURE_SMOOTHING = 2e3
# An error in bending of limited depth changes refractivity by about this share of its relative size.
_REFRACTIVITY_SHARE = 0.5
# The error of refractivity is judged at and below this impact height (m).
_JUDGED_TOP = 30e3
# L2 is used below `ionosphere.extrapolate_below` if extrapolating from there would cost this relative error.
_WORTH_USING = 5e-4


@dataclass(frozen=True)
class L2Choice:
    """The levels at which L2 is used, and at each level the weight of L1 minus L2 without smoothing."""

    used: Array
    detail: Array


def _drifting_below(height: Array, difference: Array, real: Array) -> float:
    """Return the height below which L2 drifts away from any ionosphere, or 0 if it never does.

    Such a drift is too slow for the amplitude to test. Irregularities differ in that their phase returns.
    """
    reference = (height >= _REFERENCE_LAYER[0]) & (height <= _REFERENCE_LAYER[1])
    if not reference.any() or np.ptp(height[reference]) < _DRIFT_DEPTH:
        return 0.0
    line = _line(height, difference, reference)
    departure = difference - line
    width = _DRIFT_DEPTH / (height[1] - height[0])
    drift = running_mean(departure, width)
    structure = np.sqrt(np.maximum(running_mean(real * (departure - drift) ** 2, width), 0))
    distance = _REFERENCE_LAYER[0] - height
    allowed = _LEAST_DRIFT + structure + np.abs(line) * distance / _VALUE_DISTANCE
    allowed += np.std(departure[reference]) * (1 + distance / _SCATTER_DISTANCE)
    drifting = height[(distance > 0) & (np.abs(drift) > allowed)]
    return float(drifting[-1] + _DRIFT_MARGIN) if drifting.size else 0.0


def _line(height: Array, values: Array, fitted: Array) -> Array:
    """Return at every level the straight line fitted to the `fitted` levels."""
    offset = height - height[fitted].mean()
    return values[fitted].mean() + offset * (offset[fitted] @ values[fitted] / np.sum(offset[fitted] ** 2))


def _missed_error(height: Array, rays: Rays, layer: Array, below: float, coefficient: float) -> float:
    """Return the relative error of refractivity from structure like that in `layer`, if left in `below`."""
    if np.count_nonzero(layer) < 3:
        return 0.0
    departure = (rays.difference - _line(height, rays.difference, layer))[layer]
    structure = np.std(running_mean(departure, _STRUCTURE_SMOOTHING / (height[1] - height[0])))
    bending = abs(np.interp(min(below, _JUDGED_TOP), height, rays.l1))
    return float(_REFRACTIVITY_SHARE * coefficient * structure / max(bending, 1e-9))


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
    bad = height[used & refuted & (height < _REFERENCE_LAYER[1])]
    lowest = max(bad.max(initial=0.0), _drifting_below(height[used], rays.difference[used], real[used]))
    used &= height >= lowest
    # Lower down, L2 is optional, so its loss is no repair.
    degraded = float(lowest) if lowest > usual_bottom else 0.0
    detail = "L2 under this was replaced by extrapolation" if degraded else ""
    limit = recipe.quality.l2_degradation
    checks.append(judge("l2_degradation", degraded, "at most", limit, "m", detail, repaired=degraded > 0))
    around = used & (height < usual_bottom + _STRUCTURE_DEPTH)
    if _missed_error(height, rays, around, usual_bottom, coefficient) < _WORTH_USING:
        used &= height >= usual_bottom
    return L2Choice(used, real)


def extrapolation_error(
    height: Array, rays: Rays, bottom: float, coefficient: float, recipe: Recipe
) -> tuple[Check, float]:
    """Check the error expected from extrapolating below `bottom`, and return the height to cut at, or −∞.

    The ionosphere is taken to be as structured below the lowest L2 as it is just above.
    """
    limits = recipe.quality
    layer = np.isfinite(rays.difference) & (height >= bottom) & (height < bottom + _STRUCTURE_DEPTH)
    error = _missed_error(height, rays, layer, bottom - _STRUCTURE_SMOOTHING, coefficient)
    check = judge("l2_extrapolation", error, "at most", limits.l2_extrapolation)
    if check.outcome == "passed" or bottom > limits.penetration:
        return check, -np.inf
    detail = (
        f"levels below {bottom / 1e3:.1f} km impact height were cut: they lack L2 in a disturbed ionosphere"
    )
    return Check(check.name, error, "at most", check.limit, "", "repaired", detail), bottom
