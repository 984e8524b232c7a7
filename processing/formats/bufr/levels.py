"""Arrange a profile on the levels of a BUFR message: at most 500, with ray k tangent at level k.

GSI, WRFDA, DART and JEDI take a refractivity's position from the ray with the same index.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from processing.atmosphere.moist_air import STANDARD_GRAVITY
from processing.core.arrays import Array, interpolate, unwrap_longitude, wrap_longitude
from processing.core.records import Column, Profile
from processing.core.subset import Subset
from processing.geodesy.ellipsoid import geometric_height, geopotential_at

# The size of the Fortran readers' arrays.
MOST_LEVELS = 500
BENDING_ANGLES = ("bending_angle_l1", "bending_angle_l2", "bending_angle")
MOIST_QUANTITIES = ("pressure", "temperature", "specific_humidity")

# The 476 heights (m) to which a longer profile is thinned, and half the depth of the cell about each.
_GRID = np.concatenate((np.arange(0, 25e3, 100), np.arange(25e3, 60e3, 200), np.arange(60e3, 80e3 + 1, 400)))
_HALF_CELL = np.gradient(_GRID) / 2
# The widest gap that is interpolated across (m).
_WIDEST_GAP = 1500.0
# A level is taken as a ray's tangent point if its n r is this close to the impact parameter (m).
_SAME_RAY = 25.0
_NO_LEVELS = Column(np.empty(0), {})


class Levels(NamedTuple):
    """The rays and refractivity levels of a message. Every array has one value for each, or NaN."""

    impact_parameter: Array
    altitude: Array
    latitude: Array
    longitude: Array
    azimuth: Array
    # Bending angles and refractivity by name, and their errors under the name with `_uncertainty`.
    values: Mapping[str, Array]


def _error_of(column: Column, name: str) -> Array | None:
    """Choose the variable that is written as a quantity's error: the total, if the profile has one."""
    return column.values.get(f"{name}_total_uncertainty", column.values.get(f"{name}_uncertainty"))


def _cell_means(centres: Array, half_cell: Array, coordinate: Array, values: Array) -> Array:
    """Average a piecewise linear profile over a cell about each centre, so that fine structure cannot alias.

    Cells shrink at the profile's ends, to stay centred. The mean of an exponential with a scale height of
    7 km exceeds its central value by 0.003% in a cell of 200 m.
    """
    known = np.isfinite(values)
    if not known.all():
        coordinate, values = coordinate[known], values[known]
    if coordinate.size < 2:
        return np.full(centres.size, np.nan)
    room = np.minimum(centres - coordinate[0], coordinate[-1] - centres)
    half_cell = np.maximum(np.minimum(half_cell, room), 0.01)
    edges = np.array([centres - half_cell, centres + half_cell])
    steps = coordinate[1:] - coordinate[:-1]
    # Twice the integral up to each level, and then up to each edge.
    area = np.zeros(coordinate.size)
    np.cumsum((values[1:] + values[:-1]) * steps, out=area[1:])
    before = coordinate[1:-1].searchsorted(edges)
    area = area[before] + (edges - coordinate[before]) * (
        values[before] + np.interp(edges, coordinate, values)
    )
    means = (area[1] - area[0]) / (4 * half_cell)
    means[room < 0] = np.nan
    if steps.max() > _WIDEST_GAP:
        means[np.isnan(interpolate(centres, coordinate, values, _WIDEST_GAP))] = np.nan
    return means


def _resampled(column: Column, names: tuple[str, ...], at: Array, half_cell: Array) -> dict[str, Array]:
    """Average quantities over cells, and interpolate their errors, which are correlated within a cell."""
    result = {}
    for name in names:
        if name in column:
            result[name] = _cell_means(at, half_cell, column.coordinate, column[name])
        if (error := _error_of(column, name)) is not None:
            result[f"{name}_uncertainty"] = interpolate(at, column.coordinate, error, _WIDEST_GAP)
    return result


