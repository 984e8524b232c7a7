"""Tangent points by altitude or by impact parameter, for formats that give them only by the other."""

from dataclasses import replace

import numpy as np

from processing.core.arrays import Array, interpolate, median, unwrap_longitude, wrap_longitude
from processing.core.records import Column, Profile

# A level and a ray correspond if their impact parameters are this close (m).
_SAME_RAY = 100.0


def with_track_by_altitude(profile: Profile) -> Profile:
    """Add latitude and longitude to each altitude level, from the ray with impact parameter a = n r.

    The profile is returned unchanged if it lacks what this needs.
    """
    levels = profile.by_altitude
    rays = profile.by_impact
    if levels is None or rays is None or profile.radius_of_curvature is None:
        return profile
    if "refractivity" not in levels or "impact_latitude" not in rays or "impact_longitude" not in rays:
        return profile
    radius = profile.radius_of_curvature + (profile.geoid_undulation or 0.0) + levels.coordinate
    impact = radius * (1 + 1e-6 * levels["refractivity"])
    # Rounding can put the end levels a little outside the rays.
    nearest = np.clip(impact, rays.coordinate[0], rays.coordinate[-1])
    impact = np.where(np.abs(nearest - impact) < _SAME_RAY, nearest, impact)
    track = {
        "latitude": interpolate(impact, rays.coordinate, rays["impact_latitude"]),
        "longitude": wrap_longitude(
            interpolate(impact, rays.coordinate, unwrap_longitude(rays["impact_longitude"]))
        ),
    }
    return replace(profile, by_altitude=Column(levels.coordinate, {**track, **levels.values}))


def track_of_rays(impact: Array, level_impact: Array, track: dict[str, Array]) -> dict[str, Array]:
    """Give each ray the latitude, longitude and azimuth in `track`, which has them by level.

    `impact` is each ray's impact parameter and `level_impact` each level's n r, both in the file's order. If
    levels and rays correspond one to one, in either direction, the values are copied. Otherwise they are
    interpolated.
    """
    if impact.shape == level_impact.shape:
        for order in (slice(None), slice(None, None, -1)):
            apart = np.abs(level_impact[order] - impact)
            if np.isfinite(apart).any() and median(apart[np.isfinite(apart)]) < _SAME_RAY:
                return {f"impact_{name}": values[order] for name, values in track.items()}
    known = np.flatnonzero(np.isfinite(level_impact))
    nodes, first = np.unique(level_impact[known], return_index=True)
    if nodes.size < 2:
        return {}
    nearest = np.clip(impact, nodes[0], nodes[-1])
    impact = np.where(np.abs(nearest - impact) < _SAME_RAY, nearest, impact)
    # Azimuths pass through north as longitudes do through the date line.
    rays = {
        name: interpolate(impact, nodes, unwrap_longitude(each[known][first])) for name, each in track.items()
    }
    wrapped = {"longitude": wrap_longitude, "azimuth": lambda degrees: degrees % 360}
    return {f"impact_{name}": wrapped.get(name, np.asarray)(values) for name, values in rays.items()}
