"""Read RINEX clock files, versions 2.00 to 3.04: satellite (AS) and receiver (AR) clock offsets."""

import re
from typing import NamedTuple

import numpy as np

from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.gnss_products import Clock, Clocks, Label
from processing.formats.common.interface import GnssFormat, Source
from processing.formats.common.text_columns import BLANK, EXPONENT, Lines, decimals, distinct, grouped, number
from processing.formats.rinex import fields
from processing.formats.rinex.header import opening_line, read_header

# The exponent's digits are what show that a value is whole.
_VALUE = rf"[-+]?\d*\.\d+{EXPONENT}"
# The groups are the record's type and name, its time, and its clock offset.
_RECORD = re.compile(rf"(A[RS] \S.{{0,8}}?) +(\d{{4}}(?: +\d\d?){{4}} +\d*\.\d+) +\d( *{_VALUE})(?!\d)")
_NOT_A_CLOCK = re.compile(rf"(CR|DR|MS) .*|( *{_VALUE})* *")
# How many column layouts are tried before the remaining lines are parsed one by one.
_MOST_LAYOUTS = 8
# The most characters in a value that is parsed by column.
_LONGEST_VALUE = 23
# Powers of ten, indexed by exponent; a negative one counts from the end.
_POWERS = 10.0 ** np.append(np.arange(100), np.arange(-99, 0))


class _Records(NamedTuple):
    """Parsed clock records. `name` and `time` hold each record's index into the texts `names` and `times`."""

    names: list[str]
    name: Array
    times: list[str]
    time: Array
    offset: Array
    rows: Array


def _in_columns(lines: Lines, rows: Array, model: re.Match[str]) -> _Records:
    """Parse, all at once, those rows whose columns match the line `model`.

    The columns differ between versions and between centres.
    """
    time_start, time_end = model.span(2)
    end = model.end(3)
    point = model.string.index(".", model.start(3))
    block = lines.columns(rows, 0, end + 1)
    exponent = max(model.string.rfind(letter, point, end) for letter in "ED")
    mantissa, _ = decimals(block[:, point - 2 : exponent], 2)
    letter, sign, *hundreds, tens, units, after = np.ascontiguousarray(block[:, exponent:].T)
    tens, units = tens - ord("0"), units - ord("0")
    fits = np.isfinite(mantissa) & (letter == block[0, exponent]) & (after - ord("0") >= 10)
    if hundreds:
        fits &= hundreds[0] == ord("0")
    fits &= ((sign == ord("-")) | (sign == ord("+"))) & (tens < 10) & (units < 10)
    for column in (time_start - 1, time_end, point - 3):
        fits &= block[:, column] == BLANK
    offset = mantissa * _POWERS[np.where(sign == ord("-"), -1, 1) * (10 * tens + units) * fits]
    block = block if fits.all() else block[fits]
    return _Records(
        *distinct(block[:, :time_start]), *distinct(block[:, time_start:time_end]), offset[fits], rows[fits]
    )


def _one_by_one(lines: Lines, rows: Array) -> _Records:
    """Parse rows singly by regular expression, which is slow but takes any spacing."""
    matches = {row: _RECORD.match(lines[row]) for row in rows.tolist()}
    lines.leave_out(row for row, match in matches.items() if not match)
    found = {row: match for row, match in matches.items() if match}
    each = np.arange(len(found))
    return _Records(
        [match[1] for match in found.values()],
        each,
        [match[2] for match in found.values()],
        each,
        np.array([number(match[3]) for match in found.values()]),
        np.array(list(found), dtype=int),
    )


