"""The foremost candidates of a search in an order other than time.

Each sortable column has an index. Distance has none, so the nearest are sought in widening circles.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import Select, any_, func, select, tuple_
from sqlalchemy.orm import Session

from archive.catalogue.tables.products import Product
from archive.catalogue.versions import ALL_VERSIONS
from archive.search.conditions import CELL, Condition, area_conditions, conditions, narrow_cells
from archive.search.filters import Filters
from archive.search.order import Order, Position, as_row
from processing.geodesy.sphere import MEAN_RADIUS

_MOST_CANDIDATES = 50_000
# In a larger area, walking a column's index finds a page sooner than sorting all that the area holds.
_MOST_SORTED_CELLS = 12
# Metres.
_CIRCLES = (150e3, 500e3, 1500e3)


def _from_place_index(filters: Filters, cells: Sequence[int]) -> Condition:
    """SQL condition: a product is in the search's area and time, as the index on these cells alone shows."""
    if filters.kind is None or filters.saved or filters.id:
        return CELL.in_(cells)
    inside = select(Product.id).where(CELL.in_(cells), Product.kind == filters.kind, Product.current)
    start, end = filters.span
    if start:
        inside = inside.where(Product.time >= start)
    if end:
        inside = inside.where(Product.time <= end)
    inside = inside.where(*area_conditions(filters)).correlate(None)
    return Product.id == any_(func.array(inside.scalar_subquery()))


def _by_column(
    query: Select[Any], filters: Filters, order: Order, after: Position | None
) -> list[Select[Any]]:
    """Queries that give a query's rows after a position in a column's order, when they are read in turn."""
    small = [cells for cells in narrow_cells(filters) if len(cells) <= _MOST_SORTED_CELLS]
    query = query.where(*(_from_place_index(filters, cells) for cells in small))
    # The index cannot put missing values last in both directions, so they are a part of their own.
    column = order.column
    query = query.order_by(*order.directed(column, Product.id))
    known, missing = query.where(column.is_not(None)), query.where(column.is_(None))
    if after is None:
        return [known, missing]
    if after[0] == (-math.inf if order.descending else math.inf):
        return [missing.where(order.beyond(Product.id, after[1]))]
    return [known.where(order.beyond(tuple_(column, Product.id), as_row(after))), missing]


def _by_distance(
    query: Select[Any], filters: Filters, order: Order, after: Position | None
) -> Iterator[Select[Any]]:
    """Yield queries that give a query's rows after a position by distance, a ring at a time."""
    assert filters.radius is not None
    query = query.order_by(*order.directed(order.key, Product.id))
    if after:
        query = query.where(order.after(after))

    def within(circle: Filters) -> Select[Any]:
        return query.where(*(_from_place_index(circle, cells) for cells in narrow_cells(circle)))

    for radius in () if order.descending else _CIRCLES:
        edge = math.sin(radius / MEAN_RADIUS / 2) ** 2
        if radius < filters.radius and not (after and after[0] > edge):
            yield within(replace(filters, radius=radius)).where(order.key <= edge)
            query = query.where(order.key > edge)
    yield within(filters)


def sorted_batches(
    session: Session, filters: Filters, order: Order, after: Position | None, size: int
) -> Iterator[Sequence[int]]:
    """Yield the numbers of the products that may match, in order, in batches that grow from `size`.

    They pass every filter, but another version may have a better claim on their occultation.
    """
    where = conditions(session, replace(filters, version=filters.version or ALL_VERSIONS))
    query = select(order.key, Product.id).where(*where)
    parts = _by_distance if order.near else _by_column
    while True:
        rows: list[Any] = []
        for part in parts(query, filters, order, after):
            rows += session.execute(part.limit(size - len(rows)))
            if len(rows) == size:
                break
        if rows:
            yield [number for _, number in rows]
        if len(rows) < size:
            return
        after = rows[-1][0], rows[-1][1]
        size = min(4 * size, _MOST_CANDIDATES)
