"""Searches along a track and by season, against brute force, and the ways in which they are typed."""

import csv
import gzip
import io
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sqlalchemy import text

from archive.retrievals.requests import _FILTERS
from archive.search.filters import parse_filters
from archive.search.order import parse_order
from archive.search.results import page, search, write_table
from archive.search.track import parse_track, track_parameter
from processing.core.errors import UsageError
from processing.geodesy.sphere import distance
from tests.support.made_up_archive import fill, rows_read
from web.api import products
from web.application import create_application

START = datetime(2020, 1, 1, tzinfo=UTC)
# Days after `START`, latitude and longitude. The catalogue is sparse, so the tracks are slow.
TRACKS = {
    "across the date line": [(0, 10, 150), (300, 15, 179), (500, 30, -165), (900, 45, 175)],
    "over a pole": [(0, 70, 20), (400, 85, -160), (900, 65, -100)],
    "pausing and turning back": [(0, -5, -10), (200, 5, 10), (600, 5, 10), (900, -8, -12)],
    "round the globe": [(0, 0, 0), (300, 20, 170), (600, -30, -60), (900, 0, 0)],
    "one point": [(400, 0, 180)],
}
PLAIN = "time,lat,lon\n2024-09-13 06:00,12.5,-130\n2024-09-13 18:00,-13,179.5\n"
COMPACT = "20240913T06_12.5_-130 20240913T18_-13_179.5"


@pytest.fixture(scope="module")
def filled(module_archive):
    fill(module_archive, 16_000, days=2500, busy=1)
    return module_archive


@pytest.fixture(scope="module")
def everything(filled):
    return list(search(filled, parse_filters([])))


def paged(archive, pairs, sort, size):
    filters, found, cursor = parse_filters(pairs), [], ""
    while cursor is not None:
        result = page(archive, filters, size, cursor or None, parse_order(sort, filters))
        found, cursor = found + result.items, result.cursor
    return found


def places_at(points, days):
    """The track's latitude and longitude, by the aviators' formula for points on a great circle."""
    times, north, east = np.array(points if points[1:] else [points[0], (1e9, *points[0][1:])], float).T
    leg = np.clip(np.searchsorted(times, days) - 1, 0, times.size - 2)
    part = (days - times[leg]) / np.diff(times)[leg]
    angle = np.maximum(distance(north[leg], east[leg], north[leg + 1], east[leg + 1]) / 6371008.8, 1e-9)
    north, east = np.radians(north), np.radians(east)
    ends = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    x, y, z = np.sin((1 - part) * angle) * ends[:, leg] + np.sin(part * angle) * ends[:, leg + 1]
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


@pytest.mark.parametrize(
    ("name", "radius", "hours"),
    [
        ("across the date line", 1000, 720),
        ("across the date line", 2500, 0),
        ("over a pole", 1200, 240),
        ("pausing and turning back", 1500, 720),
        ("round the globe", 3000, 480),
        ("round the globe", 19_000, 720),
        ("one point", 9000, 720),
    ],
)
def test_a_track_search_equals_brute_force(filled, everything, name, radius, hours):
    points = TRACKS[name]
    table = "time,lat,lon\n" + "".join(f"{START + timedelta(day)},{y},{x}\n" for day, y, x in points)
    pairs = [("track", table), ("radius-km", str(radius)), ("window-hours", str(hours))]
    expected = {}
    for item in everything:
        day = (datetime.fromisoformat(item["time"]) - START) / timedelta(1)
        first, last = max(day - hours / 24, points[0][0]), min(day + hours / 24, points[-1][0])
        if first <= last:
            days = np.append(np.linspace(first, last, 400), [p[0] for p in points if first <= p[0] <= last])
            least = distance(*places_at(points, days), item["latitude"], item["longitude"]).min()
            if least <= 1e3 * radius:
                expected[item["product"]] = day, least
    found = list(search(filled, parse_filters(pairs)))
    assert len(expected) >= 3
    assert [item["product"] for item in found] == list(expected)
    for item in found:
        day, least = expected[item["product"]]
        assert item["track_distance"] == pytest.approx(least, abs=100)
        assert abs(item["track_lag"]) <= 3600 * hours
        then = places_at(points, np.array(day - item["track_lag"] / 86400))
        assert distance(*then, item["latitude"], item["longitude"]) == pytest.approx(least, abs=100)
    size = len(found) // 2
    assert paged(filled, pairs, "-time", size) == found[::-1]
    assert paged(filled, pairs, "latitude", size) == sorted(found, key=lambda item: item["latitude"])


