"""Ingest files. Each is stored, then catalogued in one transaction; a bad one never stops the rest."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path

from sqlalchemy import ARRAY, Text, any_, literal, select
from sqlalchemy.exc import DataError
from sqlalchemy.orm import Session

from archive.catalogue import occultations, versions
from archive.catalogue.models import File, Product, Version
from archive.catalogue.products import Location, add_file, add_product, product_of
from archive.catalogue.references import add_references, unusable_times
from archive.catalogue.store_lock import lock_for_adding
from archive.catalogue.tallies import merge_tallies
from archive.catalogue.validation_models import ModelFields
from archive.connection import Archive
from archive.ingest.reader_process import ReaderProcess
from archive.ingest.summary import IngestSummary
from archive.store import checksum, size_of
from processing.errors import InputError, UsageError
from processing.formats.containers import Member, Refusal, members
from processing.formats.registry import Piece, skipped_soundings
from processing.text import printable


def _catalogued(session: Session, file_id: int, version: str | None) -> set[tuple[int | None, int | None]]:
    """The file's records that are already there: in the version if one is named, else in any."""
    query = select(Product.file_offset, Product.record_index).filter_by(file_id=file_id)
    if version is not None:
        query = query.join(Version).where(Version.name == version)
    return {(offset, index) for offset, index in session.execute(query)}


def _is_known(session: Session, sha256: str, version: str | None) -> bool:
    """A file without products holds reference data, which belong to no version."""
    file_id = session.scalar(select(File.id).filter_by(sha256=sha256, complete=True))
    if file_id is None or version is None:
        return file_id is not None
    return bool(_catalogued(session, file_id, version)) or not _catalogued(session, file_id, None)


def _catalogue(
    archive: Archive,
    member: Member,
    sha256: str,
    pieces: list[Piece],
    version: str | None,
    summary: IngestSummary,
) -> None:
    entries = [(piece, index, record) for piece in pieces for index, record in enumerate(piece.records)]
    complete = not any(piece.refusal for piece in pieces)
    added: Counter[tuple[str, str]] = Counter()
    duplicates = 0
    with archive.transaction() as session:
        lock_for_adding(session)
        occultations.lock_events(session, (record.event for _, _, record in entries))
        size, format = size_of(member.content), pieces[0].format
        file_id = add_file(session, sha256, size, member.name, member.location, format, complete)
        known = _catalogued(session, file_id, version)
        entries = [entry for entry in entries if (entry[0].offset, entry[1]) not in known]
        names = [version or versions.imported_name(record) for _, _, record in entries]
        targets = {name: versions.imported_version(session, name) for name in sorted(set(names))}
        for (piece, index, record), name in zip(entries, names, strict=True):
            product = product_of(record, Location(file_id, piece.offset, piece.length, index), piece.rank)
            occultation = occultations.find_or_add(session, record.event)
            duplicates += add_product(session, product, occultation, targets[name])
            added[name, record.kind] += 1
        references = [reference for piece in pieces for reference in piece.references]
        counts = add_references(session, references, file_id, format) if references else Counter()
        # Last, so that a refused file leaves nothing; but before the commit, so that no row lacks its file.
        archive.store.put(member.content)
    summary.products += added
    summary.references += counts
    summary.duplicates += duplicates
    summary.added += bool(added or counts)
    summary.unchanged += not (added or counts)


def _ingest_member(
    archive: Archive,
    reader: ReaderProcess,
    member: Member,
    sha256: str,
    version: str | None,
    summary: IngestSummary,
) -> list[str]:
    """The causes for which the file, or parts of it, were refused."""
    with archive.transaction() as session:
        lock_for_adding(session)
        if _is_known(session, sha256, version):
            # Giving a file again is also how a lost or damaged copy in the store is mended.
            archive.store.put(member.content)
            summary.unchanged += 1
            return []
    try:
        pieces = reader.read(member.content, member.name)
        if any(piece.records or piece.references for piece in pieces):
            _catalogue(archive, member, sha256, pieces, version, summary)
    except (InputError, UsageError) as error:
        return [str(error)]
    except DataError as error:
        return [printable(f"it holds a value that the catalogue cannot take ({error.orig})")]
    if skipped := skipped_soundings(pieces):
        summary.notes.append(Refusal(member.location, f"left out {skipped}"))
    return [piece.refusal for piece in pieces if piece.refusal]


def _incomplete_fields(
    archive: Archive, seen: dict[str, tuple[str, str]], summary: IngestSummary
) -> list[Refusal]:
    """Fields may be split over files, so whether one is of use is known only when all have been read."""
    refusals = []
    with archive.snapshot() as session:
        with_fields = select(File.id, File.sha256).where(File.id.in_(select(ModelFields.file_id)))
        for file_id, sha256 in session.execute(
            with_fields.where(File.sha256 == any_(literal(list(seen), ARRAY(Text))))
        ).all():
            (location, outcome), (times, lacks) = seen[sha256], unusable_times(session, file_id)
            if lacks and len(lacks) < times:
                summary.notes.append(Refusal(location, f"{len(lacks)} of its {times} times have {lacks[0]}"))
            elif lacks:
                setattr(summary, outcome, getattr(summary, outcome) - 1)
                summary.references -= Counter(model_times=times if outcome == "added" else 0)
                kept = "It is kept in case another file has the rest"
                refusals.append(Refusal(location, f"its fields give no profile: there is {lacks[0]}. {kept}"))
    return refusals


def _absolute(path: Path) -> Path:
    """The last part is kept as typed: a link's own name may be the one that states the release."""
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def ingest(
    archive: Archive,
    paths: Iterable[Path],
    version: str | None = None,
    on_file: Callable[[int, list[Refusal]], None] = lambda files, refusals: None,
) -> IngestSummary:
    """Without `version`, each product goes into one named after its centre and release."""
    if version is not None:
        version = versions.checked_name(version)
        with archive.snapshot() as session:
            versions.refuse_import_into(versions.find(session, version))
    summary = IngestSummary()
    seen: dict[str, tuple[str, str]] = {}
    with closing(ReaderProcess()) as reader:
        for member in (member for path in paths for member in members(_absolute(path))):
            if isinstance(member, Refusal):
                refusals = [member]
            else:
                sha256, before = checksum(member.content), summary.added
                causes = _ingest_member(archive, reader, member, sha256, version, summary)
                seen.setdefault(sha256, (member.location, "added" if summary.added > before else "unchanged"))
                refusals = [Refusal(member.location, cause) for cause in causes]
            summary.files += 1
            summary.refused += refusals
            on_file(summary.files, refusals)
    if incomplete := _incomplete_fields(archive, seen, summary):
        summary.refused += incomplete
        on_file(summary.files, incomplete)
    with archive.transaction() as session:
        merge_tallies(session)
    return summary
