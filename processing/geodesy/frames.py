"""Rotations between the Earth-fixed (ECEF) frame and the inertial (ECI) working frame.

The working frame coincides with the Earth-fixed frame at an epoch, and does not turn. Polar motion and UT1 -
UTC are left out: they move a tangent point by under 500 m and do not change a bending angle. Positions have
shape (..., 3).
"""

from functools import lru_cache

import erfa
import numpy as np

from processing.core.arrays import Array
from processing.geodesy.time_scales import (
    GPS_EPOCH,
    GPS_EPOCH_JULIAN_DATE,
    TERRESTRIAL_MINUS_GPS,
    utc_from_gps,
)

EARTH_ROTATION = 7.292115e-5  # rad/s
SPEED_OF_LIGHT = 299_792_458.0  # m/s


def rotate_about_axis(positions: Array, angle: Array | float) -> Array:
    """Rotate positions eastwards about the Earth's axis by an angle in radians."""
    cosine, sine = np.cos(angle), np.sin(angle)
    x, y, z = np.moveaxis(positions, -1, 0)
    return np.stack((cosine * x - sine * y, sine * x + cosine * y, z), axis=-1)


@lru_cache(maxsize=1)
def sidereal_angle(gps_seconds: float) -> float:
    """Greenwich apparent sidereal time in radians. The last is kept, since both satellites need it."""
    universal = (utc_from_gps(gps_seconds) - GPS_EPOCH).total_seconds() / 86400
    terrestrial = (gps_seconds + TERRESTRIAL_MINUS_GPS) / 86400
    return float(erfa.gst06a(GPS_EPOCH_JULIAN_DATE, universal, GPS_EPOCH_JULIAN_DATE, terrestrial))


def working_from_true_of_date(positions: Array, epoch: float) -> Array:
    """Rotate true-of-date ECI positions into the working frame of `epoch` (GPS seconds)."""
    return rotate_about_axis(positions, -sidereal_angle(epoch))


def working_from_earth_fixed(positions: Array, seconds_after_epoch: Array) -> Array:
    """Rotate ECEF positions, each at its own time, into the working frame."""
    return rotate_about_axis(positions, EARTH_ROTATION * seconds_after_epoch)


def earth_fixed_from_working(positions: Array, seconds_after_epoch: Array | float) -> Array:
    """Rotate positions in the working frame, each at its own time, into ECEF."""
    return rotate_about_axis(positions, -EARTH_ROTATION * seconds_after_epoch)


def sun_position(gps_seconds: float) -> Array:
    """The Sun's ECEF position (m) at a time in GPS seconds."""
    universal = (utc_from_gps(gps_seconds) - GPS_EPOCH).total_seconds() / 86400
    terrestrial = (gps_seconds + TERRESTRIAL_MINUS_GPS) / 86400
    earth = erfa.epv00(GPS_EPOCH_JULIAN_DATE, terrestrial)[0]["p"] * erfa.DAU
    to_earth = erfa.c2t00b(GPS_EPOCH_JULIAN_DATE, terrestrial, GPS_EPOCH_JULIAN_DATE, universal, 0.0, 0.0)
    return -to_earth @ earth
