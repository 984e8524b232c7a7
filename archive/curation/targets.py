"""The soundings, model fields or files that an operator has named, and all that goes with them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from sqlalchemy import ColumnElement, or_, select
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.gnss_products import gnss_row
from archive.catalogue.products import MADE_HERE
from archive.catalogue.tables.products import File, Product
from archive.catalogue.tables.validation import ModelFields, ReferenceRow
from archive.core.errors import NotFoundError
from archive.ingest.excerpts import excerpts_of
from archive.storage.store import checksum
from processing.core.errors import UsageError
from processing.core.text import printable
from processing.formats.common.containers import every_member
from processing.geodesy.time_scales import iso_second

Kind = Literal["soundings", "fields", "files", "gnss"]


@dataclass
class Targets:
    """The row numbers of what an operator has named. A GNSS product is listed as its file."""

    soundings: list[int] = field(default_factory=list)
    fields: list[int] = field(default_factory=list)
    files: list[int] = field(default_factory=list)
    # Each in words, for the operator and the log.
    names: list[str] = field(default_factory=list)

    @property
    def reference_rows(self) -> ColumnElement[bool]:
        """SQL condition on `ReferenceRow`: it is named, or its file is."""
        return or_(among(ReferenceRow.id, self.soundings), among(ReferenceRow.file_id, self.files))

    @property
    def field_rows(self) -> ColumnElement[bool]:
        """SQL condition on `ModelFields`: it is named, or its file is."""
        return or_(among(ModelFields.id, self.fields), among(ModelFields.file_id, self.files))

    @property
    def products(self) -> ColumnElement[bool]:
        """SQL condition on `Product`: it was read from one of the files."""
        return among(Product.file_id, self.files)


def _number(word: str, kind: Kind) -> int:
    if not re.fullmatch("[0-9]{1,18}", word):
        listing = "gnss search" if kind == "gnss" else f"{kind} list"
        raise UsageError(f"'{printable(word, 80)}' is not a number from `occulta {listing}`")
    return int(word)


def _stored_for(session: Session, checksums: Sequence[str]) -> ColumnElement[bool]:
    """SQL condition on `File`: it has one of these checksums, or is an excerpt of a file that has."""
    excerpts = [file.sha256 for files in excerpts_of(session, checksums).values() for file in files]
    return among(File.sha256, [*checksums, *excerpts])


def _named_files(session: Session, word: str) -> Sequence[File]:
    """The files that a word names: a number, a SHA-256, or the path of a copy, folder or packed file."""
    on_disk = len(word) < 4096 and Path(word).exists()
    if re.fullmatch("[0-9a-fA-F]{64}", word):
        chosen = _stored_for(session, [word.lower()])
    elif re.fullmatch("[0-9]{1,18}", word):
        chosen = File.id == int(word)
    elif on_disk:
        chosen = _stored_for(session, [checksum(member.content) for member in every_member(Path(word))])
    else:
        raise UsageError(
            f"'{printable(word, 200)}' is not a number from `occulta files list`, a SHA-256 or a file"
        )
    if not (files := session.scalars(select(File).where(chosen).order_by(File.id)).all()):
        raise NotFoundError(f"the archive has no file '{printable(word, 200)}'")
    for file in files:
        if file.source in MADE_HERE:
            raise UsageError(
                f"{file.name} was {file.source} and belongs to its version; see `occulta versions`"
            )
    return files


def resolve(session: Session, kind: Kind, words: Sequence[str]) -> Targets:
    """Look up the things that the words name.

    A word that names nothing is an error, so that a typing error changes nothing.
    """
    named: dict[int, str] = {}
    for word in (word.strip() for word in words):
        if kind == "files":
            named |= {file.id: f"file {file.id} ({file.name})" for file in _named_files(session, word)}
        elif kind == "gnss":
            product = gnss_row(session, _number(word, kind))
            named[product.file_id] = f"GNSS product {product.id} ({product.file.name})"
        elif kind == "fields":
            if (fields := session.get(ModelFields, _number(word, kind))) is None:
                raise NotFoundError(f"there are no model fields with the number {word}")
            named[fields.id] = f"model fields {fields.id} ({iso_second(fields.time)}, {fields.file.name})"
        else:
            sounding = session.get(ReferenceRow, _number(word, kind))
            if sounding is None or sounding.reference != "radiosonde":
                raise NotFoundError(f"there is no sounding {word}")
            named[sounding.id] = f"sounding {sounding.id} ({sounding.name}, {iso_second(sounding.time)})"
    numbers = list(named)
    names = list(named.values())
    if kind == "soundings":
        return Targets(soundings=numbers, names=names)
    if kind == "fields":
        return Targets(fields=numbers, names=names)
    return Targets(files=numbers, names=names)
