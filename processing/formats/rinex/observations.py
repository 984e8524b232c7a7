"""Read RINEX observations, versions 2 to 4, plain or Hatanaka-compressed."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.gnss_products import Label, Observations, Tracking
from processing.formats.common.assumptions import assume
from processing.formats.common.interface import GnssFormat, Source
from processing.formats.common.limits import MOST_OBSERVATIONS
from processing.formats.common.text_columns import BLANK, Lines, decimals, distinct, grouped
from processing.formats.rinex import compact, fields
from processing.formats.rinex.epochs import PER_LINE, EpochBlock, epoch_blocks
from processing.formats.rinex.header import Header, opening_line, read_header, version_number

# An observation takes 14 characters, then one each for the loss-of-lock indicator and the signal strength.
_FIELD = 16
# From version 3, a record begins with the satellite's name.
_NAME_WIDTH = 3
# The default time system of a file of one constellation.
_OWN_TIME = {"R": "GLO", "E": "GAL", "C": "BDT", "J": "QZS", "I": "IRN"}
# The range of geocentric distance (m).
_ON_THE_GROUND = (6.34e6, 6.39e6)


def observed(lines: Lines, rows: Array, column: int) -> tuple[Array, Array]:
    """Parse the observation at `column` of these rows; return its values and loss-of-lock flags.

    Blank, zero and unreadable values are NaN, and rows with an unreadable one are recorded in `lines`.
    """
    block = lines.columns(rows, column, 15)
    values, bad = decimals(block[:, :14], 10)
    # Other decimals than three are read, unless they run on into the flag's column.
    bad |= (block[:, 10] != ord(".")) & (block[:, 14] != BLANK) & np.isfinite(values)
    lines.leave_out(rows[bad])
    values[bad | (values == 0)] = np.nan
    return values, np.isin(block[:, 14], list(b"1357"))


def _fields(lines: Lines, rows: Array, codes: list[str], wrapped: bool) -> tuple[Array, Array]:
    """Read values and loss-of-lock flags, of shape (codes, records). Version 2's records are `wrapped`."""
    values = np.full((len(codes), rows.size), np.nan)
    lost = np.zeros((len(codes), rows.size), bool)
    indent = 0 if wrapped else _NAME_WIDTH
    for index in range(len(codes)):
        line, column = divmod(index, PER_LINE) if wrapped else (0, index)
        there = rows + line < lines.count
        values[index, there], lost[index, there] = observed(
            lines, rows[there] + line, indent + _FIELD * column
        )
    return values, lost


def _factor(text: str) -> float:
    if not re.fullmatch(r"0*10{0,3}(\.0*)?", text.strip()):
        raise InputError("a scale factor in its header is not 1, 10, 100 or 1000")
    return float(text)


def _scales(header: Header) -> dict[tuple[str, str], float]:
    """Return the scale factors by (system, code). An empty code stands for all of a system's codes."""
    scales: dict[tuple[str, str], float] = {}
    system = ""
    factor = 1.0
    for line in header.every("SYS / SCALE FACTOR"):
        if line[:1].strip():
            system = line[0]
            factor = _factor(line[1:6])
        scales |= {(system, code): factor for code in line[10:].split() or [""]}
    for line in header.every("OBS SCALE FACTOR"):
        scales |= {("", code): _factor(line[:6]) for code in line[12:].split() or [""]}
    return scales


def _tracking(
    lines: Lines, block: EpochBlock, times: Array, usual_system: str, scales: dict[tuple[str, str], float]
) -> Iterator[tuple[str, Tracking]]:
    """Yield each satellite's name and observations in one block, whose epochs are at `times`."""
    rows, within = block.records()
    if rows.size * max(map(len, block.types.values())) > MOST_OBSERVATIONS:
        raise InputError(f"its records times its types are more than the limit of {MOST_OBSERVATIONS:,}")
    is_version_2 = "" in block.types
    written = np.frombuffer("".join(block.names).encode(), np.uint8).reshape(-1, 3)
    texts, which = distinct(written if is_version_2 else lines.columns(rows, 0, 3))
    found = [fields.satellite(text, usual_system) for text in texts]
    names, numbers = fields.numbered(
        [name if name and (is_version_2 or name[0] in block.types) else None for name in found]
    )
    keys = numbers[which]
    time = times[within]
    restarts = np.array(block.restarts, dtype=bool)[within]
    lines.leave_out([*rows[keys < 0], *np.array(block.epoch_rows, dtype=int)[np.isnan(times)]])
    valid = np.flatnonzero((keys >= 0) & np.isfinite(time))
    for system, codes in block.types.items():
        own = valid[np.array([is_version_2 or name[0] == system for name in names], dtype=bool)[keys[valid]]]
        values, lost = _fields(lines, rows[own], codes, is_version_2)
        factors = [scales.get((system, code), scales.get((system, ""), 1.0)) for code in codes]
        values /= np.array(factors)[:, None]
        filled = np.flatnonzero(np.isfinite(values).any(axis=0))
        for key, places in grouped(keys[own[filled]], time[own[filled]]):
            kept = filled[places]
            present = {
                code: index for index, code in enumerate(codes) if np.isfinite(values[index, kept]).any()
            }
            lost_lock = {
                code: lost[index, kept] | restarts[own[kept]]
                for code, index in present.items()
                if code[0] == "L"
            }
            by_code = {code: values[index, kept] for code, index in present.items()}
            yield names[key], Tracking(time[own[kept]], by_code, lost_lock)


