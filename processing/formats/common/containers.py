"""Unpack folders, tar and zip archives and compressed files. Tar is streamed, one member at a time."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

import ncompress

from processing.core.errors import InputError
from processing.core.text import printable
from processing.formats.common.documentation import documentation_kind
from processing.formats.common.limits import (
    DEEPEST_NESTING,
    LARGEST_FIELD_FILE,
    LARGEST_FILE,
    LARGEST_UNPACKED,
    LEAST_UNPACKED,
    MOST_EXPANSION,
    MOST_MEMBERS,
)

_STREAM_ERRORS = (
    InputError,
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
)
_DECOMPRESSORS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ\0": ("xz", lzma.open),
}
_COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz", ".z")
_UNIX_COMPRESS = b"\x1f\x9d"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
# GRIB and netCDF may hold model fields, which have a higher size limit.
_MAY_BE_FIELDS = (b"GRIB", b"CDF", b"\x89HDF")
_LARGEST_IN_MEMORY = 64 * 1024**2
_TOO_LARGE = f"larger than the limit of {LARGEST_FILE // 1024**2} MiB for one unpacked file"


@dataclass(frozen=True)
class Member:
    """One unpacked file. `location` is its path, with `!` before each name inside an archive.

    A large file's `content` is the path of a temporary copy, which lasts until the next member is asked
    for.
    """

    location: str
    name: str
    content: bytes | Path
    # Its layers of packing from the outside in, such as ("gzip", "tar").
    packing: tuple[str, ...] = ()


@dataclass(frozen=True)
class Refusal:
    """A file or archive member that could not be unpacked, and why."""

    location: str
    cause: str


class _Rejoined(io.RawIOBase):
    """A stream with the bytes that were taken to identify it put back."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self.head = head
        self.rest = rest

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        # The inherited method goes through `readinto`, which copies the bytes twice more.
        if size is None or size < 0:
            return self.readall()
        if self.head:
            chunk, self.head = self.head[:size], self.head[size:]
            return chunk
        # A plain read would throw away what it had unpacked on meeting a cut-off end.
        return getattr(self.rest, "read1", self.rest.read)(size)

    def readinto(self, buffer: Any) -> int:
        chunk = self.read(len(buffer))
        buffer[: len(chunk)] = chunk
        return len(chunk)


class _Bounded(io.BytesIO):
    """A buffer that refuses to grow beyond the size limit of one file."""

    def write(self, chunk: Any) -> int:
        if self.tell() + len(chunk) > LARGEST_FILE:
            raise InputError(_TOO_LARGE)
        return super().write(chunk)


