"""`watch --process` and `fetch --process` take what was delivered, and nothing else."""

from unittest.mock import Mock

import pytest

from archive.core.errors import ServiceError
from archive.fetch import folder_scan
from archive.fetch.folder_scan import FolderScan
from archive.fetch.ledger import FetchSummary, Ledger
from archive.ingest.files import ingest
from archive.jobs.records import cancel
from archive.jobs.waiting import Runner
from archive.jobs.watching import Watcher, take_deliveries
from archive.retrievals.requests import Request
from archive.views.products import product_view
from archive.views.runs import run_list
from tests.support.references import write_cds
from tests.support.samples import write_profiles
from tests.support.servers import tarball
from tests.support.versions import SIGNED, bending_profile, listed

pytestmark = pytest.mark.usefixtures("no_workers")


def inputs_of(archive, version):
    views = (product_view(archive, item["product"]) for item in listed(archive, version))
    return [(view["id"], view["inputs"][0]["version"]) for view in views]


def expected(version, *numbers):
    return [(bending_profile(number).event.identifier, version) for number in numbers]


def watcher(archive, folder, **options):
    return Watcher(archive, FolderScan(folder, 0), None, Request("nrt", **options))


def test_a_watcher_leaves_other_drafts_inputs_alone_and_loses_nothing_when_it_is_killed(archive, tmp_path):
    folder = tmp_path / "incoming"
    write_profiles(folder, bending_profile(0), bending_profile(2))
    # Ingested by a watcher that was killed before it could process them, and then cleared away.
    take_deliveries(Ledger(archive, None, FetchSummary()), FolderScan(folder, 0))
    folder.rename(tmp_path / "cleared")
    # One between the two in time, and one that outranks a delivered file.
    ingest(
        archive,
        write_profiles(tmp_path / "trial", bending_profile(1), bending_profile(2, scale=1.05)),
        "trial",
    )
    folder.mkdir()
    watching = watcher(archive, folder)
    assert watching.look().problems == []
    assert inputs_of(archive, "nrt") == expected("test-1", 0, 2)

    write_profiles(folder / "later", bending_profile(3))
    for _ in "12":
        watching.look()
    assert inputs_of(archive, "nrt") == expected("test-1", 0, 2, 3)
    assert [each.total for each in run_list(archive)] == [1, 2]


def test_a_cancelled_delivery_is_not_taken_up_by_the_next_watcher_but_a_stopped_one_is(
    archive, tmp_path, monkeypatch
):
    def stopped_look():
        with monkeypatch.context() as patch:
            patch.setattr(Runner, "complete", Mock(side_effect=KeyboardInterrupt))
            with pytest.raises(KeyboardInterrupt):
                watcher(archive, tmp_path / "in").look()

    write_profiles(tmp_path / "in", bending_profile(0))
    stopped_look()
    cancel(archive, 1, SIGNED)
    write_profiles(tmp_path / "in", bending_profile(1))
    stopped_look()
    watcher(archive, tmp_path / "in").look()
    assert inputs_of(archive, "nrt") == expected("test-1", 1)


def test_processing_that_failed_is_tried_again_without_a_new_delivery(archive, tmp_path, monkeypatch):
    monkeypatch.setattr("archive.jobs.watching._AFTER_FAILURE", 0.0)
    write_profiles(tmp_path / "in", bending_profile(0))
    watching = watcher(archive, tmp_path / "in")
    with monkeypatch.context() as patch:
        patch.setattr(Runner, "complete", Mock(side_effect=ServiceError("the workers did not start")))
        assert "did not start" in watching.look().problems[0]
    watching.look()
    assert inputs_of(archive, "nrt") == expected("test-1", 0)


def test_model_fields_that_are_delivered_later_give_the_moist_profiles(archive, tmp_path):
    write_profiles(folder := tmp_path / "in", bending_profile(0))
    watching = watcher(archive, folder, recipe="moist")
    watching.look()
    assert listed(archive, "nrt", kind="moist-profile") == []
    write_cds(folder / "era5.nc", [bending_profile(0).event.time])
    watching.look()
    assert len(listed(archive, "nrt", kind="moist-profile")) == 1


def test_a_fetch_processes_its_own_files_also_when_they_came_before(archive, occulta, server, tmp_path):
    day = bending_profile(0).event.time
    files = write_profiles(tmp_path / "served", bending_profile(0), bending_profile(2))
    path = f"/cdaac/simulated/nrt/level2/{day:%Y/%j}/atmPrf_nrt_{day:%Y_%j}.tar.gz"
    server.files[path] = tarball(*(file.read_bytes() for file in files))
    order = (
        "fetch",
        "cdaac",
        "--mission",
        "simulated",
        "--type",
        "atmPrf",
        "--start",
        day.date(),
        "--version",
        "fetched",
    )
    occulta(*order)
    ingest(archive, [files[0], *write_profiles(tmp_path / "trial", bending_profile(1))], "trial")
    assert occulta(*order, "--process", "nrt", "--json")["skipped"] == 1
    assert inputs_of(archive, "nrt") == expected("fetched", 0, 2)


def test_a_look_at_a_full_folder_examines_few_files_and_still_finds_every_change(tmp_path, monkeypatch):
    monkeypatch.setattr(folder_scan, "_REVISITED", 10)
    monkeypatch.setattr(folder_scan, "_COARSEST_CLOCK", 0.0)
    for number in range(200):
        (tmp_path / f"{number}.nc").write_text("old")
    scan, examined, stamp = FolderScan(tmp_path, 0), [], FolderScan._stamp

    def look():
        found = scan.candidates()
        for path, own in found.items():
            scan.mark_taken(path, own)
        return sorted(path.name for path in found)

    assert (len(look()), look()) == (200, [])
    monkeypatch.setattr(FolderScan, "_stamp", lambda self, path: examined.append(path) or stamp(self, path))
    for name in ("new.nc", "other.part"):
        (tmp_path / name).write_text("newer")
    (tmp_path / "other.part").replace(tmp_path / "150.nc")
    assert (look(), len(examined)) == (["150.nc", "new.nc"], 12)
    (tmp_path / "77.nc").write_text("rewritten in place")
    assert [name for _ in range(21) for name in look()] == ["77.nc"]


def test_watch_says_that_a_recipe_needs_a_version_to_process_into(occulta, tmp_path):
    (folder := tmp_path / "incoming").mkdir()
    assert "no effect without --process" in occulta("watch", folder, "--once", "--recipe", "moist")
    assert "no effect" not in occulta("watch", folder, "--once")


def test_what_is_passed_over_in_a_delivery_is_noted(archive, tmp_path, caplog):
    write_profiles(tmp_path / "in", bending_profile(0))
    (tmp_path / "in" / "README.txt").write_text("Profiles of one day.\n")
    summary = FetchSummary()
    take_deliveries(Ledger(archive, None, summary), FolderScan(tmp_path / "in", 0))
    assert (summary.added, summary.problems) == (1, [])
    assert any(line.startswith("Note on") and "README.txt" in line for line in caplog.messages)
