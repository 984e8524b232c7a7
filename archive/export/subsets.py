"""The variables and heights that a user asks for."""

import math
import re
from collections.abc import Sequence

from archive.core import parsing
from archive.export.formats import FORMATS, DownloadFormat
from archive.export.levels import PRESSURE_OF, Levels, downloadable_quantities
from processing.core.errors import UsageError
from processing.core.gridding import GRIDDED_QUANTITIES, grid_for
from processing.core.quantities import QUANTITIES
from processing.core.subset import WHOLE, Subset
from processing.core.text import printable, suggestion

MOST_LEVELS = 1000
# The options that `parse_subset` takes after the variables, in its order.
HEIGHT_OPTIONS = ("bottom-km", "top-km", "levels-km", "levels-hpa")


def _height(name: str, text: str | None, unset: float) -> float:
    try:
        return round(1e3 * parsing.number(text, -10, 3000), 3) if text else unset
    except ValueError as error:
        raise UsageError(f"{name} '{printable(text or '', 40)}': {error}") from None


def _steps(word: str, lowest: float, highest: float) -> list[float]:
    """Parse one level, or `FROM:TO:STEP` with both ends included."""
    parts = word.split(":")
    if len(parts) not in (1, 3):
        raise ValueError("write a list like 5,10,20, or FROM:TO:STEP like 10:30:0.5")
    ends = [parsing.number(part, lowest, highest, "each level") for part in parts[:2]]
    if len(parts) == 1:
        return ends
    step = abs(parsing.number(parts[2], name="the step"))
    span = ends[1] - ends[0]
    if abs(span) >= MOST_LEVELS * step:
        raise ValueError(f"there may be at most {MOST_LEVELS:,} levels")
    return [ends[0] + math.copysign(step, span) * n for n in range(int(abs(span) / step + 1e-9) + 1)]


def _levels(name: str, text: str | None, lowest: float, highest: float, scale: float) -> tuple[float, ...]:
    """Parse a list of levels, multiply them by `scale`, and sort them."""
    if not text:
        return ()
    levels: set[float] = set()
    try:
        if re.search(r"\d,\d", text) and re.search(r";|\d\s+\d", text):
            raise ValueError("write decimals with a point, and commas between the levels")
        for word in parsing.words(text) or [""]:
            levels.update(round(scale * level, 6) for level in _steps(word, lowest, highest))
            if len(levels) > MOST_LEVELS:
                raise ValueError(f"there may be at most {MOST_LEVELS:,} levels")
    except ValueError as error:
        raise UsageError(f"{name} '{printable(text, 40)}': {error}") from None
    return tuple(sorted(levels))


def parse_subset(
    variables: Sequence[str],
    bottom: str | None,
    top: str | None,
    altitudes: str | None = None,
    pressures: str | None = None,
) -> Subset:
    """Parse the names of variables, a bottom and top in km, and levels in km or hPa. Raises `UsageError`."""
    names = tuple(dict.fromkeys(parsing.words(",".join(variables).lower().replace("-", "_"))))
    for name in names:
        if name not in QUANTITIES:
            raise UsageError(
                f"variables '{printable(name, 40)}': unknown value. {suggestion(name, QUANTITIES)}"
            )
    subset = Subset(
        names or None,
        _height("bottom-km", bottom, -math.inf),
        _height("top-km", top, math.inf),
        _levels("levels-km", altitudes, 0, 1400, 1e3) or None,
        _levels("levels-hpa", pressures, 0.01, 1100, 100)[::-1] or None,
    )
    if subset.altitudes and subset.pressures:
        raise UsageError("give either levels-km or levels-hpa")
    if subset.bottom > subset.top:
        raise UsageError("bottom-km is above top-km")
    return subset


def formats_for(kind: str) -> list[DownloadFormat]:
    """List the formats that can hold a kind of product."""
    return [each for each in FORMATS.values() if each.kinds is None or kind in each.kinds]


def kinds_with(variables: Sequence[str]) -> list[str]:
    """List the kinds of profile that have all these variables on the common grid, the dry one first."""
    return [kind for kind in GRIDDED_QUANTITIES if set(variables) <= set(downloadable_quantities(kind))]


def _kind_advice(name: str, variables: Sequence[str], kind: str) -> str:
    """Say which kind has a variable that this one lacks, as a sentence to append; empty if none has."""
    kinds = kinds_with([name])
    if not kinds or kind in kinds:
        return ""
    if together := kinds_with(variables):
        return f". For {name}, give --kind {together[0]}"
    return f". No one kind has all these variables: download {name} separately, with --kind {kinds[0]}"


def _ensure_own_levels(format: DownloadFormat, kind: str, subset: Subset) -> None:
    """Refuse a user's own levels where they could hold nothing."""
    option = "levels-hpa" if subset.pressures else "levels-km"
    if not format.gridded:
        raise UsageError(
            f"{option} needs the format nc or csv; {format.name} keeps each profile's own levels"
        )
    if subset.altitudes and subset.altitudes[-1] > (top := grid_for(kind)[-1]):
        raise UsageError(f"levels-km: for {kind}, each level must be between 0 and {top / 1e3:g}")
    if subset.pressures and kind not in PRESSURE_OF:
        raise UsageError(f"levels-hpa: {kind} has no pressure; give levels-km")
    of_rays = [name for name in subset.variables or () if QUANTITIES[name].axis == "impact"]
    if subset.pressures and of_rays:
        raise UsageError(f"variables '{of_rays[0]}': it is given by impact height, not on pressure levels")


def ensure_possible(format: DownloadFormat, kind: str, subset: Subset) -> None:
    """Refuse what the file could not hold, so that nothing asked for is quietly absent."""
    if format not in formats_for(kind):
        others = ", ".join(each.name for each in formats_for(kind))
        if format.with_moist and kind == "moist-profile":
            others += ". Or ask for the kind profile, whose messages include their moist profiles"
        raise UsageError(f"format '{format.name}' cannot hold {kind}; choose from: {others}")
    if subset.altitudes or subset.pressures:
        _ensure_own_levels(format, kind, subset)
    if kind not in GRIDDED_QUANTITIES and subset != WHOLE:
        raise UsageError(f"variables, bottom-km and top-km do not apply to {kind}")
    available = downloadable_quantities(kind) if format.gridded else format.variables or QUANTITIES
    for name in subset.variables or ():
        if name not in available:
            advice = _kind_advice(name, subset.variables or (), kind)
            raise UsageError(
                f"variables '{name}': {kind} as {format.name} has only {', '.join(available)}{advice}"
            )
    if format.gridded and not Levels(kind, subset).values.size:
        if subset.altitudes:
            raise UsageError("none of levels-km lies between bottom-km and top-km")
        grid = grid_for(kind)
        raise UsageError(
            f"no level lies between bottom-km and top-km; the grid has one every {grid[1] / 1e3:g} km, "
            f"up to {grid[-1] / 1e3:g} km"
        )
