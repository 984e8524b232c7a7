"""Collocated model columns as the backgrounds of moist profiles, and of dry ones if their recipe asks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Date, and_, case, cast, exists, func, select, update
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.packing import unpack_named
from archive.catalogue.tables.products import File, Product, ProductInput
from archive.catalogue.tables.validation import Collocation, Day
from archive.catalogue.versions import has_model_background
from processing.core.arrays import Array
from processing.core.errors import RetrievalError

# SQL conditions on `Collocation`. In an upgraded archive a model column may hold refractivity alone.
HAS_TEMPERATURE = Collocation.quantities.contains(["temperature"])
IS_MODEL = Collocation.reference == "ecmwf"


@dataclass(frozen=True)
class Background:
    """A model column on the common grid, with its collocation's `basis` and the files it came from."""

    values: dict[str, Array]
    basis: str
    files: Sequence[File]


# What a dry profile records if its recipe asks for a column and it has none.
NO_COLUMN = Background({}, "", ())
# SQL condition on `ProductInput`: that is so of this profile.
LACKED_A_COLUMN = func.cardinality(ProductInput.background_files) == 0


def has_background(product: Any, *where: Any) -> Any:
    """SQL condition: the product's occultation has a model column with temperature and humidity."""
    own = Collocation.occultation_id == product.occultation_id
    return exists().where(own, IS_MODEL, HAS_TEMPERATURE, *where).correlate_except(Collocation)


def has_newer_background(made: Any) -> Any:
    """SQL condition: the model column has changed or gone since this moist profile was made.

    The query must join `ProductInput`.
    """
    used = ProductInput.background_basis
    own = Collocation.occultation_id == made.occultation_id
    same = exists().where(own, IS_MODEL, Collocation.basis == used).correlate_except(Collocation)
    return and_(used.is_not(None), ~same)


def has_column(product: Any, *where: Any) -> Any:
    """SQL condition: as `has_background`, but always one look-up for each product, even under OR."""
    own = Collocation.occultation_id == product.occultation_id
    columns = select(Collocation.id).where(own, IS_MODEL, HAS_TEMPERATURE, *where)
    return columns.offset(0).correlate_except(Collocation).exists()


def has_other_model_files(made: Any) -> Any:
    """SQL condition: a dry profile's model background has come, gone or changed its files since it was made.

    The `basis` cannot tell, since it changes whenever the profile is made again. The query must join
    `ProductInput`.
    """
    used = ProductInput.background_files
    same = has_column(made, Collocation.file_ids.contains(used), Collocation.file_ids.contained_by(used))
    return and_(used.is_not(None), case((LACKED_A_COLUMN, has_column(made)), else_=~same))


def lock_background_files(session: Session, background: Background) -> None:
    """Keep a background's files from being removed before the product that names them is committed."""
    files = select(File.id).where(among(File.id, [file.id for file in background.files]), ~File.excluded)
    if len(session.scalars(files.with_for_update(read=True, key_share=True)).all()) < len(background.files):
        raise RetrievalError("its model fields have just been excluded or removed")


def rematch_columns_without_temperature(session: Session, *where: Any) -> None:
    """Queue for collocation the days whose model columns hold no temperature or humidity.

    `where` are conditions on the products whose days are meant.
    """
    days = select(cast(func.timezone("UTC", Product.time), Date)).where(
        *where, Collocation.occultation_id == Product.occultation_id, IS_MODEL, ~HAS_TEMPERATURE
    )
    session.execute(update(Day).where(Day.day.in_(days)).values(matched_with=None))


def _files(session: Session, numbers: Sequence[int]) -> Sequence[File]:
    return session.scalars(select(File).where(among(File.id, numbers)).order_by(File.sha256)).all()


def background_for(session: Session, occultation: int) -> Background:
    """The model column that is collocated with an occultation. Raises `RetrievalError` if it has none."""
    columns = Collocation.quantities, Collocation.gridded, Collocation.basis, Collocation.file_ids
    row = session.execute(
        select(*columns).where(Collocation.occultation_id == occultation, IS_MODEL, HAS_TEMPERATURE)
    ).first()
    if row is None:
        raise RetrievalError("it no longer has an ECMWF column")
    files = _files(session, row.file_ids)
    if len(files) < len(set(row.file_ids)):
        raise RetrievalError("its model fields have just been removed")
    return Background(unpack_named(row.quantities, row.gridded), row.basis, files)


def background_if_any(session: Session, occultation: int) -> Background:
    """The model column that is collocated with an occultation, or `NO_COLUMN`."""
    try:
        return background_for(session, occultation)
    except RetrievalError:
        return NO_COLUMN


def background_files_of(session: Session, product: Product) -> Sequence[File]:
    """The files of model data that a product's background came from, if it had such a background."""
    if product.kind != "moist-profile" and not has_model_background(product.version):
        return []
    numbers = session.scalar(select(ProductInput.background_files).filter_by(product_id=product.id))
    return _files(session, numbers or [])
