"""The variables and heights that a user asks for."""

import math
from collections.abc import Sequence

from archive.core import parsing
from archive.export.formats import FORMATS, DownloadFormat
from processing.core.errors import UsageError
from processing.core.gridding import GRIDDED_QUANTITIES, grid_for, griddable_quantities
from processing.core.quantities import QUANTITIES
from processing.core.subset import WHOLE, Subset
from processing.core.text import printable, suggestion


def _height(name: str, text: str | None, unset: float) -> float:
    try:
        return round(1e3 * parsing.number(text, -10, 3000), 3) if text else unset
    except ValueError as error:
        raise UsageError(f"{name} '{printable(text or '', 40)}': {error}") from None


def parse_subset(variables: Sequence[str], bottom: str | None, top: str | None) -> Subset:
    """Parse the names of variables, and a bottom and a top in kilometres. Raises `UsageError`."""
    names = tuple(dict.fromkeys(parsing.words(",".join(variables).lower().replace("-", "_"))))
    for name in names:
        if name not in QUANTITIES:
            raise UsageError(
                f"variables '{printable(name, 40)}': unknown value. {suggestion(name, QUANTITIES)}"
            )
    subset = Subset(names or None, _height("bottom-km", bottom, -math.inf), _height("top-km", top, math.inf))
    if subset.bottom > subset.top:
        raise UsageError("bottom-km is above top-km")
    return subset


def formats_for(kind: str) -> list[DownloadFormat]:
    """List the formats that can hold a kind of product."""
    return [each for each in FORMATS.values() if each.kinds is None or kind in each.kinds]


def ensure_possible(format: DownloadFormat, kind: str, subset: Subset) -> None:
    """Refuse what the file could not hold, so that nothing asked for is quietly absent."""
    if format not in formats_for(kind):
        others = ", ".join(each.name for each in formats_for(kind))
        if format.with_moist and kind == "moist-profile":
            others += ". Or ask for the kind profile, whose messages include their moist profiles"
        raise UsageError(f"format '{format.name}' cannot hold {kind}; choose from: {others}")
    if kind not in GRIDDED_QUANTITIES and subset != WHOLE:
        raise UsageError(f"variables, bottom-km and top-km do not apply to {kind}")
    available = griddable_quantities(kind) if format.gridded else format.variables or QUANTITIES
    for name in subset.variables or ():
        if name not in available:
            raise UsageError(f"variables '{name}': {kind} as {format.name} has only {', '.join(available)}")
    if format.gridded and not subset.levels(grid_for(kind)).any():
        grid = grid_for(kind)
        raise UsageError(
            f"no level lies between bottom-km and top-km; the grid has one every {grid[1] / 1e3:g} km, "
            f"up to {grid[-1] / 1e3:g} km"
        )
