"""Delete products, and afterwards sweep up the files and occultations that nothing uses any more.

The deletion lists what it has freed, in its own transaction. The sweep works through those lists in short
transactions that pass over whatever is being added, so it holds nothing up and any later sweep can finish it.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, delete, exists, func, literal, or_, select, update
from sqlalchemy.dialects.postgresql import array, insert
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.file_guard import MOST_LOCKED, catalogued_keys, lock_unused
from archive.catalogue.occultations import lock_if_free
from archive.catalogue.ownership import other_holders
from archive.catalogue.tables.gnss import GnssInput, GnssRow
from archive.catalogue.tables.operations import FreedFile, FreedOccultation
from archive.catalogue.tables.products import (
    File,
    Occultation,
    Product,
    ProductDetails,
    ProductInput,
    Version,
)
from archive.catalogue.tables.runs import Work
from archive.catalogue.tables.solutions import SolutionFile
from archive.catalogue.tables.validation import (
    Change,
    Collocation,
    ModelFields,
    ReferenceRow,
    ReplacedReference,
    SoundingPart,
)
from archive.collocation.days import lock_validation
from archive.connection import Archive
from archive.core.errors import ServiceError, StoreError
from archive.core.locks import Lock, acquire
from archive.core.notices import notice
from archive.storage.quarantine import quarantine_file
from archive.storage.store import key_of

_BATCH = 1000
_NO_SYNC: dict[str, Any] = {"synchronize_session": False}


@dataclass
class Freed:
    """The count and size of the files that a sweep took out of the catalogue."""

    files: int = 0
    bytes: int = 0


def free_files(session: Session, files: ColumnElement[bool]) -> None:
    """Leave it to the next sweep to remove these files, if nothing uses them then."""
    listed = insert(FreedFile).from_select(["sha256", "name"], select(File.sha256, File.name).where(files))
    session.execute(listed.on_conflict_do_nothing())


def mark_days_changed(session: Session, products: ColumnElement[bool]) -> None:
    """Mark the days of these products for collocation and validation."""
    days = select(literal("occultation"), func.min(Product.time), func.max(Product.time))
    days = days.where(products, Product.kind == "profile").group_by(func.date(Product.time))
    session.execute(insert(Change).from_select(["reference", "start", "end"], days))


def delete_products(session: Session, products: ColumnElement[bool]) -> int:
    """Delete products from which nothing else was made, and count them. Hold `Lock.REMOVAL`."""

    def theirs(column: Any) -> Any:
        return select(column).where(products).correlate(None)

    mark_days_changed(session, products)
    free_files(session, File.id.in_(theirs(Product.file_id)))
    freed = insert(FreedOccultation).from_select(["occultation_id"], theirs(Product.occultation_id))
    session.execute(freed.on_conflict_do_nothing())
    session.execute(delete(Work).where(Work.input_id.in_(theirs(Product.id))), execution_options=_NO_SYNC)
    for part in (GnssInput, ProductInput, ProductDetails):
        session.execute(
            delete(part).where(part.product_id.in_(theirs(Product.id))), execution_options=_NO_SYNC
        )
    return session.connection().execute(delete(Product).where(products)).rowcount


def _is_used() -> ColumnElement[bool]:
    """SQL condition: something in the catalogue needs `File`."""
    users: Any = (Product, ReferenceRow, ReplacedReference, SoundingPart, ModelFields, GnssRow, SolutionFile)
    return or_(
        *(exists().where(user.file_id == File.id) for user in users),
        exists().where(Version.manifest_file_id == File.id),
        exists().where(
            ProductInput.background_files.is_not(None),
            ProductInput.background_files.contains(array([File.id])),
        ),
    )


def _delete_if_empty(session: Session, listed: Sequence[int]) -> set[int]:
    """Delete the occultations that have no product. Returns those that an ingest has locked for now."""
    empty = ~exists().where(Product.occultation_id == Occultation.id)
    candidates = session.scalars(select(Occultation).where(among(Occultation.id, listed), empty)).all()
    if not candidates:
        return set()
    lock_validation(session)
    locked = {occultation.id for occultation in lock_if_free(session, candidates)}
    # Looked up again, since a product may have arrived before the locks were taken.
    doomed = session.scalars(select(Occultation.id).where(among(Occultation.id, locked), empty)).all()
    for statement in (
        delete(Collocation).where(among(Collocation.occultation_id, doomed)),
        delete(Collocation).where(among(Collocation.other_occultation_id, doomed)),
        delete(Occultation).where(among(Occultation.id, doomed)),
    ):
        session.execute(statement, execution_options=_NO_SYNC)
    return {occultation.id for occultation in candidates} - locked


def _sweep_occultations(archive: Archive) -> None:
    while True:
        with archive.transaction() as session:
            acquire(session, Lock.REMOVAL)
            if not (listed := session.scalars(select(FreedOccultation.occultation_id).limit(_BATCH)).all()):
                return
            done = set(listed) - _delete_if_empty(session, listed)
            session.execute(delete(FreedOccultation).where(among(FreedOccultation.occultation_id, done)))
        if not done:
            time.sleep(0.1)


def _listed_files(session: Session, after: str, most: int) -> dict[str, str | None]:
    """Take the removal lock, and return the next freed files' names by checksum."""
    acquire(session, Lock.REMOVAL)
    query = select(FreedFile.sha256, FreedFile.name).where(FreedFile.sha256 > after)
    return dict(session.execute(query.order_by(FreedFile.sha256).limit(most)).all())


