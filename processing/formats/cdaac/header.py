"""The global attributes that all of CDAAC's netCDF products share."""

import re
from datetime import UTC, datetime, timedelta

from processing.core.checks import Check, centre_flag
from processing.core.errors import InputError
from processing.core.records import Direction, Event, Origin
from processing.core.satellites import CONSTELLATIONS, receiver_from_code, transmitter_name
from processing.formats.common.assumptions import assume
from processing.formats.common.interface import Source
from processing.formats.common.netcdf import NetcdfFile
from processing.formats.common.sample_times import calendar_seconds, gps_seconds
from processing.geodesy.time_scales import GPS_EPOCH, utc_from_gps

# A fileStamp such as C001.2010.001.06.00.G02: receiver, year, day of year, hour, minute and transmitter.
_STAMP = re.compile(r"([A-Z0-9]+)\.(\d{4})\.(\d{3})\.(\d\d)\.(\d\d)\.([A-Z]?)(\d{1,3})", re.IGNORECASE)
_RELEASE = re.compile(r"_(\d{4}\.\d{4})[_.]nc", re.IGNORECASE)
_CONSTELLATION_NUMBERS = {1: "G", 2: "R", 3: "E", 4: "C", 5: "J"}
_CONSTELLATION_NAMES = {name: letter for letter, name in CONSTELLATIONS.items()}
# What the attribute errstr holds when nothing went wrong.
_NO_ERROR = ("", "ok", "none", "null", "no error", "0")


def _calendar_attributes(file: NetcdfFile) -> float | None:
    """Return the GPS seconds of the attributes from `year` to `second`, which are in GPS time."""
    parts = [file.number(name) for name in ("year", "month", "day", "hour", "minute")]
    if parts[0] is None:
        return None
    year, month, day, hour, minute = (-1 if part is None else int(part) for part in parts)
    try:
        calendar = datetime(year, month, day, hour, minute, tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError("it has neither a start time nor a valid date") from None
    return (calendar - GPS_EPOCH).total_seconds() + (file.number("second") or 0.0)


def start_seconds(file: NetcdfFile) -> float | None:
    """Return the start in GPS seconds: as stated, or from the calendar attributes or `date`; else None."""
    stated = gps_seconds(file, "startTime", "start_time", "edmaxtime")
    if stated is not None:
        return stated
    # wetPf2 has its time in `date`, in GPS time.
    date = file.text("date")
    if ":" in date and file.number("second") is None:
        return calendar_seconds(date) or _calendar_attributes(file)
    return _calendar_attributes(file)


def _constellation(file: NetcdfFile, stamped: str) -> str:
    """Return the constellation's letter, from the attribute conId and the letter in the fileStamp."""
    number = file.number("conId")
    if number is None:
        stated = file.text("conId").partition(",")[0].strip()
        stated = _CONSTELLATION_NAMES.get(stated.lower(), stated)
    else:
        stated = _CONSTELLATION_NUMBERS.get(int(number), f"{number:g}")
    # G is also what older software writes whatever the constellation, so any other letter wins.
    letters = {stated.upper(), stamped.upper()} - {"", "G"}
    if len(letters) > 1:
        raise InputError(f"conId ({stated}) and fileStamp ({stamped}) name different constellations")
    return letters.pop() if letters else "G"


def _direction(file: NetcdfFile) -> Direction | None:
    sign = file.number("irs", "atmPrf_irs")
    setting = file.number("setting")
    if sign in (1, -1):
        return "setting" if sign == 1 else "rising"
    if setting in (0, 1):
        return "setting" if setting == 1 else "rising"
    return None


def event(source: Source, latitude: float | None = None, longitude: float | None = None) -> Event:
    """Read the occultation's satellites, direction and start (UTC), and place it at the given position.

    The fileStamp is taken from the attribute, or else from the file's name.
    """
    file = source.netcdf
    stamp = _STAMP.search(file.text("fileStamp"))
    if stamp is None and (stamp := _STAMP.search(source.name)):
        assume(f"the file has no fileStamp, so it is taken from the file's name: {stamp.group()}")
    if stamp is None:
        raise InputError("the fileStamp attribute, which names receiver and transmitter, is missing or wrong")
    code, year, day, hour, minute, letter, number = stamp.groups()
    if not (1980 <= int(year) <= 2100 and 1 <= int(day) <= 366 and int(hour) <= 24 and int(minute) <= 60):
        raise InputError(f"the fileStamp {stamp.group()} does not hold a valid time")
    named = datetime(int(year), 1, 1, tzinfo=UTC)
    named += timedelta(days=int(day) - 1, hours=int(hour), minutes=int(minute))
    start = start_seconds(file)
    if start is None:
        assume("the file states no time, so it is taken to be the minute of the fileStamp")
    time = named if start is None else utc_from_gps(start)
    if abs(time - named) > timedelta(hours=2):
        raise InputError(f"its start time, {time:%Y-%m-%d %H:%M}, contradicts its fileStamp {stamp.group()}")
    receiver = receiver_from_code(code)
    return Event(
        mission=receiver.mission,
        receiver=receiver.name,
        transmitter=transmitter_name(_constellation(file, letter), int(number)),
        direction=_direction(file),
        time=time,
        latitude=latitude,
        longitude=longitude,
        simulated=file.text("comment").lower().startswith("simulated"),
        named_time=named,
    )


def origin(source: Source) -> Origin:
    """Read the processing centre (UCAR by default) and its release, such as 2013.3520."""
    file = source.netcdf
    centre = re.search(r"[a-z0-9]+", file.text("center", "centre").lower())
    stated = re.fullmatch(r"(\d{4}\.\d{4})", file.text("version")) or _RELEASE.search(source.name)
    return Origin(centre.group() if centre else "ucar", stated.group(1) if stated else "unknown")


def verdict_checks(file: NetcdfFile) -> tuple[Check, ...]:
    """Return the centre's QC flag, from the attributes `bad` and `errstr`, as a check."""
    bad = file.number("bad")
    if bad is None and file.text("bad"):
        raise InputError(f"the attribute bad is {file.text('bad')[:20]!r}, not 0 or 1")
    error = file.text("errstr")
    failed = error.lower() not in _NO_ERROR
    if bad is None and failed:
        assume("the file has no attribute bad, so its errstr is taken to mean that it failed")
    elif bad is None and not error:
        return (centre_flag(None),)
    return (centre_flag(failed if bad is None else bad != 0, error if failed else ""),)
