"""The levels of a gridded download: the common grid, a user's own altitudes, or pressure levels."""

from dataclasses import dataclass

import numpy as np

from processing.atmosphere.geopotential import geopotential_height
from processing.core.arrays import Array
from processing.core.gridding import (
    GRIDDED_QUANTITIES,
    altitudes_of_pressures,
    between_levels,
    grid_for,
    griddable_quantities,
)
from processing.core.quantities import QUANTITIES
from processing.core.subset import Subset

GEOPOTENTIAL_HEIGHT = "geopotential_height"
# The quantity that pressure levels are levels of, for each kind of the neutral atmosphere.
PRESSURE_OF = {"profile": "dry_pressure", "moist-profile": "pressure"}


def _derived(kind: str) -> tuple[str, ...]:
    return (GEOPOTENTIAL_HEIGHT,) if kind in PRESSURE_OF else ()


def default_quantities(kind: str) -> tuple[str, ...]:
    """The quantities of a gridded download that names none."""
    return GRIDDED_QUANTITIES[kind] + _derived(kind)


def downloadable_quantities(kind: str) -> tuple[str, ...]:
    """The quantities that a gridded download can have: the stored ones, and those computed from them."""
    return griddable_quantities(kind) + _derived(kind)


@dataclass(frozen=True)
class Levels:
    """The vertical coordinate that a subset asks for in a kind of profile, and the quantities on it."""

    kind: str
    subset: Subset

    @property
    def name(self) -> str:
        """The coordinate's name. Quantities of rays are on `impact_height` instead, with the same values."""
        return PRESSURE_OF[self.kind] if self.subset.pressures else "altitude"

    @property
    def values(self) -> Array:
        """The levels from the lowest up, in metres or pascals."""
        if self.subset.pressures:
            return np.array(self.subset.pressures)
        heights = np.array(self.subset.altitudes or grid_for(self.kind))
        return heights[self.subset.levels(heights)]

    @property
    def quantities(self) -> list[str]:
        """The names of the quantities to write. On pressure levels, altitude takes the place of pressure."""
        offered = downloadable_quantities if self.subset.variables else default_quantities
        names = self.subset.names(offered(self.kind))
        if not self.subset.pressures:
            return names
        return ["altitude", *(n for n in names if n != self.name and QUANTITIES[n].axis == "altitude")]

    @property
    def sources(self) -> list[str]:
        """The names of the stored quantities that `sampled` needs."""
        needed = set(self.quantities)
        if self.subset.pressures:
            needed.add(self.name)
        elif GEOPOTENTIAL_HEIGHT in needed:
            needed.add(self._leading)
        return [name for name in griddable_quantities(self.kind) if name in needed]

    @property
    def _leading(self) -> str:
        """The quantity that shows how far a profile extends."""
        return GRIDDED_QUANTITIES[self.kind][0]

    def sampled(self, copies: dict[str, Array], latitudes: Array) -> dict[str, Array]:
        """Bring `sources` from the common grid to these levels, and give `quantities` as (profile, level).

        `latitudes` are those of the occultation points.
        """
        grid = grid_for(self.kind)
        if self.subset.pressures:
            altitude = altitudes_of_pressures(grid, copies[self.name], self.values)
            altitude[~self.subset.levels(altitude)] = np.nan
        else:
            altitude = np.broadcast_to(self.values, (latitudes.size, self.values.size))
        if self.subset.pressures or self.subset.altitudes:
            found = {name: between_levels(name, grid, values, altitude) for name, values in copies.items()}
        else:
            found = {name: values[:, self.subset.levels(grid)] for name, values in copies.items()}
        found["altitude"] = altitude
        if GEOPOTENTIAL_HEIGHT in self.quantities:
            reached = np.isfinite(altitude if self.subset.pressures else found[self._leading])
            heights = geopotential_height(altitude, latitudes[:, None])
            found[GEOPOTENTIAL_HEIGHT] = np.where(reached, heights, np.nan)
        return {name: found[name].astype("f4", copy=False) for name in self.quantities}
