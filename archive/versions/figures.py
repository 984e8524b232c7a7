"""The figures that describe a version, kept by UTC day so that a page need not count millions of products.

Triggers mark the days that a change can affect, in the change's own transaction. A reader takes the stored
figures of the other days and counts the marked ones itself, so its answer is exact. Processing runs
and the nightly run count the marked days and store the result, which only makes reading faster.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

from psycopg.errors import SerializationFailure
from sqlalchemy import Select, and_, delete, func, literal, or_, select
from sqlalchemy.dialects.postgresql import DATEMULTIRANGE, Range, insert
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session, aliased

from archive.catalogue.precedence import precedence
from archive.catalogue.siblings import TIME_SPREAD, index_lookups
from archive.catalogue.tables.figures import DayFigure, FigureBasis, OutdatedDays
from archive.catalogue.tables.products import Product, Version
from archive.catalogue.tables.tallies import OCCULTATIONS, Tally
from archive.catalogue.versions import kinds_made
from archive.connection import Archive
from archive.core.locks import Lock, acquire, try_acquire
from archive.retrievals.windows import time_span
from archive.search.conditions import Condition
from archive.versions import counting

# Raise it when a figure is counted differently, so that the stored ones are made again.
_METHOD = 1
# Beyond this many ranges of marked days, a reader also counts the days between the closest.
_MOST_RANGES = 20
# About so many products are counted in one transaction.
_MOST_PRODUCTS = 500_000
_DAY = timedelta(days=1)


class Days(NamedTuple):
    """The UTC days from `first` up to, but not including, `end`."""

    first: date
    end: date

    @classmethod
    def around(cls, first: datetime, last: datetime) -> "Days":
        """The days that the triggers mark for products between these times."""
        return cls(_day_of(first - TIME_SPREAD), _day_of(last + TIME_SPREAD) + _DAY)

    def hold(self, product: Any) -> Condition:
        """SQL condition: a product's time is in these days."""
        first, end = (datetime.combine(day, time(), UTC) for day in self)
        return and_(product.time >= first, product.time < end)


ALL_DAYS = Days(date(1, 1, 2), date(9999, 1, 1))


class Figure(NamedTuple):
    """One way of counting products: its key in `DayFigure`, and a function that builds its query.

    A query can take longer to build than the stored figures take to read, so it is built only if needed.
    """

    version_id: int
    name: str
    query: Callable[[], Select[Any]]
    # The product whose time gives the day.
    dated: Any = Product


def _day_of(moment: datetime) -> date:
    return moment.astimezone(UTC).date()


def software(version: Version) -> Figure:
    """The figure of a version's products by centre and release."""
    return Figure(version.id, "software", lambda: counting.software(version.id))


def inputs(version: Version) -> Figure:
    """The figure of a version's judged products by the version and kind of their input."""
    judged = Product.kind.in_(counting.JUDGED)
    return Figure(version.id, "inputs", lambda: counting.inputs(version.id).where(judged))


def gnss(version: Version) -> Figure:
    """The figure of a version's products by their orbits and clocks."""
    return Figure(version.id, "gnss", lambda: counting.gnss(version.id))


def verdicts(version: Version) -> Figure:
    """The figure of a version's products by mission and verdict."""
    return Figure(version.id, "verdicts", lambda: counting.verdicts(version))


def stale(session: Session, version: Version, kind: str) -> Figure:
    """The figure of a version's products of one kind that have a better input."""
    made = aliased(Product)
    return Figure(version.id, f"stale {kind}", lambda: counting.stale(session, made, version.id, kind), made)


def available(session: Session, kind: str) -> Figure:
    """The figure of the occultations, by mission, from which a product of this kind could be made."""
    return Figure(0, f"available {kind}", lambda: counting.available(session, kind))


