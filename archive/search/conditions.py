"""Filters as SQL conditions on products."""

import math
from collections.abc import Iterator
from typing import Any

from sqlalchemy import ColumnElement, Integer, and_, exists, func, or_, select, true, tuple_
from sqlalchemy.orm import Session, aliased

from archive.catalogue.cells import cells_of_box, cells_of_circle
from archive.catalogue.precedence import precedence
from archive.catalogue.siblings import unindexed
from archive.catalogue.tables.products import Occultation, Product
from archive.catalogue.tables.validation import Collocation
from archive.catalogue.tables.versions import SavedProduct, SavedQuery
from archive.catalogue.versions import ALL_VERSIONS, named_version
from archive.core.errors import NotFoundError
from archive.search.corridor import corridor_of
from archive.search.filters import Filters
from archive.search.satellite_choice import ensure_known_names, satellite_choices
from processing.core.arrays import wrap_longitude
from processing.core.quantities import STRUCTURE_HEIGHTS
from processing.core.text import printable
from processing.geodesy.sphere import MEAN_RADIUS

Condition = ColumnElement[bool]

CELL = func.place_cell(Product.latitude, Product.longitude, type_=Integer)
# A larger area holds so much of any day that the index on time serves it better.
_MOST_CELLS = 80
# Made once, since an alias takes longer to set up than a small search takes to run.
_RIVAL = aliased(Product, name="rival")


def _in_circular_range(column: Any, first: float, last: float) -> Condition:
    """SQL condition: a longitude or local time is in a range, which wraps round if `first` is the larger."""
    return column.between(first, last) if first <= last else or_(column >= first, column <= last)


def _in_box(place: Any, west: float, south: float, east: float, north: float) -> Condition:
    longitudes: Condition = true()
    if east - west < 360:
        longitudes = _in_circular_range(
            place.longitude, float(wrap_longitude(west)), float(wrap_longitude(east))
        )
    return and_(place.latitude.between(south, north), longitudes)


def haversine(latitude: float, longitude: float, place: Any = Product) -> Any:
    """SQL expression: the haversine of the angle from a point, in degrees, to each row's point.

    It grows with the distance, so it also serves to sort by that.
    """
    along = func.power(func.sind((place.latitude - latitude) / 2), 2)
    across = func.power(func.sind((place.longitude - longitude) / 2), 2)
    return along + math.cos(math.radians(latitude)) * func.cosd(place.latitude) * across


def _within(place: Any, latitude: float, longitude: float, radius: float) -> Condition:
    """SQL condition: a row is within `radius` metres of a point.

    The band of latitude spares most rows the trigonometry.
    """
    angle = min(radius / MEAN_RADIUS, math.pi)
    band = math.degrees(angle) + 1e-9
    return and_(
        place.latitude.between(latitude - band, latitude + band),
        haversine(latitude, longitude, place) <= math.sin(angle / 2) ** 2 + 1e-15,
    )


def area_conditions(filters: Filters, place: Any = Product) -> Iterator[Condition]:
    """Yield the SQL conditions of the box, circle and track, on the position and time of `place`."""
    if filters.bbox:
        yield _in_box(place, *filters.bbox)
    if filters.near and filters.radius is not None:
        yield _within(place, *filters.near, filters.radius)
    if corridor := corridor_of(filters):
        # The circle spares most rows the search among the legs.
        yield _within(place, *corridor.enclosing_circle)
        yield corridor.condition(place)


def narrow_cells(filters: Filters) -> list[list[int]]:
    """List the index cells that cover each of the box, the circle and the track, where they are few."""
    areas = [cells_of_box(*filters.bbox)] if filters.bbox else []
    if filters.near and filters.radius is not None:
        areas.append(cells_of_circle(*filters.near, filters.radius))
    if (corridor := corridor_of(filters)) and (along := corridor.cells(_MOST_CELLS)):
        areas.append(along)
    return [cells for cells in areas if len(cells) <= _MOST_CELLS]


