"""The points of a track in a CSV table, whatever its delimiter, headings and order of columns."""

import csv
import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from archive.search import track_cells
from processing.core.text import printable

MOST_POINTS = 5000
_MOST_LINES_ABOVE_HEADER = 100
_HEADINGS = {
    "latitude": "lat latitude lats clat",
    "longitude": "lon long lng longitude lons clon",
    "time": "time isotime datetime timestamp validtime dateandtime dtg epoch utc gmt yyyymmddhh hhmm",
    "date": "date yyyymmdd",
    "year": "year yyyy yr",
    "month": "month mon mo",
    "day": "day dd dy",
    "hour": "hour hh hr",
    "minute": "minute min",
    "second": "second sec",
    "storm": "sid stormid storm stormname trackid",
}
_ROLES = {heading: role for role, headings in _HEADINGS.items() for heading in headings.split()}
_SOUTH_OR_WEST = {"latitude": {"s", "south", "degs"}, "longitude": {"w", "west", "degw"}}
# Words that may follow a heading. Any other, such as a time zone, could change the column's meaning.
_REMARKS = re.compile(
    r"in|deg(rees?)?[nsew]?|decimal|dd|[nsew]|north|south|east|west|wgs|84|0|180|360|utc|gmt|z|iso|8601"
    r"|y{4}|mm|hh|ss"
)
_DATE_ALONE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d{8}")
_HEADER_HELP = "it needs a header line that names the columns time (UTC), latitude and longitude"


class Point(NamedTuple):
    """A point of a track, in degrees, with where it stands in the text, like `line 2`."""

    time: datetime
    latitude: float
    longitude: float
    place: str


def _words(heading: str) -> list[str]:
    return re.findall(r"[a-z]+|[0-9]+", heading.lower())


def _role(heading: str) -> str | None:
    words = _words(heading)
    if len(words) > 1 and words[0] in ("utc", "gmt"):
        words = words[1:]
    for count in range(min(len(words), 5), 0, -1):
        role = _ROLES.get("".join(words[:count]))
        if role and all(map(_REMARKS.fullmatch, words[count:])):
            return role
    return None


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.sub(r"(?<=\d) (?=\d\d?:\d\d)", "T", line).split()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except (csv.Error, StopIteration):
        return []


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Find the header under any title: its line's number, the delimiter and the headings."""
    for number, line in enumerate(lines[:_MOST_LINES_ABOVE_HEADER], 1):
        for delimiter in ",;\t| ":
            headings = _split(line[:20_000].lstrip("#"), delimiter)
            roles = set(map(_role, headings))
            if {"latitude", "longitude"} <= roles and roles & {"time", "date", "year"}:
                return number, delimiter, headings
    raise ValueError(_HEADER_HELP)


def _columns(headings: list[str], line: int) -> dict[str, int]:
    """Find the column of each role."""
    columns: dict[str, int] = {}
    for index, heading in enumerate(headings):
        if (role := _role(heading)) and columns.setdefault(role, index) != index and role != "storm":
            both = " and ".join(f"'{printable(each, 40)}'" for each in (headings[columns[role]], heading))
            raise ValueError(f"line {line}: the columns {both} both give the {role}; keep one")
    if not columns.keys() & {"time", "date"} and not {"month", "day"} <= columns.keys():
        raise ValueError(f"line {line}: {_HEADER_HELP}")
    for index, heading in enumerate(headings):
        # Without it, every point would silently be at midnight.
        unread = index not in columns.values() and {"time", "hour"} & set(_words(heading))
        if unread and not columns.keys() & {"time", "hour"}:
            raise ValueError(f"line {line}: give '{printable(heading, 40)}' in UTC, and name it time")
    return columns


def _records(lines: list[str], header: int, delimiter: str, width: int) -> Iterator[tuple[str, list[str]]]:
    """Yield the place and cells of each row under the header, without blank lines and comments."""
    body = lines[header:]
    if delimiter == " ":
        rows = ((number, _split(line, " ")) for number, line in enumerate(body, 1))
    else:
        reader = csv.reader((f"{line}\n" for line in body), delimiter=delimiter, skipinitialspace=True)
        rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    try:
        for number, cells in rows:
            if not any(cells) or cells[0].startswith("#"):
                continue
            if any(cells[width:]):
                raise ValueError(
                    f"line {header + number}: it has more cells than the header; "
                    "with decimal commas, put semicolons between the cells"
                )
            yield f"line {header + number}", cells + [""] * (width - len(cells))
    except csv.Error as error:
        raise ValueError(f"it is not a CSV table: {error}") from None


def _time_texts(rows: list[dict[str, str]]) -> list[str]:
    """Join each row's cells of date and time into one text."""
    # A spreadsheet drops the zeros in front of 0030.
    as_hhmm = any(re.fullmatch(r"\d{3,4}", row.get("time", row.get("hour", ""))) for row in rows)
    texts = []
    for row in rows:
        if "hour" in row and "date" not in row and _DATE_ALONE.fullmatch(row.get("time", "")):
            row["date"] = row.pop("time")
        date = row.get("date", "")
        if not date and {"year", "month", "day"} <= row.keys():
            date = f"{row['year']}-{row['month']}-{row['day']}"
        parts = [row[name].zfill(2) for name in ("hour", "minute", "second") if row.get(name)]
        clock = row.get("time", ":".join(parts))
        if as_hhmm and clock.isdigit():
            clock = clock.zfill(4)
        if not clock and row.keys() & {"time", "hour"}:
            texts.append("")
        elif re.match(r"\d+[-/.]\d+[-/.]\d|\d{8}", clock):
            texts.append(clock)
        else:
            texts.append(f"{date} {clock}".strip())
    return texts


def table_points(text: str) -> list[Point]:
    """Read the points of a table in the order of its rows. Raises `ValueError`, naming the line."""
    lines = re.split(r"\r*\n|\r", text.replace("\u00a0", " ").replace("\ufeff", ""))
    header, delimiter, headings = _header(lines)
    columns = _columns(headings, header)
    remarks = {name: _words(headings[columns[name]]) for name in _SOUTH_OR_WEST}
    rows: dict[str, dict[str, str]] = {}
    storm = ""
    for place, cells in _records(lines, header, delimiter, len(headings)):
        row = {role: cells[index] for role, index in columns.items()}
        if cells == headings:
            continue
        if not rows and all(row[name] for name in remarks) and not re.search(r"\d", "".join(row.values())):
            # A row of units, as in IBTrACS and ERDDAP.
            remarks = {name: words + _words(row[name]) for name, words in remarks.items()}
            continue
        storm = storm or row.get("storm", "")
        if (row.get("storm") or storm) != storm:
            raise ValueError(f"{place}: a second storm begins, '{printable(row['storm'], 40)}'; keep one")
        if len(rows) == MOST_POINTS:
            raise ValueError(f"{place}: a track may have at most {MOST_POINTS:,} points")
        rows[place] = row
    signs = {name: -1 if _SOUTH_OR_WEST[name] & set(words) else 1 for name, words in remarks.items()}
    times = track_cells.times(dict(zip(rows, _time_texts(list(rows.values())), strict=True)))
    points = []
    for time, (place, row) in zip(times, rows.items(), strict=True):
        try:
            latitude, longitude = (track_cells.coordinate(row[name], name, signs[name]) for name in signs)
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
        points.append(Point(time, latitude, longitude, place))
    return points
