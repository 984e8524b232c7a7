"""What one piece of work gives: a profile or the reason for none, and excess phase if the input is raw."""

from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy.orm import Session

from archive.catalogue import contents
from archive.catalogue.gnss_products import listings_for
from archive.catalogue.products import (
    MADE_HERE_RANK,
    NewFile,
    RecordLocation,
    product_of,
    product_without_file,
)
from archive.catalogue.tables.products import Product, Version
from archive.catalogue.versions import has_model_background
from archive.collocation.backgrounds import Background, background_for, background_if_any
from archive.retrievals import making
from archive.storage.store import Store, checksum
from processing.core.errors import CoverageError, InputError, RetrievalError
from processing.core.records import RawPhase, Record
from processing.core.text import printable
from processing.formats.occulta import excess_phase_file, profile_file
from processing.formats.registry import read_records
from processing.phase.inputs import span_of
from processing.phase.selection import Chooser
from processing.retrieval.inversion.model_background import column_text


class Made(NamedTuple):
    """A new product and its file, if any. The product lacks the file's number until that is added."""

    product: Product
    file: NewFile | None
    content: bytes = b""


@dataclass(frozen=True)
class Outcome:
    """The products of one retrieval, with the GNSS products (`chooser`) or model column that it used."""

    profile: Made
    excess_phase: Made | None = None
    chooser: Chooser | None = None
    background: Background | None = None


def _with_file(record: Record, content: bytes, source: Product, version: Version) -> Made:
    name = contents.file_name(source.occultation.name, version.name, record.kind)
    layout = excess_phase_file if record.kind == "excess-phase" else profile_file
    file = NewFile(checksum(content), len(content), name, "retrieved here", layout.FORMAT.name)
    whole_file = RecordLocation(file_id=0, file_offset=0, file_length=len(content), record_index=0)
    return Made(product_of(record, whole_file, MADE_HERE_RANK), file, content)


def without_profile(source: Product, kind: str, reason: str, error: Exception | None = None) -> Made:
    """The rejected or failed product of a retrieval that gave no profile, with the error's checks."""
    checks = getattr(error, "checks", ())
    return Made(product_without_file(contents.event_of(source), printable(reason), checks, kind), None)


def outcome_of(session: Session, store: Store, source: Product, version: Version, kind: str) -> Outcome:
    """Retrieve a product of this kind from `source`. Nothing is stored or catalogued here.

    An error that is the input's fault gives a product without a file, and is not raised.
    """
    excess = chooser = background = None
    if kind == "profile" and has_model_background(version):
        background = background_if_any(session, source.occultation_id)
    model = (
        (column_text(background.values), background.files) if background and background.files else ("", ())
    )
    try:
        record = contents.record_of(store, source)
        if kind == "moist-profile":
            background = background_for(session, source.occultation_id)
            made = making.moist_file(record, background.values, background.files, source, version)
        elif isinstance(record, RawPhase):
            start, end = (record.epoch + each for each in span_of(record))
            inputs = making.inputs_for(store, record, version, listings_for(session, start, end))
            chooser = inputs.chooser
            if kind == "electron-density":
                made = making.density_file(inputs, source, version)
            else:
                record, content = making.excess_file(inputs, source, version)
                excess = _with_file(record, content, source, version)
                # The profile is made from the file as stored, so that it can be reproduced to the byte.
                (record,) = read_records(content, "")
                assert excess.file is not None
                made = making.profile_file(
                    record, source, version, (excess.file.name, excess.file.sha256), *model
                )
        else:
            made = making.profile_file(record, source, version, None, *model)
    except CoverageError as error:
        advice = "Ingest what is missing, then use --retry-failed"
        return Outcome(without_profile(source, kind, f"{error}. {advice}"))
    except (RetrievalError, InputError) as error:
        return Outcome(without_profile(source, kind, str(error), error), excess, chooser, background)
    return Outcome(_with_file(*made, source, version), excess, chooser, background)
