"""Read the numbers and times of a table that a spreadsheet may have saved in any country's style.

What one cell leaves open, such as 1,234 or 01/02/2015, is settled by the rest of the file.
"""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from processing.core.errors import InputError
from processing.formats.common.assumptions import assume

_MISSING = ("", "na", "n/a", "nan", "null", "none", "-", "#n/a")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_DATE_AND_CLOCK = re.compile(
    r"(.+?),?[ T]+(\d\d?):(\d\d)(?::(\d\d))? ?([AP]M)? ?(?:UTC|GMT|Z)?", re.IGNORECASE
)
_NUMERIC_DATE = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# The places of the year, month and day in a date.
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
# The rows of a high-resolution ascent each have their own time, at most so far apart.
LONGEST_PAUSE = timedelta(minutes=30)


def decimal_mark(small: Iterable[str], large: Iterable[str]) -> str:
    """Return a file's decimal mark, from its cells that stay below 1,000 and those that may not."""
    telling = [*small, *(cell for cell in large if not _MAY_BE_THOUSANDS.fullmatch(cell.strip()))]
    marks = [found[1] for cell in telling if (found := re.search(r"([.,])\d+\s*$", cell))]
    return "," if marks.count(",") > marks.count(".") else "."


def number(text: str, mark: str, may_be_large: bool) -> float:
    """Parse a cell of a file whose decimal mark is `mark`; NaN if it is marked as missing."""
    cell = text.strip().replace("\u2212", "-")
    if cell.lower() in _MISSING:
        return math.nan
    if may_be_large:
        separators = "[ '\u2019\xa0\u202f" + ("," if mark == "." else ".") + "]"
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({separators}\d{{3}})+([{mark}]\d*)?", cell):
            cell = re.sub(separators, "", cell)
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        raise InputError(f"{text.strip()[:40]!r} is not a number") from None
    return value if math.isfinite(value) else math.nan


def _dates(text: str) -> dict[str, tuple[str, ...]]:
    """Return the year, month and day that a date has in each order. The key is empty if it has only one."""
    if numeric := _NUMERIC_DATE.fullmatch(text):
        first, separator, second, third = numeric.groups()
        if len(first) == 4:
            return {"": (first, second, third)}
        if separator == ".":
            return {"": (third, second, first)}
        fields = first, second, third
        dates = {order: tuple(fields[place] for place in places) for order, places in _ORDERS.items()}
        return {order: date for order, date in dates.items() if len(date[0]) > 1 and len(date[2]) < 3}
    words = re.findall(r"[a-z]+", text.lower())
    numbers = re.findall(r"\d+", text)
    if len(words) != 1 or words[0][:3] not in _MONTHS or len(numbers) != 2:
        return {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return {"": (year, str(_MONTHS.index(words[0][:3]) + 1), day)}


def _readings(text: str) -> dict[str, datetime]:
    """Return the times (UTC) that a cell can mean, by the order of its date as in `_dates`."""
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return {"": _EPOCH + timedelta(seconds=round(86400 * float(text.replace(",", "."))))}
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(text)
        if ":" in text:
            return {"": time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)}
    if (match := _DATE_AND_CLOCK.fullmatch(" ".join(text[:100].split()))) is None:
        return {}
    hour, minute, second = (int(each or 0) for each in match.group(2, 3, 4))
    if match[5]:
        hour = hour % 12 + (12 if match[5].upper() == "PM" else 0)
    readings = {}
    for order, date in _dates(match[1]).items():
        year, month, day = map(int, date)
        if year < 100:
            year += 1900 if year >= 69 else 2000
        with suppress(ValueError, OverflowError):
            readings[order] = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    return readings


def times(cells: Sequence[tuple[int, str]]) -> list[datetime]:
    """Parse a column of times as UTC. Each cell comes with the number of its line.

    An order of day and month must suit every cell. If several do, an ascent that runs through midnight tells
    them apart; otherwise the times are ambiguous, and `InputError` is raised.
    """
    parsed = {text: _readings(text.strip()) for text in {text for _, text in cells}}
    orders = list(_ORDERS)
    for line, text in cells:
        if "" not in parsed[text] and not (orders := [order for order in orders if order in parsed[text]]):
            raise InputError(f"line {line}: the time {text[:40]!r} is not written like 2010-12-09 11:06:00")
    columns = {order: [parsed[text].get("") or parsed[text][order] for _, text in cells] for order in orders}
    pauses = {
        order: sum(abs(later - earlier) > LONGEST_PAUSE for earlier, later in pairwise(column))
        for order, column in columns.items()
    }
    best, *rivals = (order for order in orders if pauses[order] == min(pauses.values()))
    for rival in rivals:
        for (line, text), one, other in zip(cells, columns[best], columns[rival], strict=True):
            if one != other:
                raise InputError(
                    f"line {line}: the time {text[:40]!r} may be on {one:%Y-%m-%d} or {other:%Y-%m-%d}; "
                    "save it like 2010-12-09 11:06:00"
                )
    if not rivals:
        assume(f"its dates are read with the {best}, since no other order suits them")
    return columns[best]
