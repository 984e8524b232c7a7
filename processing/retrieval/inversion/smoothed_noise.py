"""SMEAN and STDV at a fixed, coarse resolution, for comparison with a centre's."""

from dataclasses import replace

from scipy.ndimage import uniform_filter1d

from processing.core.arrays import Array
from processing.core.checks import Check
from processing.quality.profile_checks import smean_and_stdv
from processing.recipes.quality_limits import Limits

# The width of the running mean (m). Rays sink this far in 1 to 2 s. CDAAC passes Doppler up to 2 Hz, and
# smooths L1 minus L2 over 2 s (Schreiner et al. 2010).
_WIDTH = 3000.0


def smoothed_smean_and_stdv(height: Array, bending: Array, background: Array, limits: Limits) -> list[Check]:
    """Check `smean_smoothed` and `stdv_smoothed`, of bending minus climatology after a 3 km running mean.

    `height` is impact height on even levels (m).
    """
    levels = 2 * round(_WIDTH / (height[1] - height[0]) / 2) + 1
    departure = uniform_filter1d(bending - background, levels, mode="reflect")
    own = limits.model_copy(update={"smean": limits.smean_smoothed, "stdv": limits.stdv_smoothed})
    return [
        replace(check, name=f"{check.name}_smoothed")
        for check in smean_and_stdv(height, background + departure, background, own)
    ]
