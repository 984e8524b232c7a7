"""Collocation in place and time, and interpolation between a model's times."""

from typing import Any, NamedTuple

import numpy as np

from processing.core.arrays import Array
from processing.geodesy.sphere import MEAN_RADIUS, distance

# Up to this many pairs are all tried, which is about as quick as building two trees.
_FEW_PAIRS = 10_000


class Points(NamedTuple):
    """Places (degrees) and times (seconds from any one epoch)."""

    latitude: Array
    longitude: Array
    time: Array


class Pairs(NamedTuple):
    """Collocated pairs: an index into each set, their distance (m), and second minus first time (s)."""

    first: Array
    second: Array
    distance: Array
    lag: Array


def _tree(points: Points, farthest: float, longest: float) -> Any:
    """Build a k-d tree of place and time, scaled so that both limits are about 1.

    Places are Cartesian, which avoids the date line and the poles.
    """
    # Loading it takes a third of a second, which a command with little to match need not spend.
    from scipy.spatial import KDTree

    latitude, longitude = np.radians(points.latitude), np.radians(points.longitude)
    place = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    scaled = [MEAN_RADIUS * axis / (farthest + 1) for axis in place]
    return KDTree(np.stack((*scaled, points.time / (longest + 1)), axis=1))


def _candidates(first: Points, second: Points, farthest: float, longest: float) -> tuple[Array, Array]:
    """Return the indices of pairs, in order, among which are all those within the limits."""
    if first.time.size * second.time.size <= _FEW_PAIRS:
        one, other = np.indices((first.time.size, second.time.size))
        return one.ravel(), other.ravel()
    first_tree, second_tree = (_tree(points, farthest, longest) for points in (first, second))
    boxed = first_tree.sparse_distance_matrix(second_tree, 1.0, p=np.inf, output_type="ndarray")
    boxed = boxed[np.lexsort((boxed["j"], boxed["i"]))]
    return boxed["i"], boxed["j"]


def close_pairs(first: Points, second: Points, farthest: float, longest: float) -> Pairs:
    """Find every pair at most `farthest` metres and `longest` seconds apart, ordered by the first set."""
    one, other = _candidates(first, second, farthest, longest)
    apart = distance(
        first.latitude[one], first.longitude[one], second.latitude[other], second.longitude[other]
    )
    lag = second.time[other] - first.time[one]
    kept = (apart <= farthest) & (np.abs(lag) <= longest)
    return Pairs(one[kept], other[kept], apart[kept], lag[kept])


def time_weights(time: float, available: Array, widest_gap: float, nearest: float) -> list[tuple[int, float]]:
    """Return the indices and weights that interpolate the ascending times `available` to `time`.

    They are the two times around it, if at most `widest_gap` apart; or else the closest, if within `nearest`;
    or else none.
    """
    after = int(np.searchsorted(available, time))
    if after < available.size and available[after] == time:
        return [(after, 1.0)]
    if 0 < after < available.size and available[after] - available[after - 1] <= widest_gap:
        share = float((time - available[after - 1]) / (available[after] - available[after - 1]))
        return [(after - 1, 1 - share), (after, share)]
    if available.size and np.abs(available - time).min() <= nearest:
        return [(int(np.argmin(np.abs(available - time))), 1.0)]
    return []
