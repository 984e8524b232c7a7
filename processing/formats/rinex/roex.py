"""Read ROEX 1, the raw phase of FY-3's receivers. Type A is atmospheric, and type I ionospheric."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from processing.core.arrays import Array, median
from processing.core.errors import InputError
from processing.core.gnss_products import Tracking
from processing.core.records import Direction, Event, Link, Origin, RawPhase
from processing.core.satellites import receiver_from_code, transmitter_name
from processing.formats.common.interface import Damage, Format, Found, Source
from processing.formats.common.phase_summary import strength
from processing.formats.common.text_columns import Lines, as_strings, grouped
from processing.formats.rinex import fields
from processing.formats.rinex.header import Header, opening_line, read_header, version_number
from processing.formats.rinex.observations import observed
from processing.geodesy.time_scales import utc_from_gps
from processing.gnss.signals import best_signals, wavelengths

# A channel without lock goes on writing phase and code, with an SNR of 0 or √2.
_UNLOCKED = 2.0
# A longer pseudorange (m) is not a measurement.
_FARTHEST_CODE = 1e8
_DIRECTIONS: dict[str, Direction] = {"1": "setting", "0": "rising"}


def _codes(header: Header, label: str) -> list[str]:
    """Return the observation codes that the header lists under a label."""
    lines = header.every(label)
    codes = [code for line in lines for code in line[6:].split()]
    if lines and lines[0][1:6].strip() != str(len(codes)):
        raise InputError(f"its header line {label} lists {len(codes)} types, and declares another number")
    return codes


def _values(lines: Lines, rows: Array, codes: list[str]) -> dict[str, Array]:
    """Read each code's values from these rows, with NaN for phase and pseudorange without lock."""
    values = {code: observed(lines, rows, 3 + 16 * index)[0] for index, code in enumerate(codes)}
    for code in codes:
        if code[0] not in "LC":
            continue
        signal = code[1:]
        if "I" + signal in values and "Q" + signal in values:
            # In open loop the signal's own samples say where there is a measurement.
            locked = np.isfinite(values["I" + signal]) | np.isfinite(values["Q" + signal])
        else:
            locked = values.get("S" + signal, np.full(rows.size, np.inf)) > _UNLOCKED
        values[code][~locked] = np.nan
        if code[0] == "C":
            values[code][values[code] > _FARTHEST_CODE] = np.nan
    return values


def _with_model(link: Link, values: Mapping[str, Array]) -> Link:
    """Add the open-loop phase model (m) to a link, and derive its L1 SNR from the I and Q samples.

    The file's own SNR has the noise subtracted and is often 0. It only sets the scale, where the signal is
    strong.
    """
    signal = next((code[1:] for code in values if code[0] == "O" and "I" + code[1:] in values), None)
    if signal is None or "Q" + signal not in values:
        raise InputError("its open-loop types lack the model O, or I and Q")
    amplitude = np.hypot(np.nan_to_num(values["I" + signal]), np.nan_to_num(values["Q" + signal]))
    strong = (amplitude > np.percentile(amplitude, 90)) & np.isfinite(link.snr[0])
    snr = amplitude * median(link.snr[0][strong] / amplitude[strong]) if strong.any() else link.snr[0]
    return replace(link, snr=np.stack([snr, link.snr[1]]), model=values["O" + signal] * wavelengths(link)[0])


class _Body:
    """The observation lines of a file, each with its time and whether it is in the open-loop block."""

    def __init__(self, lines: Lines, first: int, system: str) -> None:
        self.lines = lines
        rows = np.arange(first, lines.count)
        opening = lines.first_characters[rows]
        epochs = rows[opening == ord(">")]
        # Lines that begin with a blank are labelled, like those that start and end a block.
        marks = {row: lines[row] for row in lines.filled(rows[opening == ord(" ")])}
        self.epoch, times = fields.times(lines.texts(epochs, 1, 28), system)
        self.rows = rows[~np.isin(opening, list(b"> \n"))]
        within = np.searchsorted(epochs, self.rows) - 1
        self.time = np.append(times, np.nan)[within]
        self.names = as_strings(lines.columns(self.rows, 0, 3))
        starts = [first - 1, *(row for row, text in marks.items() if "START OF OBS" in text)]
        is_open = np.array([marks.get(row, "").strip().endswith("OPE") for row in starts])
        self.open_loop = is_open[np.searchsorted(starts, self.rows) - 1]
        # A satellite twice in one epoch means that an epoch's line is lost.
        repeated = np.ones(self.rows.size, bool)
        repeated[np.unique(np.rec.fromarrays([within, self.names]), return_index=True)[1]] = False
        self.time[repeated] = np.nan
        strays = [row for row, text in marks.items() if not re.search("OF OBS|COMMENT", text)]
        lines.leave_out([*epochs[np.isnan(times)], *self.rows[repeated | (within < 0)], *strays])

    def tracking(self, satellite: str, codes: list[str], open_loop: bool = False) -> Tracking | None:
        """Read a satellite's observations in one block, in time order; None if it has fewer than two."""
        # G01 may be written "G 1".
        spaced = satellite.replace("0", " ", 1) if satellite[1] == "0" else satellite
        named = np.isin(self.names, [satellite.encode(), spaced.encode()])
        own = np.flatnonzero(named & (self.open_loop == open_loop) & np.isfinite(self.time))
        if own.size < 2 or not codes:
            return None
        _, in_time_order = next(grouped(np.zeros(own.size, int), self.time[own]))
        own = own[in_time_order]
        return Tracking(self.time[own], _values(self.lines, self.rows[own], codes))


