"""The options of a climatology. One table serves the command line, the API and Python."""

from archive.core import parsing
from archive.core.parameters import Filter
from processing.core.text import suggestion

_PERIODS = {"month": "month", "monthly": "month", "season": "season", "seasonal": "season"}


def _step(text: str, span: float) -> float:
    """Parse a step in degrees that divides a span into whole cells."""
    step = parsing.number(text, 0.25, span)
    if abs(span / step - round(span / step)) > 1e-9:
        raise ValueError(f"it must divide {span:g} degrees into whole cells, like 2.5, 5 or 10")
    return step


def _quantity(text: str) -> object:
    # Imported late, since the command line reads this module for its help.
    from processing.climatology.cells import SCALARS, quantities_of

    names = {name for kind in SCALARS for name in quantities_of(kind)}
    if (name := text.lower().replace("-", "_")) not in names:
        raise ValueError(f"unknown value. {suggestion(name, sorted(names))}")
    return name


def _height(text: str) -> float:
    return round(1e3 * parsing.number(text, -10, 3000), 3)


OPTIONS = (
    Filter("period", "WORD", "month (default) or season: DJF, MAM, JJA and SON.", parsing.choice(_PERIODS)),
    Filter("latitude-step", "DEGREES", "The width of a band. Default: 5.", lambda text: _step(text, 180)),
    Filter(
        "longitude-step",
        "DEGREES",
        "The width of a cell in longitude. Default: zonal means.",
        lambda text: _step(text, 360),
    ),
    Filter(
        "variables",
        "NAMES",
        "Only these quantities, like dry_temperature,tropopause_altitude. Default: all of the kind.",
        parsing.several(_quantity),
        True,
    ),
    Filter("bottom-km", "KM", "Only the levels at or above this height.", _height),
    Filter("top-km", "KM", "Only the levels at or below this height.", _height),
)
