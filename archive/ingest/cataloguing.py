"""Put files that have been read into the catalogue and the store, several in one transaction."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from archive.catalogue import occultations, versions
from archive.catalogue.arrays import among
from archive.catalogue.file_guard import store_files
from archive.catalogue.gnss_products import add_gnss_product
from archive.catalogue.products import NewFile, RecordLocation, add_files, add_products, product_of
from archive.catalogue.references import add_references
from archive.catalogue.tables.operations import FreedFile
from archive.catalogue.tables.products import File, Product, Version
from archive.catalogue.tables.validation import ReferenceRow
from archive.connection import Archive
from archive.core.locks import Lock, acquire
from archive.ingest.excerpts import cut_again, excerpt_of, excerpts_of, may_have_excerpt, record_excerpt
from archive.ingest.reader_pool import Reading
from archive.ingest.summary import IngestSummary
from archive.storage.store import checksum, size_of
from processing.core.records import Origin, Record, is_ionospheric_phase
from processing.core.references import ReferenceProfile, SoundingReport
from processing.formats.common.containers import Member
from processing.formats.registry import Piece


@dataclass
class Arrival:
    """A file being ingested, with what was read from it and the outcome."""

    member: Member
    sha256: str
    # Set from when the file is handed to the readers until its pieces are taken.
    reading: Reading | None = None
    pieces: list[Piece] = field(default_factory=list)
    added: bool = False
    # Why the file, or parts of it, were refused.
    causes: list[str] = field(default_factory=list)
    # What it is, if it only accompanies data, as in "a README".
    documentation: str | None = None

    @property
    def origins(self) -> set[tuple[Origin, bool, bool]]:
        """The properties of its records that decide the names of their imported versions."""
        records = (record for piece in self.pieces for record in piece.records)
        return {(record.origin, record.event.simulated, is_ionospheric_phase(record)) for record in records}

    @property
    def file(self) -> NewFile:
        """The file's entry for the catalogue. The file must have been read."""
        member = self.member
        complete = not any(piece.refusal for piece in self.pieces)
        return NewFile(
            self.sha256,
            size_of(member.content),
            member.name,
            member.location,
            self.pieces[0].format,
            complete,
        )


def _catalogued(session: Session, files: Sequence[int], version: str | None) -> set[tuple[int, int, int]]:
    """Return the (file id, offset, index) of these files' records in `version`, or in any if it is None."""
    query = select(Product.file_id, Product.file_offset, Product.record_index).where(
        among(Product.file_id, files)
    )
    if version is not None:
        query = query.join(Version).where(Version.name == version)
    return {(file, offset or 0, index or 0) for file, offset, index in session.execute(query) if file}


def _store(archive: Archive, session: Session, arrivals: Iterable[Arrival]) -> None:
    store_files(session, archive.store, {arrival.sha256: arrival.member.content for arrival in arrivals})


def _known_whole(session: Session, checksums: Sequence[str], version: str | None) -> dict[str, bool]:
    """Return which of these stored files need not be read again, each with whether it is excluded."""
    given = among(File.sha256, checksums)
    excluded = dict(session.execute(select(File.sha256, File.excluded).where(given)).all())
    if not excluded:
        return {}
    # A file is read again if part of it was refused, or a reference lacks temperature and humidity.
    whole = File.complete, ~exists().where(ReferenceRow.file_id == File.id, ReferenceRow.air.is_(None))
    # A freed file has lost its products, though its row may not show that yet.
    kept = ~exists().where(FreedFile.sha256 == File.sha256)
    found = dict(session.execute(select(File.id, File.sha256).where(given, *whole, kept)).all())
    if found and version is not None:
        # A file without products holds reference data, orbits or clocks, which belong to no version.
        anywhere = {file for file, _, _ in _catalogued(session, list(found), None)}
        here = {file for file, _, _ in _catalogued(session, list(found), version)}
        found = {file: sha256 for file, sha256 in found.items() if file not in anywhere - here}
    return dict.fromkeys(found.values(), False) | {sha256: True for sha256 in excluded if excluded[sha256]}


def _excerpts(session: Session, arrivals: Iterable[Arrival]) -> dict[str, list[File]]:
    return excerpts_of(session, [each.sha256 for each in arrivals if may_have_excerpt(each.member.content)])


def known_files(session: Session, arrivals: Sequence[Arrival], version: str | None) -> dict[str, bool]:
    """Return the checksums of the files that need not be read again, each with whether it is excluded."""
    known = _known_whole(session, [arrival.sha256 for arrival in arrivals], version)
    for whole, excerpts in _excerpts(session, arrivals).items():
        parts = _known_whole(session, [file.sha256 for file in excerpts], version)
        if (excluded := any(parts.values())) or len(parts) == len(excerpts):
            known.setdefault(whole, excluded)
    return known


