"""Walk a search in time order without reading the years in which nothing matches.

An index on (key, kind, time, id) holds one range, in time order, for each cell, mission, receiver,
transmitter, version or band of S4. Left to itself PostgreSQL either sorts all of a search's ranges or filters
the whole archive by time, and both grow with the archive. So each step takes a few candidates from the front
of each range, by whichever index gets furthest in time with them, and tests only those against the filters.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ARRAY, Integer, Select, func, literal, literal_column, select, true, tuple_
from sqlalchemy.orm import Session

from archive.catalogue.tables.products import S4_BAND, Product
from archive.catalogue.versions import ALL_VERSIONS, named_version
from archive.search.conditions import CELL, area_conditions, narrow_cells
from archive.search.filters import Filters
from archive.search.order import Order, Position, as_row
from archive.search.satellite_choice import distinct_values, satellite_choices

_EARLIEST = datetime(1, 1, 2, tzinfo=UTC)
_LATEST = datetime(9999, 1, 1, tzinfo=UTC)
# The last batch is read in vain beyond the last match, so it must not be much larger than a page needs.
_MOST_CANDIDATES = 20_000
_S4_BAND = literal_column(S4_BAND, Integer)


@dataclass(frozen=True)
class IndexRanges:
    """The ranges of one index that hold a search's matches: one for each of `keys` in `column`."""

    column: Any
    keys: Sequence[Any]

    def front(self, kind: str, order: Order, position: Position, candidates: int, last: bool) -> Select[Any]:
        """SQL query: each range's share of the candidates after a position, or only the `last` of each."""
        share = candidates // max(len(self.keys), 1) + 1
        # The densest range ends the batch first, so read four standard deviations more from each.
        share += 4 * math.isqrt(share)
        key = (
            func.unnest(literal(list(self.keys), ARRAY(self.column.type)))
            .table_valued("key")
            .render_derived()
        )
        columns = self.column.label("key"), Product.kind, Product.time, Product.id
        # No equality here, so that only this index gives the order.
        onward = order.beyond(tuple_(*columns), tuple_(key.c.key, literal(kind), *as_row(position).clauses))
        # The index on place holds these too, so that most of a cell is refused without reading the table.
        place = (Product.latitude, Product.longitude) if self.column is CELL else ()
        rows = select(*columns, *place).where(Product.current, onward).order_by(*order.directed(*columns))
        if self.column is _S4_BAND:
            # That index leaves out the other products.
            rows = rows.where(Product.s4.is_not(None))
        found = (rows.offset(share - 1).limit(1) if last else rows.limit(share)).correlate(key).lateral()
        own = found.c.key == key.c.key, found.c.kind == kind
        return select(found).select_from(key).join(found, true()).where(*own)


def _transmitters(session: Session, letters: Sequence[str]) -> list[str]:
    """List the archive's transmitters of these constellations."""
    return [name for name in distinct_values(session, Product.transmitter) if name[0] in letters]


def _s4_bands(filters: Filters) -> range | None:
    """List the values of `S4_BAND` that a search's limits on S4 allow; None if it has no such limit."""
    if filters.min_s4 is None and filters.max_s4 is None:
        return None
    limits = filters.min_s4 or 0.0, math.inf if filters.max_s4 is None else filters.max_s4
    first, last = (int(16 * min(limit, 2.0)) + 1 for limit in limits)
    return range(first, last + 1)


def usable_indexes(session: Session, filters: Filters) -> list[IndexRanges]:
    """Find the indexes that can serve a search. The ranges of any one of them hold every match."""
    if filters.saved or filters.id:
        return []
    named = None if filters.version == ALL_VERSIONS else filters.version
    letters = filters.constellation
    options: list[tuple[Any, Any]] = [
        *((CELL, cells) for cells in narrow_cells(filters)),
        *(choice.index_keys for choice in satellite_choices(filters)),
        (Product.transmitter, filters.transmitter or (letters and _transmitters(session, letters))),
        (Product.version_id, [named_version(session, named).id] if named else None),
        (_S4_BAND, _s4_bands(filters)),
    ]
    return [IndexRanges(column, sorted(set(keys))) for column, keys in options if keys is not None]


def candidate_batches(
    session: Session,
    indexes: Sequence[IndexRanges],
    filters: Filters,
    order: Order,
    after: Position | None,
    size: int,
) -> Iterator[list[int]]:
    """Yield the numbers of the products that may match, in time order, in batches that grow from `size`."""
    assert filters.kind is not None
    earliest, latest = filters.span
    bounds = [(earliest or _EARLIEST, 0), (latest or _LATEST, 2**63 - 1)]
    position, end = bounds[::-1] if order.descending else bounds
    further, nearer = (min, max) if order.descending else (max, min)
    position = further(position, after or position)
    while position != end and nearer(position, end) == position:
        # An index has given every candidate up to where the first of its ranges uses up its share.
        reaches = []
        for ranges in indexes:
            lasts = session.execute(ranges.front(filters.kind, order, position, size, last=True))
            reaches.append(nearer([end, *((row.time, row.id) for row in lasts)]))
        reach = further(reaches)
        best = indexes[reaches.index(reach)]
        front = best.front(filters.kind, order, position, size, last=False).subquery()
        within = [~order.beyond(tuple_(front.c.time, front.c.id), as_row(reach))]
        if best.column is CELL:
            within += area_conditions(filters, front.c)
        numbers = select(front.c.id).where(*within).order_by(*order.directed(front.c.time, front.c.id))
        yield session.scalars(select(func.array(numbers.scalar_subquery()))).one()
        position = reach
        size = min(4 * size, _MOST_CANDIDATES)
