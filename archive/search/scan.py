"""The rows that match a search, in order and in bounded memory."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.tables.products import Product
from archive.catalogue.tables.tallies import Tally
from archive.search.conditions import CELL, conditions, narrow_cells
from archive.search.filters import Filters
from archive.search.index_ranges import candidate_batches, usable_indexes
from archive.search.order import BY_TIME, Order, Position
from archive.search.seasons import month_spans
from archive.search.sorting import sorted_batches

_BLOCK = 5000


def _is_ruled_out(session: Session, filters: Filters) -> bool:
    """Say whether the tallies show that nothing matches, which no index on products could.

    Many archives hold no failed product, or only measured or only simulated ones.
    """
    if filters.saved or (filters.quality != "failed" and filters.simulated is None):
        return False
    held = select(func.sum(Tally.change)).filter_by(kind=filters.kind)
    if filters.quality != "any":
        held = held.filter_by(quality=filters.quality)
    if filters.simulated is not None:
        held = held.filter_by(simulated=filters.simulated)
    return not session.scalar(held)


@dataclass(frozen=True)
class Scan:
    """A search, to be read in order from a position onward."""

    session: Session
    filters: Filters
    order: Order = BY_TIME
    after: Position | None = None

    def _sorted(self, query: Any, limit: int) -> Iterator[Any]:
        """Yield the first matches in an order other than time. Only the foremost candidates are tested."""
        # Most occultations are in several versions, of which one is served.
        size = limit * (3 if self.filters.version is None else 1)
        batches = sorted_batches(self.session, self.filters, self.order, self.after, size)
        while limit and (candidates := next(batches, None)):
            found = self.session.execute(query.where(among(Product.id, candidates)).limit(limit)).all()
            yield from found
            limit -= len(found)

    def _by_season(self, months: set[int], limit: int | None, *columns: Any) -> Iterator[Any]:
        """Yield the matches in time order, one run of months at a time, so that no other month is read."""
        filters, descending = self.filters, self.order.descending
        held = select(func.min(Product.time), func.max(Product.time))
        first, last = self.session.execute(held.where(Product.current, Product.kind == filters.kind)).one()
        if first is None:
            return
        start, end = filters.span
        first, last = max(first, start or first), min(last, end or last)
        if self.after:
            first, last = (
                (first, min(last, self.after[0])) if descending else (max(first, self.after[0]), last)
            )
        spans = month_spans(months, first, last) if first <= last else []
        for start, end in reversed(spans) if descending else spans:
            part = replace(filters, start=start, end=end, month=None, season=None)
            for row in replace(self, filters=part).rows(limit, *columns):
                yield row
                limit = None if limit is None else limit - 1
            if limit == 0:
                return

    def rows(self, limit: int | None, *columns: Any) -> Iterator[Any]:
        """Yield up to `limit` matches. Each row has its position, as `key` and `id`, and then the columns."""
        order = self.order
        foremost = order.name != "time" and limit is not None and limit <= _BLOCK
        indexes = usable_indexes(self.session, self.filters) if order.name == "time" else []
        where = conditions(self.session, self.filters, by_number=foremost or bool(indexes))
        if _is_ruled_out(self.session, self.filters):
            return
        months = self.filters.months
        if months and order.name == "time" and not (self.filters.saved or self.filters.id):
            yield from self._by_season(months, limit, *columns)
            return
        query = select(order.key.label("key"), Product.id, *columns).where(*where)
        query = query.order_by(*order.directed(order.key, Product.id))
        if foremost and limit is not None:
            yield from self._sorted(query, limit)
            return
        if not indexes:
            narrowed = [CELL.in_(cells) for cells in narrow_cells(self.filters)]
            query = query.where(*narrowed).limit(limit)
            if self.after:
                query = query.where(order.after(self.after))
            streamed = {} if limit is not None and limit <= _BLOCK else {"yield_per": _BLOCK}
            yield from self.session.execute(query, execution_options=streamed)
            return
        # Only about a fifth of the candidates in a circle's cells lie in the circle.
        size = min(limit or _BLOCK, _BLOCK) * (12 if self.filters.radius is not None else 4)
        tested = matched = 0
        for candidates in candidate_batches(self.session, indexes, self.filters, order, self.after, size):
            while candidates:
                # Each may cost a read from disk, so take only what should fill the page at the rate so far.
                wanted = _BLOCK if limit is None else limit - matched
                step = min(int(1.4 * wanted * (tested + 1) / (matched + 1)) + 10, _BLOCK)
                chosen = candidates[:step]
                candidates = candidates[step:]
                found = self.session.execute(query.where(among(Product.id, chosen)).limit(wanted)).all()
                yield from found
                tested += len(chosen)
                matched += len(found)
                if matched == limit:
                    return
