"""Read ANTEX 1: phase centre offsets and variations of antennas. Variations by azimuth are not kept."""

import re
from typing import Any

import numpy as np

from processing.core.errors import InputError
from processing.core.gnss_products import Antenna, Antennas, Label, PhaseCentre
from processing.formats.common.interface import GnssFormat, Source
from processing.formats.common.text_columns import EXPONENT, Lines, as_strings, number
from processing.formats.rinex import fields as gnss_fields
from processing.formats.rinex.header import opening_line, read_header, version_number

_NUMBER = re.compile(rf"[-+]?\d*\.\d+(?:{EXPONENT})?")
_VALIDITY = {"VALID FROM": "valid_from", "VALID UNTIL": "valid_until"}


def _millimetres(text: str, count: int) -> Any:
    """Parse exactly `count` numbers in millimetres, and return them in metres."""
    values = np.array(_NUMBER.findall(text.replace("D", "E")), dtype=float)
    if values.size != count or _NUMBER.sub("", text).strip():
        raise ValueError
    return values / 1e3


def _antenna(lines: list[str]) -> Antenna:
    """Parse one antenna's lines. Raises `ValueError` if any part is unreadable, so none is half read."""
    fields: dict[str, Any] = {}
    centres = {}
    angles = np.zeros(1)
    # The frequency whose block is being read, and what has been found in it.
    code = None
    parts: dict[str, Any] = {}
    for line in lines:
        content = line[:60]
        label = line[60:].strip()
        if line[3:8] == "NOAZI" and code:
            parts["variation"] = _millimetres(line[8:], angles.size)
        elif label == "NORTH / EAST / UP" and code:
            parts["offset"] = _millimetres(content, 3)
        elif label == "TYPE / SERIAL NO":
            fields |= {"model": " ".join(content[:20].split()), "serial": content[20:40].strip()}
        elif label == "ZEN1 / ZEN2 / DZEN":
            first, last, step = map(number, content.split())
            if not (0 <= first <= last <= 180 and step >= 0.1):
                raise ValueError
            angles = np.radians(np.arange(first, last + step / 2, step))
        elif label in _VALIDITY:
            day, (seconds,) = gnss_fields.times([content], "GPS")
            fields[_VALIDITY[label]] = day + seconds
        elif label == "START OF FREQUENCY" and code is None:
            code = gnss_fields.satellite(content.strip())
            parts = {}
        elif label.endswith("OF FREQUENCY"):
            if len(parts) < 2 or code is None or label.startswith("START"):
                raise ValueError
            centres[code] = PhaseCentre(angles=angles, **parts)
            code = None
    if (
        code
        or not centres
        or "model" not in fields
        or np.isnan([fields.get(key, 0) for key in _VALIDITY.values()]).any()
    ):
        raise ValueError
    return Antenna(centres=centres, **fields)


def _read(source: Source) -> Antennas:
    lines = Lines(source.content)
    header, first = read_header(lines)
    if (version := version_number(header.first("ANTEX VERSION / SYST"))) >= 2:
        raise InputError(f"it is ANTEX {version:g}, and only version 1 is read")
    if header.first("PCV TYPE / REFANT").startswith("R"):
        raise InputError("its phase centres are relative to another antenna's, and absolute ones are needed")
    rows = np.arange(first, lines.count)
    # Most lines are variations by azimuth, which have numbers where the others have a label.
    rows = rows[
        (lines.columns(rows, 60, 1)[:, 0] >= ord("A")) | (lines.columns(rows, 3, 1)[:, 0] == ord("N"))
    ]
    labels = as_strings(lines.columns(rows, 60, 14))
    antennas = []
    starts = np.flatnonzero(labels == b"START OF ANTEN")
    for start, own, names in zip(
        starts, np.split(rows, starts)[1:], np.split(labels, starts)[1:], strict=True
    ):
        ends = np.flatnonzero(names == b"END OF ANTENNA")
        try:
            if ends.size != 1:
                raise ValueError
            antennas.append(_antenna([lines[row] for row in own[: ends[0]]]))
        except ValueError:
            truncated = start == starts[-1] and not ends.size
            lines.leave_out([lines.last_filled if truncated else own[0]])
    if not antennas:
        raise InputError("it has no whole antenna")
    model = next((lines[row][:10].strip() for row in rows[labels == b"SINEX CODE    "]), "")
    label = Label(
        gnss_fields.centre_name(model[:3]),
        simulated=gnss_fields.is_simulated(header.comments),
        frame=re.sub(r"\W", "", model),
        notes=lines.notes,
        damage=lines.damage,
    )
    return Antennas(label, tuple(antennas))


def _recognises(source: Source) -> bool:
    return opening_line(source.content, "ANTEX VERSION / SYST") is not None


FORMAT = GnssFormat("ANTEX", _recognises, _read)
