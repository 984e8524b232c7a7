"""Parsers of values as people type them. Each raises `ValueError`, saying what it expected."""

import math
import re
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, timedelta

from processing.core.satellite_names import resolve_name, without_punctuation
from processing.core.text import suggestion

# The groups: year; month and day with separators; month and day without; day of the year.
_DATE = re.compile(r"(\d{4})(?:[-/.](\d{1,2})[-/.](\d{1,2})|(\d\d)(\d\d)|[-./_]?(\d{3}))")
# The groups: hour, minute, second and zone.
_TIME = re.compile(r"(\d{1,2}?)(?::?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)?\s*(Z|UTC|GMT|[+ -]\d\d(?::?\d\d)?)?")
# The groups: year, and month if any. A dot is left out, since 2015.03 may be a day of the year cut short.
_YEAR_OR_MONTH = re.compile(r"(19\d\d|2[01]\d\d)(?:[-/](\d{1,2}))?")
_MONTH_NAMES = "january february march april may june july august september october november december"
_DATE_HELP = "write a date as 2015-01-02 or 2015.002, and a time as 2015-01-02T06:30 with an optional zone"
# As in "Sentinel 6 Michael Freilich".
_MOST_WORDS_IN_NAME = 4


def _moment(text: str) -> tuple[datetime, bool]:
    """Parse a date or time into UTC, and say whether only a date was given."""
    day_text, *rest = re.split(r"T|\s+", text.strip().upper(), maxsplit=1)
    day = _DATE.fullmatch(day_text)
    clock = _TIME.fullmatch(rest[0]) if rest else None
    if day is None or (rest and clock is None) or not 1900 <= int(day[1]) <= 2200:
        raise ValueError(_DATE_HELP)
    year = int(day[1])
    if day[6] is None:
        moment = datetime(year, int(day[2] or day[4]), int(day[3] or day[5]), tzinfo=UTC)
    else:
        moment = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=int(day[6]) - 1)
        if moment.year != year:
            raise ValueError(f"{year} has no day {day[6]}")
    if clock is None:
        return moment, True
    hour = int(clock[1])
    minute = int(clock[2] or 0)
    second = float((clock[3] or "0").replace(",", "."))
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
    leap_second = 1 if second >= 60 else 0
    if minute > 59 or second >= 61 or since_midnight > timedelta(days=1, seconds=leap_second):
        raise ValueError("that is not a time of day")
    zone = clock[4] or "Z"
    offset = timedelta()
    if zone[0] in "+ -":
        # A plus sign that was not escaped in a URL arrives as a space.
        offset = timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0))
        if offset > timedelta(hours=14):
            raise ValueError("that is not a time zone")
    return moment + since_midnight + (offset if zone[0] == "-" else -offset), False


def named_month(word: str) -> int | None:
    """Give the number of the month whose English name begins with these three or more letters, or None."""
    names = enumerate(_MONTH_NAMES.split(), 1)
    return next((number for number, name in names if len(word) > 2 and name.startswith(word.lower())), None)


