"""Raw phase through to profiles, on real workers."""

import pytest

from archive.catalogue.tables.runs import Work
from archive.catalogue.versions import made_version
from archive.ingest.files import ingest
from archive.jobs.processing import process
from archive.retrievals import making
from archive.retrievals.requests import Request
from archive.views.products import product_file
from archive.views.provenance import provenance
from archive.views.versions import stale_products, version_view
from processing.core.errors import RetrievalError
from processing.formats.occulta.raw_phase_file import raw_phase_bytes
from tests.support.gnss import event, geometry_files, product_files
from tests.support.references import add_contents
from tests.support.runs import do_work
from tests.support.services import run_occulta
from tests.support.versions import INPUTS, release


@pytest.mark.parametrize("published", [False, True])
def test_a_retry_replaces_excess_phase_unless_it_is_published(archive, tmp_path, monkeypatch, published):
    def attempt():
        with archive.transaction() as session:
            work = Work(version_id=made_version(session, "nrt", None, ()).id, occultation_id=1, input_id=1)
            session.add(work)
        do_work(archive, [work.id])
        return {each["kind"]: each for each in provenance(archive, first["id"], "nrt")}

    def fail(*_):
        raise RetrievalError("no luck")

    add_contents(archive, tmp_path, {"raw.nc": raw_phase_bytes(event(0)[0])} | geometry_files())
    (first,) = provenance(archive, "1")
    with monkeypatch.context() as patch:
        patch.setattr(making, "retrieve_with_column", fail)
        before = attempt()
    assert before["profile"]["reason"] == "no luck"
    if published:
        release(archive, "nrt")
    after = attempt()
    assert after["profile"]["quality"] == "good"
    assert after["profile"]["inputs"][0]["product"] == after["excess-phase"]["product"]
    assert (after["excess-phase"]["product"] == before["excess-phase"]["product"]) == published
    assert stale_products(archive, "nrt") == []


def test_real_roex_is_catalogued_and_says_what_it_lacks(archive, data):
    assert ingest(archive, [data / "occultation/roex_l1a"]).added == 4
    summary = process(archive, Request("fy3", INPUTS))
    assert summary.selected == summary.failed == 2
    assert [(each.kind, each.failed) for each in summary.others] == [("electron-density", 2)]
    assert "no orbits of G15 and G02 for 2024-05-31T05:49" in str(summary.failures)
    name, content = product_file(archive, 1)
    assert name.endswith(".rox")
    assert content == min((data / "occultation/roex_l1a").iterdir()).read_bytes()


@pytest.mark.slow
def test_retrieve_takes_raw_phase_with_its_products(tmp_path):
    (tmp_path / "gnss").mkdir()
    for name, content in product_files().items():
        (tmp_path / "gnss" / name).write_bytes(content)
    (tmp_path / "raw.nc").write_bytes(raw_phase_bytes(event(0)[0]))
    arguments = "retrieve", tmp_path / "raw.nc", "-o", tmp_path / "out.nc"
    assert "(simulated), good" in run_occulta(None, *arguments, "--with", tmp_path / "gnss").stdout


def test_the_differencing_study(archive):
    printed = run_occulta(
        archive.location, "demo", "--study", "differencing", "--events", "3", "--no-serve"
    ).stdout
    assert printed.count("3 good, 0 rejected, 0 failed") == 5
    rows = {line.split()[0]: line.split()[1:] for line in printed.splitlines()[-6:-1]}
    assert list(rows) == ["SD-30s", "SD-5s", "SD-1s", "DD-1s", "ZD-1s"]
    assert rows["DD-1s"][1] == "1.72"
    assert 0.1 < float(rows["ZD-1s"][0]) < float(rows["SD-30s"][0]) < 2
    roles = {
        name: {each["role"] for each in version_view(archive, name)["gnss"]} for name in ("dd-1s", "zd-1s")
    }
    assert roles["dd-1s"] ^ roles["zd-1s"] == {"ground station", "clocks", "receiver clock"}
