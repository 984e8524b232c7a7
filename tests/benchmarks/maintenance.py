"""What watching, listing, excluding and deleting cost as a folder and a made-up catalogue grow.

Usage: python -m tests.benchmarks.maintenance [OCCULTATIONS]
"""

import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from statistics import median

from sqlalchemy import event

from archive.collocation.subjects import span_of
from archive.connection import open_archive
from archive.core.location import Location
from archive.curation.amending import amend, preview
from archive.fetch.folder_scan import FolderScan
from archive.ingest.files import ingest
from archive.retrievals.planning import make_plan
from archive.retrievals.requests import Delivered, Request
from archive.search.filters import Filters
from archive.search.results import fetch, page
from archive.versions.deletion import delete_draft
from archive.views import listings
from archive.views.operations import operations
from archive.views.runs import remaining, run_list
from tests.support.made_up_archive import DONE_DAY, fill
from tests.support.made_up_site import STOPPED_RUN, add_examples
from tests.support.samples import write_profiles
from tests.support.versions import SIGNED, bending_profile

# Occultations a day.
BUSY = 2000
LARGE = "products|product_[a-z]+|files|occultations|collocations|reference_profiles|deliveries|runs"


def seconds(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def looks(folder, count):
    """The time of a look when nothing has come, and when one file has."""
    folder.mkdir()
    for number in range(count):
        (folder / f"{number}.nc").write_text("x")
    scan = FolderScan(folder, 0)

    def look():
        for path, stamp in scan.candidates().items():
            scan.mark_taken(path, stamp)

    time.sleep(2.1)
    look(), look()
    idle = median(seconds(look) for _ in range(9))
    return idle, median((folder / f"new{n}").write_text("x") and seconds(look) for n in range(9))


@contextmanager
def whole_scans(archive):
    """Collects the large tables that any statement's plan reads whole."""
    found = set()

    def explain(connection, cursor, statement, parameters, context, many):
        if not many and re.match("SELECT|UPDATE|DELETE|INSERT|WITH", statement):
            plan = cursor.connection.execute(f"EXPLAIN {statement}", parameters).fetchall()
            found.update(re.findall(rf"Seq Scan on ({LARGE})\b", str(plan)))

    event.listen(archive.engine, "before_cursor_execute", explain)
    yield found
    event.remove(archive.engine, "before_cursor_execute", explain)


def cases(archive, count):
    """`fill_archive.sql` gives occultation n the input file 4n - 3, and every tenth the sounding n."""
    last = count + 2 * BUSY

    def plan_a_delivery():
        with archive.transaction() as session:
            request = Request("made", delivered=Delivered("/in", ((last - 19, last),)))
            assert len(fetch(session, make_plan(session, request).where, 200)[0]) == 20

    day = listings.ListingFilters(*span_of(DONE_DAY - timedelta(days=5)))
    return {
        "plan a delivery of 20": plan_a_delivery,
        "list runs": lambda: (run_list(archive, limit=50), run_list(archive, "made", True)),
        "a page of what a run has left": lambda: remaining(archive, STOPPED_RUN, 100),
        "the status page": lambda: operations(archive),
        "the default search": lambda: page(archive, Filters(), 100),
        "a day's soundings": lambda: list(listings.soundings(archive, day)),
        "a station's soundings": lambda: list(
            listings.soundings(archive, listings.ListingFilters(names=("S20",)))
        ),
        "the newest files": lambda: list(listings.ingested_files(archive, listings.ListingFilters(limit=50))),
        "dry run for a sounding": lambda: preview(archive, "remove", "soundings", ["80"]),
        "dry run for an input": lambda: preview(archive, "exclude", "files", ["77"]),
        "exclude an input": lambda: amend(archive, "exclude", "files", ["77"], SIGNED),
        "remove an input": lambda: amend(archive, "remove", "files", [str(4 * last - 3)], SIGNED),
        "remove a sounding": lambda: amend(archive, "remove", "soundings", ["80"], SIGNED),
    }


def ingest_beside_a_deletion(archive, folder):
    files = iter(write_profiles(folder, *map(bending_profile, range(300))))

    def one():
        return seconds(lambda: ingest(archive, [next(files)]))

    alone, beside = [one() for _ in range(7)], []
    with ThreadPoolExecutor(1) as pool:
        deleting = pool.submit(seconds, lambda: delete_draft(archive, "second", SIGNED))
        while not deleting.done():
            beside.append(one())
            time.sleep(1)
    print(
        f"Deleting a draft: {deleting.result():.0f} s. Of {len(beside)} ingests meanwhile, the median took "
        f"{median(beside) / median(alone):.1f} times as long as alone, and the slowest {max(beside):.1f} s"
    )


def main(folder, count):
    small, full = looks(folder / "small", 1000), looks(folder / "full", 100_000)
    for what, one, other in zip(("idle", "with a new file"), small, full, strict=True):
        print(f"A look, {what}: {1e3 * one:.0f} ms at 1,000 files, {other / one:.1f} times that at 100,000")
    with open_archive(Location(folder / "home")) as archive:
        fill(archive, 4 * count, days=max(count // BUSY, 10), busy=BUSY)
        add_examples(archive)
        for name, case in cases(archive, count).items():
            with whole_scans(archive) as tables:
                taken = seconds(case)
            print(f"{name}: {1e3 * taken:.0f} ms; reads whole: {', '.join(sorted(tables)) or 'nothing'}")
        ingest_beside_a_deletion(archive, folder / "in")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 100_000)
