"""Read NOAA's IGRA version 2 station files. Fields can touch, so they are sliced by column."""

import re
from datetime import UTC, datetime

import numpy as np

from processing.atmosphere.moist_air import ZERO_CELSIUS
from processing.atmosphere.soundings import UnusableError, launch_time, vapour_from
from processing.core.errors import InputError
from processing.core.plain_text import decoded, first_lines
from processing.core.references import ReferenceProfile, SoundingReport
from processing.formats.common.interface import Format, Found, Source
from processing.formats.soundings.collection import blocks_of, each_sounding, sounding

_HEADER = re.compile(r"#\w{11} \d{4} [ \d]\d [ \d]\d [ \d]\d [ \d]{3}\d ")
_STATION_LIST = re.compile(r"\w{11} [ \d-]{3}\.\d{4} [ \d-]{4}\.\d{4} ")
_LEVEL = re.compile(r"[0-3][012] [ \d-]{4}\d [ \d-]{5}\d.[ \d-]{4}\d.[ \d-]{4}\d.[ \d-]{4}\d [ \d-]{4}\d")
# Pressure, geopotential height, temperature, relative humidity and dew-point depression.
_COLUMNS = (slice(9, 15), slice(16, 21), slice(22, 27), slice(28, 33), slice(34, 39))
_MISSING = (-9999, -8888)
_UNKNOWN_HOUR = 99
_HEADER_LENGTH = 71
# The data source code that marks a simulated sounding.
SIMULATED_SOURCE = "simulate"


def _time(header: str) -> tuple[datetime, bool]:
    """Return a sounding's time (UTC), and whether that is the launch rather than the nominal hour."""
    day = datetime(int(header[13:17]), int(header[18:20]), int(header[21:23]), tzinfo=UTC)
    nominal = int(header[24:26])
    hour, minute = divmod(int(header[27:31]), 100)
    launched = 0 <= hour <= 24
    if minute >= 60:
        # Only the hour of the launch is known.
        minute = 30
    if nominal == _UNKNOWN_HOUR:
        if not launched:
            raise UnusableError("no time")
        return day.replace(hour=hour % 24, minute=minute), True
    time = day.replace(hour=nominal)
    if launched:
        return launch_time(time, hour, minute), True
    return time, False


def _read_sounding(block: list[str]) -> ReferenceProfile | SoundingReport:
    header, *lines = block
    if not _HEADER.match(header) or len(header.rstrip()) != _HEADER_LENGTH:
        raise InputError("its header line is cut off or not IGRA's")
    if wrong := [line for line in lines if not _LEVEL.match(line)]:
        raise InputError(f"a level is cut off or not IGRA's: {wrong[0][:60]!r}")
    declared = int(header[32:36])
    if not lines and declared:
        raise UnusableError("a header but no levels, as if the file were cut off")
    if len(lines) != declared:
        raise InputError(f"it has {len(lines)} levels, and its header says {declared}")
    rows = [[int(line[column]) for column in _COLUMNS] for line in lines]
    table = np.array(rows, dtype=float).reshape(-1, len(_COLUMNS))
    pressure, height, tenths, humidity, depression = np.where(np.isin(table, _MISSING), np.nan, table).T
    temperature = tenths / 10 + ZERO_CELSIUS
    return sounding(
        header[1:12],
        *_time(header),
        latitude=int(header[55:62]) / 1e4,
        longitude=int(header[63:71]) / 1e4,
        simulated=header[37:45] == SIMULATED_SOURCE,
        pressure=pressure,
        temperature=temperature,
        vapour=vapour_from(temperature, temperature - depression / 10, humidity / 1000),
        height=height,
    )


def _read(source: Source) -> list[Found]:
    opening = first_lines(source.content)[0]
    if _STATION_LIST.match(opening):
        raise InputError("it is IGRA's list of stations, which holds no soundings")
    if len(opening.rstrip()) > 2 * _HEADER_LENGTH:
        raise InputError("it holds IGRA's derived parameters, not soundings; use the station's data file")
    blocks = blocks_of(decoded(source.content), lambda line: line[:1] == "#")
    return list(each_sounding(blocks, _read_sounding))


def _recognises(source: Source) -> bool:
    return any(
        pattern.match(line)
        for line in first_lines(source.content)[:1]
        for pattern in (_HEADER, _STATION_LIST)
    )


FORMAT = Format("IGRA", _recognises, _read)
