"""The filters of a search for orbit and clock products: the same words in the command line, API and form."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any

from archive.core import parsing
from archive.core.parameters import Filter, parsed_values
from processing.core.errors import UsageError
from processing.core.satellites import CONSTELLATIONS
from processing.core.vocabulary import CLASSES, KINDS

# The Unix time of 1980-01-06. What is typed is already GPS time, so no leap seconds are added.
_GPS_EPOCH_TIMESTAMP = 315_964_800


def _gps_seconds(parse: Callable[[str], datetime]) -> Callable[[str], float]:
    return lambda text: parse(text).timestamp() - _GPS_EPOCH_TIMESTAMP


def _satellite(text: str) -> str:
    match = re.fullmatch(r"([A-Z])0*(\d\d?)", text.upper())
    if match is None:
        raise ValueError("write a satellite as its system's letter and a number, like G02 or L09")
    return f"{match[1]}{int(match[2]):02d}"


def _centre(text: str) -> str:
    """Parse an analysis centre's name as its files are read: `CODE` gives `cod`."""
    # Imported late, since the readers are slow to load.
    from processing.formats.rinex.fields import centre_name

    return centre_name(parsing.plain_name(text))


_LETTERS = {word: letter for letter, name in CONSTELLATIONS.items() for word in (name, letter.lower())}
GNSS_FILTERS = (
    Filter("kind", "KIND", f"{', '.join(KINDS)}.", parsing.several(parsing.choice(KINDS)), True),
    Filter("start", "TIME", "With data at or after this GPS time.", _gps_seconds(parsing.start_time)),
    Filter(
        "end",
        "TIME",
        "With data up to this GPS time; a date means all of it.",
        _gps_seconds(parsing.end_time),
    ),
    Filter(
        "centre",
        "NAMES",
        "From these analysis centres, like cod or igs.",
        parsing.several(_centre),
        True,
    ),
    Filter(
        "class", "CLASS", f"{', '.join(reversed(CLASSES))}.", parsing.several(parsing.choice(CLASSES)), True
    ),
    Filter("satellite", "NAMES", "With any of these, like G02 or L09.", parsing.several(_satellite), True),
    Filter(
        "constellation",
        "NAMES",
        "With any satellite of these.",
        parsing.several(parsing.choice(_LETTERS)),
        True,
    ),
    Filter(
        "station",
        "NAMES",
        "With any of these receivers, like WTZR.",
        parsing.several(parsing.plain_name),
        True,
    ),
    Filter(
        "sampling", "SECONDS", "With epochs at most this far apart.", lambda text: parsing.number(text, 0)
    ),
    Filter(
        "simulated", "yes|no", "Only simulated data, or none.", parsing.choice({"yes": True, "no": False})
    ),
)
_EXTRACTING = {
    "start": "Only from this GPS time.",
    "end": "Only up to this GPS time.",
    "satellite": "Only these, like G02.",
    "constellation": "Only these.",
    "station": "Only these receivers' clocks.",
    "sampling": "Only epochs at whole multiples of this.",
}
EXTRACT_FILTERS = [
    replace(each, help=_EXTRACTING[each.name]) for each in GNSS_FILTERS if each.name in _EXTRACTING
]
# The parsed value of each filter that was given, by its name. Times are GPS seconds.
GnssFilters = dict[str, Any]


def parse_gnss_filters(pairs: Iterable[tuple[str, str]]) -> GnssFilters:
    """Parse names and values into the filters of a search for GNSS products. Raises `UsageError`."""
    filters = parsed_values(pairs, {each.name: each for each in GNSS_FILTERS})
    if filters.get("start", -math.inf) > filters.get("end", math.inf):
        raise UsageError("start is after end")
    return filters
