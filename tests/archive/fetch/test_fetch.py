"""Fetching, against servers of the tests' own on the loopback address."""

import json
import subprocess
import time
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest

from archive.core.location import Location
from archive.fetch.folder_scan import FolderScan
from archive.fetch.ledger import FetchSummary, Ledger
from archive.fetch.schedule import read_schedule
from archive.jobs.nightly.validation import last_nightly_run
from archive.jobs.watching import take_deliveries
from archive.validation.reports import utc_today
from archive.views.operations import operations
from archive.views.provenance import provenance
from archive.views.status import totals
from processing.core.errors import UsageError
from processing.formats.occulta.profile_file import profile_bytes
from processing.retrieval import retrieve
from tests.support import aws_files, gnss
from tests.support.samples import NOON, made_up_profile, simulated
from tests.support.servers import tarball
from tests.support.services import OCCULTA, run_occulta
from tests.support.versions import bending_profile, listed

DAY = date(2015, 1, 2)
PATH = "/cdaac/cosmic1/repro2021/level2/2015/002/atmPrf_repro2021_2015_002.tar.gz"
CDAAC = {"mission": "COSMIC1", "stream": "repro2021", "type": "atmprf"}


def profile(number):
    return profile_bytes(made_up_profile(time=NOON + timedelta(hours=number)), {})


def test_a_tarball_comes_through_every_kind_of_trouble_once(archive, server, fetched):
    server.files[PATH] = tarball(profile(0), profile(1))
    server.faults[PATH] = [{"status": 503}, {"sent": 1000}, {"status": 429, "Retry_After": 1}, {"sent": 500}]
    began = time.monotonic()
    counts, summary = fetched("cdaac", CDAAC, end=DAY + timedelta(1))
    assert (counts, summary.added, summary.problems) == ({"fetched": 1, "missing": 1}, 2, [])
    assert time.monotonic() - began > 1
    ranges = [headers.get("Range") for _, path, headers, _ in server.requests if path == PATH]
    assert ranges == [None, None, "bytes=1000-", "bytes=1000-", "bytes=1500-"]
    assert provenance(archive, "1")[0]["file"]["source"] == f"{server.address}{PATH}!0.nc"
    server.requests.clear()
    assert fetched("cdaac", CDAAC, end=DAY + timedelta(1))[0] == {"skipped": 1, "missing": 1}
    assert PATH not in [request[1] for request in server.requests]
    assert [each.name for each in (archive.location.home / "downloads").iterdir()] == ["lock"]


@pytest.mark.parametrize("changed", [False, True])
def test_a_later_run_resumes_unless_the_file_has_changed(archive, server, fetched, changed):
    server.files[PATH], server.faults[PATH] = tarball(profile(0)), [{"sent": 700}, *[{"status": 500}] * 5]
    counts, summary = fetched("cdaac", CDAAC)
    assert (counts, "answered 500, 6 times" in summary.problems[0]) == ({"failed": 1}, True)
    if changed:
        server.files[PATH] = tarball(profile(1), profile(2))
    assert fetched("cdaac", CDAAC)[1].added == 1 + changed
    assert server.requests[-1][2]["Range"] == "bytes=700-"
    assert operations(archive)["failures"] == []


def test_a_corrupt_tarball_is_refused_once_and_fetched_again_when_it_is_mended(
    archive, server, fetched, tmp_path
):
    server.files[PATH] = tarball(profile(0))[:-900]
    assert "cut off" in fetched("cdaac", CDAAC)[1].problems[0]
    assert fetched("cdaac", CDAAC)[0] == {"skipped": 1}
    server.files[PATH] = tarball(profile(0), name="../../../../{}.nc")
    before = set(tmp_path.rglob("*.nc"))
    assert fetched("cdaac", CDAAC)[1].added == 1
    assert set(tmp_path.rglob("*.nc")) == before
    assert not (tmp_path.parent / "0.nc").exists()


@pytest.mark.parametrize(
    ("layout", "folder"),
    [("1.1", "v1.1/ucar/cosmic1/refractivityRetrieval"), ("2.0", "v2.0/gnssro_cosmic1_ucar_l2a")],
)
def test_the_bucket_is_listed_page_by_page_and_sizes_are_checked(archive, server, fetched, layout, folder):
    template, paths = (
        retrieve(simulated().phase),
        [f"/aws/contributed/{folder}/2015/01/02/_cosmic1c{n}-G02.nc" for n in range(3)],
    )
    for number, path in enumerate(paths):
        server.files[path] = aws_files.level_2a(
            layout, replace(template, event=bending_profile(number).event)
        )
    server.faults[paths[0]] = [{"status": 200, "content": b"short"}]
    options = {"mission": "cosmic1", "type": "L2A", "layout": layout}
    assert fetched("aws", options, end=DAY + timedelta(1))[0] == {"fetched": 3, "missing": 1}
    assert len(listed(archive, "ucar-aws-2021.0390")) == 3
    assert fetched("aws", options | {"mission": "COSMIC 1"})[0] == {"skipped": 3}
    assert fetched("aws", options | {"mission": "C002"})[0] == {"skipped": 1}


