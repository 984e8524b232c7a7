"""The times and coordinates in a track's table, as people and spreadsheets write them.

Each function raises `ValueError`, saying what it expected.
"""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

from archive.core import parsing
from processing.core.text import printable

_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
# 1954 to 2036. A larger number could be a modified Julian date of the years that have occultations.
_SPREADSHEET_DAYS = (20_000, 49_700)
_THREE_NUMBERS = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)(?:(?:,?\s+|T)(.+))?")
_NAMED_MONTH = re.compile(
    r"(?:(?P<day>\d{1,2})\.?[-\s]?(?P<month>[A-Z]{3,})|(?P<first>[A-Z]{3,})\.?\s(?P<second>\d{1,2}))"
    r"[-.,\s]*(?P<year>\d{4})(?:,?\s+(?P<clock>.+))?"
)
_ANGLE = re.compile(
    r"([NSEW]?)\s*([-+]?[\d.]+(?:E[-+]?\d+)?)\s*"
    r"(?:[°º]\s*(?:([\d.]+)\s*['\u2032]\s*(?:([\d.]+)\s*[\"\u2033])?)?)?\s*([NSEW]?)"
)


def coordinate(text: str, name: str, sign: int = 1) -> float:
    """Parse a latitude or longitude, like `-12.5`, `12,5`, `130W` or `12°30'N`, into degrees north or east.

    `sign` is -1 in a column of degrees south or west.
    """
    hemispheres, lowest, highest = ("NS", -90, 90) if name == "latitude" else ("EW", -180, 360)
    match = _ANGLE.fullmatch(text.upper().replace("\u2212", "-").replace(",", "."))
    shown = f"the {name} '{printable(text, 40)}'"
    if match is None:
        raise ValueError(f"{shown} is not a number of degrees" if text else f"the {name} is missing")
    before, degrees, minutes, seconds, after = match.groups()
    if letter := before + after:
        if letter not in tuple(hemispheres) or degrees.startswith("-"):
            raise ValueError(f"{shown} may have either a sign or one of {' and '.join(hemispheres)}")
        sign = 1 if letter == hemispheres[0] else -1
    value = abs(parsing.number(degrees, name=shown))
    value += parsing.number(minutes or "0", 0, 60, f"the minutes of {shown}") / 60
    value += parsing.number(seconds or "0", 0, 60, f"the seconds of {shown}") / 3600
    value *= -sign if degrees.startswith("-") else sign
    if not lowest <= value <= highest:
        raise ValueError(f"{shown} must be between {lowest} and {highest}")
    return value


def _on_24_hours(text: str) -> str:
    def converted(match: re.Match[str]) -> str:
        return f"{int(match[1]) % 12 + 12 * (match[3] == 'P'):02d}{match[2] or ''}"

    return re.sub(r"(?<=\s)(0?[1-9]|1[0-2])(:[\d:.]+)?\s*([AP])M\b", converted, text)


def _time(text: str, order: str) -> datetime:
    """Parse one time. `order` is that of day, month and year in a date that does not show it."""
    text = _on_24_hours(" ".join(text.upper().split()))
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        days = parsing.number(text.replace(",", "."), *_SPREADSHEET_DAYS, "a spreadsheet's day number")
        return _SPREADSHEET_EPOCH + timedelta(days=days)
    if re.fullmatch(r"\d{8}(\d\d){1,3}", text):
        text = f"{text[:8]}T{text[8:]}"
    elif match := _THREE_NUMBERS.fullmatch(text):
        if match[2] == "." and order == "mdy":
            # Nobody writes the month first with dots.
            order = "dmy"
        parts = dict(zip(order, map(int, match.group(1, 3, 4)), strict=True))
        year = parts["y"] if len(match[4]) == 4 else parts["y"] + (2000 if parts["y"] < 70 else 1900)
        text = f"{year}-{parts['m']}-{parts['d']} {match[5] or ''}"
    elif (match := _NAMED_MONTH.fullmatch(text)) and (
        month := parsing.named_month(match["month"] or match["first"])
    ):
        text = f"{match['year']}-{month}-{match['day'] or match['second']} {match['clock'] or ''}"
    return parsing.instant(text)


def times(cells: Mapping[str, str]) -> list[datetime]:
    """Parse a column of times, keyed by where each stands, like `line 2`.

    Dates like 01/02/2024 are read only if the whole column fits just one order of day, month and year.
    """
    readings: list[list[datetime]] = []
    failures: list[tuple[int, str]] = []
    unordered = any(_THREE_NUMBERS.fullmatch(text.upper()) for text in cells.values())
    for order in ("dmy", "mdy", "ymd") if unordered else ("dmy",):
        reading: list[datetime] = []
        for place, text in cells.items():
            try:
                reading.append(_time(text, order))
            except ValueError as error:
                cause = f"the time '{printable(text, 40)}': {error}" if text else "the time is missing"
                failures.append((len(reading), f"{place}: {cause}"))
                break
        else:
            readings.append(reading)
    if not readings:
        raise ValueError(max(failures, key=lambda failure: failure[0])[1])
    for (place, text), *meanings in zip(cells.items(), *readings, strict=True):
        if len(dates := sorted({f"{each:%Y-%m-%d}" for each in meanings})) > 1:
            raise ValueError(
                f"{place}: '{printable(text, 40)}' may mean {' or '.join(dates)}; write the dates in that way"
            )
    return readings[0]
