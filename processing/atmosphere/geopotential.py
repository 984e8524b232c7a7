"""Geopotential height as a quantity of a profile. It follows from altitude, and so is never stored."""

from dataclasses import replace

from processing.atmosphere.moist_air import STANDARD_GRAVITY
from processing.core.arrays import Array
from processing.core.records import Column, Profile
from processing.geodesy.ellipsoid import geopotential_at


def geopotential_height(altitude: Array, latitude: Array | float) -> Array:
    """Geopotential height (m) at an altitude (m) and latitude (degrees), under normal gravity."""
    return geopotential_at(altitude, latitude) / STANDARD_GRAVITY


def with_geopotential_height(profile: Profile) -> Profile:
    """Add `geopotential_height` to a neutral profile that has altitudes and an occultation point."""
    column, latitude = profile.by_altitude, profile.event.latitude
    if column is None or latitude is None or profile.kind == "electron-density":
        return profile
    values = {**column.values, "geopotential_height": geopotential_height(column.coordinate, latitude)}
    return replace(profile, by_altitude=Column(column.coordinate, values))