def _sweep_file_rows(archive: Archive) -> Freed:
    """Delete the rows of the freed files that nothing uses, and take the others off the list."""
    freed = Freed()
    after = ""
    while True:
        with archive.transaction() as session:
            if not (listed := _listed_files(session, after, _BATCH)):
                return freed
            # A row that is locked is being ingested again.
            rows = select(File.id).where(among(File.sha256, listed)).with_for_update(skip_locked=True)
            locked = among(File.id, session.scalars(rows).all())
            unused = delete(File).where(locked, ~_is_used()).returning(File.size)
            sizes = session.scalars(unused, execution_options=_NO_SYNC).all()
            # A file that stays has lost some of what it gave, so ingest must read it again.
            staying = update(File).where(locked).values(complete=False).returning(File.sha256)
            kept = session.scalars(staying, execution_options=_NO_SYNC).all()
            session.execute(delete(FreedFile).where(among(FreedFile.sha256, kept)))
        freed.files += len(sizes)
        freed.bytes += sum(sizes)
        after = max(listed)


def quarantine_freed_files(archive: Archive) -> None:
    """Move to the quarantine the freed files whose rows are gone for good."""
    after = ""
    while True:
        with archive.transaction() as session:
            if not (listed := _listed_files(session, after, MOST_LOCKED)):
                return
            if holders := other_holders(archive.store, archive.claim_store(refresh=not after)):
                notice(
                    f"No file is taken out of the store, since {' and '.join(holders)} may need it. "
                    "See `occulta store show`."
                )
                return
            checksums = {key_of(sha256): sha256 for sha256 in listed}
            unused = lock_unused(session, checksums.keys() - catalogued_keys(session, checksums))
            for key in unused:
                quarantine_file(archive.store, key, listed[checksums[key]])
            session.execute(
                delete(FreedFile).where(among(FreedFile.sha256, [checksums[key] for key in unused]))
            )
        after = max(listed)


def sweep(archive: Archive) -> Freed:
    """Finish every committed deletion, by this command or a killed one, and return what was freed."""
    _sweep_occultations(archive)
    freed = _sweep_file_rows(archive)
    try:
        quarantine_freed_files(archive)
    except StoreError as error:
        raise ServiceError(
            f"the catalogue is changed, but the freed files are still in the store: {error}. "
            "`occulta verify --remove-orphans` moves them later"
        ) from error
    return freed
