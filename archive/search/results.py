"""Search results, in time order, a page at a time."""

import re
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import func, literal, select, tuple_
from sqlalchemy.orm import Session, joinedload

from archive.catalogue.models import Product
from archive.connection import Archive
from archive.search.conditions import Condition, conditions
from archive.search.filters import Filters
from processing.errors import UsageError
from processing.geodesy.time_scales import iso_time
from processing.satellites import CONSTELLATIONS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
BATCH = 500

COLUMNS = (
    *("id", "time", "latitude", "longitude", "mission", "receiver", "transmitter", "constellation"),
    *("direction", "version", "version_state", "kind", "quality", "failed_checks", "reason", "local_time"),
    *("lowest_altitude", "snr", "simulated", "product"),
)


@dataclass(frozen=True)
class Page:
    items: list[dict[str, Any]]
    # Where the next page starts; None on the last.
    cursor: str | None


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)


def describe(product: Product) -> dict[str, Any]:
    """The object that search and the API give for a product."""
    derived = {
        "id": product.occultation.name,
        "time": iso_time(product.time),
        "latitude": _rounded(product.latitude, 5),
        "longitude": _rounded(product.longitude, 5),
        "constellation": CONSTELLATIONS[product.transmitter[0]],
        "version": product.version.name,
        "version_state": product.version.state,
        "local_time": _rounded(product.local_time, 3),
        "lowest_altitude": _rounded(product.lowest_altitude, 1),
        "snr": _rounded(product.snr, 1),
        "product": product.id,
    }
    return {name: derived[name] if name in derived else getattr(product, name) for name in COLUMNS}


def _cursor(product: Product) -> str:
    return f"{(product.time - _EPOCH) // _MICROSECOND}_{product.id}"


def _after(cursor: str) -> Condition:
    match = re.fullmatch(r"([0-9]{1,17})_([0-9]{1,18})", cursor)
    if match is None:
        raise UsageError("after: not a position from this archive; follow the link to the next page")
    time = _EPOCH + int(match[1]) * _MICROSECOND
    return tuple_(Product.time, Product.id) > tuple_(literal(time), literal(int(match[2]), Product.id.type))


def fetch(
    session: Session, where: Sequence[Condition], limit: int, cursor: str | None = None, *also: Any
) -> tuple[Sequence[Product], str | None]:
    """Products after the cursor, with the relationships in `also` loaded, and the cursor for the rest."""
    loaded = [joinedload(Product.occultation, innerjoin=True), joinedload(Product.version, innerjoin=True)]
    query = select(Product).where(*where, *([_after(cursor)] if cursor else []))
    query = query.options(*loaded, *map(joinedload, also)).order_by(Product.time, Product.id)
    found = session.scalars(query.limit(limit + 1)).all()
    return found[:limit], _cursor(found[limit - 1]) if len(found) > limit else None


def batches(
    session: Session, where: Sequence[Condition], limit: int | None, *also: Any
) -> Iterator[Sequence[Product]]:
    cursor, remaining = None, limit
    while remaining is None or remaining > 0:
        found, cursor = fetch(session, where, min(remaining or BATCH, BATCH), cursor, *also)
        if found:
            yield found
        if cursor is None:
            return
        remaining = None if remaining is None else remaining - len(found)


def count_rows(session: Session, where: Sequence[Condition], at_most: int | None = None) -> int:
    rows = select(Product.id).where(*where).limit(at_most).subquery()
    return session.scalars(select(func.count()).select_from(rows)).one()


def count(archive: Archive, filters: Filters, at_most: int | None = None) -> int:
    with archive.snapshot() as session:
        return count_rows(session, conditions(session, filters), at_most)


def page(archive: Archive, filters: Filters, limit: int, cursor: str | None = None) -> Page:
    with archive.snapshot() as session:
        found, following = fetch(session, conditions(session, filters), limit, cursor)
        return Page([describe(product) for product in found], following)


def search(
    archive: Archive, filters: Filters, limit: int | None = None
) -> Generator[dict[str, Any], None, None]:
    """Every match, in bounded memory."""
    with archive.snapshot() as session:
        for batch in batches(session, conditions(session, filters), limit):
            yield from map(describe, batch)
