"""The chunks of a backup: dumps of ranges of rows, which generations share while those are unchanged."""

import csv
import gzip
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from archive.core.output_file import sync
from archive.storage.store import checksum

# Releases that know only layout 1 allow this name in a backup, and so go on to refuse the layout.
CHUNK_FOLDER = "catalogue-chunks"
# In a generation's folder.
CHUNK_LIST = "chunks.csv.gz"


class Chunk(NamedTuple):
    """The rows of a table from `start` up to but not including `end`, as compressed COPY text.

    `fingerprint` is that of `archive.backup.ranges.RowRange`. `sha256` and `size` are those of the file.
    """

    table: str
    start: int
    end: int
    rows: int
    fingerprint: str
    sha256: str
    size: int
    # In the table of files: how many of those that it names could not be copied.
    lost: int = 0

    @property
    def name(self) -> str:
        """The name of its file, which follows from the content."""
        return f"{self.table}-{self.sha256}.gz"


def has_checksum(path: Path, sha256: str | None) -> bool:
    """Whether a file can be read and has this checksum."""
    with suppress(OSError):
        return checksum(path) == sha256
    return False


def write_chunk_list(path: Path, chunks: Iterable[Chunk]) -> str:
    """Write a generation's list of chunks durably, and return its checksum."""
    with gzip.open(path, "wt", 1, encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows([Chunk._fields, *chunks])
    sync(path)
    return checksum(path)


def read_chunk_list(path: Path) -> list[Chunk]:
    """Read a generation's list of chunks, which are in order within each table."""
    with gzip.open(path, "rt", encoding="utf-8", newline="") as stream:
        lines = csv.reader(stream)
        next(lines, None)
        return [
            Chunk(table, int(start), int(end), int(rows), fingerprint, sha256, int(size), int(lost))
            for table, start, end, rows, fingerprint, sha256, size, lost in lines
        ]
