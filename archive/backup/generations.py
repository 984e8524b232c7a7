"""The layout of a backup folder, and its generations of the catalogue."""

import csv
import fcntl
import gzip
import shutil
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from archive.backup.chunks import CHUNK_FOLDER, CHUNK_LIST, Chunk, has_checksum, read_chunk_list
from archive.catalogue.ownership import BACKUP_INDEX
from archive.core.file_locks import file_lock
from archive.core.output_file import replacing, sync
from archive.storage.store import checksum
from processing.core.errors import InputError
from processing.core.text import printable

# In layout 1 each generation has a file for each table. In layout 2 it has a list of shared chunks.
LAYOUT = 2
FEWEST_KEPT = 2
# A file that `verify --backup` leaves when it finds damage, so that the next backup looks for it.
DAMAGE_NOTE = ".damaged"
_UNFINISHED = ".unfinished-"
_LARGEST_INDEX = 1024**2


class TableDump(BaseModel):
    """One table of a generation. `last_number` is the last that its identity column gave out."""

    columns: list[str]
    # Of the table's file, in layout 1.
    sha256: str | None = None
    last_number: int | None = None


class Chunking(BaseModel):
    """What a generation of layout 2 records about its chunks."""

    # Of its list of chunks.
    sha256: str
    # See `archive.backup.ranges.leave_mark`.
    mark: str | None
    # The next backup reads chunks again in the order of their checksums, from this one on.
    next_to_check: str


class Index(BaseModel):
    """The content of a `backup.json`, which describes one generation.

    Each generation has its own, and the top of the folder has a copy of the newest.
    """

    model_config = ConfigDict(populate_by_name=True)

    occulta_backup_layout: int = LAYOUT
    archive: str
    revision: str = Field(alias="schema")
    software: str
    files: int
    made: str
    # The name of its folder.
    catalogue: str
    tables: dict[str, TableDump]
    generation: int = 1
    # The number of its newest file, which a catalogue that was put back to an earlier state has not reached.
    last_file: int = 0
    # How many of its files could not be copied.
    lost: int = 0
    # The id of the first file whose copy the next backup reads again.
    next_to_check: int = 0
    chunking: Chunking | None = None
    # The checksum of all the other fields. A backup made by release 0.3.0 has none.
    sha256: str | None = None

    def digest(self) -> str:
        """The checksum of every field but `sha256`."""
        left_out = {"sha256", "chunking"} if self.occulta_backup_layout == 1 else {"sha256"}
        return checksum(self.model_dump_json(by_alias=True, exclude=left_out).encode())


class ListedFile(NamedTuple):
    """A row of a generation's table of files."""

    id: int
    sha256: str
    size: int
    name: str

    def __str__(self) -> str:
        return f"{self.name} ({self.sha256})"


def listed_files(dumps: Iterable[Path], columns: list[str]) -> Iterator[ListedFile]:
    """Yield the rows in dumps of the table of files, without holding them all in memory."""
    places = [columns.index(name) for name in ListedFile._fields]
    for path in dumps:
        with gzip.open(path, "rt", encoding="utf-8", newline="\n") as rows:
            for row in rows:
                cells = row.rstrip("\n").split("\t")
                number, sha256, size, name = (cells[place] for place in places)
                yield ListedFile(int(number), sha256, int(size), printable(name))


class Dump(NamedTuple):
    """A file with rows of a table, and the checksum that it should have."""

    table: str
    path: Path
    sha256: str | None


@dataclass(frozen=True)
class Generation:
    """One generation of a backup: the catalogue as of one moment."""

    folder: Path
    index: Index

    def chunks(self) -> list[Chunk] | None:
        """Read the list of its chunks; None if it is of layout 1, or their list is damaged."""
        chunking = self.index.chunking
        if chunking is None or not has_checksum(self.folder / CHUNK_LIST, chunking.sha256):
            return None
        return read_chunk_list(self.folder / CHUNK_LIST)

    def _dumps(self) -> list[Dump]:
        if self.index.chunking is None:
            tables = self.index.tables
            return [Dump(name, self.folder / f"{name}.gz", tables[name].sha256) for name in tables]
        if (chunks := self.chunks()) is None:
            raise InputError(f"{self.folder / CHUNK_LIST}: it is missing or damaged")
        shared = self.folder.parent / CHUNK_FOLDER
        return [Dump(chunk.table, shared / chunk.name, chunk.sha256) for chunk in chunks]

    def table(self, name: str) -> list[Path]:
        """The files that together hold a table's rows."""
        return [dump.path for dump in self._dumps() if dump.table == name]

    def damaged_tables(self, soundness: dict[Path, bool] | None = None) -> list[Path]:
        """The files of the catalogue that are missing or no longer have their checksum.

        Those in `soundness` are not read, and the others are added to it.
        """
        if self.index.chunking and not has_checksum(self.folder / CHUNK_LIST, self.index.chunking.sha256):
            return [self.folder / CHUNK_LIST]
        soundness = {} if soundness is None else soundness
        dumps = self._dumps()
        for dump in dumps:
            if dump.path not in soundness:
                soundness[dump.path] = has_checksum(dump.path, dump.sha256)
        return [dump.path for dump in dumps if not soundness[dump.path]]

    def files(self) -> Iterator[ListedFile]:
        """Yield the stored files that this generation names."""
        return listed_files(self.table("files"), self.index.tables["files"].columns)


