"""Walking the indexes, sorting and tallies on 10,000 made-up occultations, against plain Python."""

import math
from collections import Counter
from datetime import UTC, date, timedelta
from types import SimpleNamespace
from urllib.parse import parse_qsl

import numpy as np
import pytest
from sqlalchemy import func, select, text

from archive.catalogue.cells import cells_of_box, cells_of_circle
from archive.catalogue.tables.products import Product, Version
from archive.search import summary as summaries
from archive.search.filters import SORTS, parse_filters
from archive.search.order import parse_order
from archive.search.results import page, search
from archive.upkeep.removal import delete_products
from archive.views.status import holdings, occultations_by_day
from processing.geodesy.sphere import distance
from tests.benchmarks.large_search import QUERIES
from tests.support.made_up_archive import fill


@pytest.fixture(scope="module")
def filled(module_archive):
    fill(module_archive, 40_000, days=7305, busy=1)
    with module_archive.engine.begin() as connection:
        connection.execute(
            text("UPDATE products SET snr = NULL, local_time = NULL WHERE occultation_id % 9 = 0")
        )
    return module_archive


def parsed(query):
    pairs = dict(parse_qsl(query))
    sort, _ = pairs.pop("sort", None), pairs.pop("after", None)
    filters = parse_filters(pairs.items())
    return filters, parse_order(sort, filters)


def paged(archive, filters, order, size):
    found, cursor = [], ""
    while cursor is not None:
        result = page(archive, filters, size, cursor or None, order)
        found, cursor = found + [item["product"] for item in result.items], result.cursor
    return found


@pytest.fixture(scope="module")
def rows(filled):
    """Every profile as it is stored, and whether its version is the newest that holds its event."""
    query = text(
        "SELECT p.id, occultation_id, version_id, name AS version, quality, time, latitude, longitude, "
        "mission, receiver, transmitter, direction, local_time, lowest_altitude, snr, s4 "
        "FROM products p JOIN versions v ON v.id = version_id WHERE kind = 'profile'"
    )
    with filled.snapshot() as session:
        stored = session.execute(query).mappings().all()
    newest = Counter()
    for row in stored:
        newest[row["occultation_id"]] = max(newest[row["occultation_id"]], row["version_id"])
    return [
        SimpleNamespace(**row, newest=row["version_id"] == newest[row["occultation_id"]]) for row in stored
    ]


# The following functions work out what a query means without any of Occulta's code, not even its parser.


def kilometres_from(latitude, longitude, row):
    """Along a sphere of the Earth's mean radius, from the chord between the two places."""

    def unit_vector(north, east):
        north, east = math.radians(north), math.radians(east)
        return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)

    chord = math.dist(unit_vector(latitude, longitude), unit_vector(row.latitude, row.longitude))
    return 6371.0088 * 2 * math.asin(min(chord / 2, 1))


def numbers_in(value, separator=","):
    return [float(part) for part in value.split(separator)]


def date_in(value):
    if "-" in value:
        return date.fromisoformat(value)
    year, day = value.split(".")
    return date(int(year), 1, 1) + timedelta(days=int(day) - 1)


def in_box(row, west, south, east, north):
    return south <= row.latitude <= north and in_cycle(row.longitude, west, east, 360)


def in_cycle(value, first, last, period):
    """Whether the value is met on the way up from first to last, on a scale that wraps round."""
    return last - first >= period or (value - first) % period <= (last - first) % period


def meets(row, name, value, asked):
    match name:
        case "start":
            return row.time.astimezone(UTC).date() >= date_in(value)
        case "end":
            return row.time.astimezone(UTC).date() <= date_in(value)
        case "bbox":
            return in_box(row, *numbers_in(value))
        case "near":
            return kilometres_from(*numbers_in(value), row) <= float(asked["radius-km"])
        case "mission" | "receiver" | "transmitter" | "direction":
            return getattr(row, name) in value.split(",")
        case "constellation":
            return row.transmitter[0] in value.split(",")
        case "local-time":
            return row.local_time is not None and in_cycle(row.local_time, *numbers_in(value, "-"), 24)
        case "reaches-km":
            return row.lowest_altitude <= 1000 * float(value)
        case "min-snr":
            return row.snr is not None and row.snr >= float(value)
        case "min-s4":
            return row.s4 is not None and row.s4 >= float(value)
        case "max-s4":
            return row.s4 is not None and row.s4 <= float(value)
        case "quality":
            return value in ("any", row.quality)
        case "version":
            return row.newest if value is None else value in ("all", row.version)
    raise ValueError(f"this test does not know the filter {name}")


def matching(rows, query):
    """The rows that a query should find, in its order of time."""
    asked = dict(parse_qsl(query))
    for name, value in ({"quality": "good", "version": None} | asked).items():
        if name not in ("sort", "radius-km"):
            rows = [row for row in rows if meets(row, name, value, asked)]
    return sorted(rows, key=lambda row: (row.time, row.id), reverse=asked.get("sort") == "-time")


