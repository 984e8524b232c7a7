"""The WGS 84 ellipsoid and its normal gravity. Lengths are in metres and latitudes in degrees."""

import erfa
import numpy as np

from processing.core.arrays import Array

EQUATORIAL_RADIUS = 6_378_137.0
FLATTENING = 1 / 298.257223563
POLAR_RADIUS = EQUATORIAL_RADIUS * (1 - FLATTENING)
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)


def geodetic(positions: Array) -> tuple[Array, Array, Array]:
    """Geodetic latitude, longitude (degrees) and ellipsoidal height of ECEF positions of shape (..., 3)."""
    longitude, latitude, height = erfa.gc2gde(EQUATORIAL_RADIUS, FLATTENING, positions)
    return np.degrees(latitude), np.degrees(longitude), height


def ellipsoid_height(positions: Array) -> Array:
    """The height of positions above the ellipsoid, in a fifth of the time that `geodetic` takes.

    It is good to a millimetre out to LEO altitudes: the height is stationary in the latitude, so a rough
    latitude is enough. A rotation about the Earth's axis does not change it.
    """
    x, y, z = np.moveaxis(positions, -1, 0)
    equatorial = x * x + y * y
    polar = z * z
    stretched = np.sqrt(np.maximum(equatorial + polar / (1 - ECCENTRICITY_SQUARED), 1e12))
    shrink = 1 - ECCENTRICITY_SQUARED * EQUATORIAL_RADIUS / stretched
    normal = np.maximum(equatorial * shrink**2 + polar, 1e-6)
    surface = EQUATORIAL_RADIUS * np.sqrt(1 - ECCENTRICITY_SQUARED * polar / normal)
    return (equatorial * shrink + polar) / np.sqrt(normal) - surface


def centre_of_curvature(point: Array, direction: Array) -> tuple[Array, float]:
    """The centre and radius of the ellipsoid's curvature under `point`, along `direction`.

    Euler's formula: 1/R = cos²A / M + sin²A / N, for azimuth A and the two principal radii. The centre is in
    the frame of `point`, whose z axis must be the Earth's.
    """
    longitude, latitude, _ = erfa.gc2gde(EQUATORIAL_RADIUS, FLATTENING, point)
    up = np.array(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    azimuth = np.arctan2(direction @ east, direction @ np.cross(up, east))
    factor = 1 - ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    prime_vertical = EQUATORIAL_RADIUS / np.sqrt(factor)
    meridional = prime_vertical * (1 - ECCENTRICITY_SQUARED) / factor
    radius = 1 / (np.cos(azimuth) ** 2 / meridional + np.sin(azimuth) ** 2 / prime_vertical)
    surface = erfa.gd2gce(EQUATORIAL_RADIUS, FLATTENING, longitude, latitude, 0.0)
    return surface - radius * up, float(radius)


def point_under_surface(latitude: float, longitude: float, depth: float) -> Array:
    """The ECEF position that lies `depth` metres down the ellipsoid's normal at a place (degrees)."""
    return erfa.gd2gce(EQUATORIAL_RADIUS, FLATTENING, np.radians(longitude), np.radians(latitude), -depth)


def _surface_gravity(latitude: Array | float) -> tuple[Array, Array]:
    """Somigliana's normal gravity (m/s²), and the effective radius of its inverse-square decrease."""
    sine_squared = np.sin(np.radians(latitude)) ** 2
    surface = 9.7803253359 * (1 + 1.931852652e-3 * sine_squared)
    surface /= np.sqrt(1 - ECCENTRICITY_SQUARED * sine_squared)
    centrifugal_ratio = 3.449786507e-3
    radius = EQUATORIAL_RADIUS / (1 + FLATTENING + centrifugal_ratio - 2 * FLATTENING * sine_squared)
    return surface, radius


def gravity(latitude: Array | float, height: Array) -> Array:
    """Normal gravity (m/s²) at a latitude and a height above the surface."""
    surface, radius = _surface_gravity(latitude)
    return surface * (radius / (radius + height)) ** 2


def geopotential_at(height: Array, latitude: Array | float) -> Array:
    """Geopotential (m²/s²) at a height above the geoid: Φ = g R h / (R + h)."""
    surface, radius = _surface_gravity(latitude)
    return surface * radius * height / (radius + height)


def geometric_height(geopotential: Array, latitude: Array | float) -> Array:
    """Height above the geoid from geopotential (m²/s²), inverting Φ = g R h / (R + h)."""
    surface, radius = _surface_gravity(latitude)
    return radius * geopotential / (surface * radius - geopotential)