def _unchanged(column: Column, names: tuple[str, ...]) -> dict[str, Array]:
    """Return the quantities and their errors on the column's own levels."""
    found = {name: column.values.get(name) for name in names}
    found |= {f"{name}_uncertainty": _error_of(column, name) for name in names}
    return {name: values for name, values in found.items() if values is not None}


def _thinned(column: Column, names: tuple[str, ...]) -> Column:
    """Return quantities by altitude with their errors, on the grid if there are too many levels."""
    if column.coordinate.size <= MOST_LEVELS:
        return Column(column.coordinate, _unchanged(column, names))
    inside = (column.coordinate[0] <= _GRID) & (column.coordinate[-1] >= _GRID)
    return Column(_GRID[inside], _resampled(column, names, _GRID[inside], _HALF_CELL[inside]))


def _chosen(column: Column, height: Array, subset: Subset) -> tuple[Column, Array]:
    """Blank a column outside the subset, and say which of its levels remain."""
    # A message has one error for a quantity, which either uncertainty's name selects.
    names = [
        name
        for name in column.values
        if subset.names((name, name.replace("_uncertainty", "_total_uncertainty")))
    ]
    inside = subset.levels(np.round(height, 3)) & bool(names)
    values = {name: np.where(inside, column[name], np.nan) for name in names}
    return Column(np.where(inside, column.coordinate, np.nan), values), inside


def _impact_of_levels(levels: Column, sea_level: float) -> Array:
    """Return a = n r for each level. A level without refractivity takes it from its neighbours."""
    known = np.isfinite(levels["refractivity"])
    refractivity = np.interp(levels.coordinate, levels.coordinate[known], levels["refractivity"][known])
    return (sea_level + levels.coordinate) * (1 + 1e-6 * refractivity)


def _own_rays(level_impact: Array, impact: Array) -> Array | None:
    """Return the index of each level's ray, or None unless every level has a ray of its own."""
    nearest = np.searchsorted((impact[1:] + impact[:-1]) / 2, level_impact)
    paired = (np.abs(impact[nearest] - level_impact) < _SAME_RAY).all() and (np.diff(nearest) > 0).all()
    return nearest if paired else None


def _tangent_altitudes(impact: Array, level_impact: Array, altitude: Array) -> Array:
    """Return each ray's tangent altitude to the metre, as BUFR holds it; NaN beyond the levels."""
    # In a duct n r falls with height, and no ray from space is tangent there.
    reached = level_impact < np.append(np.minimum.accumulate(level_impact[::-1])[::-1][1:], np.inf)
    level_impact, altitude = level_impact[reached], altitude[reached]
    found = np.rint(np.interp(impact, level_impact, altitude))
    found = np.clip(found, np.ceil(altitude[0]), np.floor(altitude[-1]))
    return np.where((impact > level_impact[0] - 1) & (impact < level_impact[-1] + 1), found, np.nan)


def _at_rays(levels: Column, sea_level: float, impact: Array, half_cell: Array | None) -> Column:
    """Return refractivity at the tangent point of each ray; averaged over cells, if their sizes are given."""
    if "refractivity" not in levels or not impact.size:
        return Column(np.full(impact.size, np.nan), {})
    level_impact = _impact_of_levels(levels, sea_level)
    if half_cell is None and (rays := _own_rays(level_impact, impact)) is not None:
        own = _unchanged(levels, ("refractivity",))
        table = np.full((1 + len(own), impact.size), np.nan)
        table[:, rays] = [levels.coordinate, *own.values()]
        return Column(table[0], dict(zip(own, table[1:], strict=True)))
    altitude = _tangent_altitudes(impact, level_impact, levels.coordinate)
    cells = np.zeros(impact.size) if half_cell is None else half_cell
    return Column(altitude, _resampled(levels, ("refractivity",), altitude, cells))


def _track(column: Column, name: str, at: Array, otherwise: float | None) -> Array:
    """Return a latitude, longitude or azimuth for every level: the nearest one's where it has none."""
    if name not in column or not (known := np.isfinite(column[name])).any():
        return np.full(at.size, np.nan if otherwise is None else otherwise)
    angles = column[name][known]
    if np.ptp(angles) > 180:
        angles = unwrap_longitude(angles)
    return np.interp(at, column.coordinate[known], angles)