def _basis(session: Session) -> str:
    """What decides the best input of every day at once, and so cannot be left to the marks."""
    withdrawn = session.scalars(select(Version.id).filter_by(state="withdrawn").order_by(Version.id)).all()
    return repr((_METHOD, list(withdrawn), sorted(precedence(session).by_release.items())))


def _as_sql(ranges: Sequence[Days]) -> Any:
    return literal([Range(*days) for days in ranges], DATEMULTIRANGE).cast(DATEMULTIRANGE)


def _marked(session: Session, within: Days) -> list[Days]:
    """The ranges of marked days within some days, in order."""
    marked = func.range_agg(OutdatedDays.days).op("*", return_type=DATEMULTIRANGE)(_as_sql([within]))
    return [Days(each.lower, each.upper) for each in session.scalar(select(marked)) or ()]


def _outdated(session: Session, within: Days) -> list[Days]:
    """A few ranges that cover every day, within some days, whose stored figures may not hold."""
    if session.scalar(select(FigureBasis.basis)) != _basis(session):
        return [within]
    ranges = _marked(session, within)
    if len(ranges) <= _MOST_RANGES:
        return ranges
    after_gaps = sorted(range(1, len(ranges)), key=lambda index: ranges[index - 1].end - ranges[index].first)
    starts = [0, *sorted(after_gaps[: _MOST_RANGES - 1])]
    ends = [*starts[1:], len(ranges)]
    return [Days(ranges[start].first, ranges[end - 1].end) for start, end in zip(starts, ends, strict=True)]


def _count(session: Session, figure: Figure, ranges: Sequence[Days]) -> Sequence[Any]:
    return session.execute(figure.query().where(or_(*(days.hold(figure.dated) for days in ranges)))).all()


def products_to_count(session: Session) -> int:
    """Count the products of the days that an exact reader would have to count itself."""
    if not (ranges := _outdated(session, ALL_DAYS)):
        return 0
    marked = Tally.kind != OCCULTATIONS, Tally.day.op("<@")(_as_sql(ranges))
    return int(session.scalar(select(func.sum(Tally.change)).where(*marked)) or 0)


class FigureReader:
    """The figures of some days: `exact`, or else as they were last stored. The session must be a snapshot."""

    def __init__(self, session: Session, days: Days = ALL_DAYS, exact: bool = True) -> None:
        self.session = session
        self.days = days
        self.outdated = _outdated(session, days) if exact else []

    def _stored(self, figure: Figure, *keys: Any) -> Sequence[Any]:
        query = select(*keys, func.sum(DayFigure.number)).group_by(*keys)
        query = query.filter_by(version_id=figure.version_id, figure=figure.name).where(
            DayFigure.day >= self.days.first,
            DayFigure.day < self.days.end,
            *(or_(DayFigure.day < days.first, DayFigure.day >= days.end) for days in self.outdated),
        )
        return self.session.execute(query).all()

    def _counted(self, figure: Figure) -> Sequence[Any]:
        if not self.outdated:
            return []
        if self.outdated == [ALL_DAYS]:
            return self.session.execute(figure.query()).all()
        with index_lookups(self.session):
            return _count(self.session, figure, self.outdated)

    def by_day(self, figure: Figure) -> list[tuple[Any, ...]]:
        """A figure's rows of day, labels and count, in no order."""
        stored = self._stored(figure, DayFigure.day, DayFigure.labels)
        rows = [(day, *labels, int(count)) for day, labels, count in stored]
        return rows + [tuple(row) for row in self._counted(figure)]

    def total(self, figure: Figure) -> Counter[tuple[Any, ...]]:
        """A figure's counts over all the days, by their labels."""
        stored = self._stored(figure, DayFigure.labels)
        return summed(self._counted(figure)) + Counter({tuple(labels): int(n) for labels, n in stored})


def summed(rows: Sequence[Any]) -> Counter[tuple[Any, ...]]:
    """Add up rows of day, labels and count by their labels."""
    counts: Counter[tuple[Any, ...]] = Counter()
    for _, *labels, count in rows:
        counts[tuple(labels)] += count
    return counts