def next_month(moment: datetime) -> datetime:
    """Give the first instant of the month after that of a time in UTC."""
    return datetime(moment.year + moment.month // 12, moment.month % 12 + 1, 1, tzinfo=UTC)


def instant(text: str) -> datetime:
    """Parse a time into UTC. A date without a time means its midnight."""
    return _moment(text)[0]


def start_time(text: str) -> datetime:
    """Parse the start of a period into UTC. A date, a month like `2025-03` or a year means its beginning."""
    if period := _YEAR_OR_MONTH.fullmatch(text.strip()):
        return datetime(int(period[1]), int(period[2] or 1), 1, tzinfo=UTC)
    return instant(text)


def day(text: str) -> date:
    """Parse a date, like `2015-01-02` or, with the day of the year, `2015.002`."""
    moment, whole_day = _moment(text)
    if not whole_day:
        raise ValueError("give a date without a time, like 2015-01-02 or 2015.002")
    return moment.date()


def end_time(text: str) -> datetime:
    """Parse the last moment of a period into UTC. A date, a month or a year includes all of it."""
    if period := _YEAR_OR_MONTH.fullmatch(text.strip()):
        last_month = datetime(int(period[1]), int(period[2] or 12), 1, tzinfo=UTC)
        return next_month(last_month) - timedelta(microseconds=1)
    moment, whole_day = _moment(text)
    return moment + timedelta(days=1, microseconds=-1) if whole_day else moment


def number(text: str, lowest: float = -1e9, highest: float = 1e9, name: str = "it") -> float:
    """Parse a finite number within inclusive limits. `name` is what the error calls it."""
    try:
        value = float(text.replace("\u2212", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or "_" in text:
        raise ValueError(f"{name} must be a number")
    if not lowest <= value <= highest:
        raise ValueError(f"{name} must be between {lowest:g} and {highest:g}")
    # PostgreSQL takes the underflow of a tiny number, or of its square, for an error.
    return value if abs(value) > 1e-30 else 0.0


def words(text: str) -> list[str]:
    """Split text at spaces, commas and semicolons."""
    return [word for word in re.split(r"[\s,;]+", text) if word]


def _coordinates(text: str, names: tuple[str, ...]) -> list[float]:
    parts = words(text.strip("()[] "))
    if len(parts) != len(names):
        raise ValueError(f"write it as {','.join(names)} in degrees")
    values = []
    for part, name in zip(parts, names, strict=True):
        lowest, highest = (-90, 90) if name in ("south", "north", "latitude") else (-180, 360)
        values.append(number(part, lowest, highest, name))
    return values


def box(text: str) -> tuple[float, float, float, float]:
    """Parse `west,south,east,north` in degrees. The box runs eastward from `west`."""
    west, south, east, north = _coordinates(text, ("west", "south", "east", "north"))
    if south > north:
        raise ValueError("south is north of north; the order is west,south,east,north")
    return west, south, east, north


def point(text: str) -> tuple[float, float]:
    """Parse `latitude,longitude` in degrees."""
    latitude, longitude = _coordinates(text, ("latitude", "longitude"))
    return latitude, longitude


def _ends(text: str, example: str) -> list[str]:
    parts = [part for part in re.split(r"\.\.|[\s,;/\u2013-]+", text) if part]
    if len(parts) != 2 or text.startswith("-"):
        raise ValueError(f"write it as FROM-TO, like {example}")
    return parts


def scaled_range(text: str, example: str, unit: str, highest: float, scale: float) -> tuple[float, float]:
    """Parse `FROM-TO`, each end between 0 and `highest` in `unit`, and multiply both by `scale`.

    A lone comma is refused as the separator, since 1,5 may mean one and a half.
    """
    if re.fullmatch(r"\d+,\d+", text):
        raise ValueError(f"write it as FROM-TO, like {example}")
    low, high = (
        round(scale * number(part, 0, highest, f"each end, in {unit},"), 3) for part in _ends(text, example)
    )
    if low > high:
        raise ValueError("the lower end comes first")
    return low, high


def altitude_range(text: str) -> tuple[float, float]:
    """Parse a range of altitudes in kilometres, and return it in metres."""
    return scaled_range(text, "15-17.5", "km", 100, 1e3)


def hour_range(text: str) -> tuple[float, float]:
    """Parse a range of times of day, like `9-15` or `22:30-02:00`, into hours. It may span midnight."""
    hours = []
    for part in _ends(text, "9-15 or 22:30-02:00"):
        hour, colon, minute = part.partition(":")
        hours.append(
            number(hour, 0, 24, "the hour") + (number(minute, 0, 59, "the minute") / 60 if colon else 0)
        )
    if max(hours) > 24:
        raise ValueError("the hour must be between 0 and 24")
    return hours[0], hours[1]


def choice(options: Mapping[str, object] | tuple[str, ...]) -> Callable[[str], object]:
    """A parser that accepts one of the options. With a mapping, it returns the option's value."""
    table = options if isinstance(options, Mapping) else {option: option for option in options}

    def parse(text: str) -> object:
        word = text.lower().replace("_", "-")
        if word not in table:
            raise ValueError(f"unknown value. {suggestion(word, table)}")
        return table[word]

    return parse


def several(parse: Callable[[str], object]) -> Callable[[str], tuple[object, ...]]:
    """A parser of a list of words, each of which `parse` parses."""

    def parse_all(text: str) -> tuple[object, ...]:
        if not words(text):
            raise ValueError("give one or more, with commas between")
        return tuple(map(parse, words(text)))

    return parse_all


def plain_name(text: str) -> str:
    """Parse a name of letters, digits, dots, hyphens and underscores into lower case."""
    if not re.fullmatch(r"[A-Za-z0-9._-]+", text):
        raise ValueError("a name has only letters, digits, dots, hyphens and underscores")
    return text.lower()


def satellite_names(text: str) -> tuple[str, ...]:
    """Parse a list of missions or receivers into lower case without punctuation: `COSMIC-2` gives `cosmic2`.

    Spaces separate names too, except between words that together are a known name, as in `Metop B`.
    """
    names = []
    for part in re.split(r"[,;]", text):
        remaining = [word for word in map(without_punctuation, part.split()) if word]
        if not all(re.fullmatch(r"[a-z0-9]+", word) for word in remaining):
            raise ValueError("a name has only letters, digits, spaces, dots, hyphens and underscores")
        while remaining:
            lengths = range(min(len(remaining), _MOST_WORDS_IN_NAME), 1, -1)
            length = next((n for n in lengths if resolve_name("".join(remaining[:n]))), 1)
            names.append("".join(remaining[:length]))
            del remaining[:length]
    if not names:
        raise ValueError("give one or more, with commas between")
    return tuple(names)


def transmitter(text: str) -> str:
    """Parse a GNSS satellite's name into the RINEX form: `g2` gives `G02`."""
    match = re.fullmatch(r"([GRECJ])0*([1-9]\d{0,2})", text.upper())
    if match is None:
        raise ValueError("write a transmitter as its constellation's letter and a number, like G02")
    return f"{match[1]}{int(match[2]):02d}"
