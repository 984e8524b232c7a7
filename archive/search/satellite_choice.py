"""What the names in the filters `mission` and `receiver` select. Either filter takes both kinds of name."""

from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import ColumnElement, func, or_, select
from sqlalchemy.orm import Session

from archive.catalogue.tables.products import Product
from archive.search.filters import Filters
from processing.core.errors import UsageError
from processing.core.satellite_names import MISSIONS, USUAL_NAMES, resolve_name
from processing.core.satellites import RECEIVERS
from processing.core.text import printable, suggestion

# Each filter's column, as it is indexed.
_COLUMNS: dict[str, Any] = {
    "receiver": func.lower(Product.receiver, type_=Product.receiver.type),
    "mission": Product.mission,
}
# Satellites that are a whole mission, and have its name.
_SOLE_RECEIVERS = {receiver.name for receiver in RECEIVERS if receiver.name == receiver.mission}


@dataclass
class SatelliteChoice:
    """The products of any of some missions, or of any of some receivers. Names are in lower case."""

    missions: set[str] = field(default_factory=set)
    receivers: set[str] = field(default_factory=set)
    # The missions that those receivers belong to; None among them if one is not known.
    missions_of_receivers: set[str | None] = field(default_factory=set)

    def condition(self, product: Any) -> ColumnElement[bool]:
        """SQL condition: the product is one of these."""
        tests = (product.mission, self.missions), (func.lower(product.receiver), self.receivers)
        return or_(*(column.in_(sorted(names)) for column, names in tests if names))

    @property
    def index_keys(self) -> tuple[Any, set[Any] | None]:
        """An indexed column, and the keys whose ranges hold every match; None if they are not known."""
        if not self.missions:
            return _COLUMNS["receiver"], self.receivers
        missions = self.missions | self.missions_of_receivers
        return _COLUMNS["mission"], None if None in missions else missions


def _choice(filter_name: str, names: tuple[str, ...]) -> SatelliteChoice:
    choice = SatelliteChoice()
    for name in names:
        known = resolve_name(name)
        if filter_name == "receiver" and (not known or name in _SOLE_RECEIVERS):
            choice.receivers.add(name)
            choice.missions_of_receivers.add(name if known else None)
            continue
        if not known:
            choice.missions.add(name)
        # The name as typed counts too: a code that its reader did not know names a mission and a receiver.
        for mission, receiver in known:
            if receiver is None:
                choice.missions |= {mission, name}
            else:
                choice.receivers |= {receiver.lower(), name}
                choice.missions_of_receivers |= {mission, name}
    return choice


def satellite_choices(filters: Filters) -> list[SatelliteChoice]:
    """Resolve those of the two filters that are given. A product must meet each choice."""
    return [_choice(name, names) for name in _COLUMNS if (names := getattr(filters, name))]


def distinct_values(session: Session, column: Any) -> list[str]:
    """List the values that current products have in an indexed column, by a skip scan of its index."""
    first = select(func.min(column).label("name")).where(Product.current).cte(recursive=True)
    following = select(func.min(column)).where(Product.current, column > first.c.name)
    names = first.union_all(select(following.scalar_subquery()).where(first.c.name.is_not(None)))
    return [name for name in session.scalars(select(names.c.name)) if name]


def _is_catalogued(session: Session, column: Any, name: str) -> bool:
    # Unlike EXISTS, for which the planner may read the table, the least value takes one probe of the index.
    return session.scalar(select(func.min(column)).where(Product.current, column >= name)) == name


def ensure_known_names(session: Session, filters: Filters) -> None:
    """Raise `UsageError`, with a suggestion, for a name that is neither known nor in the archive."""
    for filter_name, column in _COLUMNS.items():
        for name in getattr(filters, filter_name) or ():
            if resolve_name(name) or _is_catalogued(session, column, name):
                continue
            other = "mission" if filter_name == "receiver" else "receiver"
            if _is_catalogued(session, _COLUMNS[other], name):
                raise UsageError(f"{filter_name} '{printable(name, 80)}': that is a {other}; use that filter")
            known = USUAL_NAMES if filter_name == "receiver" else MISSIONS
            advice = suggestion(name, known.union(distinct_values(session, column)))
            raise UsageError(
                f"{filter_name} '{printable(name, 80)}': it is neither known nor in the archive. {advice}"
            )
