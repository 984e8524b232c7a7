"""Verify a backup without restoring it, and mend it from the store."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from archive.backup import generations as layout
from archive.backup.chunks import CHUNK_LIST
from archive.backup.generations import Generation, ListedFile
from archive.catalogue.ownership import BACKUP_INDEX
from archive.storage.folder_store import FolderStore
from archive.storage.quarantine import copy_stored
from archive.storage.store import Store, key_of


@dataclass
class GenerationFindings:
    """One generation's faults. `faulty_files` counts those of its files that are missing or damaged."""

    generation: int
    made: str
    files: int
    damaged_tables: list[str]
    faulty_files: int = 0

    @property
    def sound(self) -> bool:
        """Whether the generation can be restored whole."""
        return not (self.damaged_tables or self.faulty_files)


@dataclass
class BackupFindings:
    """What is wrong with a backup, over all its generations. Each file is named once."""

    generations: list[GenerationFindings] = field(default_factory=list)
    files: int = 0
    bytes: int = 0
    missing: list[dict[str, str]] = field(default_factory=list)
    damaged: list[dict[str, str]] = field(default_factory=list)
    damaged_indexes: list[str] = field(default_factory=list)
    mended: int = 0

    @property
    def clean(self) -> bool:
        """Whether nothing is wrong with the backup."""
        return all(each.sound for each in self.generations) and not self.damaged_indexes


class _FileCheck:
    """Checks each file once, however many generations name it."""

    def __init__(self, folder: Path, findings: BackupFindings, quick: bool, source: Store | None) -> None:
        self.copies = FolderStore(folder / "store")
        self.findings = findings
        self.quick = quick
        self.source = source
        self._faulty: set[str] = set()
        # The first 16 bytes of each checksum, to spare memory.
        self._seen: set[int] = set()

    def is_sound(self, file: ListedFile) -> bool:
        """Whether the backup has a good copy of the file, after mending it if there is a source."""
        if (short := int(file.sha256[:32], 16)) not in self._seen:
            self._seen.add(short)
            self._check(file)
        return file.sha256 not in self._faulty

    def _check(self, file: ListedFile) -> None:
        findings = self.findings
        findings.files += 1
        findings.bytes += file.size
        there = self.copies.entry(key_of(file.sha256))
        if there and there.size == file.size and (self.quick or self.copies.is_sound(file.sha256)):
            return
        if self.source is not None and copy_stored(self.source, self.copies, file.sha256):
            findings.mended += 1
            return
        self._faulty.add(file.sha256)
        faults = findings.damaged if there else findings.missing
        faults.append({"sha256": file.sha256, "name": file.name})


def _check_indexes(folder: Path, found: list[Generation], findings: BackupFindings, mend: bool) -> None:
    readable = {generation.folder: generation.index for generation in found}
    top = layout.read_index(folder)
    for own in (folder, *layout.catalogue_folders(folder)):
        # In a backup made by release 0.3.0, a generation has no index of its own.
        only_at_top = own in readable and top is not None and top.sha256 is None
        if layout.read_index(own) is not None or only_at_top:
            continue
        sound = found[0].index if own == folder else readable.get(own)
        if mend and sound is not None:
            layout.write_index(own, sound)
            findings.mended += 1
        else:
            findings.damaged_indexes.append(str(own / BACKUP_INDEX))


def verify_backup(
    folder: Path,
    quick: bool = False,
    mend_from: Store | None = None,
    report: Callable[[int, int], None] = lambda done, total: None,
) -> BackupFindings:
    """Check every table and file of every generation. With `quick`, only the sizes of files are compared."""
    layout.required_generations(folder)
    findings = BackupFindings()
    done = 0
    soundness: dict[Path, bool] = {}
    with layout.locked_backup(folder, writing=mend_from is not None):
        found = layout.required_generations(folder)
        files = _FileCheck(folder, findings, quick, mend_from)
        _check_indexes(folder, found, findings, mend_from is not None)
        total = sum(generation.index.files for generation in found)
        for generation in found:
            index = generation.index
            damaged = generation.damaged_tables(soundness)
            own = GenerationFindings(index.generation, index.made, index.files, list(map(str, damaged)))
            findings.generations.append(own)
            if generation.folder / CHUNK_LIST in damaged or set(generation.table("files")) & set(damaged):
                continue
            for file in generation.files():
                if not files.is_sound(file):
                    own.faulty_files += 1
                done += 1
                report(done, total)
        if not findings.generations[0].sound:
            # The medium may be read-only.
            with suppress(OSError):
                (folder / layout.DAMAGE_NOTE).touch()
    return findings
