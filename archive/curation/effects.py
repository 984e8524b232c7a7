"""What depends on the soundings, model fields or files that an operator wants to change."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from sqlalchemy import Date, Select, cast, distinct, false, func, or_, select, union
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.references import ALWAYS
from archive.catalogue.tables.gnss import GnssInput, GnssRow
from archive.catalogue.tables.products import Product, ProductInput, Version
from archive.catalogue.tables.solutions import SolutionFile
from archive.catalogue.tables.validation import (
    Day,
    ModelFields,
    ReferenceRow,
    ReplacedReference,
    Report,
    SoundingPart,
)
from archive.collocation.limits import MatchLimits
from archive.collocation.nearby import SAME_EVENT_SECONDS
from archive.curation.targets import Targets


@dataclass(frozen=True)
class VersionCount:
    """How many of a version's products are concerned."""

    version: str
    state: str
    count: int


@dataclass(frozen=True)
class Span:
    """The first and last time of one day's data of one kind. The fields are those of `Change`."""

    reference: str
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Effects:
    """What the targets hold, what was made from them, and the days and reports that they reach."""

    soundings: int
    model_columns: int
    model_fields: int
    products: list[VersionCount]
    made_from: list[VersionCount]
    solutions: list[int]
    days: list[date]
    reports: int


def _by_day(session: Session, time: Any, *where: Any) -> Any:
    day = cast(func.timezone("UTC", time), Date)
    return session.execute(select(func.min(time), func.max(time)).where(*where).group_by(day)).all()


def spans_of(session: Session, targets: Targets) -> list[Span]:
    """The times at which the targets have data, as a span for each day and kind.

    One span for all would have the years between two soundings collocated again.
    """
    replaced = select(ReplacedReference.reference_profile_id).where(
        among(ReplacedReference.file_id, targets.files)
    )
    found = [
        ("ecmwf", _by_day(session, ModelFields.time, targets.field_rows)),
        ("radiosonde", _by_day(session, SoundingPart.time, among(SoundingPart.file_id, targets.files))),
        ("occultation", _by_day(session, Product.time, targets.products, Product.kind == "profile")),
    ]
    for reference in ("radiosonde", "ecmwf"):
        for rows in (targets.reference_rows, ReferenceRow.id.in_(replaced)):
            found.append(
                (reference, _by_day(session, ReferenceRow.time, rows, ReferenceRow.reference == reference))
            )
    # The surface geopotential serves model levels at every time.
    hybrid = select(ModelFields.grid).filter_by(level_type="hybrid").correlate(None)
    ground = select(ModelFields.id).where(
        targets.field_rows, ModelFields.has_ground, ModelFields.grid.in_(hybrid)
    )
    if session.scalar(ground.limit(1)):
        found.append(("ecmwf", [ALWAYS]))
    return [Span(reference, start, end) for reference, days in found for start, end in days]


def _days_reached(session: Session, spans: list[Span]) -> list[date]:
    limits = MatchLimits.from_environment()
    ranges = []
    for span in spans:
        reach = timedelta(seconds=limits.seconds(span.reference) + SAME_EVENT_SECONDS)
        ranges.append(((span.start - reach).date(), (span.end + reach).date()))
    if not ranges:
        return []
    within = Day.day.between(min(first for first, _ in ranges), max(last for _, last in ranges))
    days = session.scalars(select(Day.day).where(within).order_by(Day.day))
    return [day for day in days if any(first <= day <= last for first, last in ranges)]


def _by_version(session: Session, *where: Any) -> list[VersionCount]:
    query = select(Version.name, Version.state, func.count(distinct(Product.occultation_id))).join(Product)
    return [
        VersionCount(*row)
        for row in session.execute(query.where(*where).group_by(Version.id).order_by(Version.name))
    ]


def _made_from(session: Session, targets: Targets) -> Any:
    """A query for the products, current or replaced, whose provenance names one of the targets."""
    inputs = select(Product.id).where(targets.products).correlate(None)
    orbits = select(GnssRow.id).where(among(GnssRow.file_id, targets.files))
    has_background = ProductInput.background_files.is_not(None)
    queries: list[Select[Any]] = [
        select(ProductInput.product_id).where(ProductInput.input_id.in_(inputs)),
        select(ProductInput.product_id).where(ProductInput.raw_id.in_(inputs)),
        select(GnssInput.product_id).where(GnssInput.gnss_id.in_(orbits)),
        select(ProductInput.product_id).where(
            has_background, ProductInput.background_files.overlap(targets.files)
        ),
    ]
    # A product records its model's files, and not which of their times it used.
    fields = session.execute(
        select(ModelFields.file_id, ModelFields.time).where(among(ModelFields.id, targets.fields))
    ).all()
    reach = timedelta(seconds=MatchLimits.from_environment().seconds("ecmwf"))
    near = or_(
        false(), *(Product.time.between(time - reach, time + reach) for time in {row.time for row in fields})
    )
    used = ProductInput.background_files.overlap([row.file_id for row in fields])
    nearby = select(Product.id).join(ProductInput, ProductInput.product_id == Product.id)
    return union(*queries, nearby.where(has_background, used, near).correlate(None))


def effects_of(session: Session, targets: Targets) -> Effects:
    """Count what the targets hold and what depends on them. Nothing is changed."""

    def count(table: Any, *where: Any) -> int:
        return session.scalars(select(func.count()).select_from(table).where(*where)).one()

    solutions = select(SolutionFile.solution_id).where(among(SolutionFile.file_id, targets.files)).distinct()
    soundings = union(
        select(ReferenceRow.name, ReferenceRow.time, ReferenceRow.format).where(
            targets.reference_rows, ReferenceRow.reference == "radiosonde"
        ),
        select(SoundingPart.name, SoundingPart.time, SoundingPart.format).where(
            among(SoundingPart.file_id, targets.files)
        ),
    )
    days = _days_reached(session, spans_of(session, targets))
    return Effects(
        soundings=count(soundings.subquery()),
        model_columns=count(ReferenceRow, targets.reference_rows, ReferenceRow.reference == "ecmwf"),
        model_fields=count(ModelFields, targets.field_rows),
        products=_by_version(session, targets.products),
        made_from=_by_version(session, Product.id.in_(_made_from(session, targets))),
        solutions=sorted(session.scalars(solutions)),
        days=days,
        reports=count(Report, Report.day.in_(days)),
    )
