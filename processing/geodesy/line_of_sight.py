"""The straight line between two satellites, and where it passes the Earth.

Positions are in metres, of shape (..., 3), and either ECEF or in the inertial working frame.
"""

import numpy as np

from processing.core.arrays import Array, dot
from processing.geodesy.ellipsoid import EQUATORIAL_RADIUS, POLAR_RADIUS, ellipsoid_height


def _stretched(vectors: Array) -> Array:
    """Stretch vectors along the Earth's axis, so that the ellipsoid becomes a sphere."""
    result = np.array(vectors, dtype=float)
    result[..., 2] *= EQUATORIAL_RADIUS / POLAR_RADIUS
    return result


def closest_points(receiver: Array, transmitter: Array) -> Array:
    """The straight-line tangent points: where each line is lowest above the ellipsoid.

    If that point does not lie between the satellites, the nearer satellite's position is returned.
    """
    line = transmitter - receiver
    start, span = _stretched(receiver), _stretched(line)
    length_squared = np.maximum(dot(span, span), 1.0)
    share = np.clip(-dot(start, span) / length_squared, 0.0, 1.0)
    return receiver + share[..., None] * line


def straight_line_height(receiver: Array, transmitter: Array) -> Array:
    """The straight-line tangent altitude (SLTA) above the ellipsoid (m).

    It is negative behind the Earth, and NaN where an orbit is missing.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        return ellipsoid_height(closest_points(receiver, transmitter))


def reference_sample(height: Array) -> int:
    """The index of the sample whose straight line grazes the ellipsoid.

    Its ray passes near 12 km, in the profile's best part.
    """
    return int(np.nanargmin(np.abs(height)))
