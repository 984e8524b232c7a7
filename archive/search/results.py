"""Search results, a page at a time."""

import csv
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any, Generic, TextIO, TypeVar

from sqlalchemy import func, select
from sqlalchemy.orm import Session, joinedload
from typing_extensions import TypedDict

from archive.catalogue.arrays import among
from archive.catalogue.tables.products import Occultation, Product, Version
from archive.connection import Archive
from archive.core.csv_cells import cell
from archive.search.conditions import Condition
from archive.search.corridor import Corridor, corridor_of
from archive.search.filters import Filters
from archive.search.order import BY_TIME, Order
from archive.search.result_fields import Number, Simulated, UtcTime, VersionState, about
from archive.search.scan import Scan
from processing.core.satellites import CONSTELLATIONS
from processing.geodesy.time_scales import iso_time

BATCH = 500

Item = TypeVar("Item")


class ProductView(TypedDict):
    """One occultation in one version and kind, as a search gives it."""

    id: Annotated[str, about("The occultation, like G02-cosmic1c1-200901070041")]
    time: UtcTime
    latitude: Annotated[float | None, about("Of the occultation point, in degrees north")]
    longitude: Annotated[float | None, about("Degrees east, from -180 to 180")]
    mission: str
    receiver: str
    transmitter: Annotated[str, about("Like G02")]
    constellation: str
    direction: Annotated[str | None, about("setting or rising; null where no file gave it")]
    version: str
    version_state: VersionState
    kind: str
    quality: Annotated[str, about("good, rejected or failed")]
    failed_checks: Annotated[list[str], about("The checks that rejected it")]
    reason: Annotated[str | None, about("Why it has no profile")]
    local_time: Annotated[float | None, about("Mean solar time, in hours")]
    lowest_altitude: Annotated[float | None, about("Metres above the geoid")]
    snr: Annotated[float | None, about("Mean L1 signal-to-noise ratio, V/V")]
    simulated: Simulated
    product: Number
    tropopause_altitude: Annotated[
        float | None, about("Of the lapse-rate tropopause, in metres above the geoid")
    ]
    cold_point_altitude: Annotated[float | None, about("Of the cold-point tropopause")]
    boundary_layer_altitude: Annotated[float | None, about("Of the top of the boundary layer")]
    super_refraction: Annotated[
        bool | None, about("True if there are signs of a duct; null if that was not judged")
    ]
    single_frequency: Annotated[
        bool | None, about("True if L1 code stood in for L2; null if that is not known")
    ]
    peak_density: Annotated[
        float | None, about("NmF2: electrons per cubic metre at the peak of the F region")
    ]
    peak_altitude: Annotated[float | None, about("hmF2: of that peak, in metres above the geoid")]
    critical_frequency: Annotated[float | None, about("foF2: of that peak, in Hz")]
    s4: Annotated[float | None, about("Amplitude scintillation index of L1 at 40-80 km")]
    track_distance: Annotated[
        float | None, about("Least distance from the search's track within its time window, in metres")
    ]
    track_lag: Annotated[float | None, about("Seconds after the track was at that nearest place")]


COLUMNS = tuple(ProductView.__annotations__)
_DESCRIBED = (
    select(*(column for column in Product.__table__.c if column.name in COLUMNS))
    .add_columns(Occultation.name.label("occultation"), Version.name.label("version"), Version.state)
    .join_from(Product, Occultation)
    .join_from(Product, Version)
)


@dataclass(frozen=True)
class Page(Generic[Item]):
    """One page of results. `cursor` is where the next page starts, and None on the last."""

    items: list[Item]
    cursor: str | None


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)


