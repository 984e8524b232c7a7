"""The bytes that each kind of product takes, and the cost of a first and of a daily backup.

Usage: python -m tests.benchmarks.sizing [EVENTS] [PRODUCTS OF THE MADE-UP CATALOGUE]
The events are copies of the four simulated 100 s, 50 Hz files. CPU time is that of Python and PostgreSQL.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

import psutil
from sqlalchemy import text

from archive.backup import copying, making
from archive.backup.checking import verify_backup
from archive.backup.tables import dump_tables
from archive.connection import open_archive
from archive.core.location import Location
from archive.ingest.files import ingest
from tests.benchmarks.pipeline import write_copies
from tests.benchmarks.run import DATA
from tests.support.made_up_archive import fill
from tests.support.references import write_cds
from tests.support.services import run_occulta

REAL = ("excess_phase", "atmPrf", "wetPrf", "bufr", "roex_l1a")
# The tables that have a row for each product or occultation, apart from the details.
LISTING = ["products", "files", "occultations", "product_inputs"]
BY_KIND = """
    SELECT versions.name, kind, format, count(*), avg(coalesce(file_length, size)),
        avg(pg_column_size(checks) + pg_column_size(gridded) + coalesce(pg_column_size(uncertainties), 0)
            + coalesce(pg_column_size(error_estimates), 0))
    FROM products JOIN versions ON versions.id = version_id JOIN files ON files.id = file_id
        JOIN product_details ON product_id = products.id
    GROUP BY 1, 2, 3 ORDER BY 1, 2, 3
"""


def query(archive, statement, **values):
    with archive.snapshot() as session:
        return session.execute(text(statement), values).all()


def table_bytes(archive, names):
    statement = "SELECT sum(pg_total_relation_size(name::regclass)) FROM unnest(CAST(:names AS text[])) name"
    return int(query(archive, statement, names=names)[0][0])


def folder_bytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@contextmanager
def timed(archive, label):
    server = psutil.Process(int((archive.location.home / "run/postgresql.pid").read_text()))

    def cpu():
        used = time.process_time()
        for process in (server, *server.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                used += sum(process.cpu_times()[:4])
        return used

    before, began = cpu(), time.perf_counter()
    yield
    print(f"{label}: {cpu() - before:.2f} s of CPU, {time.perf_counter() - began:.2f} s in all")


def back_up(archive, folder, label):
    before = folder_bytes(folder), folder_bytes(folder / "store")
    with timed(archive, label):
        copied = making.backup(archive, folder, keep=9).files.copied
    files = folder_bytes(folder / "store") - before[1]
    catalogue = folder_bytes(folder) - before[0] - files
    print(f"    {copied} files of {files / 1e6:.1f} MB, and {catalogue / 1e6:.3f} MB of catalogue")


def backups(archive, folder, events):
    """Back up an archive of processed events, and again after a twentieth more have arrived."""
    write_copies(folder / "input", events + events // 20)
    paths = sorted((folder / "input").iterdir())
    copy = folder / "backup"
    for label, arrived in (("First backup", paths[:events]), ("Daily backup", paths[events:])):
        ingest(archive, arrived, "simulated")
        run_occulta(archive.location, "process", "--version", "dry", "--workers", 2)
        # The least that a backup reads again would be all of so small an archive.
        with patch.object(making, "_CHECKED_BYTES", 0), patch.object(copying, "_CHECKED_BYTES", 0):
            back_up(archive, copy, f"{label}, with {len(arrived)} new events")
    back_up(archive, copy, "A backup of nothing new, which reads up to 256 MiB again")
    with timed(archive, f"Verifying its {folder_bytes(copy) / 1e6:.0f} MB"):
        assert verify_backup(copy).clean
    print(f"Details on disk: {table_bytes(archive, ['product_details']) / len(paths):,.0f} bytes an event")


def bytes_by_kind(archive, folder):
    """Add moist profiles and the real files, and print the mean sizes of everything."""
    model = write_cds(folder / "model.nc", [datetime(2010, 1, 1, hour, tzinfo=UTC) for hour in (6, 12)])
    ingest(archive, [model])
    run_occulta(archive.location, "process", "--version", "moist", "--recipe", "moist", "--end", "2010-01-01")
    electron_density = sorted((DATA / "occultation/ionPrf").rglob("ionPrf*"))[::50]
    ingest(archive, [*(DATA / "occultation" / name for name in REAL), *electron_density])
    ingest(archive, [DATA / "reference/igra2/USM00074494-data.txt"])
    print("Version, kind and format: products, bytes in the store, bytes of details")
    for version, kind, format, count, stored, details in query(archive, BY_KIND):
        print(f"    {version}, {kind}, {format}: {count}, {stored:,.0f}, {details:,.0f}")
    ((column,),) = query(archive, "SELECT avg(pg_column_size(gridded)) FROM collocations")
    print(f"A collocated model column: {column:,.0f} bytes")
    ((count, stored),) = query(
        archive, "SELECT count(*), max(size) FROM reference_profiles, files WHERE files.id = file_id"
    )
    catalogued = table_bytes(archive, ["reference_profiles"])
    print(
        f"Each of {count} soundings: {stored / count:,.0f} bytes stored, {catalogued / count:,.0f} catalogued"
    )


def scan(archive, folder, products):
    """Measure what depends on the number of rows, in a made-up catalogue whose details are empty."""
    fill(archive, products, 30, 100)
    ((products,),) = query(archive, "SELECT count(*) FROM products")
    print(
        f"Rows and indexes without details: {table_bytes(archive, LISTING) / products:,.0f} bytes a product"
    )
    (generation := folder / "generation").mkdir()
    chunks = []
    for label in ("Dumping", "Finding no change in"):
        with archive.snapshot() as session, timed(archive, f"{label} a catalogue of {products:,} products"):
            chunks = dump_tables(session.connection(), generation, chunks)[1]
    print(f"    {sum(chunk.rows for chunk in chunks):,} rows in {len(chunks)} chunks")


def main(events=400, products=100_000):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        with open_archive(Location(folder / "home")) as archive:
            backups(archive, folder, events)
            print(f"Most memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
            bytes_by_kind(archive, folder)
        with open_archive(Location(folder / "made-up")) as archive:
            scan(archive, folder, products)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