def _figures_in(session: Session, days: Days) -> list[Figure]:
    """Every figure that can have a count in these days."""
    figures = [available(session, kind) for kind in counting.JUDGED]
    for version in session.scalars(select(Version)).all():
        if time_span(session, Product.version_id == version.id, days.hold(Product)):
            figures += [software(version), verdicts(version)]
            if version.recipe is not None:
                figures += [inputs(version), gnss(version)]
                figures += [stale(session, version, kind) for kind in kinds_made(version)]
    return figures


def _end_of_step(session: Session, days: Days) -> date:
    """The day after those of the first `_MOST_PRODUCTS` products in some days, or else the days' end."""
    so_far = func.sum(func.sum(Tally.change)).over(order_by=Tally.day).label("so_far")
    daily = select(Tally.day, so_far).where(
        Tally.kind != OCCULTATIONS, Tally.day >= days.first, Tally.day < days.end
    )
    counts = daily.group_by(Tally.day).subquery()
    last = session.scalar(select(func.min(counts.c.day)).where(counts.c.so_far >= _MOST_PRODUCTS))
    return last + _DAY if last else days.end


def _store_next(session: Session, within: Days) -> date | None:
    """Count and store the first marked days within some days. Returns the day to go on from, if any."""
    if session.scalar(select(FigureBasis.basis)) != (basis := _basis(session)):
        stating = insert(FigureBasis).values(id=1, basis=basis)
        session.execute(stating.on_conflict_do_update(index_elements=["id"], set_={"basis": basis}))
        session.execute(insert(OutdatedDays).values(days=_as_sql([ALL_DAYS])))
    if not (marked := _marked(session, within)):
        return None
    end = _end_of_step(session, Days(marked[0].first, marked[:_MOST_RANGES][-1].end))
    ranges = [Days(days.first, min(days.end, end)) for days in marked if days.first < end]

    # Marks that this snapshot cannot see stay, and keep their days outdated.
    taken = delete(OutdatedDays).returning(OutdatedDays.days).cte()
    left = func.range_agg(taken.c.days).op("-")(_as_sql(ranges))
    session.execute(insert(OutdatedDays).from_select(["days"], select(left).having(~func.isempty(left))))
    old = or_(*(and_(DayFigure.day >= days.first, DayFigure.day < days.end) for days in ranges))
    session.execute(delete(DayFigure).where(old), execution_options={"synchronize_session": False})
    with index_lookups(session):
        rows = [
            {
                "version_id": each.version_id,
                "figure": each.name,
                "day": day,
                "labels": labels,
                "number": count,
            }
            for each in _figures_in(session, Days(ranges[0].first, ranges[-1].end))
            for day, *labels, count in _count(session, each, ranges)
        ]
    if rows:
        session.connection().execute(insert(DayFigure), rows)
    return end if end < marked[-1].end else None


def store_figures(
    archive: Archive, days: Days = ALL_DAYS, wait: bool = True, check: Callable[[], None] = lambda: None
) -> None:
    """Count and store the figures of the marked days, in transactions of bounded size.

    It holds up no writer. Without `wait`, it leaves the rest undone if another command is doing the same.
    `check` is called before each transaction, and may raise to end it.
    """
    first: date | None = days.first
    while first is not None:
        check()
        try:
            with archive.transaction() as session:
                session.connection(execution_options={"isolation_level": "REPEATABLE READ"})
                if wait:
                    acquire(session, Lock.TALLIES)
                elif not try_acquire(session, Lock.TALLIES):
                    return
                following = _store_next(session, Days(first, days.end))
            first = following
        except OperationalError as error:
            # The lock's last holder has changed the marks since this snapshot, which precedes the lock.
            if not isinstance(error.orig, SerializationFailure):
                raise
