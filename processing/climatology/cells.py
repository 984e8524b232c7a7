"""The cells, levels and months of a climatology. Angles are in degrees."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from processing.core.arrays import Array
from processing.core.gridding import GRIDDED_QUANTITIES, grid_for
from processing.core.quantities import PEAK, STRUCTURE_HEIGHTS

# A climatology has every second level of the common grid.
LEVEL_STRIDE = 2
# The quantities with one value a profile, by kind of profile.
SCALARS = {
    "profile": tuple(STRUCTURE_HEIGHTS),
    "moist-profile": tuple(STRUCTURE_HEIGHTS),
    "electron-density": tuple(PEAK),
}
_WIDEST_STRIP = 2.5


def is_scalar(name: str) -> bool:
    """Say whether a quantity has one value a profile, and so no levels."""
    return name in STRUCTURE_HEIGHTS or name in PEAK


def quantities_of(kind: str) -> tuple[str, ...]:
    """The quantities that a climatology of this kind of profile can hold."""
    profiles = (name for name in GRIDDED_QUANTITIES[kind] if name not in ("latitude", "longitude"))
    return (*profiles, *SCALARS[kind])


def heights_of(kind: str) -> Array:
    """All the heights (m) of a climatology of this kind of profile."""
    return grid_for(kind)[::LEVEL_STRIDE]


def months_later(month: date, count: int) -> date:
    """The first day of the month so many months after that of a date."""
    year, number = divmod(12 * month.year + month.month - 1 + count, 12)
    return date(year, number + 1, 1)


def season_of(month: date) -> date:
    """The first day of a month's season. December begins the season of the next January and February."""
    return months_later(month, -(month.month % 3))


@dataclass(frozen=True)
class Cells:
    """A global grid of latitude bands from the south pole, and of columns from 180° W.

    Each band is divided into equal strips of at most 2.5°, by which profiles are weighted. A zonal grid has
    no `longitude_step`, and one column.
    """

    latitude_step: float = 5.0
    longitude_step: float | None = None

    @property
    def bands(self) -> int:
        """The number of latitude bands."""
        return round(180 / self.latitude_step)

    @property
    def columns(self) -> int:
        """The number of cells in a band."""
        return round(360 / self.longitude_step) if self.longitude_step else 1

    @property
    def strips(self) -> int:
        """The number of strips in a band."""
        return math.ceil(self.latitude_step / _WIDEST_STRIP)

    @property
    def latitude_edges(self) -> Array:
        """The edges of the bands."""
        return np.linspace(-90, 90, self.bands + 1)

    @property
    def longitude_edges(self) -> Array:
        """The edges of the columns."""
        return np.linspace(-180, 180, self.columns + 1)

    @property
    def strip_edges(self) -> Array:
        """The edges of the strips of all bands."""
        return np.linspace(-90, 90, self.bands * self.strips + 1)

    @property
    def strip_areas(self) -> Array:
        """Each strip's share of its band's area, as (band, strip)."""
        areas = np.diff(np.sin(np.radians(self.strip_edges))).reshape(self.bands, self.strips)
        return areas / areas.sum(axis=1, keepdims=True)

    def locate(self, latitude: Array, longitude: Array) -> Array:
        """The index of each place in a flattened array of (band, strip, column).

        A place on an edge belongs to the north and the east of it.
        """
        row = np.searchsorted(self.strip_edges[1:-1], latitude, side="right")
        column = np.searchsorted(self.longitude_edges[1:-1], (longitude + 180) % 360 - 180, side="right")
        return row * self.columns + column


def centres(edges: Array) -> Array:
    """The midpoints between edges."""
    return (edges[1:] + edges[:-1]) / 2