def read_index(folder: Path) -> Index | None:
    """The index in a folder; None if it is missing or damaged. One of a later layout is an `InputError`."""

    class Layout(BaseModel):
        occulta_backup_layout: int

    try:
        with (folder / BACKUP_INDEX).open(encoding="utf-8-sig") as stream:
            text = stream.read(_LARGEST_INDEX)
        if Layout.model_validate_json(text).occulta_backup_layout > LAYOUT:
            raise InputError(f"{folder}: the backup is newer than this Occulta; upgrade Occulta")
        index = Index.model_validate_json(text)
    except (OSError, UnicodeError, ValidationError):
        return None
    return index if index.sha256 in (None, index.digest()) and "files" in index.tables else None


def write_index(folder: Path, index: Index) -> None:
    """Write an index durably, with its checksum."""
    with replacing(folder / BACKUP_INDEX) as partial:
        sealed = index.model_copy(update={"sha256": index.digest()})
        partial.write_text(sealed.model_dump_json(by_alias=True, indent=1))
    sync(folder)


def catalogue_folders(folder: Path) -> list[Path]:
    """The folders of a backup's generations, sound or not."""
    return sorted(each for each in folder.glob("catalogue-*") if each.is_dir() and each.name != CHUNK_FOLDER)


def generations(folder: Path) -> list[Generation]:
    """The generations of a backup that have a readable index, the newest first."""
    top = read_index(folder)
    found = []
    for own in catalogue_folders(folder):
        index = read_index(own)
        if index is None and top is not None and top.catalogue == own.name:
            index = top
        if index is not None:
            found.append(Generation(own, index))
    return sorted(found, key=lambda each: each.index.generation, reverse=True)


def required_generations(folder: Path) -> list[Generation]:
    """The readable generations of a backup, the newest first. Raises `InputError` if it has none."""
    if found := generations(folder):
        return found
    raise InputError(
        f"{folder}: it is not a whole backup, for it has no catalogue with a readable {BACKUP_INDEX}"
    )


@contextmanager
def locked_backup(folder: Path, writing: bool) -> Iterator[None]:
    """Keep out other commands that write to the folder and, if `writing`, those that read it."""
    holder = f"another command that is using the backup in {folder}"
    with ExitStack() as stack:
        try:
            stack.enter_context(
                file_lock(folder / ".lock", fcntl.LOCK_EX if writing else fcntl.LOCK_SH, holder)
            )
        except OSError as error:
            # A reader may have a medium that cannot be written, and then nobody else writes to it either.
            if writing:
                raise InputError(f"{folder}: it cannot be locked for writing: {error.strerror}") from error
        yield


def unfinished_folder(folder: Path) -> Path:
    """A new name for a generation that is being made or removed, which no reader takes for one."""
    return folder / f"{_UNFINISHED}{uuid.uuid4().hex[:8]}"


def _needed_chunks(folder: Path) -> set[str]:
    """The names of the chunks that any generation lists, even one whose index is damaged."""
    needed: set[str] = set()
    for own in catalogue_folders(folder):
        # Without its list a generation is of layout 1, or cannot be restored.
        with suppress(FileNotFoundError, gzip.BadGzipFile, EOFError, zlib.error, csv.Error, ValueError):
            needed.update(chunk.name for chunk in read_chunk_list(own / CHUNK_LIST))
    return needed


def clear_unfinished(folder: Path) -> None:
    """Remove what this command, or one that was killed, has left half-made. Hold the lock for writing."""
    for leftover in folder.glob(f"{_UNFINISHED}*"):
        shutil.rmtree(leftover, ignore_errors=True)


def clear_unused_chunks(folder: Path) -> None:
    """Remove the chunks of no generation, or none if a list cannot be read now. Hold the lock for writing."""
    with suppress(OSError):
        # A generation that has been removed must not come back after a power cut without its chunks.
        sync(folder)
        needed = _needed_chunks(folder)
        for path in (folder / CHUNK_FOLDER).glob("*.gz"):
            if path.name not in needed:
                path.unlink()


def prune(folder: Path, keep: int) -> list[int]:
    """Remove all but the newest generations, and return the numbers of those that stay.

    Older ones stay too until two that are whole and undamaged have been kept.
    """
    found = generations(folder)
    kept: list[int] = []
    sound = 0
    # The newest generation's chunks have just been written, or are read again in turn.
    soundness = {folder / CHUNK_FOLDER / chunk.name: True for chunk in found[0].chunks() or ()}
    for generation in found:
        if len(kept) >= keep and sound >= FEWEST_KEPT:
            generation.folder.rename(unfinished_folder(folder))
            continue
        kept.append(generation.index.generation)
        # Checking a generation reads its own chunks, so it is done only if the answer matters.
        matters = len(found) > keep and sound < FEWEST_KEPT
        if matters and not generation.index.lost and not generation.damaged_tables(soundness):
            sound += 1
    return kept
