"""The tables of reference data, collocations, reports and alerts."""

from datetime import date, datetime
from typing import Any

from sqlalchemy import BigInteger, Double, ForeignKey, Identity, Index, Integer, UniqueConstraint, func, text
from sqlalchemy.dialects.postgresql import ARRAY, JSONB
from sqlalchemy.orm import Mapped, mapped_column, relationship

from archive.catalogue.tables.products import Base, File, Version


class ReferenceRow(Base):
    """A sounding, or a model's column at one occultation. A later file may correct it."""

    __tablename__ = "reference_profiles"
    __table_args__ = (
        UniqueConstraint("name", "time", "format"),
        Index("reference_profiles_by_time", "reference", "time"),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    reference: Mapped[str]
    name: Mapped[str]
    time: Mapped[datetime]
    time_basis: Mapped[str]
    latitude: Mapped[float | None]
    longitude: Mapped[float | None]
    simulated: Mapped[bool]
    format: Mapped[str]
    file_id: Mapped[int] = mapped_column(ForeignKey("files.id"), index=True)
    # Little-endian float32: every altitude, then refractivity, then dry pressure.
    levels: Mapped[bytes]
    # The same for temperature, pressure and vapour pressure; null in rows from before these were kept.
    air: Mapped[bytes | None]
    # An operator has taken it out of use, whichever file reports it.
    excluded: Mapped[bool] = mapped_column(server_default=text("false"))
    # Of a sounding that is merged from several files, all of them; otherwise null.
    file_ids: Mapped[list[int] | None] = mapped_column(ARRAY(BigInteger))


class SoundingPart(Base):
    """One file's report of an ascent that comes in parts. See `catalogue.sounding_parts`."""

    __tablename__ = "sounding_parts"
    __table_args__ = (UniqueConstraint("name", "time", "format", "file_id"),)

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    name: Mapped[str]
    time: Mapped[datetime]
    format: Mapped[str]
    file_id: Mapped[int] = mapped_column(ForeignKey("files.id"), index=True)
    time_basis: Mapped[str]
    latitude: Mapped[float]
    longitude: Mapped[float]
    simulated: Mapped[bool]
    revision: Mapped[int | None] = mapped_column(Integer)
    # `SoundingReport.values`, as little-endian float64.
    reported: Mapped[bytes]


class ReplacedReference(Base):
    """What a sounding or column held before another file corrected it. A trigger keeps these.

    They come back into use if the correcting file is excluded or removed.
    """

    __tablename__ = "replaced_references"
    reference_profile_id: Mapped[int] = mapped_column(
        ForeignKey("reference_profiles.id", ondelete="CASCADE"), primary_key=True
    )
    file_id: Mapped[int] = mapped_column(ForeignKey("files.id"), primary_key=True, index=True)
    latitude: Mapped[float | None]
    longitude: Mapped[float | None]
    levels: Mapped[bytes]
    air: Mapped[bytes | None]


class ModelFields(Base):
    """The model fields of one time, grid and type of level, and where they lie in a stored file."""

    __tablename__ = "model_fields"

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    file_id: Mapped[int] = mapped_column(ForeignKey("files.id"), index=True)
    time: Mapped[datetime] = mapped_column(index=True)
    level_type: Mapped[str]
    grid: Mapped[str] = mapped_column(index=True)
    extent: Mapped[list[Any]] = mapped_column(JSONB)
    fields: Mapped[list[Any]] = mapped_column(JSONB)
    coefficients: Mapped[list[float]] = mapped_column(ARRAY(Double))
    has_ground: Mapped[bool]
    simulated: Mapped[bool]
    excluded: Mapped[bool] = mapped_column(server_default=text("false"))

    file: Mapped[File] = relationship(lazy="joined", innerjoin=True)


class Change(Base):
    """A span of time in which data of one kind have changed, so that its days need collocating again.

    Writers only add rows, and so never wait for each other. `collocation.days.absorb_changes` consumes them.
    """

    __tablename__ = "changes"

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    reference: Mapped[str]
    start: Mapped[datetime]
    end: Mapped[datetime]


class Day(Base):
    """A UTC day that has profiles. `revision` rises whenever something that may affect it arrives."""

    __tablename__ = "days"

    day: Mapped[date] = mapped_column(primary_key=True)
    revision: Mapped[int] = mapped_column(server_default="0")
    # The limits that it was matched with; null if it has to be matched again.
    matched_with: Mapped[str | None]
    problem: Mapped[str | None]


class Collocation(Base):
    """An occultation's match with a sounding, a model column or another occultation.

    It belongs to the occultation and not to a product, so every version is compared with the same reference.
    `distance` is in metres.
    """

    __tablename__ = "collocations"
    __table_args__ = (
        UniqueConstraint(
            "occultation_id",
            "reference",
            "reference_profile_id",
            "other_occultation_id",
            postgresql_nulls_not_distinct=True,
        ),
        Index(
            "collocations_by_reference_profile",
            "reference_profile_id",
            postgresql_where=text("reference_profile_id IS NOT NULL"),
        ),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    occultation_id: Mapped[int] = mapped_column(ForeignKey("occultations.id"))
    reference: Mapped[str]
    reference_profile_id: Mapped[int | None] = mapped_column(ForeignKey("reference_profiles.id"))
    other_occultation_id: Mapped[int | None] = mapped_column(ForeignKey("occultations.id"), index=True)
    distance: Mapped[float]
    # The reference's time minus the occultation's, in seconds; for a model, the nearer field's.
    lag: Mapped[float]
    description: Mapped[str]
    file_ids: Mapped[list[int]] = mapped_column(ARRAY(BigInteger))
    simulated: Mapped[bool]
    # A digest of what it was made from. The row is replaced when that changes.
    basis: Mapped[str]
    # A model's column, packed like a product's gridded copy.
    quantities: Mapped[list[str]]
    gridded: Mapped[bytes] = mapped_column(deferred=True)


class Report(Base):
    """The validation report of one version for one UTC day.

    `revision` is that of its `Day` when it was last checked, and `fingerprint` a digest of its inputs.
    """

    __tablename__ = "reports"
    __table_args__ = (UniqueConstraint("version_id", "day"),)

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    version_id: Mapped[int] = mapped_column(Integer, ForeignKey("versions.id"))
    day: Mapped[date]
    revision: Mapped[int]
    fingerprint: Mapped[str]
    summary: Mapped[dict[str, Any]] = mapped_column(JSONB)
    # Little-endian float32: every latitude, then longitude, then 1 for good and 0 for not.
    places: Mapped[bytes] = mapped_column(deferred=True)
    created_at: Mapped[datetime] = mapped_column(server_default=func.now())

    version: Mapped[Version] = relationship(lazy="joined", innerjoin=True)


class ReportStatistics(Base):
    """A report's statistics of the differences from one reference, for one quantity and group."""

    __tablename__ = "report_statistics"
    __table_args__ = (Index("report_statistics_by_group", "group", "report_id"),)

    report_id: Mapped[int] = mapped_column(ForeignKey("reports.id", ondelete="CASCADE"), primary_key=True)
    reference: Mapped[str] = mapped_column(primary_key=True)
    quantity: Mapped[str] = mapped_column(primary_key=True)
    group: Mapped[str] = mapped_column(primary_key=True)
    # Little-endian float64 by level: count, sum, sum of squares, median, robust spread.
    numbers: Mapped[bytes]


class Alert(Base):
    """A rule that a version broke on one day.

    It is cleared, and kept, when the day is validated again and no longer breaks the rule.
    """

    __tablename__ = "alerts"
    __table_args__ = (UniqueConstraint("version_id", "day", "rule"),)

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    version_id: Mapped[int] = mapped_column(Integer, ForeignKey("versions.id"))
    day: Mapped[date]
    rule: Mapped[str]
    message: Mapped[str]
    simulated: Mapped[bool]
    raised_at: Mapped[datetime] = mapped_column(server_default=func.now())
    delivered_at: Mapped[datetime | None]
    cleared_at: Mapped[datetime | None]

    version: Mapped[Version] = relationship(lazy="joined", innerjoin=True)
