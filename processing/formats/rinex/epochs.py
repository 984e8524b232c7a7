"""Find which satellite and time each line of a RINEX observation file belongs to."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.formats.common.text_columns import BLANK, Lines
from processing.formats.rinex.header import Header, read_header

# Version 2 writes this many observations on a line.
PER_LINE = 5
_NAMES_PER_LINE = 12
_FLAG_AND_COUNT = re.compile(r"  ([0-6 ])([ \d]{2}\d)")
# Some writers of version 3 give the count another width. The lines that follow show whether it is right.
_LOOSE_FLAG_AND_COUNT = re.compile(r" {1,2}([0-6]) {0,4}(\d{1,3})(?!\S)")
# Epoch flags. An event is followed by header lines instead of observations.
_POWER_FAILURE = "1"
_MOVING = "23"
_EVENTS = "2345"
_SLIP_RECORDS = "6"


@dataclass
class EpochBlock:
    """Consecutive epochs that share their observation types.

    `types` lists the codes by system letter. Version 2 has one list for all systems, under the empty key.
    """

    types: Mapping[str, list[str]]
    # One entry for each epoch: its time as written, its own row, the row of its first record, its number of
    # satellites, and whether a power failure preceded it.
    times: list[str] = field(default_factory=list)
    epoch_rows: list[int] = field(default_factory=list)
    first_rows: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    restarts: list[bool] = field(default_factory=list)
    # Version 2 names its satellites on the epoch's line, three characters each.
    names: list[str] = field(default_factory=list)
    # Whether an event flag says that the antenna moved.
    moved: bool = False

    @property
    def lines_each(self) -> int:
        """The number of lines in one satellite's record."""
        return -(-len(self.types[""]) // PER_LINE) if "" in self.types else 1

    def records(self) -> tuple[Array, Array]:
        """Return each satellite record's first row, and the index of its epoch."""
        counts = np.array(self.counts, dtype=int)
        within = np.repeat(np.arange(counts.size), counts)
        place = np.arange(within.size) - (np.cumsum(counts) - counts)[within]
        return np.array(self.first_rows, dtype=int)[within] + self.lines_each * place, within


def observation_types(header: Header, version: float) -> dict[str, list[str]]:
    """Return the observation codes by system letter; in version 2, under the empty key."""
    types: dict[str, list[str]] = {}
    declared = {}
    system = ""
    for line in header.every("# / TYPES OF OBSERV" if version < 3 else "SYS / # / OBS TYPES"):
        if line[:6].strip():
            system = line[:1].strip()
            types[system] = []
            declared[system] = line[1:6].strip()
        types.setdefault(system, []).extend(line[6:].split())
    if version < 3.03 and "C" in types:
        # One version numbered BeiDou's B1I as band 1, which now means another frequency.
        types["C"] = [re.sub(r"(?<=^.)1(?=[IQX])", "2", code) for code in types["C"]]
    for system, codes in types.items():
        if declared.get(system) != str(len(codes)) or (version < 3) != (system == ""):
            raise InputError(f"its header lists {len(codes)} observation types, and declares another number")
    return types


def _epoch_rows(lines: Lines, first: int, version: float) -> list[int]:
    """Return the rows at which epochs begin.

    Version 2 has no marker for them, but its seconds have their decimal point where no observation has one.
    """
    if version >= 3:
        rows = lines.beginning_with(b">")
        return rows[rows >= first].tolist()
    rows = np.arange(first, lines.count)
    dated = lines.columns(rows, 18, 1)[:, 0] == ord(".")
    flagged = rows[~dated & (lines.columns(rows, 28, 1)[:, 0] != BLANK)]
    undated = flagged[(lines.columns(flagged, 0, 28) == BLANK).all(axis=1)]
    return np.union1d(rows[dated], undated).tolist()


def _names(lines: Lines, row: int, count: int) -> tuple[str, int]:
    """Return the satellite list of a version 2 epoch, and the number of lines that it takes."""
    taken = min(max(-(-count // _NAMES_PER_LINE), 1), lines.count - row)
    return "".join(lines[row + each][32:68].ljust(36) for each in range(taken))[: 3 * count], taken


def _next_file(lines: Lines, start: int, stop: int) -> int | None:
    """Return the row at which a concatenated file's header begins, if that is what comes next."""
    row = next(lines.filled(range(start, stop)), None)
    return row if row is not None and "RINEX VERSION" in lines[row] else None


def epoch_blocks(lines: Lines, header: Header, first: int, version: float) -> list[EpochBlock]:
    """Index the epochs from row `first` on, starting a new block wherever observation types are redefined.

    An epoch with too few or too many lines is left out whole, since its records may have shifted.
    """
    found = [EpochBlock(observation_types(header, version))]
    if not any(found[0].types.values()):
        raise InputError("its header lists no observation types")
    starts = _epoch_rows(lines, first, version)
    time_column = 0 if version < 3 else 1
    flag_column = 26 if version < 3 else 29
    lines.leave_out(lines.filled(range(first, starts[0] if starts else lines.count)))
    resume = first

    def apply_header(changes: Header) -> None:
        if types := observation_types(changes, version):
            found.append(EpochBlock({**found[-1].types, **types}))
        if changes.first("MARKER NAME").strip() not in ("", header.first("MARKER NAME").strip()):
            raise InputError("it holds more than one station")

    # Only in version 2 can a blank line be a record.
    last = lines.count if version < 3 else lines.last_filled + 1
    for row, following in zip(starts, [*starts[1:], last], strict=False):
        if row < resume:
            continue
        line = lines[row]
        block = found[-1]
        match = _FLAG_AND_COUNT.match(line, flag_column)
        if version >= 3 and (match is None or " " in match[2].strip()):
            match = _LOOSE_FLAG_AND_COUNT.match(line, flag_column)
        if match is None or " " in match[2].strip():
            lines.leave_out([row])
            continue
        flag = match[1]
        count = int(match[2])
        if flag in _EVENTS:
            resume = min(row + 1 + count, lines.count)
            block.moved |= flag in _MOVING
            apply_header(Header(lines[each] for each in range(row + 1, resume)))
            continue
        names, taken = _names(lines, row, count) if version < 3 else ("", 1)
        end = row + taken + count * block.lines_each
        if following == last and end > following:
            # Trailing blank lines are often trimmed, so the last record may lack all but its first.
            present = max(-(-(following - row - taken) // block.lines_each), 0)
            if present < count:
                lines.ends_early()
            count = present
            names = names[: 3 * present]
        elif end < following and (joined := _next_file(lines, end, following)) is not None:
            changes, resume = read_header(lines, joined)
            apply_header(changes)
        elif end > following or any(lines.filled(range(end, following))):
            if following < last or next(lines.filled(range(end, following))) < lines.last_filled:
                lines.leave_out([row])
                continue
            lines.ends_early()
        if flag != _SLIP_RECORDS:
            block.times.append(line[time_column:flag_column])
            block.epoch_rows.append(row)
            block.first_rows.append(row + taken)
            block.counts.append(count)
            block.restarts.append(flag == _POWER_FAILURE)
            block.names.append(names)
    return found
