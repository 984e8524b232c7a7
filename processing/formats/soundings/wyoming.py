"""Read the University of Wyoming's CSV soundings, including those that a spreadsheet has saved again."""

import csv
import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from processing.atmosphere.soundings import vapour_from
from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.plain_text import decoded, first_lines
from processing.core.references import ReferenceProfile, SoundingReport
from processing.formats.common.interface import Format, Found, Source
from processing.formats.common.units import Conversion, conversion, known_conversion
from processing.formats.soundings import spreadsheet
from processing.formats.soundings.collection import checked_humidity, each_sounding, sounding

# The columns of numbers, each with Wyoming's own unit. The last two may be absent.
_UNITS = {
    "longitude": "deg",
    "latitude": "deg",
    "pressure": "hPa",
    "geopotential height": "gpm",
    "temperature": "C",
    "dew point temperature": "C",
    "relative humidity": "%",
}
_NEEDED = ("time", *list(_UNITS)[:5])
# Only these reach a thousand.
_LARGE = ("pressure", "geopotential height")
# A heading is a name, and then its unit.
_HEADINGS = {
    name: re.compile(r"[\W_]*" + r"[\W_]*".join(name.split()) + r"(.*)", re.IGNORECASE)
    for name in ("time", *_UNITS)
}
_LARGEST_MOVE = 0.5  # degrees from one row to the next


class _Row(NamedTuple):
    time: datetime
    # In SI units and the order of `_UNITS`, so longitude and latitude come first.
    numbers: list[float]


class _Table(NamedTuple):
    """The rows under one header: their line numbers, and the cells and unit of each column that is read."""

    lines: list[int]
    cells: dict[str, list[str]]
    conversions: dict[str, Conversion]


def _split(lines: list[str]) -> Iterator[list[str]]:
    """Split a header and the lines under it into cells. The delimiter is found from the header."""
    delimiter = max(",;\t|", key=lines[0].count)
    # Line by line, so that a stray quotation mark cannot swallow the rows after it.
    return (
        next(csv.reader([line[:10_000].replace("\0", "")], delimiter=delimiter, skipinitialspace=True), [])
        for line in lines
    )


def _stated_units(headings: list[str], name: str) -> dict[int, str]:
    """Return the unit that each heading with this name states, by the number of its column."""
    matches = {column: _HEADINGS[name].match(heading) for column, heading in enumerate(headings)}
    return {
        column: match[1].strip(" \xa0_()[].,:/").replace("Â", "")
        for column, match in matches.items()
        if match
    }


def _is_header(line: str) -> bool:
    lower = line.lower()
    # A table of occultations can have all of these columns too.
    if "geopotential" not in lower or "refractivity" in lower or "transmitter" in lower:
        return False
    (headings,) = _split([line])
    return all(_stated_units(headings, name) for name in _NEEDED)


def _column(headings: list[str], name: str) -> tuple[int, str] | None:
    """Return the number and stated unit of the column with this name; None if there is none."""
    found = _stated_units(headings, name)
    if name == "time":
        known = {column: unit for column, unit in found.items() if unit.upper() in ("", "UTC", "GMT", "Z")}
        if not known:
            raise InputError(f"its column {headings[min(found)][:40]!r} is not the time in UTC")
    else:
        known = {
            column: unit for column, unit in found.items() if not unit or known_conversion(unit, _UNITS[name])
        }
    if len(known) > 1:
        raise InputError(f"its header has more than one column for {name}")
    return next(iter((known or found).items()), None)


