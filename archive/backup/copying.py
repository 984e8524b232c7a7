"""Copy a generation's new files into the backup, and read some of the earlier copies again."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from archive.backup.chunks import CHUNK_FOLDER, Chunk
from archive.backup.generations import ListedFile, listed_files
from archive.storage.folder_store import FolderStore
from archive.storage.quarantine import copy_stored
from archive.storage.store import Store, key_of
from archive.storage.threads import on_threads

# Each backup reads at least so many bytes of the earlier copies again, and all within so many backups.
_CHECKED_BYTES = 256 * 1024**2
_CHECKED_WITHIN = 256
# The files that are looked at, and copied if need be, between two reports of progress.
_BATCH = 256


@dataclass
class Copied:
    """How many files were copied, how many of those replaced a damaged copy, and those that could not be."""

    copied: int = 0
    mended: int = 0
    lost: list[str] = field(default_factory=list)


class FileCopier:
    """Brings a backup's copies up to date with `chunks`, a new generation's table of files."""

    def __init__(self, store: Store, folder: Path, chunks: Sequence[Chunk], columns: list[str]) -> None:
        self._store = store
        self._folder = folder
        self._copies = FolderStore(folder / "store")
        self._chunks = chunks
        self._columns = columns
        self._result = Copied()
        self._lost: set[ListedFile] = set()

    @property
    def result(self) -> Copied:
        """What has been copied so far."""
        return Copied(self._result.copied, self._result.mended, [str(file) for file in sorted(self._lost)])

    def lost_in(self, chunk: Chunk) -> int:
        """How many of a chunk's files could not be copied."""
        return sum(chunk.start <= file.id < chunk.end for file in self._lost)

    def _files(self, chunks: Iterable[Chunk]) -> Iterator[ListedFile]:
        return listed_files((self._folder / CHUNK_FOLDER / chunk.name for chunk in chunks), self._columns)

    def _size_of_copy(self, file: ListedFile) -> int | None:
        there = self._copies.entry(key_of(file.sha256))
        return there.size if there else None

    def _renew(self, files: Sequence[ListedFile]) -> int:
        """Copy those of the files that have no sound copy, and return how many had none."""

        def renew(file: ListedFile) -> Copied:
            size = self._size_of_copy(file)
            if size == file.size and self._copies.is_sound(file.sha256):
                return Copied()
            if copy_stored(self._store, self._copies, file.sha256):
                return Copied(copied=1, mended=int(size is not None))
            return Copied(lost=[str(file)])

        files = [file for file in files if file not in self._lost]
        outcomes = on_threads(renew, files, size=lambda file: file.size)
        self._result.copied += sum(each.copied for each in outcomes)
        self._result.mended += sum(each.mended for each in outcomes)
        self._lost |= {file for file, each in zip(files, outcomes, strict=True) if each.lost}
        return sum(each != Copied() for each in outcomes)

    def copy_missing(self, settled: Collection[str], report: Callable[[int, int], None]) -> None:
        """Copy each file that has no copy of its size, passing over the chunks with the `settled` names."""
        chunks = [chunk for chunk in self._chunks if chunk.name not in settled]
        total = sum(chunk.rows for chunk in chunks)
        files = self._files(chunks)
        done = 0
        while batch := list(islice(files, _BATCH)):
            # Most copies need only this look, which costs less than handing them to a thread.
            self._renew([file for file in batch if self._size_of_copy(file) != file.size])
            done += len(batch)
            report(done, total)

    def _in_turn(self, first: int, last: int) -> Iterator[ListedFile]:
        """Yield the files with ids up to `last`, beginning at `first` and going round."""
        for low, high in ((first, last), (0, min(first - 1, last))):
            chunks = (chunk for chunk in self._chunks if chunk.end > low and chunk.start <= high)
            yield from (file for file in self._files(chunks) if low <= file.id <= high)

    def check_earlier(self, first: int, last: int) -> tuple[int, int]:
        """Read again, and mend, some copies of the files with ids up to `last`, beginning at `first`.

        Returns how many were faulty, and the id at which the next backup goes on.
        """
        # As many more as were added, or the turn of a fast-growing archive would never end.
        files_due = math.ceil(sum(chunk.rows for chunk in self._chunks) / _CHECKED_WITHIN)
        files_due += self._result.copied
        bytes_due = _CHECKED_BYTES
        faults = 0
        batch: list[ListedFile] = []
        for file in self._in_turn(first, last):
            if files_due <= 0 and bytes_due <= 0:
                first = file.id
                break
            files_due -= 1
            bytes_due -= file.size
            batch.append(file)
            if len(batch) == _BATCH:
                faults += self._renew(batch)
                batch = []
        return faults + self._renew(batch), first
