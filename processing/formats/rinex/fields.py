"""Parse and format the times, satellite names and product labels of SP3, RINEX and their relatives."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.records import SIMULATED_COMMENT
from processing.formats.common.assumptions import assume
from processing.formats.common.limits import MOST_SATELLITES
from processing.geodesy.time_scales import GPS_EPOCH, gps_from_utc

_DAY = 86400
_FIRST_DAY = GPS_EPOCH.date().toordinal()
# GPS time minus each system's time (s); None where that depends on leap seconds. In these formats GLO means
# UTC, without Moscow's three hours.
_AHEAD = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": 14, "BDS": 14, "TAI": -19, "UTC": None, "GLO": None}
_MINUTE = re.compile(r"\s*(\d{4}|\d\d?)" + r"\s+(\d\d?)" * 4 + r"\s*")
_SECOND = re.compile(r"([0-5]?\d|60)(\.\d*)?|\.\d+")
# Analysis centres by their IGS code, with the other names under which they appear.
_OTHER_NAMES = {"cod": "aiub code com", "grg": "grgs cnes grm", "esa": "esoc", "ngs": "noaa", "gfz": "gbm"}
_CENTRES = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}
_CLASS_WORDS = {"ultra-rapid": r"ULTRA|REAL.?TIME", "rapid": r"\bRAPID\b", "final": r"\bFINAL\b"}
_CLASS_NAMES = {
    "ultra-rapid": r"\w{3}\d\w{3}(ULT|NRT|RTS|PRD)_|(IGU|IGV|ESU|GFU|EMU|COU|JPU|WHU)\d{5}|.*\.(EPH|CLK)_U",
    "rapid": r"\w{3}\d\w{3}RAP_|(IGR|ESR|COR|JPR|GBM)\d{5}|.*\.(EPH|CLK)_[RM]",
    "final": r"\w{3}\d\w{3}FIN_|(IGS|IGL|COD|COF|COM|ESA|EMR|GFZ|GRG|GRM|JPL|MIT|NGS|SIO)\d{5}",
}


def time_system(written: str, usual: str = "GPS") -> str:
    """Return the name of a time system, or `usual` if none is written. Raises `InputError` if unknown."""
    if not written:
        assume(f"it states no time system, and its times are taken as {usual}")
        return usual
    if written not in _AHEAD:
        raise InputError(f"its time system {written[:10]!r} is not one of {', '.join(_AHEAD)}")
    return written


@lru_cache(4096)
def _minute(text: str, system: str) -> tuple[float, bool]:
    """Return the GPS second at which "year month day hour minute" begins; NaN if it is not a time.

    The second result says that it overflows the calendar, as day 0, 32 December and 25:00 do.
    """
    match = _MINUTE.fullmatch(text)
    if match is None:
        return math.nan, False
    year, month, day, hour, minute = map(int, match.groups())
    if year < 100:
        year += 1900 if year >= 80 else 2000
    if not (1980 <= year <= 2100 and 1 <= month <= 13 and hour < 48 and minute <= 60):
        return math.nan, False
    first, following = (date(year + each // 12, each % 12 + 1, 1).toordinal() for each in (month - 1, month))
    ordinal = first + day - 1
    if ordinal > following:
        return math.nan, False
    overflows = month == 13 or not first <= ordinal < following or 60 * hour + minute > 1440
    whole = (ordinal - _FIRST_DAY) * _DAY + 3600 * hour + 60 * minute
    ahead = _AHEAD[system]
    return gps_from_utc(GPS_EPOCH + timedelta(seconds=whole)) if ahead is None else whole + ahead, overflows


def _minutes(texts: Sequence[str], system: str) -> Array:
    """Parse minutes as GPS seconds. One that overflows the calendar must be within a day of the others."""
    minutes, overflows = np.array([_minute(text, system) for text in texts], dtype=float).reshape(-1, 2).T
    odd = overflows > 0
    if odd.any():
        # Further off, it is more likely a damaged digit than a writer's arithmetic.
        if (regular := minutes[~odd & np.isfinite(minutes)]).size:
            minutes[odd & ((minutes < regular.min() - _DAY) | (minutes > regular.max() + _DAY))] = np.nan
        if np.isfinite(minutes[odd]).any():
            assume(
                "a date that overflows the calendar, such as day 0, is carried into the adjacent day or month"
            )
    return minutes


@lru_cache(4096)
def _second(text: str) -> float:
    return float(text) if _SECOND.fullmatch(text) else math.nan


def times(texts: Sequence[str], system: str) -> tuple[float, Array]:
    """Parse calendar times in a time system into an epoch (GPS seconds) and the seconds after it.

    The epoch is the start of the earliest time's GPS day. Text that is not a time gives NaN. Seconds are
    added to their minute last, so second 60 is the next minute, or UTC's leap second.
    """
    parts = [text.rstrip().rpartition(" ") for text in texts]
    minutes = _minutes([minute for minute, _, _ in parts], system)
    epoch = float(np.nanmin(minutes) // _DAY * _DAY) if np.isfinite(minutes).any() else 0.0
    return epoch, minutes - epoch + [_second(second) for _, _, second in parts]


def calendar(epoch: float, seconds: float, digits: int) -> tuple[datetime, float]:
    """Split `epoch + seconds` into a calendar minute (GPS time) and the seconds within it.

    The time is rounded to `digits` decimals first, so that the seconds never print as 60.
    """
    minutes, second = divmod(round(epoch % 60 + seconds, digits), 60)
    return GPS_EPOCH + timedelta(minutes=epoch // 60 + minutes), second


def satellite(text: str, system: str = "G") -> str | None:
    """Normalise `G01`, `G 1` or `  1` to `G01`; None if invalid. `system` is the default letter."""
    match = re.fullmatch(r"([A-Z]?) *(\d\d?)", text)
    return f"{match[1] or system}{int(match[2]):02d}" if match and int(match[2]) else None


def numbered(names: Sequence[str | None]) -> tuple[list[str], Array]:
    """Return the distinct names in order, and each given name's index among them (-1 for None)."""
    known = sorted({name for name in names if name})
    if len(known) > MOST_SATELLITES:
        raise InputError(f"it names more than the limit of {MOST_SATELLITES:,} satellites and stations")
    places = {name: index for index, name in enumerate(known)}
    return known, np.array([places.get(name or "", -1) for name in names], dtype=int)


def centre_name(written: str) -> str:
    """Normalise an agency's name to lower case, and to its IGS code if it is a known alias."""
    name = "-".join(re.findall(r"[a-z0-9]+", written.lower()))[:40]
    return _CENTRES.get(name, name) or "unknown"


def product_class(comments: str, file_name: str, predicted: bool = False) -> str:
    """Classify a product as final, rapid, ultra-rapid or unknown, by its comments or else its file name.

    If neither tells, a product that is `predicted` counts as ultra-rapid.
    """
    said = (name for name, words in _CLASS_WORDS.items() if re.search(words, comments))
    named = (name for name, pattern in _CLASS_NAMES.items() if re.match(pattern, file_name.upper()))
    return next(said, None) or next(named, "ultra-rapid" if predicted else "unknown")


def is_simulated(comments: str) -> bool:
    """Whether a header's comments, in upper case, mark the file as simulated."""
    return SIMULATED_COMMENT.upper() in comments