def _joined(parts: Sequence[Tracking]) -> Tracking:
    """Merge one satellite's observations from several blocks, keeping the first of any repeated time."""
    if len(parts) == 1:
        return parts[0]
    time, kept = np.unique(np.concatenate([part.time for part in parts]), return_index=True)

    def merged(field: str, absent: float) -> dict[str, Array]:
        tables = [(getattr(part, field), np.full(part.time.size, absent)) for part in parts]
        codes = dict.fromkeys(code for table, _ in tables for code in table)
        return {
            code: np.concatenate([table.get(code, none) for table, none in tables])[kept] for code in codes
        }

    return Tracking(time, merged("values", np.nan), merged("lost_lock", False))


def _position(header: Header, moved: bool) -> Array | None:
    """Return the header's Earth-fixed position (m), or None unless the receiver is fixed on the ground."""
    position = np.array(header.numbers("APPROX POSITION XYZ", 3) or [0.0])
    moves = moved or re.search("BORNE|CRAFT|BALLISTIC|FLOATING", header.first("MARKER TYPE"))
    lowest, highest = _ON_THE_GROUND
    return position if not moves and lowest < np.linalg.norm(position) < highest else None


def _read(source: Source) -> Observations:
    content = source.content
    notes: tuple[str, ...] = ()
    if compact.is_compact(content):
        content, notes = compact.expand(content)
    lines = Lines(content)
    header, first = read_header(lines)
    opening = header.first("RINEX VERSION / TYPE")
    version = version_number(opening)
    system = opening[40:41]
    if not 2 <= version < 5:
        raise InputError(f"it is RINEX {version:g}, and only versions 2 to 4 are read")
    stated = re.search("[A-Z]{3}", header.first("TIME OF FIRST OBS"))
    time_system = fields.time_system(stated[0] if stated else "", _OWN_TIME.get(system, "GPS"))
    blocks = epoch_blocks(lines, header, first, version)
    scales = _scales(header)
    epoch, times = fields.times([text for block in blocks for text in block.times], time_system)
    times_by_block = np.split(times, np.cumsum([len(block.times) for block in blocks]))
    usual_system = system if system in _OWN_TIME else "G"
    parts = defaultdict(list)
    for block, block_times in zip(blocks, times_by_block, strict=False):
        for name, tracking in _tracking(lines, block, block_times, usual_system, scales):
            parts[name].append(tracking)
    if not parts:
        raise InputError("it has no observations" + "".join(f"; {cause}" for cause in lines.damage))
    if (offset := header.numbers("ANTENNA: DELTA H/E/N", 3)) is None and header.first(
        "ANTENNA: DELTA H/E/N"
    ).strip():
        assume("its ANTENNA: DELTA H/E/N is not three numbers, and is taken as zero")
    up, east, north = offset or (0.0, 0.0, 0.0)
    slots = re.findall(r"R([ \d]\d) ([- \d]\d)", " ".join(header.every("GLONASS SLOT / FRQ #")))
    label = Label(
        fields.centre_name(header.first("OBSERVER / AGENCY")[20:]),
        simulated=fields.is_simulated(header.comments),
        time_system=time_system,
        notes=notes + lines.notes,
        damage=lines.damage,
    )
    return Observations(
        label,
        epoch,
        station=re.sub(r"[^A-Z0-9-]", "", header.first("MARKER NAME"))[:32] or "UNKNOWN",
        satellites={name: _joined(parts[name]) for name in sorted(parts)},
        position=_position(header, any(block.moved for block in blocks)),
        antenna=" ".join(header.first("ANT # / TYPE")[20:40].split()),
        antenna_offset=(north, east, up),
        glonass_channels={f"R{int(slot):02d}": int(channel) for slot, channel in slots},
    )


def _recognises(source: Source) -> bool:
    opening = opening_line(source.content, "RINEX VERSION / TYPE") or ""
    return re.match(r"\s*[\d.]+\s+O", opening) is not None or compact.is_compact(source.content)


FORMAT = GnssFormat("RINEX observations", _recognises, _read)
