"""Store only the new soundings of an IGRA station file, which is delivered again each time that it grows.

An excerpt is those soundings' lines, unchanged, and so is itself an IGRA file. It is catalogued as any other.
Its source ends with the byte ranges that it was cut from, and a `Delivery` from the address `sha256:CHECKSUM`
leads to it from the whole file.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import select, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.references import compare_profiles, soundings_in, values_of
from archive.catalogue.tables.operations import Delivery
from archive.catalogue.tables.products import File
from archive.core.errors import ServiceError
from archive.storage.store import Store, checksum
from processing.core.errors import InputError
from processing.core.references import ReferenceProfile
from processing.formats.common.containers import Member
from processing.formats.common.interface import Source
from processing.formats.registry import Piece
from processing.formats.soundings import igra

_ADDRESS = "sha256:"
_RANGES = "#bytes="
# A file that has changed in more places than this is stored whole.
_MOST_RANGES = 200

# The first byte, and the one after the last.
_Span = tuple[int, int]


class Excerpt(NamedTuple):
    """The part of a file that is to be stored, and the soundings in it that are new or corrected."""

    member: Member
    soundings: tuple[ReferenceProfile, ...]


def may_have_excerpt(content: bytes | Path) -> bool:
    """Whether a file begins as an IGRA station file does, perhaps after a byte order mark or blank lines."""
    return isinstance(content, bytes) and content[:64].lstrip(b"\xef\xbb\xbf \r\n").startswith(b"#")


def excerpts_of(session: Session, checksums: Collection[str]) -> dict[str, list[File]]:
    """Return the stored excerpts of each of these whole files that has any."""
    found = defaultdict(list)
    if checksums:
        addresses = among(Delivery.address, [_ADDRESS + sha256 for sha256 in checksums])
        for address, file in session.execute(select(Delivery.address, File).join(File).where(addresses)):
            found[address.removeprefix(_ADDRESS)].append(file)
    return dict(found)


def record_excerpt(session: Session, whole: str, file_id: int, complete: bool) -> None:
    """Link a catalogued excerpt to the file with the checksum `whole`, which has just been read."""
    address = _ADDRESS + whole
    session.execute(
        insert(Delivery).values(address=address, version="", file_id=file_id).on_conflict_do_nothing()
    )
    own = select(Delivery.file_id).filter_by(address=address)
    read_again = update(File).where(File.id.in_(own), File.complete != complete).values(complete=complete)
    session.execute(read_again, execution_options={"synchronize_session": False})


def _spans_in(source: str) -> list[_Span]:
    ranges = source.rpartition(_RANGES)[2]
    return [(int(first), int(last) + 1) for first, last in re.findall(r"(\d+)-(\d+)", ranges)]


def _cut(content: bytes, spans: Iterable[_Span]) -> bytes:
    return b"".join(content[start:end] for start, end in spans)


def cut_again(whole: bytes, excerpts: Iterable[File]) -> dict[str, bytes]:
    """Return by checksum the content of a whole file's excerpts, for mending their stored copies."""
    contents = {file.sha256: _cut(whole, _spans_in(file.source)) for file in excerpts}
    return {sha256: content for sha256, content in contents.items() if checksum(content) == sha256}


def _sounding_spans(content: bytes) -> list[_Span]:
    """Divide a file before each header line."""
    starts = [0, *(match.start() + 1 for match in re.finditer(b"\n#", content))]
    return list(zip(starts, [*starts[1:], len(content)], strict=True))


def _digest(content: bytes, span: _Span) -> bytes:
    return hashlib.sha256(content[slice(*span)]).digest()


def _stored_soundings(session: Session, store: Store, file_ids: Collection[int]) -> set[bytes]:
    """Return a digest of the text of each sounding in these files. A lost or damaged file has none."""
    digests: set[bytes] = set()
    for sha256 in session.scalars(select(File.sha256).where(among(File.id, file_ids))):
        with suppress(ServiceError):
            content = store.get(sha256)
            digests.update(_digest(content, span) for span in _sounding_spans(content))
    return digests


def _values_in(content: bytes) -> set[tuple[object, ...]]:
    """Return the values of the soundings that ingest would read from this text."""
    source = Source(content, "")
    with suppress(InputError):
        if igra.FORMAT.recognises(source):
            found = igra.FORMAT.read(source)
            return set(
                map(values_of, soundings_in(each for each in found if isinstance(each, ReferenceProfile)))
            )
    return set()


def _joined(spans: Iterable[_Span]) -> list[_Span]:
    """Sort spans, and join those that touch."""
    joined: list[_Span] = []
    for start, end in sorted(spans):
        if joined and joined[-1][1] == start:
            joined[-1] = joined[-1][0], end
        else:
            joined.append((start, end))
    return joined


def _spans_to_store(
    content: bytes, stored: set[bytes], changed: Sequence[ReferenceProfile]
) -> list[_Span] | None:
    """Choose the text that is not yet stored, and that of the changed soundings. None means all of it."""
    spans = _sounding_spans(content)
    new = {span for span in spans if _digest(content, span) not in stored}
    if len(new) == len(spans):
        return None
    needed = {values_of(sounding) for sounding in changed}
    if not (lacking := needed - _values_in(_cut(content, sorted(new)))):
        return _joined(new)
    # A sounding that was removed or corrected comes back with text that an earlier file has too.
    new |= {span for span in spans if span not in new and _values_in(content[slice(*span)]) & lacking}
    return _joined(new) if needed <= _values_in(_cut(content, sorted(new))) else None


def excerpt_of(session: Session, store: Store, member: Member, sha256: str, piece: Piece) -> Excerpt | None:
    """Return what must be stored of a file that has been read, or None if it is to be stored whole."""
    content = member.content
    if piece.format != igra.FORMAT.name or isinstance(content, Path) or not may_have_excerpt(content):
        return None
    changed, holders = compare_profiles(session, soundings_in(piece.references), piece.format)
    spans = _spans_to_store(content, _stored_soundings(session, store, holders), changed)
    if spans is None or len(spans) > _MOST_RANGES:
        return None
    earlier = excerpts_of(session, [sha256]).get(sha256, [])
    # A file with nothing new needs a row too, or ingesting it again would undo later corrections.
    spans = spans or (_spans_in(earlier[0].source) if earlier else _sounding_spans(content)[-1:])
    part = _cut(content, spans)
    # To share a row with another file would be to share its exclusion and removal.
    taken = {sha256, checksum(part)} - {file.sha256 for file in earlier}
    if part == content or session.scalar(select(File.id).where(among(File.sha256, taken)).limit(1)):
        return None
    ranges = ",".join(f"{start}-{end - 1}" for start, end in spans)
    return Excerpt(replace(member, location=member.location + _RANGES + ranges, content=part), tuple(changed))