def _merged(closed: Tracking | None, opened: Tracking | None) -> Tracking | None:
    """Merge the reference link's two blocks, which hold one measurement at two rates. Closed loop wins."""
    if closed is None or opened is None:
        return closed or opened
    time = np.union1d(closed.time, opened.time)
    values = {}
    for code in closed.values:
        values[code] = np.full(time.size, np.nan)
        for part in (opened, closed):
            if code not in part.values:
                continue
            known = np.isfinite(part.values[code])
            values[code][np.searchsorted(time, part.time[known])] = part.values[code][known]
    return Tracking(time, values)


def _link(satellite: str, tracking: Tracking | None, start: float) -> Link | None:
    """Make a link of the best two signals, timed in seconds after `start`; None if it has no L1 phase."""
    link = best_signals(satellite, tracking) if tracking else None
    if link is None or not np.isfinite(link.phase[0]).any():
        return None
    return replace(link, time=np.round(link.time - start, 9))


def _satellites(header: Header) -> list[str]:
    """Return the name of the occulting satellite, followed by the reference satellite's if there is one."""
    words = re.findall(r"([A-Z]) ?(\d+)", header.first("OCC / REF SAT #") or header.first("OCC SAT #"))
    if not words:
        raise InputError("its header does not name the occulting satellite")
    return [transmitter_name(letter, int(number)) for letter, number in words]


def _read(source: Source) -> list[Found]:
    lines = Lines(source.content)
    header, first = read_header(lines)
    if (version := version_number(header.first("ROEX VERSION / TYPE"))) >= 2:
        raise InputError(f"it is ROEX {version:g}, and only version 1 is read")
    stated = re.search(
        "[A-Z]{3}", "".join(header.first(f"TIME OF FIRST {each}") for each in ("OBS", "CLO", "OPE"))
    )
    body = _Body(lines, first, fields.time_system(stated[0] if stated else ""))
    if not np.isfinite(body.time).any():
        raise InputError("it has no observations")
    start = float(np.floor(np.nanmin(body.time)))
    transmitter, *others = _satellites(header)
    # Only type I files have this label.
    ionospheric_codes = _codes(header, "SYS / # / OBS TYPES")
    closed_codes = ionospheric_codes or _codes(header, "SYS / # / OCC CLO TYPES")
    closed = _link(transmitter, body.tracking(transmitter, closed_codes), start)
    samples = body.tracking(transmitter, _codes(header, "SYS / # / OCC OPE TYPES"), open_loop=True)
    opened = _link(transmitter, samples, start)
    opened = _with_model(opened, samples.values) if opened and samples else None
    reference = None
    if others:
        name = others[0]
        closed_part = body.tracking(name, _codes(header, "SYS / # / REF CLO TYPES"))
        open_part = body.tracking(name, _codes(header, "SYS / # / REF OPE TYPES"), open_loop=True)
        reference = _link(name, _merged(closed_part, open_part), start)
    occulting = closed or opened
    if occulting is None:
        raise InputError(f"it has no L1 phase of {transmitter} at a known frequency")
    longitude, latitude = header.numbers("OCC APPROX POS L/B", 2) or (None, None)
    receiver = receiver_from_code(re.sub(r"[ _-]", "", header.first("MARKER NAME")))
    event = Event(
        mission=receiver.mission,
        receiver=receiver.name,
        transmitter=transmitter,
        direction=_DIRECTIONS.get(header.first("OCC SETTING").strip()),
        time=utc_from_gps(body.epoch + start),
        latitude=latitude,
        longitude=longitude,
        simulated=fields.is_simulated(header.comments),
    )
    origin = Origin(fields.centre_name(header.first("PGM / RUN BY / DATE")[20:40]), "roex")
    raw = RawPhase(
        event,
        origin,
        epoch=body.epoch + start,
        occulting=occulting,
        reference=reference,
        open_loop=opened if closed else None,
        snr=strength(occulting.snr[0]),
        ionospheric=bool(ionospheric_codes),
    )
    return [raw, *map(Damage, lines.notes + lines.damage)]


def _recognises(source: Source) -> bool:
    return opening_line(source.content, "ROEX VERSION / TYPE") is not None


FORMAT = Format("ROEX", _recognises, _read)