def event_conditions(filters: Filters, product: Any = Product) -> Iterator[Condition]:
    """Yield the SQL conditions of every filter but version, kind, quality and saved query."""
    start, end = filters.span
    if start:
        yield product.time >= start
    if end:
        yield product.time <= end
    if filters.months is not None:
        yield func.date_part("month", func.timezone("UTC", product.time)).in_(sorted(filters.months))
    yield from area_conditions(filters, product)
    for choice in satellite_choices(filters):
        yield choice.condition(product)
    if filters.transmitter:
        yield product.transmitter.in_(filters.transmitter)
    if filters.constellation:
        # Unlike the first letter alone, a pattern lets the planner estimate how many match.
        yield or_(*(product.transmitter.like(f"{letter}%") for letter in filters.constellation))
    if filters.direction:
        yield product.direction == filters.direction
    if filters.local_time:
        yield _in_circular_range(product.local_time, *filters.local_time)
    if filters.reaches is not None:
        yield product.lowest_altitude <= filters.reaches
    if filters.min_snr is not None:
        yield product.snr >= filters.min_snr
    if filters.min_s4 is not None:
        yield product.s4 >= filters.min_s4
    if filters.max_s4 is not None:
        yield product.s4 <= filters.max_s4
    for name in (*STRUCTURE_HEIGHTS, "peak_altitude", "critical_frequency"):
        # A filter has its column's name without the last word: `peak` for `peak_altitude`.
        if span := getattr(filters, name.rpartition("_")[0]):
            yield getattr(product, name).between(*span)
    for name in ("super_refraction", "single_frequency"):
        if (wanted := getattr(filters, name)) is not None:
            yield func.coalesce(getattr(product, name), False) == wanted
    for reference in filters.collocated_with or ():
        yield exists().where(
            Collocation.occultation_id == product.occultation_id, Collocation.reference == reference
        )
    if filters.simulated is not None:
        yield product.simulated == filters.simulated
    if filters.id:
        named = func.lower(Occultation.name).in_([name.lower() for name in filters.id])
        yield product.occultation_id.in_(select(Occultation.id).where(named))


def saved_query(session: Session, key: str) -> SavedQuery:
    """Find a saved query by its key. Raises `NotFoundError`."""
    saved = session.get(SavedQuery, printable(key).lower())
    if saved is None:
        raise NotFoundError(f"there is no saved query '{printable(key, 80)}'")
    return saved


def is_preferred(session: Session) -> Condition:
    """SQL condition: no other version has a better claim on this product's occultation.

    The QC verdict plays no part, so a profile that the preferred version rejects is not quietly served from
    an older one.
    """
    other, order = _RIVAL, precedence(session)
    better = exists().where(
        other.occultation_id == Product.occultation_id,
        other.kind == Product.kind,
        other.current,
        other.quality != "failed",
        tuple_(*order.claim(other)) > tuple_(*order.claim(Product)),
    )
    return and_(order.not_withdrawn(Product), ~better)


def kind_of(session: Session, filters: Filters) -> str:
    """Find the kind of product that a search gives."""
    return saved_query(session, filters.saved).kind if filters.saved else filters.kind or "profile"


def conditions(session: Session, filters: Filters, by_number: bool = False) -> list[Condition]:
    """Turn all of a search's filters into SQL conditions on products.

    With `by_number`, the query will also name its candidates. The indexes of current products are then kept
    from the planner, which would read whole ranges of them to find those few.
    """
    ensure_known_names(session, filters)
    if filters.saved:
        saved = select(SavedProduct.product_id).filter_by(key=saved_query(session, filters.saved).key)
        return [Product.id.in_(saved), *event_conditions(filters)]
    current = unindexed(Product.current) if by_number else Product.current.expression
    found = [current, Product.kind == filters.kind, *event_conditions(filters)]
    if filters.quality != "any":
        found.append(Product.quality == filters.quality)
    if filters.version is None:
        found.append(is_preferred(session))
    elif filters.version != ALL_VERSIONS:
        found.append(Product.version_id == named_version(session, filters.version).id)
    return found
