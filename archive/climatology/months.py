"""The months in which a search may find profiles, each with a stamp of all that its statistics depend on.

No product is read for a stamp. Every change to current products adds a tally with a new id. A day's row is
written whenever it is marked for collocation or collocated, and until then the cause has a row in `changes`.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from sqlalchemy import Date, Text, cast, func, literal_column, select
from sqlalchemy.dialects.postgresql import aggregate_order_by
from sqlalchemy.orm import Session

from archive.catalogue.precedence import precedence
from archive.catalogue.references import is_usable
from archive.catalogue.tables.products import Product, Version
from archive.catalogue.tables.tallies import Tally
from archive.catalogue.tables.validation import Change, Day, ModelFields
from archive.catalogue.versions import ALL_VERSIONS, named_version
from archive.collocation.limits import MatchLimits
from archive.collocation.subjects import digest
from archive.search.conditions import conditions
from archive.search.filters import Filters
from processing.climatology.cells import months_later

# Raise it when the statistics or the model's mean are computed differently, so that both are made again.
_METHOD = 1
# The owner of the statistics of each occultation's preferred version.
PREFERRED = 0
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Month:
    """A month of a search."""

    first: date
    # No fewer than the search finds.
    most_profiles: int
    # The version that all its profiles are of, or `PREFERRED`.
    owner: int
    stamp: str
    # Of its model fields alone; empty if it has none.
    model_stamp: str

    @property
    def end(self) -> date:
        """The first day of the next month."""
        return months_later(self.first, 1)

    @property
    def span(self) -> tuple[datetime, datetime]:
        """The first and the last moment."""
        first, end = (datetime.combine(day, time(), UTC) for day in (self.first, self.end))
        return first, end - timedelta(microseconds=1)


def _day_of(column: Any) -> Any:
    return cast(func.timezone("UTC", column), Date)


def _ids(column: Any) -> Any:
    """SQL aggregate: a group's ids as text."""
    return func.string_agg(cast(column, Text), aggregate_order_by(literal_column("' '"), column))


def _near(rows: Sequence[Any], month: date, margin: timedelta = _DAY) -> Sequence[Any]:
    """The rows of a month and of its margins, among rows that are sorted by a day in their first column."""
    ends = month - margin, months_later(month, 1) + margin
    first, end = (bisect_left(rows, day, key=lambda row: row[0]) for day in ends)
    return rows[first:end]


def _tallies(session: Session, filters: Filters, kind: str, first: date, last: date) -> Sequence[Any]:
    """Rows of day, version, number of products and the tallies' ids, for the versions that a search sees."""
    query = select(Tally.day, Tally.version_id, func.sum(Tally.change).label("number"), _ids(Tally.id))
    # From the day before the first month to the day after the last, since an occultation can span midnight.
    query = query.where(Tally.kind == kind, Tally.day >= cast(first.replace(day=1), Date) - 1)
    query = query.where(Tally.day <= cast(last.replace(day=1), Date) + 31)
    if filters.version not in (None, ALL_VERSIONS):
        query = query.where(Tally.version_id == named_version(session, filters.version or "").id)
    keys = Tally.day, Tally.version_id
    return session.execute(query.group_by(*keys).order_by(*keys)).all()


def _model_stamps(session: Session, months: Sequence[date]) -> dict[date, str]:
    """Stamp the usable model fields of each month that has any within reach."""
    limits = MatchLimits.from_environment()
    reach = timedelta(days=math.ceil(limits.seconds("ecmwf") / 86400))
    day = _day_of(ModelFields.time).label("day")
    span = months[0] - reach, months_later(months[-1], 1) + reach
    first, last = (datetime.combine(each, time(), UTC) for each in span)
    within = ModelFields.time.between(first, last)
    query = select(day, _ids(ModelFields.id)).where(within, is_usable(ModelFields))
    if not (fields := session.execute(query.group_by(day).order_by(day)).all()):
        return {}
    # The surface geopotential of any time serves every month.
    grounds = select(func.min(ModelFields.id)).where(ModelFields.has_ground, is_usable(ModelFields))
    basis = _METHOD, limits.model_hours, limits.model_gap_hours
    ground = sorted(session.scalars(grounds.group_by(ModelFields.grid)))
    return {month: digest(basis, ground, own) for month in months if (own := _near(fields, month, reach))}


def _collocation_stamps(session: Session, months: Sequence[date]) -> dict[date, str]:
    """Stamp the collocations of each month."""
    first, last = months[0] - _DAY, months_later(months[-1], 1)
    query: Any = select(Day.day, Day.revision, literal_column("days.xmin::text"))
    days = session.execute(query.where(Day.day.between(first, last)).order_by(Day.day)).all()
    ends = _day_of(Change.start).label("first"), _day_of(Change.end).label("last")
    changes = session.execute(select(*ends, func.count(), func.sum(Change.id)).group_by(*ends)).all()
    stamps = {}
    for month in months:
        start, end = month - _DAY, months_later(month, 1)
        pending = sorted(tuple(row) for row in changes if row.first <= end and row.last >= start)
        stamps[month] = digest(_near(days, month), pending)
    return stamps


def months_of(session: Session, filters: Filters, kind: str) -> list[Month]:
    """List in order the months in which a search may find something. The session must be a snapshot."""
    start, end = filters.span
    first = start.astimezone(UTC).date() if start else date.min
    last = end.astimezone(UTC).date() if end else date.max
    tallies = _tallies(session, filters, kind, first, last)
    daily: Any = [(row.day, row.number) for row in tallies if row.number and first <= row.day <= last]
    if filters.saved:
        # Its products need not be current, and so need not be tallied.
        day = _day_of(Product.time).label("day")
        daily = session.execute(select(day, func.count()).where(*conditions(session, filters)).group_by(day))
    counts: dict[date, int] = {}
    for each, number in daily:
        month = each.replace(day=1)
        counts[month] = counts.get(month, 0) + int(number)
    if not (months := sorted(each for each in counts if each.month in (filters.months or range(1, 13)))):
        return []

    models, collocations = _model_stamps(session, months), _collocation_stamps(session, months)
    order = precedence(session)
    withdrawn = set(session.scalars(select(Version.id).filter_by(state="withdrawn")))
    found = []
    for month in months:
        own = _near(tallies, month)
        versions = sorted({row.version_id for row in own})
        # A version without a rival is the preferred one, so one kept month serves both searches.
        alone = len(versions) == 1 and (filters.version is not None or versions[0] not in withdrawn)
        ranks = [] if alone else [(order.by_state.get(each), order.by_release.get(each)) for each in versions]
        stamp = digest(_METHOD, own, ranks, collocations[month], models.get(month))
        found.append(
            Month(month, counts[month], versions[0] if alone else PREFERRED, stamp, models.get(month, ""))
        )
    return found
