"""The rows that match a search, in order and in bounded memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from archive.catalogue.models import Product
from archive.search.conditions import CELL, Condition, conditions, narrow_cells
from archive.search.filters import Filters
from archive.search.lanes import lanes_of, stretches
from archive.search.order import BY_TIME, Order, Position

_BLOCK = 5000


@dataclass(frozen=True)
class Scan:
    session: Session
    filters: Filters
    order: Order = BY_TIME
    after: Position | None = None

    @cached_property
    def where(self) -> list[Condition]:
        return conditions(self.session, self.filters)

    def rows(self, limit: int | None, *columns: Any) -> Iterator[Any]:
        """Each has its position, as `key` and `id`, and then the columns."""
        order = self.order
        query = select(order.key.label("key"), Product.id, *columns).where(*self.where)
        query = query.order_by(*order.directed(order.key, Product.id))
        ways = lanes_of(self.session, self.filters) if order.name == "time" else []
        if not ways:
            narrowed = [CELL.in_(cells) for cells in narrow_cells(self.filters)]
            query = query.where(*narrowed, *([order.after(self.after)] if self.after else [])).limit(limit)
            streamed = {} if limit is not None and limit <= _BLOCK else {"yield_per": _BLOCK}
            yield from self.session.execute(query, execution_options=streamed)
            return
        # Only about a fifth of the candidates in a circle's cells lie in the circle.
        size = min(limit or _BLOCK, _BLOCK) * (8 if self.filters.near or self.filters.bbox else 2)
        for stretch in stretches(self.session, ways, self.filters, order, self.after, size):
            found = self.session.execute(query.where(stretch).limit(limit)).all()
            yield from found
            if limit is not None and not (limit := limit - len(found)):
                return
