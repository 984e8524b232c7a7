"""Answers are made once, and again whenever anything that they are made from has changed."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from archive.catalogue.logbook import Author
from archive.collocation.days import absorb_changes, match_new_data
from archive.collocation.limits import MatchLimits
from archive.curation.amending import amend
from archive.curation.classifying import classify
from archive.export.download import PreparedDownload
from archive.ingest.files import ingest
from archive.validation.reports import validate
from archive.versions import manifest
from archive.views import series
from tests.support.references import add, igra_text
from tests.support.samples import NOON, made_up_profile
from tests.support.scenarios import execute
from tests.support.versions import release
from web.api import gnss as gnss_api
from web.api import versions as version_api
from web.application import create_application
from web.common import caching
from web.common.admission import Work
from web.pages import gnss as gnss_pages
from web.pages import validation as validation_pages
from web.plots import diff as diff_plots
from web.plots import profile, report_document

DOWNLOAD = "/api/v1/download?format=csv"
REPORT = f"/validation/test-1/{NOON.date()}"


@pytest.fixture
def grow(archive, tmp_path):
    """Ingest one more profile, some hours after noon."""

    def one_more(hours):
        (folder := tmp_path / f"in{hours}").mkdir()
        add(archive, folder, made_up_profile(time=NOON + timedelta(hours=hours)))

    one_more(0)
    return one_more


@pytest.fixture
def client(archive, grow):
    return create_application(archive).test_client()


@pytest.fixture
def calls(monkeypatch):
    """Count the calls of a function from now on."""

    def count(owner, name):
        made, function = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **named: made.append(1) or function(*given, **named))
        return made

    return count


def test_a_download_is_built_once_for_all_ranges_and_processes(archive, client, calls):
    built = calls(PreparedDownload, "write")
    whole = client.get(DOWNLOAD)
    other = create_application(archive).test_client()
    part = other.get(DOWNLOAD, headers={"Range": "bytes=100-199", "If-Range": whole.headers["ETag"]})
    assert (part.status_code, part.data, part.headers["Occulta-Count"]) == (206, whole.data[100:200], "1")
    assert other.get(DOWNLOAD, headers={"If-None-Match": whole.headers["ETag"]}).status_code == 304
    assert len(built) == 1
    for choice in ("&top-km=20", "&variables=refractivity", "&mission=paz"):
        assert client.get(DOWNLOAD + choice).data != whole.data


def test_a_download_follows_every_change(archive, client, grow, calls, monkeypatch):
    signed = Author(why="a test")
    changes = [
        lambda: None,
        lambda: grow(1),
        lambda: grow(2),
        lambda: amend(archive, "exclude", "files", ["1"], signed),
        lambda: execute(archive, "UPDATE products SET simulated = NOT simulated"),
        lambda: execute(
            archive, "UPDATE product_details SET gridded = overlay(gridded PLACING 'AAAA' FROM 401)"
        ),
        lambda: release(archive, "test-1"),
        lambda: execute(archive, "UPDATE versions SET state = 'withdrawn'"),
    ]
    seen = set()
    for change in changes:
        change()
        seen.add(client.get(f"{DOWNLOAD}&version=test-1").data)
    assert len(seen) == len(changes)
    built = calls(PreparedDownload, "write")
    monkeypatch.setattr(caching, "software_digest", lambda: "the next release")
    client.get(f"{DOWNLOAD}&version=test-1")
    assert len(built) == 1


def test_two_requests_at_once_share_one_build(client, calls, monkeypatch):
    built, waiting = calls(PreparedDownload, "write"), threading.Event()
    write, is_being_made = PreparedDownload.write, caching.DiskCache.is_being_made
    monkeypatch.setattr(PreparedDownload, "write", lambda *given: waiting.wait(60) and write(*given))
    monkeypatch.setattr(
        caching.DiskCache, "is_being_made", lambda *given: waiting.set() or is_being_made(*given)
    )
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: client.application.test_client().get(DOWNLOAD).data, range(2))
    assert (first == second, len(built)) == (True, 1)


def test_an_open_versions_manifest_is_built_again_only_when_it_grows(archive, client, grow, calls):
    built = calls(version_api, "export_manifest")
    execute(archive, "UPDATE versions SET state = 'published', open = true")
    lengths = [len(client.get("/api/v1/versions/test-1/manifest").text.splitlines()) for _ in range(2)]
    grow(1)
    lengths.append(len(client.get("/api/v1/versions/test-1/manifest").text.splitlines()))
    assert (lengths, len(built)) == ([2, 2, 3], 2)


def test_a_manifest_is_the_same_in_batches_of_days(archive, grow, tmp_path, monkeypatch):
    add(
        archive, tmp_path, *(made_up_profile(time=NOON + timedelta(hours=each)) for each in (60, 12, 13, -30))
    )
    execute(archive, "UPDATE versions SET state = 'published', open = true")
    manifest.export_manifest(archive, "test-1", tmp_path / "whole")
    monkeypatch.setattr(manifest, "_BATCH", 1)
    manifest.export_manifest(archive, "test-1", tmp_path / "batched")
    lines = (tmp_path / "batched").read_text().splitlines()
    times = [line.split(",")[2] for line in lines[1:]]
    assert (lines, times, len(times)) == ((tmp_path / "whole").read_text().splitlines(), sorted(times), 5)


def test_a_large_manifest_has_its_own_slot_and_needs_room(archive, client, monkeypatch):
    execute(archive, "UPDATE versions SET state = 'published', open = true")
    path, slots = "/api/v1/versions/test-1/manifest", client.application.extensions["slots"]
    monkeypatch.setattr(version_api, "_QUICK_MANIFEST", 0)
    monkeypatch.setattr("web.common.admission.WAIT_SECONDS", 0.01)
    assert slots[Work.MANIFEST].take(0, print)
    assert "busy with other large manifests" in client.get(path).json["error"]
    slots[Work.MANIFEST].give_back()
    monkeypatch.setattr(caching, "DISK_RESERVE", 2**62)
    assert client.get(path).status_code == 503
    monkeypatch.setattr(caching, "DISK_RESERVE", 0)
    assert client.get(path).status_code == 200


def test_a_diff_is_computed_again_only_when_its_inputs_change(
    archive, client, grow, calls, tmp_path, monkeypatch
):
    def sounding(name, text):
        (tmp_path / name).write_text(text)
        ingest(archive, [tmp_path / name])

    add(archive, tmp_path, made_up_profile(release="2"))
    path, computed = "/api/v1/diff?versions=test-1,test-2", calls(version_api, "diff")
    changes = [
        lambda: None,
        lambda: grow(1),
        lambda: sounding("first", igra_text(NOON, 50, 1)),
        lambda: absorb_changes(archive, MatchLimits.from_environment()),
        lambda: match_new_data(archive),
        lambda: sounding("corrected", igra_text(NOON, 50, 1.1)),
        lambda: amend(archive, "exclude", "files", [str(tmp_path / "corrected")], Author(why="a test")),
        lambda: release(archive, "test-2"),
    ]
    for number, change in enumerate(changes, 1):
        change()
        tag = client.get(path).headers["ETag"]
        again = client.get(path, headers={"If-None-Match": tag})
        assert (again.status_code, len(computed)) == (304, number)
    computed.clear()
    drawn, page = calls(diff_plots, "plots"), f"/diff?versions=test-1,test-2&end={NOON.date()}"
    monkeypatch.setattr(diff_plots, "data_url", lambda picture: "")
    monkeypatch.setattr(diff_plots.report, "svg", lambda *_: b"")
    first = client.get(page).text
    grow(240)
    assert (client.get(page).text, len(computed), len(drawn)) == (first, 1, 1)


def test_a_gnss_analysis_is_computed_again_only_when_its_products_change(
    archive, client, data, calls, monkeypatch
):
    ingest(archive, list(data.glob("gnss/*/3034*")))
    computed, path = calls(gnss_api.analyses, "ground_noise"), "/api/v1/gnss/1/ground"
    monkeypatch.setattr(gnss_pages, "analysis_plots", lambda *_: {})
    drawn = calls(gnss_pages, "analysis_plots")
    changes = [
        lambda: None,
        lambda: ingest(archive, list(data.glob("gnss/*/COD0MGXFIN_2021265*"))),
        lambda: classify(archive, [2], "rapid", Author(why="a test")),
    ]
    for number, change in enumerate(changes, 1):
        change()
        tag = client.get(path).headers["ETag"]
        answers = client.get(path, headers={"If-None-Match": tag}), client.get("/gnss/1")
        assert ([answer.status_code for answer in answers], len(computed)) == ([304, 200], number)
    # The class changes no number, so the plots are the same.
    assert len(drawn) == 2


def test_a_report_seen_before_computes_no_view_until_it_changes(archive, client, grow, calls):
    paths = REPORT, f"{REPORT}/map.svg", f"{REPORT}/days.svg", "/validation/test-1"

    def bodies():
        answers = [client.get(path) for path in paths]
        assert {answer.status_code for answer in answers} == {200}
        return [answer.data for answer in answers]

    validate(archive, NOON.date())
    first = bodies()
    views = (
        calls(validation_pages, "report_view"),
        calls(report_document, "report_view"),
        calls(series, "series"),
    )
    assert (bodies(), views) == (first, ([], [], []))
    grow(1)
    validate(archive, NOON.date())
    second = bodies()
    assert not set(first) & set(second)
    assert len(views[1]) == 2
    execute(
        archive,
        "INSERT INTO alerts (version_id, day, rule, message, simulated) "
        "SELECT version_id, day, 'count', 'Far too few.', false FROM reports",
    )
    assert "Far too few." in client.get(REPORT).text
    execute(archive, "UPDATE alerts SET cleared_at = now()")
    assert "Far too few." not in client.get(REPORT).text


def test_the_plots_of_a_series_share_one_view(archive, client, calls):
    validate(archive, NOON.date())
    computed = calls(series, "series")
    answers = [client.get(f"/validation/test-1/series/{name}.svg") for name in ("counts", "layer", "mean")]
    assert ({answer.mimetype for answer in answers}, len(computed)) == ({"image/svg+xml"}, 1)
    assert len({answer.data for answer in answers}) == 3


def test_a_products_plot_is_drawn_again_only_when_its_numbers_change(archive, client, calls):
    drawn, path = calls(profile, "draw"), "/products/1/refractivity.svg"
    tag = client.get(path).headers["ETag"]
    again = client.get(path, headers={"If-None-Match": tag})
    assert (again.status_code, again.headers["Cache-Control"], len(drawn)) == (304, "no-cache", 1)
    execute(archive, "UPDATE product_details SET gridded = overlay(gridded PLACING 'AAAA' FROM 401)")
    client.get(path)
    assert len(drawn) == 2


def test_a_cache_that_cannot_be_written_costs_only_time(archive, client):
    (archive.location.folder() / "site-cache").write_text("not a folder")
    validate(archive, NOON.date())
    for path in (DOWNLOAD, REPORT, "/validation/test-1/series/counts.svg"):
        assert client.get(path).status_code == 200


def test_a_temporary_folder_that_cannot_be_written_is_a_503(client, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    assert client.get(DOWNLOAD).status_code == 503
