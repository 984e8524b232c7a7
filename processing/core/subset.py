"""Some of a profile's quantities, between two heights."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from processing.core.arrays import Array
from processing.core.records import POSITIONS, Column, Profile


@dataclass(frozen=True)
class Subset:
    """A choice of variables and a range of heights to keep of a profile.

    `bottom` and `top` are inclusive, in metres. They mean impact height for bending angles, and altitude for
    the rest. If `variables` is None, all are kept. A gridded file may be asked for on its own levels:
    ascending `altitudes` (m), or descending `pressures` (Pa).
    """

    variables: tuple[str, ...] | None = None
    bottom: float = -math.inf
    top: float = math.inf
    altitudes: tuple[float, ...] | None = None
    pressures: tuple[float, ...] | None = None

    def names(self, available: Iterable[str]) -> list[str]:
        """The chosen variables among those available, in their order."""
        return [name for name in available if self.variables is None or name in self.variables]

    def levels(self, height: Array) -> Array:
        """A mask of the heights that lie in the range."""
        return (height >= self.bottom) & (height <= self.top)

    def of_column(self, column: Column | None, height: Array | None = None) -> Column | None:
        """The chosen part of a column, or None if nothing is left.

        The range applies to `height`, or else to the column's coordinate. The levels' latitude, longitude and
        azimuth are always kept.
        """
        if column is None or not (names := self.names(column.values)):
            return None
        chosen = self.levels(column.coordinate if height is None else height)
        kept = [name for name in column.values if name in names or name.endswith(POSITIONS)]
        values = {name: column[name][chosen] for name in kept}
        return Column(column.coordinate[chosen], values) if chosen.any() else None

    def of_profile(self, profile: Profile) -> Profile:
        """The profile with both of its columns cut to this subset."""
        rays = self.of_column(profile.by_impact, profile.impact_height)
        return replace(profile, by_altitude=self.of_column(profile.by_altitude), by_impact=rays)

    def __str__(self) -> str:
        heights = (("from", self.bottom), ("up to", self.top))
        limits = [f"{word} {height / 1e3:g} km" for word, height in heights if math.isfinite(height)]
        return " ".join([", ".join(self.variables or ["all variables"]), *limits])


WHOLE = Subset()
