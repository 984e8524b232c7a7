"""Small array helpers shared by readers and the retrieval."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# The standard deviation of a normal distribution, over its median absolute deviation.
MAD_TO_SIGMA = 1.4826


def interpolate(target: Array, coordinate: Array, values: Array, widest_gap: float = np.inf) -> Array:
    """Interpolate linearly, giving NaN outside the data and inside gaps wider than `widest_gap`.

    `coordinate` must ascend. Values that are not finite are skipped, and so count towards a gap.
    """
    known = np.isfinite(values)
    if not known.all():
        coordinate, values = coordinate[known], values[known]
    if coordinate.size < 2:
        return np.full(np.shape(target), np.nan)
    result = np.interp(target, coordinate, values, left=np.nan, right=np.nan)
    if np.diff(coordinate).max() <= widest_gap:
        return result
    upper = np.clip(np.searchsorted(coordinate, target), 1, coordinate.size - 1)
    below = coordinate[upper - 1]
    above = coordinate[upper]
    result[(above - below > widest_gap) & (target != below) & (target != above)] = np.nan
    return result


def median(values: Array) -> float:
    """The median of a 1-D array that holds no NaN.

    NumPy's takes five times as long, mostly to look for NaN.
    """
    ordered = np.sort(values)
    return float(ordered[(values.size - 1) // 2] + ordered[values.size // 2]) / 2


def dot(first: Array, second: Array) -> Array:
    """The scalar product of vectors of shape (..., 3)."""
    return (first * second) @ np.ones(3)


def length(vectors: Array) -> Array:
    """The Euclidean length of vectors of shape (..., 3)."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    """Vectors of shape (..., 3), scaled to length 1."""
    return vectors / length(vectors)[..., None]


def stretches(breaks: Array) -> list[slice]:
    """Slices of the runs of samples between breaks.

    `breaks` has one flag for each step from a sample to the next, so it is one shorter than the samples.
    """
    edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), breaks.size + 1]
    return [slice(*ends) for ends in pairwise(edges)]


def wrap_longitude(longitude: Any) -> Any:
    """Wrap degrees into [-180, 180), leaving values that are already there unchanged to the last bit."""
    return longitude - 360.0 * np.floor((longitude + 180.0) / 360.0)


def unwrap_longitude(longitude: Array) -> Array:
    """Remove the jump at the date line from a series of longitudes (degrees), so it can be interpolated."""
    known = np.isfinite(longitude)
    result = np.array(longitude, dtype=float)
    result[known] = np.unwrap(result[known], period=360.0)
    return result


def robust_spread(values: Array) -> float:
    """The standard deviation as estimated by the median absolute deviation."""
    return MAD_TO_SIGMA * float(np.median(np.abs(values - np.median(values))))
