"""What one piece of work gives: a profile or the reason for none, and excess phase if the input is raw."""

from dataclasses import dataclass

from sqlalchemy.orm import Session

from archive.catalogue import contents
from archive.catalogue.models import Product, Version
from archive.catalogue.products import MADE_HERE_RANK, Location, NewFile, product_of, product_without_file
from archive.gnss.rows import listings_for
from archive.store import Store
from archive.work import making
from processing.errors import CoverageError, InputError, RetrievalError
from processing.formats import excess_phase_file, profile_file
from processing.formats.registry import read_records
from processing.phase.inputs import span_of
from processing.phase.selection import Chooser
from processing.records import RawPhase, Record
from processing.text import printable

_FORMATS = {"profile": profile_file.FORMAT.name, "excess-phase": excess_phase_file.FORMAT.name}
# A product lacks its file's number until that file is catalogued.
Made = tuple[Product, NewFile | None]


@dataclass(frozen=True)
class Outcome:
    profile: Made
    excess_phase: Made | None = None
    chooser: Chooser | None = None


def _stored(
    store: Store, record: Record, content: bytes, source: Product, version: Version
) -> tuple[Product, NewFile]:
    name = contents.file_name(source.occultation.name, version.name, record.kind)
    file = NewFile(store.put(content), len(content), name, "retrieved here", _FORMATS[record.kind])
    return product_of(record, Location(0, 0, len(content), 0), MADE_HERE_RANK), file


def without_profile(source: Product, reason: str, error: Exception | None = None) -> Made:
    return product_without_file(
        contents.event_of(source), printable(reason), getattr(error, "checks", ())
    ), None


def outcome_of(session: Session, store: Store, source: Product, version: Version) -> Outcome:
    excess, chooser, file = None, None, None
    try:
        record = contents.record_of(store, source)
        if isinstance(record, RawPhase):
            start, end = span_of(record)
            inputs = making.inputs_for(
                store, record, version, listings_for(session, record.epoch + start, record.epoch + end)
            )
            chooser = inputs.chooser
            record, content = making.excess_file(inputs, source, version)
            excess = _stored(store, record, content, source, version)
            file = excess[1].name, excess[1].sha256
            # The profile is made from the file as stored, so that it can be reproduced to the byte.
            (record,) = read_records(content, "")
        profile = _stored(store, *making.profile_file(record, source, version, file), source, version)
    except CoverageError as error:
        return Outcome(without_profile(source, f"{error}. Ingest what is missing, then use --retry-failed"))
    except (RetrievalError, InputError) as error:
        return Outcome(without_profile(source, str(error), error), excess, chooser)
    return Outcome(profile, excess, chooser)
