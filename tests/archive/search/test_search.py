"""Each filter against a plain Python test of the same rows."""

from dataclasses import replace
from datetime import datetime, timedelta
from urllib.parse import parse_qsl

import numpy as np
import pytest

from archive.ingest.files import ingest
from archive.search.filters import parse_filters
from archive.search.results import page, search
from processing.core.errors import UsageError
from processing.geodesy.sphere import distance
from tests.support.samples import NOON, made_up_profile, write_profiles


@pytest.fixture(scope="module")
def rows(module_archive, tmp_path_factory):
    random = np.random.default_rng(0)
    profiles = [
        made_up_profile(
            lowest=random.uniform(0, 5e3),
            flagged=number % 7 == 0,
            snr=random.uniform(200, 1500) if number % 5 else None,
            # Pairs share a time, to try the paging.
            time=NOON + timedelta(minutes=40 * (number // 2 - 25)),
            latitude=random.uniform(-90, 90),
            longitude=random.uniform(0, 360),
            mission=("cosmic1", "spire")[number % 2],
            receiver=("cosmic1c1", "spireS001")[number % 2],
            transmitter=f"{random.choice(list('GRE'))}{random.integers(1, 4):02d}",
            direction=random.choice(["setting", "rising"]).item(),
        )
        for number in range(120)
    ]
    profiles = [
        replace(
            profile,
            tropopause_altitude=random.uniform(8e3, 18e3),
            cold_point_altitude=random.uniform(8e3, 20e3),
            boundary_layer_altitude=random.uniform(500, 3000) if number % 3 else None,
            s4=number / 50 if number % 6 else None,
            super_refraction=(True, False, None, False)[number % 4],
        )
        for number, profile in enumerate(profiles)
    ]
    ingest(module_archive, write_profiles(tmp_path_factory.mktemp("in"), *profiles))
    found = find(module_archive, "quality=any")
    assert len(found) == 120
    return found


def find(archive, query, limit=None):
    return list(search(archive, parse_filters(parse_qsl(query)), limit))


def solar_hour(row):
    time = datetime.fromisoformat(row["time"])
    return (time.hour + time.minute / 60 + row["longitude"] / 15) % 24


CASES = {
    "start=2015.002&end=2015-01-02": lambda row: row["time"].startswith("2015-01-02"),
    "end=2015-01-02T12:00": lambda row: row["time"] <= "2015-01-02T12:00:00Z",
    "bbox=-60,-30,45,70": lambda row: -60 <= row["longitude"] <= 45 and -30 <= row["latitude"] <= 70,
    "bbox=150,-90,-120,90": lambda row: not -120 < row["longitude"] < 150,
    "bbox=150,-90,240,90": lambda row: not -120 < row["longitude"] < 150,
    "bbox=300,-90,20,90": lambda row: -60 <= row["longitude"] <= 20,
    "bbox=-180,0,180,90": lambda row: row["latitude"] >= 0,
    "bbox=0,-90,180,90": lambda row: row["longitude"] >= 0,
    "near=0,180&radius-km=4000": lambda row: distance(0, 180, row["latitude"], row["longitude"]) <= 4e6,
    "near=88,10&radius_km=2000": lambda row: distance(88, 10, row["latitude"], row["longitude"]) <= 2e6,
    "mission=COSMIC-1": lambda row: row["mission"] == "cosmic1",
    "receiver=C001": lambda row: row["receiver"] == "cosmic1c1",
    "receiver=SPIRES001": lambda row: row["receiver"] == "spireS001",
    "transmitter=g2&transmitter=E01,R003": lambda row: row["transmitter"] in ("G02", "E01", "R03"),
    "constellation=GLONASS,e": lambda row: row["transmitter"][0] in "RE",
    "direction=Rising": lambda row: row["direction"] == "rising",
    "local-time=9-15": lambda row: 9 <= solar_hour(row) <= 15,
    "local-time=22:30-02:00": lambda row: not 2 < solar_hour(row) < 22.5,
    "reaches-km=1.5": lambda row: row["lowest_altitude"] <= 1500,
    "min-snr=900": lambda row: (row["snr"] or 0) >= 900,
    "min-s4=0.5": lambda row: (row["s4"] or 0) >= 0.5,
    "min-s4=2.25": lambda row: (row["s4"] or 0) >= 2.25,
    "max_s4=0.5": lambda row: (row["s4"] or 9) <= 0.5,
    "tropopause-km=15-17.5": lambda row: 15e3 <= row["tropopause_altitude"] <= 17.5e3,
    "cold_point_km=10..12": lambda row: 10e3 <= row["cold_point_altitude"] <= 12e3,
    "boundary-layer-km=0, 1.5": lambda row: (row["boundary_layer_altitude"] or 9e9) <= 1500,
    "super-refraction=yes": lambda row: row["super_refraction"],
    "super-refraction=No": lambda row: not row["super_refraction"],
}


@pytest.mark.parametrize("query", CASES)
def test_filter(module_archive, rows, query):
    expected = [row for row in rows if CASES[query](row) and row["quality"] == "good"]
    assert 0 < len(expected) < 100
    assert find(module_archive, query) == expected


def test_quality_id_and_limit(module_archive, rows):
    transmitter, receiver, minute = rows[1]["id"].upper().split("-")
    assert len(find(module_archive, "quality=rejected")) == 18
    assert find(module_archive, f"quality=any&id={receiver}-{transmitter}-{minute}") == [rows[1]]
    assert find(module_archive, "quality=any", 5) == rows[:5]
    assert find(module_archive, "simulated=yes") == []


def test_pages_miss_and_repeat_nothing(module_archive, rows):
    found, cursor, filters = [], None, parse_filters([("quality", "any")])
    while cursor or not found:
        result = page(module_archive, filters, 3, cursor)
        found, cursor = found + result.items, result.cursor
    assert found == rows


def test_an_unknown_version_is_an_error(module_archive, rows):
    with pytest.raises(UsageError, match="Did you mean 'test-1'"):
        find(module_archive, "version=test1")


def test_the_newest_version_is_served_and_its_rejection_stands(archive, tmp_path):
    later = {"time": NOON + timedelta(hours=1)}
    profiles = (
        made_up_profile(),
        made_up_profile(**later),
        made_up_profile("2"),
        made_up_profile("2", flagged=True, **later),
    )
    ingest(archive, write_profiles(tmp_path / "in", *profiles))
    assert [row["version"] for row in find(archive, "")] == ["test-2"]
    assert [len(find(archive, f"version={name}")) for name in ("test-1", "ALL")] == [2, 3]
