"""The tables of files, versions, occultations and products, and the base class of all tables."""

import uuid
from datetime import datetime
from typing import Any, ClassVar

from sqlalchemy import (
    REAL,
    BigInteger,
    CheckConstraint,
    ColumnElement,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    MetaData,
    Text,
    func,
    select,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

QUALITIES = ("good", "rejected", "failed")
# The fields of an event that both an occultation and a product hold.
EVENT_COLUMNS = (
    "mission",
    "receiver",
    "transmitter",
    "direction",
    "time",
    "latitude",
    "longitude",
    "simulated",
)
# SQL expression: the band of a product's S4. Band 1 begins at 0, each is 1/16 wide, and 33 has no end.
S4_BAND = "width_bucket(s4::double precision, 0::double precision, 2::double precision, 32)"


class Base(DeclarativeBase):
    """The base class of the catalogue's tables, with their column types and constraint names."""

    metadata = MetaData(
        naming_convention={
            "pk": "%(table_name)s_key",
            "fk": "%(table_name)s_%(column_0_name)s_reference",
            "uq": "%(table_name)s_%(column_0_name)s_unique",
            "ix": "%(table_name)s_%(column_0_name)s_index",
            "ck": "%(table_name)s_%(constraint_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        int: BigInteger,
        float: Double,
        str: Text,
        datetime: DateTime(timezone=True),
        list[str]: ARRAY(Text),
    }


class ArchiveIdentity(Base):
    """The archive's one row about itself.

    Its id names the archive's queues and its claim on the store, so that two archives can share a broker.
    """

    __tablename__ = "archive_identity"

    id: Mapped[uuid.UUID] = mapped_column(primary_key=True)
    # When a nightly run last finished its validation.
    last_night: Mapped[datetime | None]
    # When an operator last gave it the store. Older files without a row may be another catalogue's.
    store_adopted_at: Mapped[datetime | None]


class File(Base):
    """A stored file, as it was ingested or made here."""

    __tablename__ = "files"
    __table_args__ = (
        Index("files_excluded", "id", postgresql_where=text("excluded")),
        # The sources are `archive.catalogue.products.MADE_HERE`.
        Index(
            "files_ingested",
            "created_at",
            "id",
            postgresql_where=text("source NOT IN ('retrieved here', 'published here')"),
        ),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    sha256: Mapped[str] = mapped_column(unique=True)
    size: Mapped[int]
    name: Mapped[str]
    source: Mapped[str]
    format: Mapped[str]
    # False if some part of it was refused, so that ingest reads it again.
    complete: Mapped[bool]
    created_at: Mapped[datetime] = mapped_column(server_default=func.now())
    # An operator has taken it out of use. It stays stored, for what has been made from it.
    excluded: Mapped[bool] = mapped_column(server_default=text("false"))


def in_use(file_id: Any) -> ColumnElement[bool]:
    """SQL condition: the file with this number is not excluded."""
    return file_id.not_in(EXCLUDED_FILES)


EXCLUDED_FILES = select(File.id).where(File.excluded).correlate(None)


class Version(Base):
    """A named set of products: made here from its frozen recipe, or imported if it has none.

    Triggers guard the products of every version that is not a draft.
    """

    __tablename__ = "versions"
    __table_args__ = (CheckConstraint("state IN ('draft', 'published', 'superseded', 'withdrawn')", "state"),)

    id: Mapped[int] = mapped_column(Integer, Identity(), primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    recipe: Mapped[dict[str, Any] | None] = mapped_column(JSONB(none_as_null=True))
    created_at: Mapped[datetime] = mapped_column(server_default=func.now())
    state: Mapped[str] = mapped_column(server_default="draft")
    # Published, but still taking additions.
    open: Mapped[bool] = mapped_column(server_default=text("false"))
    published_at: Mapped[datetime | None]
    superseded_by: Mapped[str | None]
    citation: Mapped[dict[str, Any] | None] = mapped_column(JSONB(none_as_null=True))
    manifest_file_id: Mapped[int | None] = mapped_column(ForeignKey("files.id"))

    # Of an imported version: those of its first product, which order one centre's versions.
    centre: Mapped[str | None]
    release: Mapped[str | None]
    manifest: Mapped[File | None] = relationship()


class Occultation(Base):
    """One event between a receiver and a transmitter, shared by its products in every version."""

    __tablename__ = "occultations"
    __table_args__ = (
        Index("occultations_by_name", text("lower(name)")),
        Index("occultations_matching", "receiver", "transmitter", "time"),
        CheckConstraint("direction IN ('setting', 'rising')", "direction"),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    mission: Mapped[str]
    receiver: Mapped[str]
    transmitter: Mapped[str]
    direction: Mapped[str | None]
    time: Mapped[datetime]
    latitude: Mapped[float | None]
    longitude: Mapped[float | None]
    simulated: Mapped[bool]


def _time_ordered_index(name: str, key: Any, *included: str) -> Index:
    """An index of the current products of each key in time order; see `archive.search.index_ranges`."""
    return Index(
        f"products_by_{name}",
        key,
        "kind",
        "time",
        "id",
        postgresql_where=text("current"),
        postgresql_include=included,
    )


class Product(Base):
    """One kind of data for one occultation in one version. A search filters on this table alone.

    Altitudes are in metres, and `local_time` is mean solar time in hours. `peak_density`, `peak_altitude` and
    `critical_frequency` are NmF2, hmF2 and foF2.
    """

    __tablename__ = "products"
    __table_args__ = (
        Index(
            "products_one_current",
            "occultation_id",
            "kind",
            "version_id",
            unique=True,
            postgresql_where=text("current"),
        ),
        Index("products_by_time", "kind", "time", "id", postgresql_where=text("current")),
        _time_ordered_index("version", "version_id"),
        _time_ordered_index("place", text("place_cell(latitude, longitude)"), "latitude", "longitude"),
        _time_ordered_index("mission", "mission"),
        _time_ordered_index("receiver", text("lower(receiver)")),
        _time_ordered_index("transmitter", "transmitter"),
        Index(
            "products_by_s4",
            text(S4_BAND),
            "kind",
            "time",
            "id",
            postgresql_where=text("current AND s4 IS NOT NULL"),
        ),
        # The other orders of a search; see `archive.search.sorting`. With the time, rows outside a search's
        # dates are passed over without reading the table.
        Index("products_by_snr", "kind", "snr", "id", "time", postgresql_where=text("current")),
        *(
            Index(f"products_by_{column}", "kind", column, "id", postgresql_where=text("current"))
            for column in ("latitude", "longitude", "local_time", "lowest_altitude")
        ),
        # Ionospheric phase is an input even where it is not current. 0 is `IONOSPHERIC_RANK`.
        Index("products_ionospheric", "time", postgresql_where=text("rank = 0")),
        Index("products_replaced", "version_id", postgresql_where=text("NOT current")),
        # Not unique: rebuilding from an earlier input gives the same file again.
        Index("products_by_file", "file_id"),
        CheckConstraint("quality IN ('good', 'rejected', 'failed')", "quality"),
        CheckConstraint(
            "file_id IS NOT NULL OR (quality <> 'good' AND reason IS NOT NULL)", "file_or_reason"
        ),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    occultation_id: Mapped[int] = mapped_column(ForeignKey("occultations.id"), index=True)
    version_id: Mapped[int] = mapped_column(Integer, ForeignKey("versions.id"))
    kind: Mapped[str]
    # False once another file has taken its place in the version. The row and its file stay.
    current: Mapped[bool]
    # Orders the versions of an occultation: made here, then the formats that hold more.
    rank: Mapped[int] = mapped_column(Integer)
    quality: Mapped[str]
    failed_checks: Mapped[list[str]]
    reason: Mapped[str | None]
    time: Mapped[datetime]
    latitude: Mapped[float | None]
    longitude: Mapped[float | None]
    local_time: Mapped[float | None]
    mission: Mapped[str]
    receiver: Mapped[str]
    transmitter: Mapped[str]
    direction: Mapped[str | None]
    simulated: Mapped[bool]
    lowest_altitude: Mapped[float | None] = mapped_column(REAL)
    snr: Mapped[float | None] = mapped_column(REAL)
    s4: Mapped[float | None] = mapped_column(REAL)
    tropopause_altitude: Mapped[float | None] = mapped_column(REAL)
    cold_point_altitude: Mapped[float | None] = mapped_column(REAL)
    boundary_layer_altitude: Mapped[float | None] = mapped_column(REAL)
    super_refraction: Mapped[bool | None]
    single_frequency: Mapped[bool | None]
    peak_density: Mapped[float | None] = mapped_column(REAL)
    peak_altitude: Mapped[float | None] = mapped_column(REAL)
    critical_frequency: Mapped[float | None] = mapped_column(REAL)
    file_id: Mapped[int | None] = mapped_column(ForeignKey("files.id"))
    file_offset: Mapped[int | None]
    file_length: Mapped[int | None]
    record_index: Mapped[int | None] = mapped_column(Integer)
    centre: Mapped[str]
    release: Mapped[str]
    software: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(server_default=func.now())

    occultation: Mapped[Occultation] = relationship()
    version: Mapped[Version] = relationship()
    file: Mapped[File | None] = relationship()
    details: Mapped["ProductDetails"] = relationship()


class ProductDetails(Base):
    """A product's QC checks and gridded copy, kept apart so that the searched rows stay small."""

    __tablename__ = "product_details"

    product_id: Mapped[int] = mapped_column(ForeignKey("products.id"), primary_key=True)
    checks: Mapped[list[dict[str, Any]]] = mapped_column(JSONB)
    radius_of_curvature: Mapped[float | None]
    geoid_undulation: Mapped[float | None]
    # Copied from the checks, so that versions can be compared without reading those.
    smean: Mapped[float | None]
    stdv: Mapped[float | None]
    quantities: Mapped[list[str]]
    # Little-endian float32, one whole grid for each of `quantities` in turn.
    gridded: Mapped[bytes]
    # The same for each of `processing.core.gridding.UNCERTAINTIES`, apart, since few readers want them.
    uncertainties: Mapped[bytes | None]
    # Those of `processing.core.gridding.ERROR_ESTIMATES`, as `packing.pack_logarithms` joins them.
    error_estimates: Mapped[bytes | None]
    # What the reader took for granted, of this product or of its input. NULL if nothing is recorded.
    assumptions: Mapped[list[str] | None]


class ProductInput(Base):
    """The link from a product that was made here to the product that it was made from."""

    __tablename__ = "product_inputs"
    __table_args__ = (
        Index("product_inputs_by_raw", "raw_id", postgresql_where=text("raw_id IS NOT NULL")),
        Index(
            "product_inputs_by_background",
            "background_files",
            postgresql_using="gin",
            postgresql_where=text("background_files IS NOT NULL"),
        ),
    )

    product_id: Mapped[int] = mapped_column(ForeignKey("products.id"), primary_key=True)
    input_id: Mapped[int] = mapped_column(ForeignKey("products.id"), primary_key=True, index=True)
    # The raw phase behind an input that is excess phase of the product's own version.
    raw_id: Mapped[int | None] = mapped_column(ForeignKey("products.id"))
    # What the run restricted its inputs to. A better input must meet the same to make the product stale.
    only_kind: Mapped[str | None]
    only_version: Mapped[int | None] = mapped_column(Integer)
    # Of a profile with a model background: the `basis` of the collocation that gave it, and that one's files.
    # Both are empty for a dry profile that had to do without.
    background_basis: Mapped[str | None]
    background_files: Mapped[list[int] | None] = mapped_column(ARRAY(BigInteger))


# SQL expression: the input that a run chose, which is the raw phase if there was any.
FIRST_INPUT = func.coalesce(ProductInput.raw_id, ProductInput.input_id)
