"""Read NOAA's FSL rawinsonde text, in its original and its new variant."""

import re
from datetime import UTC, datetime

import numpy as np

from processing.atmosphere.moist_air import ZERO_CELSIUS
from processing.atmosphere.soundings import launch_time, vapour_from
from processing.core.errors import InputError
from processing.core.plain_text import decoded, first_lines
from processing.core.references import ReferenceProfile, SoundingReport
from processing.formats.common.interface import Format, Found, Source
from processing.formats.soundings.collection import blocks_of, each_sounding, sounding

_START = re.compile(r"\s*254\s+(\d+)\s+(\d+)\s+([A-Za-z]{3})\s+(\d{4})\s*$")
_LEVEL = re.compile(r" {6}[4-9](?:[ \d-]{6}\d){4}")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_OLD_MISSING = 32767
_NEW_MISSING = 99999
# The line type of the surface level.
_SURFACE = 9


def _place(line: str) -> tuple[float, float]:
    """Read latitude and longitude (degrees north and east) from the station's line.

    Without hemisphere letters, as on NOAA's CD-ROMs, the file counts north and west as positive.
    """
    latitude = float(line[21:28])
    longitude = float(line[29:35])
    if line[28].upper() == "S":
        latitude = -latitude
    if line[35].upper() != "E":
        longitude = -longitude
    return latitude, longitude


def _read_sounding(block: list[str]) -> ReferenceProfile | SoundingReport:
    start = _START.match(block[0])
    if start is None or [line[:7].strip() for line in block[1:4]] != ["1", "2", "3"] or len(block[1]) < 42:
        raise InputError("its four header lines are cut off or not FSL's")
    if wrong := [line for line in block[4:] if not _LEVEL.match(line)]:
        raise InputError(f"a level is cut off or not FSL's: {wrong[0][:60]!r}")
    declared = int(block[2][28:35])
    if declared not in (len(block), _OLD_MISSING, _NEW_MISSING):
        raise InputError(f"it has {len(block)} lines, and its header says {declared}")
    table = np.array(
        [[int(line[at : at + 7]) for at in range(0, 35, 7)] for line in block[4:]], dtype=float
    ).reshape(-1, 5)
    # Nothing names the variant, and 32767 is a possible height in the new one. It shows in its missing code
    # and in its pressures, which are in tenths of hPa.
    stored_pressure = table[:, 1]
    is_new = (
        any(str(_NEW_MISSING) in line for line in block)
        or ((stored_pressure > 1100) & (stored_pressure != _OLD_MISSING)).any()
    )
    missing = _NEW_MISSING if is_new else _OLD_MISSING
    kind, pressure, height, tenths, dew_tenths = np.where(table == missing, np.nan, table).T

    nominal_hour, day, month, year = start.groups()
    time = datetime(int(year), _MONTHS.index(month.upper()) + 1, int(day), int(nominal_hour), tzinfo=UTC)
    temperature = tenths / 10 + ZERO_CELSIUS
    identity = block[1]
    hour, minute = divmod(int(identity[42:49].strip() or missing), 100)
    launched = hour <= 24 and minute < 60
    wmo_number = int(identity[14:21])
    elevation = int(identity[36:42])
    if elevation != missing:
        height = np.where((kind == _SURFACE) & np.isnan(height), elevation, height)
    return sounding(
        block[3][17:21] if wmo_number == missing else f"{wmo_number:05d}",
        launch_time(time, hour, minute) if launched else time,
        launched,
        *_place(identity),
        pressure=pressure * (10 if is_new else 100),
        temperature=temperature,
        vapour=vapour_from(temperature, dew_tenths / 10 + ZERO_CELSIUS),
        height=height,
    )


def _read(source: Source) -> list[Found]:
    blocks = blocks_of(decoded(source.content), lambda line: line[:7].strip() == "254")
    return list(each_sounding(blocks, _read_sounding))


def _recognises(source: Source) -> bool:
    return any(map(_START.match, first_lines(source.content)[:1]))


FORMAT = Format("FSL", _recognises, _read)