def reference_azimuth(profile: Profile) -> float | None:
    """The azimuth at the occultation point: as stated, or else that of the ray that is nearest to it."""
    rays, event = profile.by_impact, profile.event
    if profile.bufr and profile.bufr.azimuth is not None:
        return profile.bufr.azimuth
    if rays is None or "impact_azimuth" not in rays:
        return None
    north = rays.values.get("impact_latitude", np.nan) - (event.latitude or 0.0)
    east = wrap_longitude(rays.values.get("impact_longitude", np.nan) - (event.longitude or 0.0))
    known = np.isfinite(rays["impact_azimuth"])
    # Without positions the distances are all equal, which gives the lowest ray.
    distance = np.where(known, np.fmin(north**2 + east**2, 1e6), np.inf)
    return float(rays["impact_azimuth"][np.argmin(distance)]) if known.any() else None


def paired_levels(profile: Profile, azimuth: float | None, subset: Subset) -> Levels:
    """Put a profile's bending angles and refractivity on common levels, each with a position.

    Up to 500 rays are kept as they are, and more are averaged onto a fixed grid of impact heights. `azimuth`
    serves the rays that have none. A level is kept if its impact height or its altitude is in `subset`.
    """
    event = profile.event
    levels = profile.by_altitude or _NO_LEVELS
    rays = profile.by_impact
    # The sequence cannot say that a receiver is inside the atmosphere, where rays bend less.
    if rays is None or profile.radius_of_curvature is None or profile.receiver_altitude is not None:
        tangent = _thinned(levels, ("refractivity",))
        impact = height = np.full(tangent.coordinate.size, np.nan)
        bending: dict[str, Array] = {}
        located, at, prefix = levels, tangent.coordinate, ""
    else:
        sea_level = profile.radius_of_curvature + (profile.geoid_undulation or 0.0)
        if rays.coordinate.size <= MOST_LEVELS:
            impact, half_cell = rays.coordinate, None
            bending = _unchanged(rays, BENDING_ANGLES)
        else:
            grid = sea_level + _GRID
            inside = (grid >= rays.coordinate[0]) & (grid <= rays.coordinate[-1])
            impact, half_cell = grid[inside], _HALF_CELL[inside]
            bending = _resampled(rays, BENDING_ANGLES, impact, half_cell)
        height = impact - sea_level
        tangent = _at_rays(levels, sea_level, impact, half_cell)
        located, at, prefix = rays, impact, "impact_"
    rays, rays_kept = _chosen(Column(impact, bending), height, subset)
    tangent, levels_kept = _chosen(tangent, tangent.coordinate, subset)
    kept = rays_kept | levels_kept
    at = at[kept]
    return Levels(
        rays.coordinate[kept],
        tangent.coordinate[kept],
        _track(located, f"{prefix}latitude", at, event.latitude),
        wrap_longitude(_track(located, f"{prefix}longitude", at, event.longitude)),
        # Rounded first, so that 359.999 does not become 360.
        np.round(_track(located, f"{prefix}azimuth", at, azimuth), 2) % 360,
        {name: each[kept] for name, each in {**rays.values, **tangent.values}.items()},
    )


def moist_levels(profile: Profile, moist: Profile | None, subset: Subset) -> Column:
    """Return pressure, temperature and humidity with their errors, by geopotential height.

    They come from the moist profile or, without one, from the message that `profile` was read from.
    """
    latitude = profile.event.latitude or 0.0
    if moist is not None and moist.by_altitude is not None:
        column = moist.by_altitude
    elif profile.bufr is not None and (stated := profile.bufr.moist) is not None:
        column = Column(geometric_height(STANDARD_GRAVITY * stated.coordinate, latitude), stated.values)
    else:
        return _NO_LEVELS
    column = subset.of_column(_thinned(column, MOIST_QUANTITIES)) or _NO_LEVELS
    return Column(geopotential_at(column.coordinate, latitude) / STANDARD_GRAVITY, column.values)
