"""The order of results, and positions in it. Ties go by product number, and missing values come last."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import Double, cast, func, literal, tuple_

from archive.catalogue.tables.products import Product
from archive.search.conditions import Condition, haversine
from archive.search.filters import SORTS, Filters
from processing.core.errors import UsageError
from processing.core.text import printable, suggestion

# The sorted value and the product's number.
Position = tuple[Any, int]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_NUMBER = r"-?(?:inf|[0-9]{1,20}(?:\.[0-9]{1,25})?(?:e-?[0-9]{1,3})?)"


@dataclass(frozen=True)
class Order:
    """The order of a search's results: one of `SORTS`, and the point `near` if that is distance."""

    name: str = "time"
    descending: bool = False
    near: tuple[float, float] | None = None

    @property
    def column(self) -> Any:
        """The column that is sorted, in any order but by distance."""
        return getattr(Product, self.name.replace("-", "_"))

    @property
    def key(self) -> Any:
        """The SQL expression that is sorted. A missing value is the infinity that comes last."""
        if self.name == "time":
            return Product.time
        value = haversine(*self.near) if self.near else self.column
        return func.coalesce(cast(value, Double), -math.inf if self.descending else math.inf)

    def directed(self, *columns: Any) -> list[Any]:
        """Give these columns this order's direction, for ORDER BY."""
        return [column.desc() if self.descending else column for column in columns]

    def beyond(self, first: Any, second: Any) -> Condition:
        """SQL condition: `first` comes after `second` in this order's direction."""
        return first < second if self.descending else first > second

    def after(self, position: Position) -> Condition:
        """SQL condition: a product comes after this position."""
        return self.beyond(tuple_(self.key, Product.id), as_row(position))

    def cursor(self, position: Position) -> str:
        """Write a position as the text of the parameter `after`."""
        value, number = position
        if self.name == "time":
            return f"{(value - _EPOCH) // _MICROSECOND}_{number}"
        return f"{self.name}_{value!r}_{number}".replace("+", "")

    def position(self, cursor: str | None) -> Position | None:
        """Read the position that `cursor` wrote. Raises `UsageError`."""
        if cursor is None:
            return None
        value = "([0-9]{1,17})" if self.name == "time" else f"{self.name}_({_NUMBER})"
        match = re.fullmatch(value + "_([0-9]{1,18})", cursor)
        if match is None:
            raise UsageError("after: not a position in this search; follow the link to the next page")
        key = _EPOCH + int(match[1]) * _MICROSECOND if self.name == "time" else float(match[1])
        return key, int(match[2])


BY_TIME = Order()


def as_row(position: Position) -> Any:
    """Turn a position into an SQL row value."""
    return tuple_(literal(position[0]), literal(position[1], Product.id.type))


def parse_order(text: str | None, filters: Filters) -> Order:
    """Parse a name from `SORTS`, with a minus in front for the largest first. Raises `UsageError`."""
    word = (text or "time").strip().lower().replace("_", "-")
    name = word.removeprefix("-")
    if name not in SORTS:
        raise UsageError(f"sort '{printable(word, 40)}': unknown value. {suggestion(name, SORTS)}")
    if name == "distance" and filters.near is None:
        raise UsageError("sort 'distance' needs near and radius-km")
    return Order(name, descending=word != name, near=filters.near if name == "distance" else None)