def _records(lines: Lines, rows: Array) -> _Records:
    """Parse clock records: by column for the first few layouts found, and the rest one by one."""
    parts = []
    odd: list[int] = []
    for _ in range(_MOST_LAYOUTS):
        if not rows.size:
            break
        model = _RECORD.match(lines[rows[0]][:200])
        if model and len(model[3].strip()) <= _LONGEST_VALUE:
            parts.append(_in_columns(lines, rows, model))
            rows = np.setdiff1d(rows, parts[-1].rows, assume_unique=True)
        # Set the next line aside, so that one which fits no layout is not tried again.
        odd.extend(rows[:1])
        rows = rows[1:]
    parts.append(_one_by_one(lines, np.append(odd, rows).astype(int)))
    names: list[str] = []
    times: list[str] = []
    name = []
    time = []
    for part in parts:
        name.append(part.name + len(names))
        time.append(part.time + len(times))
        names += part.names
        times += part.times
    offset = np.concatenate([part.offset for part in parts])
    found = np.concatenate([part.rows for part in parts])
    return _Records(names, np.concatenate(name), times, np.concatenate(time), offset, found)


def _ends_within_exponent(lines: Lines, rows: Array) -> bool:
    """Whether the last record's offset has lost the last of three digits, which leaves a valid exponent."""
    if rows.size < 2 or rows[-1] != lines.last_filled:
        return False
    before, last = (_RECORD.match(lines[row][:200]) for row in rows[-2:])
    if before is None or last is None or last.string[last.end() :].strip():
        return False
    return before[3][-3].isdigit() and not last[3][-3].isdigit()


def _key(text: str) -> str | None:
    """Normalise a record's type and name, as in "AS G01"; None if invalid.

    The type is kept because a station may be named like a satellite.
    """
    kind = text[:3]
    name = text[3:].strip()
    if kind == "AS ":
        satellite = fields.satellite(name)
        return kind + satellite if satellite else None
    return kind + name if kind == "AR " and re.fullmatch(r"[\w-]{1,9}", name) else None


def _read(source: Source) -> Clocks:
    lines = Lines(source.content)
    header, first = read_header(lines)
    system = fields.time_system(header.first("TIME SYSTEM ID").strip())
    is_record = lines.first_characters == ord("A")
    is_record[:first] = False
    header_end = first
    for row in (np.flatnonzero(~is_record[first:]) + first).tolist():
        if row < header_end:
            continue
        if "RINEX VERSION" in lines[row]:
            # The header of a concatenated file.
            _, header_end = read_header(lines, row)
            is_record[row:header_end] = False
        elif not _NOT_A_CLOCK.fullmatch(lines[row][:200]):
            lines.leave_out([row])
    rows = np.flatnonzero(is_record)
    if _ends_within_exponent(lines, rows):
        lines.ends_early()
        rows = rows[:-1]
    records = _records(lines, rows)
    names, numbers = fields.numbered([_key(text) for text in records.names])
    epoch, times = fields.times(records.times, system)
    keys = numbers[records.name]
    time = times[records.time]
    bad = (keys < 0) | np.isnan(time)
    lines.leave_out(records.rows[bad])
    # A clock taken from SP3 may keep that format's code for none, 999999.999999 microseconds.
    valid = np.flatnonzero(~bad & (np.abs(records.offset) < 0.999))
    valid = valid[np.argsort(records.rows[valid], kind="stable")]
    found: dict[str, dict[str, Clock]] = {"AS": {}, "AR": {}}
    for key, own in grouped(keys[valid], time[valid]):
        kind, name = names[key].split(" ")
        found[kind][name] = Clock(time[valid[own]], records.offset[valid[own]])
    if not valid.size:
        raise InputError("it has no clock values" + "".join(f"; {cause}" for cause in lines.damage))
    label = Label(
        fields.centre_name(header.first("ANALYSIS CENTER")[:4]),
        fields.product_class(header.comments, source.name),
        fields.is_simulated(header.comments),
        time_system=system,
        notes=lines.notes,
        damage=lines.damage,
    )
    return Clocks(label, epoch, found["AS"], found["AR"])


def _recognises(source: Source) -> bool:
    return re.match(r"\s*[\d.]+\s+C", opening_line(source.content, "RINEX VERSION / TYPE") or "") is not None


FORMAT = GnssFormat("RINEX clock", _recognises, _read)