def test_products_come_by_a_template_whose_password_is_never_kept(archive, server, fetched):
    server.files["/1825/cod18255_2015002.sp3"] = gnss.product_files()["transmitters.sp3"]
    server.faults["/1825/cod18256_2015003.sp3"] = [{"status": 403}]
    template = server.address.replace("//", "//me:sesame@") + "/{week}/cod{week}{weekday}_{YEAR}{doy}.sp3"
    counts, summary = fetched("products", {"template": template}, end=DAY + timedelta(1))
    assert (counts, totals(archive)["gnss_products"]) == ({"fetched": 1, "failed": 1}, 1)
    assert "Authorization" in server.requests[0][2]
    assert "sesame" not in str([summary, operations(archive)])


@pytest.mark.parametrize("scheduled", [False, True])
def test_the_night_fetches_processes_and_speaks_up(archive, server, monkeypatch, scheduled):
    day = utc_today() - timedelta(1)
    start = datetime(day.year, day.month, day.day, 5, tzinfo=UTC)
    record = bending_profile(0)
    record = replace(record, event=replace(record.event, time=start))
    path = "/cdaac/simulated/nrt/level2/{0:%Y/%j}/atmPrf_nrt_{0:%Y_%j}.tar.gz"
    server.files |= {path.format(day): tarball(profile_bytes(record, {})), "/hook": b""}
    server.faults[path.format(day - timedelta(1))] = [{"status": 403}]
    monkeypatch.setenv("OCCULTA_WEBHOOK_URL", f"{server.address}/hook")
    schedule = '[[fetch]]\r\nsource = "CDAAC"\r\nmission = "simulated"\r\n'
    schedule += 'type = ["atmPrf"]\r\ndays = 3\r\nprocess = "nrt"'
    (archive.location.folder() / "fetch.toml").write_bytes(schedule.encode("utf-8-sig"))
    if scheduled:
        # Here readers and workers are started from within a worker.
        arguments = [*OCCULTA, "nightly", "--schedule"]
        with subprocess.Popen(arguments, env=archive.location.environment()) as command:
            deadline = time.monotonic() + 120
            while time.monotonic() < deadline and not (
                last_nightly_run(archive) and "/hook" in [request[1] for request in server.requests]
            ):
                time.sleep(0.2)
            command.terminate()
        assert command.returncode == 0
    else:
        night = json.loads(run_occulta(archive.location, "nightly", "--json", status=1).stdout)
        assert {"version": "nrt", "date": day.isoformat()} in night["reports"]
    assert len(listed(archive, "nrt")) == 1
    assert "answered 403" in json.loads(server.requests[-1][3])["text"]
    assert "0 fetched, 1 skipped, 2 missing" in run_occulta(archive.location, "fetch").stdout


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[[fetch]]\nsource = "cdaac"', "needs a mission"),
        ('[[fetch]]\nsource = "igra"\nstations = "x"', "no option 'stations'"),
        ('[[fetch]]\nsource = "aws"\nmission = "../x"', "not a plain name"),
        ('[[fetch]]\nsource = "igra"\ndays = 0', "days must be"),
        ('[[fetch]]\nsource = "products"\ntemplate = "file:///x"', "not an http"),
        ('[fetch]\nsource = "igra"', "only tables that begin"),
        ("[[fetch", "fetch.toml"),
    ],
)
def test_a_wrong_schedule_is_refused_by_cause(tmp_path, text, cause):
    (tmp_path / "fetch.toml").write_text(text)
    with pytest.raises(UsageError, match=cause):
        read_schedule(Location(tmp_path))


def test_a_watched_folder_leaves_a_file_that_is_still_being_written(archive, tmp_path):
    folder, ledger = tmp_path / "in", Ledger(archive, None, FetchSummary())
    folder.mkdir()
    scan = FolderScan(folder, 0)
    for name, content in (("whole.nc", profile(0)), ("next.nc.part", profile(1)), ("junk", b"junk")):
        (folder / name).write_bytes(content)
    assert take_deliveries(ledger, FolderScan(folder, 60)) == 0
    with (folder / "slow.nc").open("wb", buffering=0) as slow:
        slow.write(profile(2)[:5000])
        assert take_deliveries(ledger, scan) == 2
        slow.write(profile(2)[5000:])
    assert [take_deliveries(ledger, scan) for _ in "12"] == [1, 0]
    assert (ledger.summary.added, ledger.summary.counts["refused"]) == (2, 1)
    assert len(list(folder.iterdir())) == 4
