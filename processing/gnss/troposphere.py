"""The troposphere's delay at a ground station."""

import numpy as np

from processing.arrays import Array
from processing.geodesy.ellipsoid import geodetic
from processing.geodesy.sphere import MEAN_RADIUS

_SHELL = 15e3


def standard_zenith_delay(position: Array) -> float:
    """Saastamoinen's hydrostatic delay in standard air, and 0.1 m for vapour that thins with height."""
    latitude, _, height = geodetic(position)
    pressure = 1013.25 * (1 - 2.2557e-5 * height) ** 5.2568
    gravity = 1 - 0.00266 * np.cos(2 * np.radians(latitude)) - 2.8e-7 * height
    return float(0.0022768 * pressure / gravity + 0.1 * np.exp(-height / 2000))


def mapping(elevation: Array) -> Array:
    """The path through a uniform shell, over its depth: [cos(asin(q cos e)) − q sin e] / (1 − q)."""
    ratio = MEAN_RADIUS / (MEAN_RADIUS + _SHELL)
    return (np.sqrt(1 - (ratio * np.cos(elevation)) ** 2) - ratio * np.sin(elevation)) / (1 - ratio)