@pytest.mark.parametrize(
    "query",
    [
        "near=0,180&radius-km=1500",
        "near=89,10&radius-km=900&sort=-time",
        "near=-60,359&radius-km=2000&bbox=350,-70,30,-50&mission=cosmic1,metop",
        "bbox=170,-20,-170,20&start=2010-01-01&end=2020-06-30",
        "bbox=0,80,360,90&sort=-time&version=all",
        "receiver=metop1,champ2&transmitter=G01,G02,G03,R01&quality=any",
        "constellation=E&min-snr=1400&sort=-time&end=2024-01-01",
        "min-s4=0.9&max-s4=1.125&mission=metop&sort=-time",
        "version=second&quality=rejected&local-time=23-3",
    ],
)
def test_pages_by_any_index_give_the_matching_rows(filled, rows, query):
    filters, order = parsed(query)
    expected = [row.id for row in matching(rows, query)]
    assert len(expected) > 20
    assert paged(filled, filters, order, 17) == expected
    assert [item["product"] for item in search(filled, filters, order=order)] == expected
    assert list(search(filled, filters, 0, order)) == []


def test_the_benchmarks_queries_give_the_right_first_page(filled, rows):
    random = np.random.default_rng(1)
    for make in (make for name, make in QUERIES.items() if name not in ("a deep page", "local time")):
        query = make(random)
        filters, order = parsed(query)
        expected = [row.id for row in matching(rows, query)]
        assert [item["product"] for item in page(filled, filters, 5, None, order).items] == expected[:5], (
            query
        )


@pytest.mark.parametrize(("radius", "size"), [(600, 4), (1800, 31)])
@pytest.mark.parametrize("sort", [sign + name for name in SORTS[1:] for sign in ("", "-")])
def test_sorted_pages_put_missing_values_last(filled, rows, sort, radius, size):
    query = f"near=30,-179&radius-km={radius}&start=2006-01-01&end=2023-12-31&sort={sort}"
    filters, order = parsed(query)
    name, sign = sort.removeprefix("-").replace("-", "_"), -1 if sort.startswith("-") else 1

    def key(row):
        value = kilometres_from(30, -179, row) if name == "distance" else getattr(row, name)
        return value is None, sign * (value or 0), sign * row.id

    assert paged(filled, filters, order, size) == [row.id for row in sorted(matching(rows, query), key=key)]


def test_python_and_the_database_agree_on_cells(filled):
    random = np.random.default_rng(0)
    corners = [
        (latitude, longitude) for latitude in (-90, -85, 0, 5, 90) for longitude in (-180, 0, 5, 179.9999999)
    ]
    with filled.snapshot() as session:
        for latitude, longitude in [*corners, *random.uniform((-90, -180), (90, 180), (200, 2)).tolist()]:
            cell = session.scalar(select(func.place_cell(float(latitude), float(longitude))))
            assert cell in cells_of_box(longitude, latitude, longitude, latitude)
            centre = random.uniform(-90, 90), random.uniform(-180, 360)
            assert cell in cells_of_circle(*centre, distance(*centre, latitude, longitude))


def test_a_summary_counts_what_search_finds(filled, rows, monkeypatch):
    filters, _ = parsed("start=2020-01-01")
    expected, found = matching(rows, "start=2020-01-01"), summaries.summary(filled, filters)
    assert (found["count"], found["complete"], found["points"]) == (len(expected), True, None)
    assert found["missions"] == Counter(row.mission for row in expected)
    assert (
        sum(cell[2] for cell in found["density"]["cells"])
        == sum(day["count"] for day in found["days"])
        == len(expected)
    )
    monkeypatch.setattr(summaries, "MOST_SUMMARISED", 10)
    newest = summaries.summary(filled, filters, newest=True)
    assert not newest["complete"]
    assert {point[2] for point in newest["points"]} == {row.id for row in expected[-10:]}


def test_tallies_follow_changes_and_deletions(filled):
    with filled.transaction() as session:
        session.execute(text("UPDATE products SET current = false WHERE id % 50 = 0"))
        assert delete_products(session, (Product.version_id == 4) & (Product.id % 70 == 0))
        keys = Version.name, Product.kind, Product.quality
        counts = select(*keys, func.count()).join_from(Product, Version).where(Product.current)
        expected = session.execute(counts.group_by(*keys)).all()
    held = {(each["version"], each["kind"]): each for each in holdings(filled)}
    assert [held[version, kind][quality] for version, kind, quality, _ in expected] == [
        count for *_, count in expected
    ]
    assert sum(day["count"] for day in occultations_by_day(filled)) == 10_002
