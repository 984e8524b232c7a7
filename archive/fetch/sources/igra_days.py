"""Cut the soundings of some days out of an IGRA station file, in bounded memory."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import IO

from archive.core.errors import ServiceError
from processing.formats.common.limits import LARGEST_FILE

_HEADER = re.compile(rb"#\w{11} (\d{4}) ([ \d]\d) ([ \d]\d) ")
_CHUNK_BYTES = 8 * 1024**2
_LARGEST_RECORD = 8 * 1024**3


def _soundings(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield the text of each sounding, from its header line to the next."""
    rest = b""
    while chunk := stream.read(_CHUNK_BYTES):
        *whole, rest = re.split(rb"\n(?=#)", rest + chunk)
        yield from (text + b"\n" for text in whole)
        if len(rest) > _CHUNK_BYTES:
            raise ServiceError("it is not an IGRA station file")
    yield rest


def keep_days(packed: Path, target: Path, start: date, end: date) -> bool:
    """Write these days' soundings from a station's zip file to `target`, and say whether it has later ones.

    A day is the one in a sounding's header. Text without a readable header is kept, for ingest to report.
    Raises `ServiceError` if the file cannot be unpacked.
    """
    first, last = start.timetuple()[:3], end.timetuple()[:3]
    has_later = False
    try:
        with zipfile.ZipFile(packed) as archive, target.open("wb") as kept:
            if sum(entry.file_size for entry in archive.infolist()) > _LARGEST_RECORD:
                raise ServiceError(f"it unpacks to more than the limit of {_LARGEST_RECORD // 1024**3} GiB")
            for entry in archive.infolist():
                with archive.open(entry) as stream:
                    for text in _soundings(stream):
                        header = _HEADER.match(text.removeprefix(b"\xef\xbb\xbf"))
                        day = tuple(map(int, header.groups())) if header else first
                        has_later |= day > last
                        if first <= day <= last and text.strip():
                            kept.write(text)
                        if kept.tell() > LARGEST_FILE:
                            raise ServiceError(
                                f"these days are more than the limit of {LARGEST_FILE // 1024**2} MiB; "
                                "fetch fewer years at a time"
                            )
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ServiceError(f"the zip file is cut off or damaged ({error})") from None
    return has_later
