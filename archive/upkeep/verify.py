"""Hold the store against the catalogue, a 256th at a time."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import select
from sqlalchemy.orm import Session

from archive.catalogue.models import File
from archive.catalogue.store_lock import lock_for_deleting
from archive.connection import Archive
from archive.store import FolderStore, key_of

FOLDERS = [f"{number:02x}" for number in range(256)]


@dataclass
class Findings:
    """Rows without a file, files that are not what their row says, and the keys of files without a row."""

    files: int = 0
    bytes: int = 0
    missing: list[dict[str, str]] = field(default_factory=list)
    damaged: list[dict[str, str]] = field(default_factory=list)
    orphans: list[str] = field(default_factory=list)
    removed: int = 0
    mended: int = 0

    @property
    def clean(self) -> bool:
        return not (self.missing or self.damaged or self.orphans)


def files_in(session: Session, folder: str) -> dict[str, File]:
    rows = session.scalars(select(File).where(File.sha256.between(folder, f"{folder}g")))
    return {key_of(row.sha256): row for row in rows}


def _settle(archive: Archive, folder: str, unsound: set[str], findings: Findings, remove: bool) -> None:
    """Look again with nothing being added or deleted, since a file is stored before its row is committed."""
    with archive.transaction() as session:
        lock_for_deleting(session)
        rows, stored = files_in(session, folder), dict(archive.store.listing(folder))
        for key, row in sorted(rows.items()):
            named = {"sha256": row.sha256, "name": row.name, "source": row.source}
            if key not in stored:
                findings.missing.append(named)
            elif stored[key] != row.size or key in unsound:
                findings.damaged.append(named)
        for key in sorted(stored.keys() - rows.keys()):
            if remove:
                archive.store.remove(key)
                findings.removed += 1
            else:
                findings.orphans.append(key)


def verify(
    archive: Archive,
    quick: bool = False,
    remove_orphans: bool = False,
    report: Callable[[int, int], None] = lambda done, total: None,
) -> Findings:
    """With `quick`, sizes are compared and no file is read."""
    findings = Findings()
    with ThreadPoolExecutor(4) as pool:
        for done, folder in enumerate(FOLDERS, 1):
            with archive.snapshot() as session:
                rows = files_in(session, folder)
            stored, sizes = dict(archive.store.listing(folder)), {key: row.size for key, row in rows.items()}
            read = [] if quick else [key for key in rows if key in stored]
            sound = pool.map(archive.store.is_sound, [rows[key].sha256 for key in read])
            unsound = {key for key, is_sound in zip(read, sound, strict=True) if not is_sound}
            if unsound or stored != sizes:
                _settle(archive, folder, unsound, findings, remove_orphans)
            findings.files, findings.bytes = findings.files + len(rows), findings.bytes + sum(sizes.values())
            report(done, len(FOLDERS))
    return findings


def mend(archive: Archive, findings: Findings, backup: Path) -> None:
    copies = FolderStore(backup / "store")
    for faults in (findings.missing, findings.damaged):
        for file in [file for file in faults if copies.is_sound(file["sha256"])]:
            archive.store.put(copies.path(file["sha256"]), file["sha256"])
            faults.remove(file)
            findings.mended += 1
