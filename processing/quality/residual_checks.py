"""Checks on what clocks and scintillation leave in ionosphere-free bending angles made from phase.

`height` is impact height on even levels (m), and `background` is the climatology's bending angle.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from processing.core.arrays import Array
from processing.core.checks import Check, judge
from processing.recipes.quality_limits import Limits

# Clock wander is measured in this layer of impact height (m).
_WANDER_LAYER = 60e3, 100e3
# The ionospheric correction may leave this share of the structure in L1 minus L2.
_RESIDUAL_IONOSPHERE = 0.3
# Bending above the atmosphere is good to about this in a quiet ionosphere (rad).
_QUIET_BENDING = 1e-6
# Scintillation is judged in this layer (m). Lower down the air bends far more, and higher data hardly count.
_SCINTILLATION_LAYER = 20e3, 80e3
# The atmosphere's own waves vary bending by less than this fraction.
_NATURAL = 0.1
# A profile that ends at this impact height is still good below 30 km (m).
_LOWEST_CEILING = 40e3
# A disturbed layer reaches down to where its error falls to this share of the limit.
_LAYER_EDGE = 0.3
# The depth of every running mean (m).
_DEPTH = 6e3


def _mean(height: Array, values: Array) -> Array:
    return uniform_filter1d(values, round(_DEPTH / (height[1] - height[0])) | 1)


def _structure(height: Array, values: Array) -> Array:
    """Return the running RMS about the running mean."""
    return np.sqrt(np.maximum(_mean(height, (values - _mean(height, values)) ** 2), 0))


def clock_wander(
    height: Array, bending: Array, background: Array, difference: Array, limits: Limits
) -> Check:
    """Check for slowly varying bending above the atmosphere, which a wandering clock causes at all heights.

    Anything from no air to twice the climatology's is allowed for, and so is a share of the structure in
    `difference`, which is L1 minus L2 bending.
    """
    chosen = (height >= _WANDER_LAYER[0]) & (height <= _WANDER_LAYER[1]) & np.isfinite(bending + difference)
    if not chosen.any() or np.ptp(height[chosen]) < _DEPTH:
        return judge("clock_wander", None, "at most", limits.clock_wander, "rad", "too few data above 60 km")
    residual = _RESIDUAL_IONOSPHERE * _structure(height, difference[chosen])
    departure = np.abs(_mean(height, (bending - background)[chosen]))
    excess = np.maximum(departure - _mean(height, background[chosen]) - residual, 0)
    # A clock errs at all heights, so the levels that the ionosphere disturbs need hardly count.
    weight = 1 / (1 + (_mean(height, residual) / _QUIET_BENDING) ** 4)
    wander = float(np.sqrt(weight @ excess**2 / weight.sum()))
    return judge("clock_wander", wander, "at most", limits.clock_wander, "rad")


def scintillation(
    height: Array, bending: Array, background: Array, scintillating: Array, limits: Limits
) -> tuple[Check, float]:
    """Check the error that scintillation leaves, and return the height above which to cut the profile, or ∞.

    In strong scintillation the two frequencies are diffracted differently, so their combination is noisy.
    """
    limit = limits.scintillation
    judged = scintillating & (height >= _SCINTILLATION_LAYER[0]) & (height <= _SCINTILLATION_LAYER[1])
    if not judged.any():
        return judge("scintillation", 0.0, "at most", limit, "rad"), np.inf
    error = np.maximum(_structure(height, bending - background) - _NATURAL * background, 0)
    check = judge("scintillation", float(error[judged].max()), "at most", limit, "rad")
    if check.outcome == "passed":
        return check, np.inf
    lowest = height[judged & (error > limit)].min(initial=height[-1])
    if lowest < _LOWEST_CEILING:
        return replace(check, detail=f"down to {lowest / 1e3:.1f} km impact height"), np.inf
    ceiling = float(height[(height < lowest) & (error < _LAYER_EDGE * limit)].max(initial=_LOWEST_CEILING))
    detail = f"levels above {ceiling / 1e3:.1f} km impact height were cut: scintillation spoils them"
    return replace(check, outcome="repaired", detail=detail), ceiling
