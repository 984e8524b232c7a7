"""Find where L2 is usable. After L2 is lost, a file may hold nothing, noise, a runaway or a copy of L1."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from processing.core.arrays import Array, median
from processing.retrieval.signal.breaks import NEEDED_TOP

# A longer gap ends L2 (s).
_LONGEST_GAP = 2.0
# The window in which the rate and scatter of L2 minus L1 are measured (s).
_WINDOW = 1.0
# L2 is lost where that scatter exceeds this (m).
_NOISY = 0.02
# It is also lost where that rate is this far from the rate higher up (m/s).
_RUNAWAY = 0.3
# Above this impact height (m), climatology predicts the Doppler to well within that.
_DISPERSIVE_BOTTOM = 25e3
# It is not measured where the scatter is below this fraction of the scatter higher up.
_NOISELESS = 0.03
_LEAST_NOISE = 2e-5
# L2 is trusted in this layer of impact height, and is judged below it (m).
_REFERENCE_LAYER = 40e3, 70e3
_JUDGED_DEPTH = 2e3
# Erratic bending has this many times the scatter of that layer.
_ERRATIC = 4.0
# Its scatter is also at least this (rad).
_LEAST_ERRATIC = 4e-6


def usable_stretch(clock: Array, difference: Array, height: Array, top: float, ionospheric: Array) -> slice:
    """Return the samples, from the top down, over which L2 minus L1 phase behaves like an ionosphere.

    A fault above the impact height `top` is cut off with the data above it. No noise or drift counts as one
    at the samples marked `ionospheric`.
    """
    interval = np.diff(clock)
    step = np.diff(difference)
    width = max(round(_WINDOW / median(interval)), 3) | 1
    rate = median_filter(step / interval, width, mode="mirror")
    scatter = median_filter(np.abs(step - rate * interval), width, mode="mirror")
    height = height[:-1]
    calm = (height < NEEDED_TOP) & (scatter < _NOISY) & ~ionospheric[:-1]
    # The upper part is the reference: a runaway may well last longer than the good data did.
    reference = rate[calm][: 10 * width]
    drift = uniform_filter1d(step / interval, width) - (median(reference) if reference.size else 0.0)
    erratic = (scatter > _NOISY) | ((height < NEEDED_TOP) & (np.abs(drift) > _RUNAWAY))
    lost = (interval > _LONGEST_GAP) | (erratic & ~ionospheric[:-1])
    noise = median(scatter[calm][: 10 * width]) if calm.any() else 0.0
    if noise > _LEAST_NOISE:
        # A centre's extrapolation from L1 lacks the noise that the measured part has.
        lost |= scatter < _NOISELESS * noise

    high = np.flatnonzero(lost & (height > top))
    rest = np.flatnonzero(lost & (height <= top))
    start = int(high[-1]) + 1 if high.size else 0
    return slice(start, int(rest[0]) + 1 if rest.size else clock.size)


def dispersive(clock: Array, l1: Array, corrected: Array, height: Array) -> Array:
    """Mark where L1's Doppler is so far from the expected, and the corrected so near, that L2 must be right.

    Both phases are less the expected one. Lower down, the atmosphere's own Doppler is too uncertain to tell.
    """
    interval = np.diff(clock)
    width = max(round(_WINDOW / median(interval)), 3) | 1
    before, after = (np.abs(uniform_filter1d(np.diff(each) / interval, width)) for each in (l1, corrected))
    return (height > _DISPERSIVE_BOTTOM) & np.append((before > _RUNAWAY / 2) & (after < before / 2), False)


def degraded_below(height: Array, difference: Array) -> float:
    """Return the impact height below which L1 minus L2 bending is erratic, or 0 if it never is.

    The ionosphere lies far above these rays, so the difference should stay near the line fitted at 40-70 km.
    With a weakening L2 it does not. `height` ascends.
    """
    reference = (height >= _REFERENCE_LAYER[0]) & (height <= _REFERENCE_LAYER[1])
    if not reference.any() or np.ptp(height[reference]) < 10e3:
        return 0.0
    line = np.polyval(np.polyfit(height[reference], difference[reference], 1), height)
    width = round(_JUDGED_DEPTH / median(np.diff(height))) | 1
    scatter = np.sqrt(np.maximum(uniform_filter1d((difference - line) ** 2, width), 0))
    reference_scatter = np.sqrt(np.mean(scatter[reference] ** 2))
    # The line grows less sure with distance, and more so in a strong ionosphere.
    allowed = (
        max(_ERRATIC * reference_scatter, _LEAST_ERRATIC)
        + np.abs(line) * (_REFERENCE_LAYER[0] - height) / 200e3
    )
    erratic = height[(height < _REFERENCE_LAYER[0]) & (scatter > allowed)]
    return float(erratic[-1] + _JUDGED_DEPTH) if erratic.size else 0.0
