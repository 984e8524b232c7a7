"""The first page of typical searches over HTTP, in order of time and of SNR, on made-up catalogues.

    python -m tests.benchmarks.large_search [FOLDER [PRODUCTS ...]]

The catalogues are those of `growth`; see `large_catalogues`. The baseline is a client that keeps one JSON
file for each mission and day, and filters them in Python.
"""

import json
import math
import tempfile
import time
from contextlib import ExitStack
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from urllib.parse import urlencode

import numpy as np

from archive.search.filters import parse_filters
from archive.search.results import search
from tests.benchmarks.large_catalogues import catalogues
from tests.support.services import http_get, served

REPEATS = 40
WARM_UP = 4
YEAR = "start=2020-01-01&end=2020-12-31"


def month(random):
    year, number = random.integers(2006, 2025), random.integers(1, 13)
    return f"start={year}-{number:02d}-01&end={year}-{number:02d}-28"


def box(random):
    west, south = random.integers(0, 320), random.integers(-60, 30)
    return f"bbox={west},{south},{west + 40},{south + 30}"


def near(random):
    return f"near={random.uniform(-80, 80):.2f},{random.uniform(-180, 180):.2f}&radius-km=300"


def one_day(random):
    day = f"{random.integers(2006, 2025)}.{random.integers(1, 366):03d}"
    return f"start={day}&end={day}"


def deep(random):
    return f"after={int(datetime.fromisoformat('2023-01-01T00Z').timestamp() + random.integers(6e7))}000000_1"


# Every request differs, so that none is answered from what the last one read.
QUERIES = {
    "one day": one_day,
    "a box for a month": lambda random: f"{box(random)}&{month(random)}",
    "300 km round a point, all time": near,
    "one receiver": lambda random: f"receiver={random.choice(['cosmic2', 'metop'])}{random.integers(1, 7)}",
    "local time": lambda random: f"local-time={random.integers(22, 24)}-1&{month(random).split('&')[0]}",
    "a deep page": deep,
    "a late mission, reaching 1 km, high SNR": lambda random: (
        f"mission=spire&reaches-km=1&min-snr={random.integers(900, 1200)}"
    ),
    "a late constellation, rising": lambda random: (
        f"constellation={random.choice(['R', 'E'])}&direction=rising"
    ),
    "one version's rejections": lambda random: (
        f"version=second&quality=rejected&min-snr={random.integers(900)}"
    ),
    "newest first in a box": lambda random: f"{box(random)}&sort=-time",
}


def by_snr(query, random):
    """The same search with the highest SNR first. A deep page starts at a random SNR."""
    kept = [each for each in query.split("&") if not each.startswith(("sort", "after"))]
    after = [f"after=snr_{random.integers(400, 1400)}_1"] if "after=" in query else []
    return "&".join([*kept, *after, "sort=-snr"])


def storm(random):
    """Ten days of a recurving storm, with a point every three hours. Many cross the date line."""
    start = datetime.fromisoformat("2006-01-01T00Z") + timedelta(days=int(random.integers(6500)))
    east = random.uniform(150, 230)
    points = (
        f"{start + timedelta(hours=3 * n):%Y%m%dT%H}_{10 + 0.4 * n:.1f}_{east - n + 0.01 * n * n:.1f}"
        for n in range(81)
    )
    return urlencode({"track": " ".join(points), "radius-km": 500, "window-hours": 3, "limit": 1000})


TRACKS_AND_SEASONS = {
    "a ten-day track, all matches": storm,
    "the same within 2,000 km and 12 h": lambda random: storm(random).replace(
        "km=500&window-hours=3", "km=2000&window-hours=12"
    ),
    "one month of every year": lambda random: f"month={random.integers(1, 13)}&{deep(random)}",
    "a season, 300 km round a point": lambda random: f"season=DJF&{near(random)}",
}


def ask(site, query):
    start = time.perf_counter()
    answer = json.loads(http_get(f"{site}/api/v1/products?{query}"))
    return time.perf_counter() - start, answer


def write_daily_files(archive, folder):
    folder.mkdir()
    filters = parse_filters([("start", "2020-01-01"), ("end", "2020-12-31"), ("quality", "any")])
    for day, items in groupby(search(archive, filters), lambda item: item["time"][:10]):
        by_mission = sorted(items, key=lambda item: item["mission"])
        for mission, records in groupby(by_mission, lambda item: item["mission"]):
            (folder / f"{mission}_{day}.json").write_text(json.dumps(list(records)))


def filter_daily_files(folder, latitude, longitude, kilometres):
    def is_near(item):
        if abs(item["latitude"] - latitude) > kilometres / 111:
            return False
        first, second = math.radians(latitude), math.radians(item["latitude"])
        across = math.cos(first) * math.cos(second) * math.cos(math.radians(item["longitude"] - longitude))
        return 6371.0088 * math.acos(min(math.sin(first) * math.sin(second) + across, 1)) <= kilometres

    records = (item for path in folder.iterdir() for item in json.loads(path.read_text()))
    return {item["id"] for item in records if item["quality"] == "good" and is_near(item)}


def compare_with_files(archive, site):
    with tempfile.TemporaryDirectory() as name:
        write_daily_files(archive, Path(name) / "days")
        start = time.perf_counter()
        theirs = filter_daily_files(Path(name) / "days", 25, 130, 300)
        baseline = time.perf_counter() - start
    runs = [ask(site, f"{YEAR}&near=25,130&radius-km=300&limit=1000") for _ in range(5)]
    assert {item["id"] for item in runs[0][1]["items"]} == theirs
    ours = np.median([seconds for seconds, _ in runs])
    print(
        f"All {len(theirs)} within 300 km in a year: {1e3 * ours:.0f} ms, {baseline / ours:.0f} times faster"
    )


def measure(name, sites, queries):
    # In turn, so that a change in the machine's speed falls on all alike.
    runs = [[ask(site, query) for site in sites] for query in queries][WARM_UP:]
    times = np.percentile([[1e3 * seconds for seconds, _ in each] for each in runs], 95, axis=0)
    lengths = np.mean([[len(answer["items"]) for _, answer in each] for each in runs], axis=0)
    print(f"{name:<50}", *(f"{each:6.0f}" for each in (*times, *lengths)), flush=True)


def main():
    # Not seeded: a second run on a kept folder would find all its rows in the cache.
    random = np.random.default_rng()
    with catalogues() as by_size, ExitStack() as stack:
        archives = list(by_size.values())
        sites = [stack.enter_context(served(each.location, "serve", "--no-nightly")) for each in archives]
        sizes = " and ".join(f"{size:,}" for size in by_size)
        print(f"95th percentile in ms at {sizes} products, and the mean length of a page at each")
        for name, make in (TRACKS_AND_SEASONS | QUERIES).items():
            measure(name, sites, [make(random) for _ in range(WARM_UP + REPEATS)])
        for name, make in QUERIES.items():
            measure(
                f"by SNR: {name}", sites, [by_snr(make(random), random) for _ in range(WARM_UP + REPEATS)]
            )
        compare_with_files(archives[-1], sites[-1])


if __name__ == "__main__":
    main()
