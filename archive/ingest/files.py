"""Ingest files. Each is stored and catalogued whole or not at all; a bad one never stops the rest.

Files are read on several cores, but catalogued by this process alone and in the order given. So the result
does not depend on the number of readers.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.exc import DataError

from archive.catalogue import versions
from archive.catalogue.arrays import among
from archive.catalogue.references import unusable_times
from archive.catalogue.sounding_parts import waiting_parts
from archive.catalogue.tables.products import File
from archive.catalogue.tables.tallies import merge_tallies
from archive.catalogue.tables.validation import ModelFields
from archive.connection import Archive
from archive.ingest.cataloguing import Arrival, catalogue, known_files, mend_known_files
from archive.ingest.reader_pool import ReaderPool
from archive.ingest.remarks import KEPT, assumptions_of, incomplete_ascents, notes_of, refusals_of
from archive.ingest.summary import IngestSummary
from archive.services.machine import usable_cores
from archive.services.workers import default_count
from archive.storage.store import checksum, size_of
from processing.core.errors import InputError, UsageError
from processing.core.text import printable
from processing.formats.common.containers import Member, Refusal, members
from processing.formats.common.documentation import documentation_kind

# Small files are catalogued in groups, since a transaction for each would cost more than reading it.
_MOST_FILES = 32
_MOST_BYTES = 16 * 1024**2
# For each reader that is allowed, how much may be unpacked ahead of the catalogue.
_BYTES_AHEAD = 32 * 1024**2


class _Seen(NamedTuple):
    """Where an ingest first met a file, and whether it counted the file as added."""

    location: str
    added: bool


def _size(group: list[Arrival] | Refusal) -> int:
    return 0 if isinstance(group, Refusal) else sum(size_of(each.member.content) for each in group)


def _groups(found: Iterable[Member | Refusal]) -> Iterator[list[Arrival] | Refusal]:
    """Yield groups of distinct files to catalogue together, and the refusals between them, in order.

    A large file is a temporary copy on disk that is deleted when the next is unpacked, so it ends its group.
    """
    group: list[Arrival] = []
    for member in found:
        if isinstance(member, Refusal):
            if group:
                yield group
                group = []
            yield member
            continue
        arrival = Arrival(member, checksum(member.content))
        if any(arrival.sha256 == other.sha256 for other in group):
            yield group
            group = []
        group.append(arrival)
        if len(group) == _MOST_FILES or isinstance(member.content, Path) or _size(group) > _MOST_BYTES:
            yield group
            group = []
    if group:
        yield group


def _read_ahead(
    archive: Archive, readers: ReaderPool, groups: Iterable[list[Arrival] | Refusal], version: str | None
) -> Iterator[list[Arrival] | Refusal]:
    """Yield the groups in order, while the new files of those that follow are being read.

    To bound memory, no more is unpacked while more than a group or `_BYTES_AHEAD` for each reader is waiting.
    """
    ahead: deque[list[Arrival] | Refusal] = deque()
    for group in groups:
        ahead.append(group)
        on_disk = False
        if not isinstance(group, Refusal):
            with archive.snapshot() as session:
                known = known_files(session, group, version)
            for arrival in group:
                if arrival.sha256 not in known:
                    arrival.reading = readers.submit(arrival.member)
            # Asking for the next group deletes this temporary copy.
            on_disk = isinstance(group[-1].member.content, Path)
        while ahead and (
            on_disk or len(ahead) > readers.count or sum(map(_size, ahead)) > readers.most * _BYTES_AHEAD
        ):
            yield ahead.popleft()
    while ahead:
        yield ahead.popleft()


def _add(archive: Archive, arrivals: list[Arrival], version: str | None, summary: IngestSummary) -> None:
    """Catalogue the files together, or one by one if that fails, so that only a faulty file is refused."""
    try:
        if arrivals:
            catalogue(archive, arrivals, version, summary)
    except (InputError, UsageError, DataError) as error:
        if len(arrivals) > 1:
            for arrival in arrivals:
                _add(archive, [arrival], version, summary)
        elif isinstance(error, DataError):
            arrivals[0].causes = [
                printable(f"it holds a value that the catalogue cannot take ({error.orig})")
            ]
        else:
            arrivals[0].causes = [str(error)]


def _ingest_group(
    archive: Archive, readers: ReaderPool, group: list[Arrival], version: str | None, summary: IngestSummary
) -> None:
    """Read and catalogue those files of a group that the archive does not already have."""
    # Asked again, since an earlier group or another command may have added or removed a file meanwhile.
    known = mend_known_files(archive, group, version)
    summary.unchanged += len(known)
    summary.notes += [
        Refusal(arrival.member.location, "it is excluded; `occulta files include` puts it back into use")
        for arrival in group
        if known.get(arrival.sha256)
    ]
    waiting = []
    for arrival in group:
        reading, arrival.reading = arrival.reading, None
        if arrival.sha256 in known:
            if reading:
                reading.cancel()
            continue
        try:
            arrival.pieces = readers.pieces(reading or readers.submit(arrival.member))
        except InputError as error:
            arrival.documentation = documentation_kind(arrival.member.name, arrival.member.content)
            arrival.causes = [str(error)]
            continue
        arrival.causes = refusals_of(arrival.pieces)
        summary.notes += [Refusal(arrival.member.location, note) for note in notes_of(arrival.pieces)]
        summary.count_assumptions(arrival.member.location, assumptions_of(arrival.pieces))
        # Reference data take locks of their own, and can be large.
        if any(piece.references or piece.gnss for piece in arrival.pieces):
            _add(archive, [arrival], version, summary)
            arrival.pieces = []
        elif any(piece.records for piece in arrival.pieces):
            waiting.append(arrival)
    # Versions are created in the order of their files, since that order counts towards precedence.
    for _, run in groupby(waiting, lambda arrival: version or arrival.origins):
        _add(archive, list(run), version, summary)


def _incomplete_fields(archive: Archive, seen: dict[str, _Seen], summary: IngestSummary) -> list[Refusal]:
    """Return a refusal for each file of model fields that has no usable time, and correct `summary`.

    The fields of one time may be split over several files, so this is known only when all have been read.
    """
    refusals = []
    with archive.snapshot() as session:
        with_fields = select(File.id, File.sha256).where(File.id.in_(select(ModelFields.file_id)))
        for file_id, sha256 in session.execute(with_fields.where(among(File.sha256, seen))).all():
            location, was_added = seen[sha256]
            times, lacks = unusable_times(session, file_id)
            if lacks and len(lacks) < times:
                summary.notes.append(Refusal(location, f"{len(lacks)} of its {times} times have {lacks[0]}"))
            elif lacks:
                if was_added:
                    summary.added -= 1
                    summary.references -= Counter(model_times=times)
                else:
                    summary.unchanged -= 1
                refusals.append(Refusal(location, f"its fields give no profile: there is {lacks[0]}. {KEPT}"))
    return refusals


def _incomplete_ascents(archive: Archive, seen: dict[str, _Seen], summary: IngestSummary) -> list[Refusal]:
    """Note or refuse each file with parts of ascents that no file has completed, and correct `summary`."""
    refusals = []
    with archive.snapshot() as session:
        files = select(File.id).where(among(File.sha256, seen))
        for file_id, (reports, has_soundings) in waiting_parts(session, files).items():
            location, was_added = seen[session.get_one(File, file_id).sha256]
            text, refused = incomplete_ascents(reports, has_soundings)
            if not refused:
                summary.notes.append(Refusal(location, text))
                continue
            refusals.append(Refusal(location, text))
            if was_added:
                summary.added -= 1
            else:
                summary.unchanged -= 1
    return refusals


def _absolute(path: Path) -> Path:
    """Make a path absolute without resolving a link to a file, whose own name may state the release."""
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _members(path: Path, address: str | None) -> Iterator[Member | Refusal]:
    """Yield the files in a path. If it was downloaded, their locations begin with `address` instead."""
    local = printable(str(_absolute(path)))
    for member in members(_absolute(path)):
        yield replace(member, location=address + member.location.removeprefix(local)) if address else member


def ingest(
    archive: Archive,
    paths: Iterable[Path],
    version: str | None = None,
    on_file: Callable[[int, list[Refusal]], None] = lambda files, refusals: None,
    addresses: Mapping[Path, str] | None = None,
    on_read: Callable[[str, str], None] = lambda location, sha256: None,
    workers: int | None = None,
) -> IngestSummary:
    """Add files, folders and packed files to the archive, and return the counts and refusals.

    Without `version`, each product goes into a version named after its centre and release. `addresses` gives
    the origin of downloaded files, which is recorded in place of their paths.

    `on_file` is called with the number of files so far and any new refusals. `on_read` is called with the
    location and checksum of each file, whether or not it was new.

    `workers` is the most processes that read files. There is never more than one for each core, since a
    reader that is starved of time would refuse its file as hanging.
    """
    if version is not None:
        version = versions.checked_name(version)
        with archive.snapshot() as session:
            versions.refuse_import_into(versions.find(session, version))
    # A watcher lives for months, and its store may have been unmounted or adopted since its last delivery.
    archive.claim_store(refresh=True)
    summary = IngestSummary()
    seen: dict[str, _Seen] = {}
    documents = []

    def count(refusals: list[Refusal]) -> None:
        summary.files += 1
        summary.refused += refusals
        on_file(summary.files, refusals)

    with closing(ReaderPool(min(workers or default_count(), usable_cores()))) as readers:
        found = (member for path in paths for member in _members(path, (addresses or {}).get(path)))
        for group in _read_ahead(archive, readers, _groups(found), version):
            if isinstance(group, Refusal):
                count([group])
                continue
            _ingest_group(archive, readers, group, version, summary)
            for arrival in group:
                if arrival.documentation:
                    cause = f"it is {arrival.documentation}, and holds no data"
                    documents.append(Refusal(arrival.member.location, cause))
                    continue
                on_read(arrival.member.location, arrival.sha256)
                seen.setdefault(arrival.sha256, _Seen(arrival.member.location, arrival.added))
                count([Refusal(arrival.member.location, cause) for cause in arrival.causes])
    # A README is no fault beside data, which in a download or a watched folder may come at another time.
    if summary.files or addresses:
        summary.notes += documents
    else:
        for document in documents:
            count([document])
    if incomplete := _incomplete_fields(archive, seen, summary) + _incomplete_ascents(archive, seen, summary):
        summary.refused += incomplete
        on_file(summary.files, incomplete)
    with archive.transaction() as session:
        merge_tallies(session)
    if summary.added:
        archive.claim_store(refresh=True)
    return summary
