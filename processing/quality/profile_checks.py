"""Checks on bending angle and refractivity, most of them against climatology.

`height` is impact height and `altitude` is above the geoid, both ascending (m). `background` is the
climatology of the quantity that is checked.
"""

import numpy as np

from processing.core.arrays import Array
from processing.core.checks import Check, judge
from processing.recipes.quality_limits import Limits

_LEAST_DEPTH = 5e3
_GRADIENT_DEPTH = 200.0
# A step is measured between layers of this depth (m).
_STEP_DEPTH = 4e3
# Only its part beyond this multiple of the uncertainty counts.
_STEP_NOISE = 3.0
# Sudden warmings occur polewards of this latitude, and raise refractivity from the first altitude up (m).
_WARMING_LATITUDE = 40.0
_WARMING_LAYER = 30e3, 60e3


def _largest(values: Array) -> float | None:
    """Return the value of largest magnitude, with its sign, or None if there are no values."""
    return float(values[np.argmax(np.abs(values))]) if values.size else None


def smean_and_stdv(height: Array, bending: Array, background: Array, limits: Limits) -> list[Check]:
    """Check SMEAN and STDV: the mean and standard deviation of bending minus climatology at 60-80 km."""
    chosen = (height >= 60e3) & (height <= 80e3)
    mean = None
    spread = None
    detail = "under 5 km of data at 60-80 km"
    if chosen.any() and np.ptp(height[chosen]) >= _LEAST_DEPTH:
        departure = (bending - background)[chosen]
        mean = float(departure.mean())
        spread = float(departure.std())
        detail = ""
    return [
        judge("smean", mean, "magnitude at most", limits.smean, "rad", detail),
        judge("stdv", spread, "at most", limits.stdv, "rad", detail),
    ]


def bending_departure(height: Array, bending: Array, background: Array, limits: Limits) -> Check:
    """Check the mean relative departure of bending angle from climatology at 25-40 km.

    The mean measures a bias; STDV measures the noise.
    """
    chosen = (height >= 25e3) & (height <= 40e3)
    mean = float(np.mean(bending[chosen] / background[chosen] - 1)) if chosen.any() else None
    return judge("bending_departure", mean, "magnitude at most", limits.bending_departure)


def bending_step(height: Array, bending: Array, background: Array, noise: Array, limits: Limits) -> Check:
    """Check for a lasting step in bending angle at 22-52 km, beyond its uncertainty `noise`.

    A small Doppler jump shifts all bending below it, whereas gravity waves mostly average out. So each 4 km
    layer's ratio to climatology is compared with that of the layer below.
    """
    depth = round(_STEP_DEPTH / (height[1] - height[0]))
    levels = np.flatnonzero((height >= 22e3) & (height <= 52e3))
    levels = levels[(levels >= depth) & (levels <= height.size - depth)]

    def layer_means(values: Array, start: Array) -> Array:
        total = np.append(0.0, np.cumsum(values))
        return (total[start + depth] - total[start]) / depth

    upper_background = layer_means(background, levels)
    below = layer_means(bending, levels - depth) / layer_means(background, levels - depth)
    above = layer_means(bending, levels) / upper_background
    step = np.maximum(np.abs(below - above) - _STEP_NOISE * noise[levels] / upper_background, 0)
    return judge("bending_step", _largest(step / np.clip(above, 0.5, 2)), "at most", limits.bending_step)


def warming_excess(altitude: Array, latitude: float, at_top: float) -> Array:
    """Return the relative excess of refractivity that a sudden warming may cause, `at_top` at 60 km."""
    return np.interp(altitude, _WARMING_LAYER, (0.0, at_top if abs(latitude) >= _WARMING_LATITUDE else 0.0))


def refractivity_departure(
    altitude: Array, refractivity: Array, background: Array, limits: Limits, allowed: Array | float = 0.0
) -> Check:
    """Check the largest relative departure of refractivity from climatology at 10-60 km.

    An excess counts only beyond `allowed`.
    """
    chosen = (altitude >= 10e3) & (altitude <= 60e3)
    departure = refractivity / background - 1
    largest = _largest((departure - np.clip(departure, 0, allowed))[chosen])
    return judge("refractivity_departure", largest, "magnitude at most", limits.refractivity_departure)


def refractivity_uncertainty(altitude: Array, relative: Array, limits: Limits) -> Check:
    """Check the largest relative uncertainty of refractivity at 8-30 km."""
    largest = _largest(relative[(altitude >= 8e3) & (altitude <= 30e3)])
    return judge("refractivity_uncertainty", largest, "at most", limits.refractivity_uncertainty)


def refractivity_gradient(altitude: Array, refractivity: Array) -> Array:
    """Return the refractivity gradient over the 200 m above each level (N-units/m)."""
    return (np.interp(altitude + _GRADIENT_DEPTH, altitude, refractivity) - refractivity) / _GRADIENT_DEPTH


def super_refraction(altitude: Array, refractivity: Array, limits: Limits) -> tuple[Check, float]:
    """Check the steepest refractivity gradient, and return the altitude below which to cut the profile.

    Rays are trapped at -0.157 N-units/m, and the Abel inversion is biased low below such a layer. The
    altitude is −∞ if no layer passes the limit.
    """
    gradient = refractivity_gradient(altitude, refractivity)
    steepest = float(gradient.min())
    limit = limits.super_refraction
    if steepest >= limit:
        return judge("super_refraction", steepest, "at least", limit, "1/m"), -np.inf
    floor = float(altitude[gradient < limit].max()) + _GRADIENT_DEPTH
    detail = f"levels under {floor / 1e3:.1f} km were cut"
    return Check("super_refraction", steepest, "at least", limit, "1/m", "repaired", detail), floor


def level_gap(height: Array, limits: Limits) -> Check:
    """Check the widest gap between a centre's bending angle levels below 40 km."""
    gaps = np.diff(height)[height[:-1] < 40e3]
    return judge("level_gap", _largest(gaps), "at most", limits.level_gap, "m")