def _view(
    product: Any, occultation: str, version: str, version_state: str, corridor: Corridor | None
) -> ProductView:
    """Describe a `Product`, or a row that has its columns."""
    distance, lag = (
        corridor.offset(product.time, product.latitude, product.longitude) if corridor else (None, None)
    )
    return {
        "id": occultation,
        "time": iso_time(product.time),
        "latitude": _rounded(product.latitude, 5),
        "longitude": _rounded(product.longitude, 5),
        "mission": product.mission,
        "receiver": product.receiver,
        "transmitter": product.transmitter,
        "constellation": CONSTELLATIONS[product.transmitter[0]],
        "direction": product.direction,
        "version": version,
        "version_state": version_state,
        "kind": product.kind,
        "quality": product.quality,
        "failed_checks": product.failed_checks,
        "reason": product.reason,
        "local_time": _rounded(product.local_time, 3),
        "lowest_altitude": _rounded(product.lowest_altitude, 1),
        "snr": _rounded(product.snr, 1),
        "simulated": product.simulated,
        "product": product.id,
        "tropopause_altitude": product.tropopause_altitude,
        "cold_point_altitude": product.cold_point_altitude,
        "boundary_layer_altitude": product.boundary_layer_altitude,
        "super_refraction": product.super_refraction,
        "single_frequency": product.single_frequency,
        "peak_density": product.peak_density,
        "peak_altitude": product.peak_altitude,
        "critical_frequency": product.critical_frequency,
        "s4": _rounded(product.s4, 4),
        "track_distance": distance,
        "track_lag": lag,
    }


def describe(product: Product, corridor: Corridor | None = None) -> ProductView:
    """Describe a product as search and the API give it, with its fields in the order of `COLUMNS`."""
    return _view(product, product.occultation.name, product.version.name, product.version.state, corridor)


def write_table(items: Iterable[ProductView], stream: TextIO) -> None:
    """Write search results as CSV that is safe to open in a spreadsheet."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows([cell(item.get(name)) for name in COLUMNS] for item in items)


def _with_names(*also: Any) -> Any:
    named = joinedload(Product.occultation, innerjoin=True), joinedload(Product.version, innerjoin=True)
    return select(Product).options(*named, *map(joinedload, also))


def fetch(
    session: Session, where: Sequence[Condition], limit: int, cursor: str | None = None
) -> tuple[Sequence[Product], str | None]:
    """Fetch a page of the products that meet SQL conditions, in time order, and the next page's cursor."""
    position = BY_TIME.position(cursor)
    query = _with_names().where(*where)
    if position:
        query = query.where(BY_TIME.after(position))
    found = session.scalars(query.order_by(Product.time, Product.id).limit(limit + 1)).all()
    if len(found) <= limit:
        return found, None
    last = found[limit - 1]
    return found[:limit], BY_TIME.cursor((last.time, last.id))


def batches(session: Session, numbers: Iterable[int], *also: Any) -> Iterator[list[Product]]:
    """Load products by number, in batches and in the given order, with the relationships in `also`."""
    remaining = iter(numbers)
    while chosen := list(islice(remaining, BATCH)):
        found = session.scalars(_with_names(*also).where(among(Product.id, chosen)))
        by_number = {product.id: product for product in found}
        yield [by_number[number] for number in chosen]


def count_rows(session: Session, where: Sequence[Condition], at_most: int | None = None) -> int:
    """Count the products that meet SQL conditions, stopping at `at_most`."""
    rows = select(Product.id).where(*where).limit(at_most).subquery()
    return session.scalars(select(func.count()).select_from(rows)).one()


def _described(session: Session, rows: Iterable[Any], filters: Filters) -> Iterator[ProductView]:
    """Describe the products of a scan's rows. Plain rows are read several times as fast as objects."""
    remaining, corridor = iter(rows), corridor_of(filters)
    while chosen := [row.id for row in islice(remaining, BATCH)]:
        found = session.execute(_DESCRIBED.where(among(Product.id, chosen)))
        views = {row.id: _view(row, row.occultation, row.version, row.state, corridor) for row in found}
        yield from (views[number] for number in chosen)


def page(
    archive: Archive, filters: Filters, limit: int, cursor: str | None = None, order: Order = BY_TIME
) -> Page[ProductView]:
    """Find one page of the products that match the filters, starting after the cursor."""
    with archive.snapshot() as session:
        rows = list(Scan(session, filters, order, order.position(cursor)).rows(limit + 1))
        following = order.cursor(rows[limit - 1]) if len(rows) > limit else None
        return Page(list(_described(session, rows[:limit], filters)), following)


def search(
    archive: Archive, filters: Filters, limit: int | None = None, order: Order = BY_TIME
) -> Generator[ProductView, None, None]:
    """Yield the products that match the filters, in bounded memory."""
    with archive.snapshot() as session:
        yield from _described(session, Scan(session, filters, order).rows(limit), filters)
