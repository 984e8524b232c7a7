"""The folders and file names of CDAAC's server, whose paths are case-sensitive."""

import re
from datetime import date
from typing import NamedTuple

from processing.core.satellite_names import Satellites, without_punctuation


class Stream(NamedTuple):
    """A processing stream of one mission, with the days that it is known to be limited to."""

    path: str
    first: date = date.min
    last: date = date.max


_POST, _NRT = Stream("postProc"), Stream("nrt")
_NOAA = (Stream("noaa/postProc"), Stream("noaa/nrt"))
_METOP_REPRO = Stream("repro2016", last=date(2015, 12, 31))
_SPACE_WEATHER = Stream("provisional/spaceWeather")
# Each mission's folder, and its streams from best to worst.
STREAMS: dict[str, tuple[Stream, ...]] = {
    "champ": (Stream("repro2016"),),
    "cosmic1": (Stream("repro2021"), Stream("repro2013"), _POST),
    "cosmic2": (_POST, Stream("rapid"), _NRT),
    "geoopt": _NOAA,
    "kompsat5": (_POST, Stream("nrt", first=date(2022, 7, 19))),
    "metopa": (_METOP_REPRO, _POST),
    "metopb": (_METOP_REPRO, _POST),
    "paz": (_POST, Stream("nrt", first=date(2023, 1, 1))),
    "planetiq": _NOAA,
    "spire": (Stream("noaa/nrt"),),
    **dict.fromkeys(("cnofs", "gpsmet", "grace", "metopc", "sacc", "tdx", "tsx"), (_POST,)),
}
_OF_ANY_MISSION = (_POST, _NRT, *_NOAA)
# From launch to retirement.
_METOP_DAYS = {
    "metopa": (date(2006, 10, 19), date(2021, 11, 30)),
    "metopb": (date(2012, 9, 17), date.max),
    "metopc": (date(2018, 11, 7), date.max),
}

# Types that hold the same product. A stream usually has only one of each pair.
PHASE = ("conPhs", "atmPhs")
MOIST = ("wetPf2", "wetPrf")
_TYPES = (*PHASE, *MOIST, "ionPhs", "podTec", "podTc2", "leoOrb")
_TYPES_OF_PROFILES = ("atmPrf", "ionPrf", "bfrPrf", "echPrf", "eraPrf")
_TYPE_SPELLINGS = {
    **{name.lower(): (name,) for name in (*_TYPES, *_TYPES_OF_PROFILES)},
    **dict.fromkeys(("phase", "excessphase", "l1b"), PHASE),
    **dict.fromkeys(("profile", "profiles", "l2a"), ("atmPrf",)),
    **dict.fromkeys(("moist", "moistprofile", "moistprofiles", "l2b"), MOIST),
    "electrondensity": ("ionPrf",),
    "bufr": ("bfrPrf",),
}
_STREAM_SPELLINGS = {
    r"(noaa)?(?:nrt|nearrealtime)": "nrt",
    r"(noaa)?post(?:proc|processed|processing)?": "postProc",
    r"()rapid": "rapid",
    r"()(?:(?:provisional)?spaceweather|provisional|prov1)": _SPACE_WEATHER.path,
}


def types_named(word: str) -> tuple[str, ...] | None:
    """Return the file types that a word stands for. It must be in lower case, without punctuation."""
    return _TYPE_SPELLINGS.get(word)


def stream_named(word: str) -> str | None:
    """Return the stream that a word stands for. It must be in lower case, without punctuation."""
    if year := re.fullmatch(r"repro(?:cessed|cessing)?(\d{4})?", word):
        return f"repro{year[1] or ''}"
    for pattern, path in _STREAM_SPELLINGS.items():
        if match := re.fullmatch(pattern, word):
            return f"noaa/{path}" if match[1] else path
    return None


def folders_of(satellites: Satellites, day: date) -> list[str]:
    """Return the folders that hold these satellites' data of a day. Only Metop has one for each satellite."""
    if satellites.mission != "metop":
        return [satellites.mission]
    if satellites.receiver:
        return [satellites.receiver]
    return [name for name, (first, last) in _METOP_DAYS.items() if first <= day <= last] or ["metopa"]


def all_streams(folder: str) -> tuple[Stream, ...]:
    """Return a folder's streams, best first. An unknown folder may have any of the usual ones."""
    known = STREAMS.get(folder, _OF_ANY_MISSION)
    return (*known, _SPACE_WEATHER) if folder == "cosmic2" else known


def usual_streams(folder: str, kind: str, day: date) -> list[str]:
    """Return the streams that may hold a folder's files of this type and day, best first."""
    if (folder, kind) == ("cosmic2", "ionPrf"):
        return [_SPACE_WEATHER.path]
    streams = all_streams(folder) if kind.startswith(("ion", "pod")) else STREAMS.get(folder, _OF_ANY_MISSION)
    return [stream.path for stream in streams if stream.first <= day <= stream.last]


def named_streams(folder: str, name: str) -> list[str]:
    """Return the paths that a stream's name may stand for in a folder: `nrt` is `noaa/nrt` for Spire."""
    own = [stream.path for stream in all_streams(folder)]
    if name == "repro":
        return [path for path in own if path.startswith(name)] or [name]
    alike = [path for path in own if path.rpartition("/")[2] == name]
    as_typed = [name] if stream_named(without_punctuation(name)) else [name, name.lower()]
    return list(dict.fromkeys([*alike, *as_typed]))


def level_of(kind: str) -> str:
    """Return the folder of the processing level that a file type belongs to."""
    return "level2" if kind.endswith(("Prf", "Pf2")) else "level1b"


def file_path(folder: str, stream: str, kind: str, day: date) -> str:
    """Return the path of a day's tar file, from the top of the server's tree."""
    label = "prov1" if stream.startswith("provisional") else stream.rpartition("/")[2]
    return f"{folder}/{stream}/{level_of(kind)}/{day:%Y/%j}/{kind}_{label}_{day:%Y_%j}.tar.gz"
