"""A zonal climatology of 200,000 made-up profiles, and one of ten years from kept months.

One retrieved profile is copied in SQL. Building takes a minute or two and 4 GB of disk. An argument gives
another number of profiles.
"""

import sys
import tempfile
import time
from datetime import date
from pathlib import Path

from sqlalchemy import select, text

from archive.catalogue.gridded_copies import product_copies
from archive.catalogue.tables.products import Product
from archive.climatology import upkeep
from archive.climatology.making import write_climatology
from archive.connection import open_archive
from archive.core.location import Location
from archive.ingest.files import ingest
from processing.core.gridding import GRIDDED_QUANTITIES
from processing.retrieval import retrieve
from tests.benchmarks.full_day import measure
from tests.support.samples import simulated, write_profiles

COPY = """
INSERT INTO occultations (id, name, mission, receiver, transmitter, time, simulated)
    SELECT n, 'copy' || n, 'm', 'r', 'G01', timestamptz '{start}Z' + (n - {first}) * interval '{step} s', true
    FROM generate_series({first}, {last}) n;
INSERT INTO products (id, occultation_id, version_id, kind, current, rank, quality, failed_checks, time,
        latitude, longitude, mission, receiver, transmitter, simulated, file_id, centre, release, software,
        tropopause_altitude)
    SELECT o.id, o.id, version_id, kind, true, rank, 'good', failed_checks, o.time, o.id * 37 % 179 - 89,
        o.id * 101 % 360 - 180, 'm', 'r', 'G01', true, file_id, centre, release, software, tropopause_altitude
    FROM occultations o, products seed WHERE seed.id = 1 AND o.id BETWEEN {first} AND {last} ORDER BY o.id;
INSERT INTO product_details (product_id, checks, quantities, gridded)
    SELECT n, '[]', quantities, gridded FROM product_details, generate_series({first}, {last}) n
    WHERE product_id = 1;
ANALYZE
"""
MONTH = [("start", "2024-01"), ("end", "2024-01")]
DECADE = [("start", "2010"), ("end", "2019")]


def add_copies(archive, first, count, start, days):
    script = COPY.format(first=first, last=first + count - 1, start=start, step=86400 * days / count)
    with archive.engine.begin() as connection:
        for statement in script.split(";"):
            connection.execute(text(statement))


def read_copies(archive):
    """The floor: the month's gridded copies as arrays, thrown away."""
    with archive.snapshot() as session:
        numbers = session.scalars(select(Product.id).where(Product.id >= 100_000).order_by(Product.id)).all()
        for first in range(0, len(numbers), 500):
            product_copies(session, numbers[first : first + 500], GRIDDED_QUANTITIES["profile"])


def timed(label, action):
    start, used = time.perf_counter(), time.process_time()
    action()
    seconds = time.perf_counter() - start
    print(f"{label}: {seconds:.2f} s, of which {time.process_time() - used:.2f} s are this process's CPU")
    return seconds


def as_command(label, location, path, pairs):
    options = [f"--{name}={value}" for name, value in pairs]
    seconds, peak = measure(location, path.with_suffix(".txt"), "climatology", *options, "-o", str(path))
    print(f"{label}, as a command: {seconds:.1f} s and {peak / 1e9:.2f} GB")


def main(folder, count):
    path = folder / "out.nc"
    with open_archive(Location(folder / "home")) as archive:
        ingest(archive, write_profiles(folder / "in", retrieve(simulated().phase)))
        # A kept month takes as long to read whatever its number of profiles, so these have few.
        add_copies(archive, 1000, 12_000, "2010-01-01", 3652)
        upkeep.FEWEST_PROFILES = 1
        upkeep.keep_months(archive, date(2020, 1, 1))
        timed("Ten kept years", lambda: write_climatology(archive, DECADE, path))
        as_command("Ten kept years", archive.location, path, DECADE)

        add_copies(archive, 100_000, count, "2024-01-01", 31)
        read_copies(archive)
        reading = timed(f"Reading {count:,} profiles", lambda: read_copies(archive))
        making = timed("Their zonal climatology", lambda: write_climatology(archive, MONTH, path))
        print(f"That is {making / reading:.2f} times the reading")
        as_command("Their zonal climatology", archive.location, path, MONTH)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), int(sys.argv[1]) if len(sys.argv) > 1 else 200_000)
