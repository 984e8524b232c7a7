"""What readers assumed is kept with each product, and a centre's placeholders do not fail an ingest."""

import pytest

from archive.catalogue.tables.runs import Work
from archive.catalogue.versions import made_version
from archive.ingest.files import ingest
from archive.views.products import product_view
from tests.support.netcdf_rewrites import Contents, saved
from tests.support.runs import do_work
from tests.support.samples import rewritten, write_simulated
from tests.support.versions import listed
from web.application import create_application


def test_an_assumption_is_shown_with_the_product_and_with_its_profile(archive, occulta, tmp_path):
    ingest(archive, write_simulated(tmp_path / "made", 1))
    with archive.transaction() as session:
        work = Work(version_id=made_version(session, "mine", None, ()).id, occultation_id=1, input_id=1)
        session.add(work)
    do_work(archive, [work.id])
    phase, profile = (product_view(archive, number) for number in (1, 2))
    (assumption,) = phase["assumptions"]
    assert assumption.startswith("the file states no frequency for L1 and L2")
    assert (profile["kind"], profile["assumptions"]) == ("profile", [assumption])
    assert occulta("provenance", "2").count(f"assumed: {assumption}") == 2
    assert assumption[1:] in create_application(archive).test_client().get("/products/2").text


def test_a_placeholder_is_a_note_and_a_rejected_product(archive, occulta, tmp_path):
    for name in (
        "wetPf2_C2E1.2026.200.00.03.E26_0001.0001_nc",
        "conPhs_C2E1.2026.200.00.03.E26_0001.0001_nc",
    ):
        (tmp_path / name).write_bytes(saved(Contents("NETCDF3_CLASSIC", {"bad": "1", "errstr": name[:6]})))
        assert "the centre's own processing failed" in occulta("ingest", str(tmp_path / name))
    product = product_view(archive, 1)
    assert (product["id"], product["kind"]) == ("E26-cosmic2e1-202607190003", "moist-profile")
    assert (product["quality"], product["failed_checks"]) == ("rejected", ["centre_flag"])
    client = create_application(archive).test_client()
    assert [client.get(path).status_code for path in ("/products/1", "/api/v1/products/1/file")] == [200, 200]


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_reprocessing_is_served_in_either_order(archive, data, tmp_path, order):
    sample = data / "occultation/atmPrf/atmPrf_C002.2007.274.04.10.G31_2007.3200_nc"
    for release in ("2021.0390", "2013.3520")[::order]:
        name = sample.name.replace("2007.3200", release)
        ingest(archive, [rewritten(sample, tmp_path / name, {"parmsfile": release})])
    assert [each["version"] for each in listed(archive)] == ["ucar-2021.0390"]
