"""What occultations are compared with: soundings, model columns and model fields."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

from processing.core.arrays import Array


class Levels(NamedTuple):
    """The levels of a sounding or model column, in ascending order."""

    # Above the geoid (m).
    altitude: Array
    # In N-units.
    refractivity: Array
    # The dry pressure that follows from the refractivity (Pa).
    dry_pressure: Array
    # Temperature (K), pressure (Pa) and water vapour pressure (Pa). They are None for a column that was
    # catalogued without them. A vapour pressure of zero means that none was measured.
    temperature: Array | None = None
    pressure: Array | None = None
    vapour: Array | None = None


@dataclass(frozen=True, eq=False)
class SoundingReport:
    """What one report says of a radiosonde ascent, which may be only a part of it."""

    name: str
    time: datetime
    time_basis: Literal["launch", "nominal"]
    latitude: float
    longitude: float
    # Of shape (4, levels), from the ground up: pressure (Pa), temperature (K), water vapour pressure (Pa) and
    # geopotential height (m). Only the last two may be NaN.
    values: Array
    simulated: bool = False
    # The number of its correction, from 0. None in a format that has neither parts nor numbered corrections.
    revision: int | None = None
    # How many levels had a temperature but were left out, for lack of a pressure or as impossible.
    discarded: int = 0


@dataclass(frozen=True)
class ReferenceProfile:
    """A radiosonde sounding, or a model's column at one occultation."""

    reference: Literal["radiosonde", "ecmwf"]
    # The station of a sounding; for a column, the transmitter and receiver, such as `G02-cosmic1c1`.
    name: str
    time: datetime
    # Whether `time` is the launch, only the nominal hour, or the occultation's.
    time_basis: Literal["launch", "nominal", "occultation"]
    latitude: float | None
    longitude: float | None
    levels: Levels
    simulated: bool = False
    # What a sounding's levels were computed from.
    report: SoundingReport | None = field(default=None, compare=False)


class Field(NamedTuple):
    """One variable on one level, and where its reader finds it in the file.

    `level` is Pa or a model level's number, and 0 for the surface. `lead` is a forecast's length in hours.
    `preliminary` marks ERA5T (expver 5), which final ERA5 replaces.
    """

    variable: str
    level: float
    place: tuple[int, ...]
    lead: float = 0.0
    preliminary: bool = False


class Extent(NamedTuple):
    """The bounds of a model grid in degrees, and its number of points.

    `east` is greater than `west`, by 360 for a global grid.
    """

    south: float
    north: float
    west: float
    east: float
    points: int

    @property
    def signature(self) -> str:
        """A description that is equal for equal grids, whatever their format, order and precision."""
        # The nudge keeps an edge like 0.125 from rounding either way with a file's precision.
        edges = self.south, self.north, self.west, self.east
        south, north, west, east = (f"{edge + 0.0003:.2f}" for edge in edges)
        return f"{self.points} points, {south} to {north} N, {west} to {east} E"


@dataclass(frozen=True)
class FieldGroup:
    """The fields in one file that share a time, a grid and a kind of level."""

    time: datetime
    level_type: Literal["pressure", "hybrid"]
    extent: Extent
    fields: tuple[Field, ...]
    # Of hybrid levels: a in Pa for each half level, then b. Empty if the file does not say.
    coefficients: tuple[float, ...] = ()
    simulated: bool = False
    # The least and greatest value of each variable. The catalogue does not keep them.
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict, compare=False)


# A report stands alone where it is a part that gives no profile by itself.
Reference = ReferenceProfile | SoundingReport | FieldGroup
