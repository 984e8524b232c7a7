"""Add a generation to a backup, while the archive is in use."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import select

from archive.backup import generations as layout
from archive.backup.chunks import CHUNK_FOLDER, CHUNK_LIST, Chunk, has_checksum, write_chunk_list
from archive.backup.copying import Copied, FileCopier
from archive.backup.generations import Chunking, Generation, Index
from archive.backup.ranges import has_mark, leave_mark
from archive.backup.tables import dump_tables
from archive.catalogue import schema
from archive.catalogue.ownership import BACKUP_INDEX, last_file, numbers_given
from archive.catalogue.tables.products import ArchiveIdentity
from archive.connection import Archive
from archive.core.errors import ServiceError, StoreError
from archive.core.locks import Lock, acquire
from archive.core.output_file import make_folder_durably, sync
from archive.storage.folder_store import FolderStore
from processing.core.errors import UsageError
from processing.core.software import VERSION
from processing.geodesy.time_scales import iso_second

# Each backup reads at least so many bytes of the earlier chunks again, and all within so many backups.
_CHECKED_BYTES = 256 * 1024**2
_CHECKED_WITHIN = 32


@dataclass(frozen=True)
class Backup:
    """A new generation, what was copied for it, and the generations that the folder now has."""

    index: Index
    files: Copied
    kept: list[int]
    # How many chunks of the generation before it were missing or damaged.
    damaged_chunks: int

    def as_json(self) -> dict[str, object]:
        """The backup as the command line prints it."""
        facts = self.index.model_dump(
            by_alias=True, exclude={"tables", "sha256", "next_to_check", "last_file", "chunking"}
        )
        return {**facts, **vars(self.files), "generations": self.kept}


def _refuse_other_folders(archive: Archive, folder: Path) -> None:
    names = {
        each.name for each in folder.glob("*") if not each.name.startswith((".", "catalogue-", "lost+found"))
    }
    if names - {BACKUP_INDEX, "store"}:
        raise UsageError(f"{folder} holds other things than a backup; name an empty folder")
    if isinstance(archive.store, FolderStore):
        store = archive.store.folder.resolve()
        copies = (folder / "store").resolve()
        if store.is_relative_to(folder.resolve()) or copies.is_relative_to(store):
            raise UsageError(f"{folder} overlaps the store at {store}; name a folder elsewhere")


def _refuse_other_catalogues(archive: Archive, newest: Index, folder: Path) -> None:
    with archive.transaction() as session:
        if str(session.scalars(select(ArchiveIdentity.id)).one()) != newest.archive:
            raise UsageError(f"{folder} is the backup of another archive; name an empty folder")
        if numbers_given(session) < newest.last_file:
            raise UsageError(
                f"{folder} is the backup of a later state of this catalogue, which new generations would "
                "push out; name an empty folder"
            )


class _EarlierChunks(NamedTuple):
    """The chunks of the newest generation that may be used again, and what was learnt in checking them."""

    usable: list[Chunk]
    damaged: int = 0
    mark: str | None = None
    next_to_check: str = ""


def _check_chunks(newest: Generation | None, read_all: bool) -> _EarlierChunks:
    """Compare the size of every chunk, and read those whose turn it is. If any is damaged, all are read."""
    if newest is None or newest.index.chunking is None or (chunks := newest.chunks()) is None:
        return _EarlierChunks([])
    shared = FolderStore(newest.folder.parent / CHUNK_FOLDER)
    first = newest.index.chunking.next_to_check
    bytes_due = max(_CHECKED_BYTES, sum(chunk.size for chunk in chunks) / _CHECKED_WITHIN)
    due: list[Chunk] = []
    others: list[Chunk] = []
    for chunk in sorted(chunks, key=lambda chunk: (chunk.sha256 < first, chunk.sha256)):
        (due if bytes_due > 0 else others).append(chunk)
        bytes_due -= chunk.size

    def has_its_size(chunk: Chunk) -> bool:
        there = shared.entry(chunk.name)
        return there is not None and there.size == chunk.size

    def sound(some: list[Chunk]) -> list[Chunk]:
        return [chunk for chunk in some if has_checksum(shared.folder / chunk.name, chunk.sha256)]

    usable = sound(due)
    read_all = read_all or len(usable) < len(due) or not all(map(has_its_size, others))
    usable += sound(others) if read_all else others
    damaged = len(chunks) - len(usable)
    return _EarlierChunks(usable, damaged, newest.index.chunking.mark, others[0].sha256 if others else first)


def _dump(
    archive: Archive, folder: Path, number: int, earlier: _EarlierChunks
) -> tuple[Index, list[Chunk], str | None]:
    """Dump the catalogue as of one moment. Returns its index, its chunks and the mark of that moment."""
    with archive.snapshot() as session:
        connection = session.connection()
        identity = str(session.scalars(select(ArchiveIdentity.id)).one())
        made = str(iso_second(datetime.now(UTC)))
        # After the snapshot has been taken, so that it vouches for all that the snapshot sees.
        mark = leave_mark(archive.engine)
        reusable = earlier.usable if has_mark(connection, earlier.mark, mark) else []
        tables, chunks = dump_tables(connection, folder, reusable)
        index = Index(
            archive=identity,
            revision=str(schema.revision_of(connection)),
            software=VERSION,
            files=sum(chunk.rows for chunk in chunks if chunk.table == "files"),
            made=made,
            catalogue=f"catalogue-{number:06d}",
            tables=tables,
            generation=number,
            last_file=last_file(session),
        )
    return index, chunks, mark


def _add_generation(
    archive: Archive, folder: Path, report: Callable[[int, int], None]
) -> tuple[Index, Copied, int]:
    """Add a generation. Returns its index, what was copied, and how many earlier chunks were damaged."""
    found = layout.generations(folder)
    newest = found[0].index if found else None
    if newest is not None:
        _refuse_other_catalogues(archive, newest, folder)
        # In a backup of release 0.3.0 the only index is at the top, which is about to be replaced.
        if layout.read_index(found[0].folder) is None:
            layout.write_index(found[0].folder, newest)
    number = newest.generation + 1 if newest else 1
    while (folder / f"catalogue-{number:06d}").exists():
        number += 1
    unfinished = layout.unfinished_folder(folder)
    unfinished.mkdir()
    damage_noted = (folder / layout.DAMAGE_NOTE).exists()
    earlier = _check_chunks(found[0] if found else None, damage_noted)
    index, chunks, mark = _dump(archive, unfinished, number, earlier)

    file_chunks = [chunk for chunk in chunks if chunk.table == "files"]
    copier = FileCopier(archive.store, folder, file_chunks, index.tables["files"].columns)
    copier.copy_missing({chunk.name for chunk in earlier.usable if not chunk.lost}, report)
    if newest is not None:
        # Release 0.3.0 did not record its last file.
        last = newest.last_file or index.last_file
        faults, index.next_to_check = copier.check_earlier(newest.next_to_check, last)
        if faults or damage_noted or earlier.damaged:
            copier.copy_missing((), report)
    files = copier.result
    index.lost = len(files.lost)

    chunks = [each._replace(lost=copier.lost_in(each)) if each.table == "files" else each for each in chunks]
    listed = write_chunk_list(unfinished / CHUNK_LIST, chunks)
    index.chunking = Chunking(sha256=listed, mark=mark, next_to_check=earlier.next_to_check)
    layout.write_index(unfinished, index)
    unfinished.rename(folder / index.catalogue)
    sync(folder)
    layout.write_index(folder, index)
    (folder / layout.DAMAGE_NOTE).unlink(missing_ok=True)
    return index, files, earlier.damaged


def backup(
    archive: Archive,
    folder: Path,
    report: Callable[[int, int], None] = lambda done, total: None,
    keep: int = 3,
) -> Backup:
    """Add a generation, writing only what is new, changed or damaged, and then keep the newest `keep`.

    Nothing that was there is removed until the new generation is whole and on the disk.
    """
    _refuse_other_folders(archive, folder)
    # A store that is not the archive's shows as lost files, and one that cannot be written is no obstacle.
    with suppress(StoreError):
        archive.claim_store(refresh=True)
    try:
        make_folder_durably(folder)
        with layout.locked_backup(folder, writing=True), archive.transaction() as guard:
            # The files of a draft that is deleted meanwhile are read from the quarantine.
            acquire(guard, Lock.QUARANTINE, shared=True)
            layout.clear_unfinished(folder)
            try:
                index, files, damaged_chunks = _add_generation(archive, folder, report)
                kept = layout.prune(folder, max(keep, layout.FEWEST_KEPT))
            finally:
                layout.clear_unfinished(folder)
                layout.clear_unused_chunks(folder)
            return Backup(index, files, kept, damaged_chunks)
    except (OSError, StoreError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ServiceError(
            f"the backup to {folder} failed: {cause}. Its earlier generations are kept"
        ) from error
