"""Sample a weather model along tangent point tracks. One level is in memory at a time, whatever the grid."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from processing.atmosphere import hybrid_levels, moist_air
from processing.atmosphere.model_grids import Grid, sample
from processing.atmosphere.soundings import thinned
from processing.core.arrays import Array, unwrap_longitude
from processing.core.gridding import NEUTRAL_GRID
from processing.core.references import Levels
from processing.geodesy.ellipsoid import geometric_height
from processing.validation.field_sets import SURFACE_GEOPOTENTIAL, FieldSet, Stored

# Gives a field's grid, and its values in that grid's order.
Reader = Callable[[Stored], tuple[Grid, Array]]

TRACK_ALTITUDES = np.append(np.arange(0.0, 20e3, 500.0), np.arange(20e3, 60_001.0, 5000.0))
_SURFACE_PRESSURE = 101_325.0
_SCALE_HEIGHT = 7400.0


class Located(Protocol):
    """Anything with an occultation point, in degrees."""

    @property
    def latitude(self) -> float | None:
        """Degrees north."""

    @property
    def longitude(self) -> float | None:
        """Degrees east."""


@dataclass(frozen=True)
class Tracks:
    """Tangent points (degrees) of shape (profiles, `TRACK_ALTITUDES`), with unwrapped longitudes."""

    latitude: Array
    longitude: Array

    def at_pressure(self, pressure: float) -> tuple[Array, Array]:
        """Return the latitude and longitude at which each track crosses a pressure level (Pa).

        The level's altitude comes from a standard atmosphere, which is right to about 1 km.
        """
        altitude = _SCALE_HEIGHT * np.log(_SURFACE_PRESSURE / pressure)
        position = float(np.interp(altitude, TRACK_ALTITUDES, np.arange(TRACK_ALTITUDES.size)))
        index = min(int(position), TRACK_ALTITUDES.size - 2)
        weights = np.array([index + 1 - position, position - index])
        return self.latitude[:, index : index + 2] @ weights, self.longitude[:, index : index + 2] @ weights


def track_of(subject: Located, gridded: Mapping[str, Array]) -> Array:
    """Return a gridded profile's latitude and longitude at `TRACK_ALTITUDES`, as two rows.

    Beyond its ends the track is held constant. A profile without one is vertical, at the place of `subject`.
    """
    known = np.isfinite(gridded.get("latitude", np.nan) + gridded.get("longitude", np.nan))
    if not known.any():
        return np.outer(np.array([subject.latitude, subject.longitude]), np.ones(TRACK_ALTITUDES.size))
    altitude, latitude, longitude = (
        NEUTRAL_GRID[known],
        gridded["latitude"][known],
        gridded["longitude"][known],
    )
    # Unwrapping is slow, and few tracks cross the date line.
    if longitude.max() - longitude.min() > 179:
        longitude = unwrap_longitude(longitude)
    return np.array([np.interp(TRACK_ALTITUDES, altitude, values) for values in (latitude, longitude)])


def _on_pressure_levels(fields: FieldSet, read: Reader, tracks: Tracks) -> Iterator[tuple[Array, ...]]:
    """Yield altitude, pressure, temperature and vapour pressure on the tracks, for each pressure level."""
    for level in fields.levels:
        stored = {name: fields.fields.get((name, level)) for name in ("z", "gh", "q", "r")}
        grid, values = read(fields.fields["t", level])
        latitude, longitude = tracks.at_pressure(level)
        weights = grid.weights(latitude, longitude)
        temperature = sample(values, weights)
        pressure = np.full(latitude.shape, level)
        geopotential = sample(read(stored["z"] or fields.fields["gh", level])[1], weights)
        if not stored["z"]:
            geopotential *= moist_air.STANDARD_GRAVITY
        vapour = np.zeros(latitude.shape)
        if stored["q"]:
            vapour = moist_air.vapour_pressure(sample(read(stored["q"])[1], weights), pressure)
        elif stored["r"]:
            humidity = np.maximum(sample(read(stored["r"])[1], weights), 0.0) / 100
            vapour = humidity * moist_air.saturation_as_ecmwf(temperature)
        yield geometric_height(geopotential, latitude), pressure, temperature, vapour


def _on_hybrid_levels(fields: FieldSet, read: Reader, tracks: Tracks) -> Iterator[tuple[Array, ...]]:
    """Yield altitude, pressure, temperature and vapour pressure on the tracks, for each hybrid level.

    Geopotential is integrated up each grid point's own column, since a slanted column is not hydrostatic.
    """
    grid, below = read(fields.fields[SURFACE_GEOPOTENTIAL])
    logarithm = fields.fields.get(("lnsp", 0.0))
    surface = np.exp(read(logarithm)[1]) if logarithm else read(fields.fields["sp", 0.0])[1]
    for level in fields.levels:
        lower = hybrid_levels.half_level_pressure(fields.coefficients, int(level), surface)
        upper = hybrid_levels.half_level_pressure(fields.coefficients, int(level) - 1, surface)
        temperature, humidity = (read(fields.fields[name, level])[1] for name in ("t", "q"))
        geopotential, below = hybrid_levels.layer_geopotential(below, lower, upper, temperature, humidity)
        nominal_pressure = hybrid_levels.half_level_pressure(
            fields.coefficients, int(level), np.array(_SURFACE_PRESSURE)
        )
        latitude, longitude = tracks.at_pressure(float(nominal_pressure))
        weights = grid.weights(latitude, longitude)
        points, factors = weights
        pressure = np.exp(np.sum(np.log((lower[points] + upper[points]) / 2) * factors, axis=0))
        vapour = moist_air.vapour_pressure(sample(humidity, weights), pressure)
        yield (
            geometric_height(sample(geopotential, weights), latitude),
            pressure,
            sample(temperature, weights),
            vapour,
        )


def sample_levels(fields: FieldSet, read: Reader, tracks: Tracks) -> Array:
    """Return altitude, pressure, temperature and vapour pressure on the tracks, as (track, quantity, level).

    They are NaN where a track is outside the grid.
    """
    on_levels = _on_hybrid_levels if fields.coefficients else _on_pressure_levels
    return np.ascontiguousarray(np.array(list(on_levels(fields, read, tracks))).T)


def sample_columns(fields: FieldSet, read: Reader, tracks: Tracks) -> list[Levels | None]:
    """Return the model's slanted column along each track.

    Levels at which a track is outside the grid are left out. A column with fewer than two left is None.
    """
    sampled = sample_levels(fields, read, tracks)
    known = np.asarray(np.isfinite(sampled).all(axis=1))
    # Near the ground a track that drifts over a slope can meet the levels out of order.
    in_order = np.asarray(known.all(axis=1) & (np.diff(sampled[:, 0]) > 0).all(axis=1))
    columns: list[Levels | None] = []
    for index, latitude in enumerate(tracks.latitude[:, 0].tolist()):
        column = sampled[index] if in_order[index] else sampled[index][:, known[index]]
        altitude, pressure, temperature, vapour = column
        if altitude.size < 2:
            columns.append(None)
            continue
        found = moist_air.reference_levels(altitude, pressure, temperature, vapour, latitude)
        columns.append(found if in_order[index] else thinned(found))
    return columns