@pytest.mark.parametrize(
    ("pairs", "months"),
    [
        ([("month", "2")], {2}),
        ([("season", "djf")], {12, 1, 2}),
        ([("month", "Nov-jan, July"), ("month", "03")], {11, 12, 1, 7, 3}),
        ([("season", "JJAS,MAM"), ("month", "5..6")], {5, 6}),
    ],
)
def test_months_of_every_year(filled, everything, pairs, months):
    expected = [item for item in everything if int(item["time"][5:7]) in months]
    assert len({item["time"][:4] for item in expected}) > 5
    assert paged(filled, pairs, "time", 170) == expected
    assert paged(filled, pairs, "-time", 170) == expected[::-1]
    assert {item["id"] for item in paged(filled, pairs, "snr", 900)} == {item["id"] for item in expected}
    some = [item for item in expected if "2021-02" <= item["time"] < "2023" and item["latitude"] >= 60]
    narrower = [*pairs, ("start", "2021-02"), ("end", "2022"), ("bbox", "-180,60,180,90")]
    assert paged(filled, narrower, "time", 5) == some


def test_other_months_are_not_read(filled):
    def cost(*pairs):
        before = rows_read(filled)
        list(search(filled, parse_filters([("version", "all"), ("min-snr", "1e6"), *pairs])))
        return rows_read(filled) - before

    with filled.snapshot() as session:
        profiles = session.scalar(text("SELECT count(*) FROM products WHERE kind = 'profile'"))
    assert cost(("month", "6")) < profiles / 4


def test_the_api_gives_the_csv_of_the_command_line(filled, everything, monkeypatch):
    client, expected = create_application(filled).test_client(), io.StringIO()
    write_table(search(filled, parse_filters([("month", "6")])), expected)
    address = "/api/v1/products?month=6&format=csv"
    assert client.get(address).text == expected.getvalue()
    monkeypatch.setattr(products, "LARGEST_TABLE", 200)
    assert "limit=200" in client.get(address).json["error"]
    rows, address = [], f"{address}&limit=200"
    while address:
        answer = client.get(address)
        rows += csv.DictReader(io.StringIO(answer.text))
        address = answer.headers.get("Link", "")[1:].partition(">")[0]
    assert [row["id"] for row in rows] == [item["id"] for item in everything if item["time"][5:7] == "06"]