def mend_known_files(archive: Archive, arrivals: Sequence[Arrival], version: str | None) -> dict[str, bool]:
    """Return the `known_files`, and replace any lost or damaged copy of them in the store."""
    archive.claim_store()
    with archive.transaction() as session:
        known = known_files(session, arrivals, version)
        mendable = [arrival for arrival in arrivals if arrival.sha256 in known]
        excerpts = _excerpts(session, mendable)
        only_in_part = excerpts.keys() - _known_whole(session, list(excerpts), version) if excerpts else set()
        _store(archive, session, (arrival for arrival in mendable if arrival.sha256 not in only_in_part))
        for arrival in mendable:
            if arrival.sha256 in excerpts and isinstance(whole := arrival.member.content, bytes):
                store_files(session, archive.store, cut_again(whole, excerpts[arrival.sha256]))
    return known


class _NewRecord(NamedTuple):
    """A record that is not yet in the catalogue, with the name of the version that it goes into."""

    record: Record
    location: RecordLocation
    rank: int
    version: str


def _new_records(
    session: Session, arrivals: Sequence[Arrival], file_ids: dict[str, int], version: str | None
) -> list[_NewRecord]:
    known = _catalogued(session, list(file_ids.values()), version)
    new = []
    for arrival in arrivals:
        file_id = file_ids[arrival.sha256]
        for piece in arrival.pieces:
            for index, record in enumerate(piece.records):
                if (file_id, piece.offset, index) not in known:
                    location = RecordLocation(file_id, piece.offset, piece.length, index)
                    name = version or versions.imported_name(record)
                    new.append(_NewRecord(record, location, piece.rank, name))
    return new


def _add_records(session: Session, new: Sequence[_NewRecord]) -> int:
    """Add the records as products, with their versions and occultations, and count the duplicates."""
    first_records: dict[str, Record] = {}
    for each in new:
        first_records.setdefault(each.version, each.record)
    targets = {
        name: versions.imported_version(session, name, first_records[name]) for name in sorted(first_records)
    }
    events = occultations.find_or_add(session, [each.record.event for each in new])
    placed = [
        (product_of(each.record, each.location, each.rank), event, targets[each.version])
        for each, event in zip(new, events, strict=True)
    ]
    return sum(add_products(session, placed))


def _as_stored(archive: Archive, session: Session, arrival: Arrival) -> Arrival:
    """Return the arrival or, if part of it is stored already, its excerpt."""
    piece = arrival.pieces[0]
    if (excerpt := excerpt_of(session, archive.store, arrival.member, arrival.sha256, piece)) is None:
        return arrival
    pieces = [replace(piece, references=excerpt.soundings)]
    return Arrival(excerpt.member, checksum(excerpt.member.content), pieces=pieces)


def _has_soundings(piece: Piece) -> bool:
    return any(
        isinstance(each, SoundingReport) or (isinstance(each, ReferenceProfile) and each.report)
        for each in piece.references
    )


def catalogue(
    archive: Archive, arrivals: Sequence[Arrival], version: str | None, summary: IngestSummary
) -> None:
    """Add the files and their contents to the catalogue and the store, and count them in `summary`.

    This is one transaction: if it raises an exception, nothing is catalogued or counted.
    """
    reference_counts: Counter[str] = Counter()
    gnss_counts: Counter[str] = Counter()
    with archive.transaction() as session:
        records = [record for arrival in arrivals for piece in arrival.pieces for record in piece.records]
        # Before any other lock: waiting here for a draft's deletion must not hold up other ingests.
        for name in sorted({version or versions.imported_name(record) for record in records}):
            versions.lock_version_shared(session, Version.name == name)
        stored = [_as_stored(archive, session, arrival) for arrival in arrivals]
        file_ids = add_files(session, (arrival.file for arrival in stored))
        for whole, part in zip(arrivals, stored, strict=True):
            if part is not whole:
                record_excerpt(session, whole.sha256, file_ids[part.sha256], part.file.complete)
        if any(_has_soundings(piece) for arrival in stored for piece in arrival.pieces):
            acquire(session, Lock.SOUNDINGS)
        occultations.lock_events(session, (record.event for record in records))
        new = _new_records(session, stored, file_ids, version)
        duplicates = _add_records(session, new)
        with_new_content = {each.location.file_id for each in new}
        for arrival in stored:
            file_id = file_ids[arrival.sha256]
            references = [reference for piece in arrival.pieces for reference in piece.references]
            if references:
                counts, is_new = add_references(session, references, file_id, arrival.file.format)
                reference_counts += counts
                if is_new:
                    with_new_content.add(file_id)
            product = arrival.pieces[0].gnss
            if product and add_gnss_product(session, product, file_id):
                gnss_counts[product.kind] += 1
                with_new_content.add(file_id)
        # Last, so that a refused file leaves nothing; but before the commit, so that no row lacks its file.
        _store(archive, session, stored)
    summary.products += Counter((each.version, each.record.kind) for each in new)
    summary.references += reference_counts
    summary.gnss += gnss_counts
    summary.duplicates += duplicates
    for arrival, part in zip(arrivals, stored, strict=True):
        arrival.added = file_ids[part.sha256] in with_new_content
        if arrival.added:
            summary.added += 1
        else:
            summary.unchanged += 1
