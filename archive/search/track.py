"""A moving track, like a storm's, from a file or from the text of the filter `track`."""

import codecs
import gzip
import re
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from archive.core import parsing
from archive.search import track_cells
from archive.search.track_table import MOST_POINTS, Point, table_points
from processing.core.errors import UsageError
from processing.core.text import printable

LARGEST_TABLE = 10_000_000
# About a metre.
_DECIMALS = 5
_COMPACT = re.compile(r"[0-9][0-9TZ:-]{7,19}_[-0-9.]+_[-0-9.]+(\s|$)")


def _degrees(value: float) -> str:
    return f"{value:.{_DECIMALS}f}".rstrip("0").rstrip(".")


@dataclass(frozen=True)
class Track:
    """Places in degrees at strictly ascending times, which are seconds since 1970 in UTC."""

    times: tuple[int, ...]
    latitudes: tuple[float, ...]
    longitudes: tuple[float, ...]

    def __str__(self) -> str:
        """The compact form: `TIME_LAT_LON` for each point, without the time where its step repeats."""
        words = []
        for index, time in enumerate(self.times):
            parts = [_degrees(self.latitudes[index]), _degrees(self.longitudes[index])]
            if index < 2 or time != 2 * self.times[index - 1] - self.times[index - 2]:
                stamp = f"{datetime.fromtimestamp(time, UTC):%Y%m%dT%H%M%S}"
                parts.insert(0, stamp.removesuffix("00").removesuffix("00"))
            words.append("_".join(parts))
        return " ".join(words)


def _compact_points(text: str) -> list[Point]:
    words = text.split()
    if len(words) > MOST_POINTS:
        raise ValueError(f"a track may have at most {MOST_POINTS:,} points")
    points: list[Point] = []
    for number, word in enumerate(words, 1):
        parts = word.split("_")
        try:
            if len(parts) == 3:
                time = parsing.instant(parts[0])
            elif len(parts) == 2 and number > 2:
                time = parsing.instant((points[-1].time + (points[-1].time - points[-2].time)).isoformat())
            else:
                raise ValueError("write it as TIME_LAT_LON, like 20240901T06_12.5_-130")
            latitude = track_cells.coordinate(parts[-2], "latitude")
            longitude = track_cells.coordinate(parts[-1], "longitude")
        except ValueError as error:
            raise ValueError(f"point {number}: {error}") from None
        points.append(Point(time, latitude, longitude, f"point {number}"))
    return points


def parse_track(text: str) -> Track:
    """Parse a CSV table or the compact form, to the second and about a metre. Raises `ValueError`.

    The text is never taken for a file's name, since it may come from a visitor to the site.
    """
    points = _compact_points(text) if _COMPACT.match(text) else table_points(text)
    if not points:
        raise ValueError("it has no points")
    places: dict[int, tuple[float, float]] = {}
    sources: dict[int, str] = {}
    for point in points:
        time = round(point.time.timestamp())
        east = round(point.longitude, _DECIMALS)
        # Adding zero turns -0.0 into 0.0.
        place = round(point.latitude, _DECIMALS) + 0.0, round(east - 360 * (east >= 180), _DECIMALS) + 0.0
        if places.setdefault(time, place) != place:
            raise ValueError(f"{point.place}: it has the time of {sources[time]}, but another position")
        sources.setdefault(time, point.place)
    times = sorted(places)
    for earlier, later in pairwise(times):
        (north, east), (next_north, next_east) = places[earlier], places[later]
        across = abs(north) > 89.99 or abs(abs(east - next_east) - 180) < 0.01
        if across and abs(north + next_north) < 0.01:
            raise ValueError(f"{sources[later]}: it is opposite {sources[earlier]}; add a point between them")
    latitudes, longitudes = zip(*(places[time] for time in times), strict=True)
    return Track(tuple(times), latitudes, longitudes)


def _file_text(path: Path) -> str:
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        content = stream.read(LARGEST_TABLE + 1)
    if len(content) > LARGEST_TABLE:
        raise ValueError(f"it is larger than {LARGEST_TABLE // 10**6} MB; keep the rows of one track")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or a zip file; save the table as CSV")
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content[:2]:
        return content.decode("utf-16-le" if content[0] else "utf-16-be")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Only numbers and the degree sign matter, and Windows' code pages agree on those.
        return content.decode("cp1252", errors="replace")


def track_parameter(source: str | Path) -> str:
    """Give the compact form of a track that the user names on their own machine. Raises `UsageError`.

    `source` is a CSV file's path, or else a table's text or the compact form.
    """
    is_text = isinstance(source, str) and bool("\n" in source or _COMPACT.match(source))
    name = "track" if is_text else f"track {printable(str(source), 300)}"
    try:
        return str(parse_track(str(source) if is_text else _file_text(Path(source).expanduser())))
    except OSError as error:
        raise UsageError(f"{name}: it cannot be read: {error.strerror or error}") from None
    except (ValueError, EOFError, zlib.error) as error:
        raise UsageError(f"{name}: {error}") from None