def test_the_site_takes_a_tracks_text_and_never_a_path(filled, tmp_path):
    (tmp_path / "track.csv").write_text(PLAIN)
    client = create_application(filled).test_client()
    query = {"track": PLAIN, "radius-km": "9000", "window-hours": "700"}
    assert "Lag (h)" in client.get("/search", query_string=query).text
    answer = client.get("/api/v1/products", query_string=query | {"track": str(tmp_path / "track.csv")})
    assert (answer.status_code, "header line" in answer.json["error"]) == (400, True)


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        ("2024-02", "2024-02-01", "2024-02-29"),
        ("2024/12", "2024-12-01", "2024-12-31"),
        ("2025", "2025-01-01", "2025-12-31"),
    ],
)
def test_a_month_or_year_as_a_date(text, start, end):
    assert parse_filters([("start", text), ("end", text)]) == parse_filters([("start", start), ("end", end)])


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
        b"SID,SEASON,ISO_TIME,LAT,LON,USA_LAT\n ,Year, ,degrees_north,degrees_east,degrees_north\n"
        b"A,2024,2024-09-13 06:00:00,12.5,230, \nA,2024,2024-09-13 18:00:00,-13,179.5,1\n",
        b"My storm\n\nLongitude;Latitude;Date;Time (UTC)\n"
        b"179,5;-13;13.09.2024;18:00\n-130;12,5;13.09.2024;6:00\n;;;",
        "Date/Time,Lat,Long\n9/13/24 6:00 AM,12°30'N,130W\n9/13/24 6:00 PM,13 S,179.5°E\n".encode("cp1252"),
        b"time,lat,lon (deg W)\n45548.25,12.5,130\n45548.75,-13,-179.5\n45548.75,-13,-179.5\n",
        b"year month day hour lat lon\n2024 9 13 6 12.5 -130\n2024 9 13 18 -13 179.5\n",
        b"time,hour,lat,lon\n2024-09-13,6,12.5,-130\n2024-09-13,18,-13,179.5\n",
        b"dtg,lat,lon\n2024091306,12.5,-130\n13-Sep-2024 20:00+02:00,-13,179.5\n",
    ],
    ids=range(10),
)
def test_a_track_as_people_save_it(tmp_path, content):
    (tmp_path / "track.csv").write_bytes(content)
    assert track_parameter(tmp_path / "track.csv") == COMPACT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,lat,lon\n01/02/2024,1,2", "line 2: '01/02/2024' may mean 2024-01-02 or 2024-02-01"),
        ("2024-01-01,1,2", "header line"),
        ("time (JST),lat,lon\n2024-01-01,1,2", "header line"),
        ("date,time (JST),lat,lon\n2024-01-01,9:00,1,2", "line 1: give .* in UTC"),
        ("time,lat,latitude,lon\n", "line 1: .* both give the latitude"),
        ("time,lat,lon\n", "no points"),
        ("time,lat,lon\n2024-01-01,1,5,2,5", "line 2: it has more cells"),
        ("time,lat,lon\n2024-01-01,130,2", "line 2: the latitude '130' must be between"),
        ("time,lat,lon\n2024-01-01,-3S,2", "line 2: .* either a sign"),
        ("time,lat,lon\n2024-01-01,1,", "line 2: the longitude is missing"),
        ("time,lat,lon\n2024-01,1,2", "line 2: the time '2024-01'"),
        ("time,lat,lon\n2024-01-01,1,2\n2024-01-01,1,3", "line 3: it has the time of line 2"),
        ("time,lat,lon\n2024-01-01,1,2\n2024-01-02,-1,182", "line 3: it is opposite line 2"),
        ("sid,time,lat,lon\nA,2024-01-01,1,2\nB,2024-01-02,1,3", "line 3: a second storm"),
        pytest.param("time,lat,lon\n" + "2024-01-01,1,2\n" * 5001, "at most 5,000", id="long"),
    ],
)
def test_a_doubtful_track_is_refused_by_file_line_and_cause(tmp_path, content, message):
    (tmp_path / "track.csv").write_text(content)
    with pytest.raises(UsageError, match=rf"track\.csv: .*{message}"):
        track_parameter(tmp_path / "track.csv")


def test_a_track_survives_its_compact_form_and_a_runs_row():
    compact = "20240101T00_0_0 20240101T10_1_-180 2.00001_3 20240102T0010_4_5 20240102T010030_-6_7"
    filters = parse_filters([("track", compact), ("radius-km", "5")])
    assert str(filters.track) == compact
    assert parse_track(compact).times[2] == datetime(2024, 1, 1, 20, tzinfo=UTC).timestamp()
    assert _FILTERS.validate_python(_FILTERS.dump_python(filters, mode="json")) == filters


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ({"month": "13"}, "1 to 12"),
        ({"season": "winter"}, "like DJF"),
        ({"season": "DJF", "month": "7"}, "no month in common"),
        ({"start": "2025.03"}, "write a date"),
        ({"track": COMPACT}, "track and radius-km"),
        ({"track": COMPACT, "near": "1,2", "radius-km": "5"}, "one of them"),
        ({"window-hours": "2"}, "needs a track"),
    ],
)
def test_a_wrong_call_is_explained(pairs, message):
    with pytest.raises(UsageError, match=message):
        parse_filters(pairs.items())