def _table(lines: list[str], first: int) -> _Table:
    """Split a header and its rows, which begin at line number `first`."""
    headings, *rows = _split(lines)
    columns = {name: found for name in _HEADINGS if (found := _column(headings, name))}
    # Wyoming gives no unit for positions, so degrees are no assumption.
    usual = {"longitude": "deg", "latitude": "deg"}
    conversions = {
        name: conversion(name, unit or usual.get(name, ""), _UNITS[name])
        for name, (_, unit) in columns.items()
        if name != "time"
    }
    needed = max(column for column, _ in columns.values()) + 1
    filled = {line: cells for line, cells in enumerate(rows, first + 1) if "".join(cells).strip()}
    for line, cells in filled.items():
        if len(cells) < needed or "".join(cells[len(headings) :]).strip():
            raise InputError(f"line {line}: it has {len(cells)} cells, and the header has {len(headings)}")
    by_name = {name: [cells[column] for cells in filled.values()] for name, (column, _) in columns.items()}
    return _Table(list(filled), by_name, conversions)


def _numbers(table: _Table) -> Array:
    """Parse a table's numbers into SI units, with shape (rows, columns of `_UNITS`)."""
    mark = spreadsheet.decimal_mark(
        (cell for name in table.conversions if name not in _LARGE for cell in table.cells[name]),
        (cell for name in _LARGE for cell in table.cells[name]),
    )
    values = np.full((len(table.lines), len(_UNITS)), np.nan)
    for column, name in enumerate(_UNITS):
        if name not in table.cells:
            continue
        for row, cell in enumerate(table.cells[name]):
            try:
                values[row, column] = spreadsheet.number(cell, mark, name in _LARGE)
            except InputError as error:
                raise InputError(f"line {table.lines[row]}: {error}") from None
        values[:, column] = table.conversions[name](values[:, column])
    return values


def _rows(text: str) -> Iterator[tuple[int, _Row]]:
    """Yield each data row with its line number. Each of several joined files has its own header."""
    lines = text.replace("\ufeff", "").split("\n")
    starts = [index for index, line in enumerate(lines) if _is_header(line)]
    tables = [
        _table(lines[start:end], start + 1) for start, end in zip(starts, [*starts[1:], None], strict=True)
    ]
    stamps = [cell for table in tables for cell in zip(table.lines, table.cells["time"], strict=True)]
    numbers = (row for table in tables for row in _numbers(table).tolist())
    for (line, _), time, row in zip(stamps, spreadsheet.times(stamps), numbers, strict=True):
        yield line, _Row(time, row)


def _ascents(text: str) -> Iterator[tuple[int, list[_Row]]]:
    """Split the rows of concatenated files into ascents, wherever the time or the position jumps."""
    first = 0
    rows: list[_Row] = []
    for line, row in _rows(text):
        if rows:
            previous = rows[-1]
            moved = np.nan_to_num((np.subtract(row.numbers[:2], previous.numbers[:2]) + 180) % 360 - 180)
            if (
                abs(row.time - previous.time) > spreadsheet.LONGEST_PAUSE
                or np.abs(moved).max() > _LARGEST_MOVE
            ):
                yield first, rows
                rows = []
        if not rows:
            first = line
        rows.append(row)
    if rows:
        yield first, rows


def _read_sounding(rows: list[_Row]) -> ReferenceProfile | SoundingReport:
    table = np.array([row.numbers for row in rows])
    longitude, latitude, pressure, height, temperature, dew_point, humidity = table.T
    located = np.isfinite(latitude) & np.isfinite(longitude)
    ground = np.argmax(np.nan_to_num(np.where(located, pressure, np.nan)))
    return sounding(
        station="",
        time=min(row.time for row in rows),
        launched=True,
        latitude=float(latitude[ground]),
        longitude=float(longitude[ground]),
        pressure=pressure,
        temperature=temperature,
        vapour=vapour_from(temperature, dew_point, checked_humidity(humidity, pressure, dew_point)),
        height=height,
    )


def _read(source: Source) -> list[Found]:
    return list(each_sounding(_ascents(decoded(source.content)), _read_sounding))


def _recognises(source: Source) -> bool:
    return any(map(_is_header, first_lines(source.content)[:10]))


FORMAT = Format("Wyoming CSV", _recognises, _read)