class _StrictHeader(tarfile.TarInfo):
    """A tar header that raises an error if damaged, where `tarfile` would take it for the archive's end."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                raise
            raise InputError("the tar archive is cut off or damaged") from error


def _is_system_file(name: str) -> bool:
    """Whether this is one of the metadata files that macOS and Windows leave in folders and archives."""
    path = PurePosixPath(name)
    known = path.name in (".DS_Store", "Thumbs.db", "desktop.ini")
    return known or path.name.startswith("._") or "__MACOSX" in path.parts


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"cannot be read: {error.strerror}"
    if isinstance(error, EOFError):
        return "the compressed file is cut off"
    if "encrypted" in str(error):
        return "it is encrypted; unpack it with its password first"
    return "the archive or compressed file is cut off, damaged or unsupported"


def _tar_members(stream: IO[bytes], location: str, packing: tuple[str, ...]) -> Iterator[Member | Refusal]:
    with tarfile.open(fileobj=stream, mode="r|", tarinfo=_StrictHeader, bufsize=512) as archive:
        while (entry := archive.next()) is not None:
            archive.members.clear()  # type: ignore[attr-defined]
            inner = f"{location}!{printable(entry.name)}"
            if entry.isreg() and not _is_system_file(entry.name):
                content = archive.extractfile(entry)
                assert content is not None
                yield from _unpack(content, inner, PurePosixPath(entry.name).name, packing, entry.size)
            elif entry.issym():
                yield Refusal(inner, "a link inside an archive is not followed")
    # Reading to the end is what verifies the checksum of the compression around the archive.
    while chunk := stream.read(1 << 20):
        if chunk.strip(b"\0"):
            raise InputError("data follow the end of the tar archive, and were not read")


def _zip_members(stream: IO[bytes], location: str, packing: tuple[str, ...]) -> Iterator[Member | Refusal]:
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        with zipfile.ZipFile(copy) as archive:
            for entry in archive.infolist():
                if entry.is_dir() or _is_system_file(entry.filename):
                    continue
                inner = f"{location}!{printable(entry.filename)}"
                name = PurePosixPath(entry.filename).name
                try:
                    with archive.open(entry) as content:
                        yield from _unpack(content, inner, name, packing, entry.file_size)
                except _STREAM_ERRORS as error:
                    yield Refusal(inner, _cause(error))


def _open(
    stream: IO[bytes], location: str, name: str, packing: tuple[str, ...], size: int | None
) -> Iterator[Member | Refusal]:
    """Identify a stream by its first bytes and unpack it recursively. `size` is None if unknown."""
    if len(packing) > DEEPEST_NESTING:
        raise InputError(f"packed more than the limit of {DEEPEST_NESTING} layers deep")
    head = stream.read(512)
    whole: Any = _Rejoined(head, stream)
    bare_name = name.rsplit(".", 1)[0] if name.lower().endswith(_COMPRESSION_SUFFIXES) else name
    compression = next((each for magic, each in _DECOMPRESSORS.items() if head.startswith(magic)), None)
    if head[257:262] == b"ustar":
        yield from _tar_members(whole, location, (*packing, "tar"))
    elif compression is not None:
        layer, decompress = compression
        with decompress(io.BufferedReader(whole)) as inner:
            yield from _open(inner, location, bare_name, (*packing, layer), None)
    elif head.startswith(_UNIX_COMPRESS):
        unpacked = _Bounded()
        ncompress.decompress(io.BufferedReader(whole), unpacked)
        yield from _open(io.BytesIO(unpacked.getvalue()), location, bare_name, (*packing, "compress"), None)
    elif head.startswith(_ZIP):
        yield from _zip_members(whole, location, (*packing, "zip"))
    else:
        for content in _plain(whole, head.startswith(_MAY_BE_FIELDS), size):
            yield Member(location, printable(name, 255), content, packing)


def _plain(stream: IO[bytes], may_be_fields: bool, size: int | None) -> Iterator[bytes | Path]:
    """Yield the content of a stream that needs no unpacking: in memory, or on disk if it is large."""
    limit = LARGEST_FIELD_FILE if may_be_fields else LARGEST_FILE
    too_large = InputError(f"larger than the limit of {limit // 1024**2:,} MiB for one unpacked file")
    if (size or 0) > limit:
        raise too_large
    content = io.BytesIO()
    while content.tell() <= (_LARGEST_IN_MEMORY if may_be_fields else limit):
        if not content.write(stream.read(1 << 20)):
            yield content.getvalue()
            return
    if not may_be_fields:
        raise too_large
    with tempfile.NamedTemporaryFile(prefix="occulta-") as copy:
        copy.write(content.getvalue())
        content.close()
        while copy.write(stream.read(1 << 20)):
            if copy.tell() > limit:
                raise too_large
        copy.flush()
        yield Path(copy.name)


def _unpack(
    stream: IO[bytes], location: str, name: str, packing: tuple[str, ...], size: int | None
) -> Iterator[Member | Refusal]:
    try:
        yield from _open(stream, location, name, packing, size)
    except _STREAM_ERRORS as error:
        yield Refusal(location, _cause(error))


def _within_limits(found: Iterator[Member | Refusal], location: str, size: int) -> Iterator[Member | Refusal]:
    """Pass on one file's members until they exceed the limits on total size or count.

    `size` is the packed size in bytes, which is 0 for a pipe.
    """
    total = 0
    limit = min(max(MOST_EXPANSION * size, LEAST_UNPACKED), LARGEST_UNPACKED) if size else LARGEST_UNPACKED
    for count, member in enumerate(found, 1):
        if total > limit or count > MOST_MEMBERS:
            cause = (
                f"it unpacks to more than the limit of {limit / 1024**3:.0f} GiB or {MOST_MEMBERS:,} files"
            )
            yield Refusal(location, f"{cause}; the rest was not read")
            return
        if isinstance(member, Refusal):
            # A member that was refused for its size has been unpacked that far.
            if member.cause.startswith("larger than"):
                total += LARGEST_FILE
        elif isinstance(member.content, Path):
            total += member.content.stat().st_size
        else:
            total += len(member.content)
        yield member


def _walk(path: Path, visited: set[Path]) -> Iterator[Member | Refusal]:
    location = printable(os.fsdecode(path))
    try:
        if not path.is_dir():
            with path.open("rb") as stream:
                size = os.fstat(stream.fileno()).st_size
                yield from _within_limits(_unpack(stream, location, path.name, (), size), location, size)
        elif path.resolve() not in visited:
            visited.add(path.resolve())
            for child in sorted(path.iterdir()):
                if child.exists() and not (child.is_file() or child.is_dir()):
                    yield Refusal(printable(os.fsdecode(child)), "not a regular file")
                elif not _is_system_file(child.name):
                    yield from _walk(child, visited)
    except OSError as error:
        yield Refusal(location, _cause(error))


def members(path: Path) -> Iterator[Member | Refusal]:
    """Yield every unpacked file at or under a path, and a `Refusal` for each part that cannot be opened."""
    found = False
    for member in _walk(path, set()):
        found = True
        yield member
    if not found:
        yield Refusal(printable(os.fsdecode(path)), "it holds no files")


def every_member(path: Path) -> Iterator[Member]:
    """Yield every unpacked file at or under a path. Raises `InputError` at a part that cannot be opened.

    A README, licence or list of checksums is passed over, unless it is the path itself.
    """
    for member in members(path):
        if isinstance(member, Refusal):
            raise InputError(f"{member.location}: {member.cause}")
        named = member.location == printable(os.fsdecode(path))
        if named or not documentation_kind(member.name, member.content):
            yield member


@contextmanager
def errors_located_at(member: Member) -> Iterator[None]:
    """Prefix the member's location to the message of any `InputError` raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{member.location}: {error}") from error
