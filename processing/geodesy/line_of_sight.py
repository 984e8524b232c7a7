"""The straight line between two satellites, and where it passes the Earth."""

import numpy as np

from processing.arrays import Array
from processing.geodesy.ellipsoid import EQUATORIAL_RADIUS, POLAR_RADIUS, geodetic

_TO_SPHERE = np.array([1.0, 1.0, EQUATORIAL_RADIUS / POLAR_RADIUS])


def closest_points(receiver: Array, transmitter: Array) -> Array:
    """The point of each line that is lowest above the ellipsoid, or the end nearest to it."""
    start, span = receiver * _TO_SPHERE, (transmitter - receiver) * _TO_SPHERE
    length_squared = np.maximum(np.sum(span * span, axis=-1), 1.0)
    share = np.clip(-np.sum(start * span, axis=-1) / length_squared, 0.0, 1.0)
    return receiver + share[..., None] * (transmitter - receiver)


def straight_line_height(receiver: Array, transmitter: Array) -> Array:
    """Height of each line above the ellipsoid: negative behind the Earth, NaN where an orbit is missing."""
    known = np.isfinite(receiver).all(axis=1) & np.isfinite(transmitter).all(axis=1)
    height = np.full(known.size, np.nan)
    height[known] = geodetic(closest_points(receiver[known], transmitter[known]))[2]
    return height


def reference_sample(height: Array) -> int:
    """The sample whose line grazes the ellipsoid. Its ray passes near 12 km, in the profile's best part."""
    return int(np.nanargmin(np.abs(height)))
