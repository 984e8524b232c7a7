import pytest
import xarray
from playwright.sync_api import expect

from archive.ingest.files import ingest
from archive.search.filters import Filters
from archive.work.dispatch import process
from archive.work.planning import Request
from processing.simulation.faults import FAULTS
from tests.support.samples import rewritten, write_simulated
from web.application import create_application

MARKUP = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def filled(module_archive, data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("in")
    write_simulated(folder, 1, FAULTS["frozen orbit"].inject)
    write_simulated(folder, 1, first=1)
    rewritten(
        min((data / "occultation/atmPrf").iterdir()), folder / '"><img src=x>', {"bad": "1", "errstr": MARKUP}
    )
    real = ("bufr", "wetPrf", "excess_phase", "atmPrf_airborne")
    ionosphere = sorted((data / "occultation/ionPrf/2015_001").iterdir())[:60]
    ingest(module_archive, [folder, *ionosphere, *(data / "occultation" / name for name in real)])
    process(module_archive, Request("v1", Filters(kind="excess-phase", quality="any")))
    return module_archive


@pytest.fixture(scope="module")
def client(filled):
    return create_application(filled).test_client()


def test_from_the_form_to_a_profile_and_its_file(page, tmp_path):
    page.goto("/")
    page.get_by_label("Near (lat, lon)").fill("-35, 129")
    page.get_by_label("Radius (km)").fill("300")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("1 profile")
    page.get_by_role("link", name="G02-cosmic1c1-200901070041").click()
    page.wait_for_load_state("load")
    assert (
        page.locator(".plots img").evaluate_all("images => images.map(image => image.naturalWidth > 0)")
        == [True] * 4
    )
    expect(page.get_by_role("row").filter(has_text="stdv")).to_contain_text("≤ 150 µrad")
    with page.expect_download() as started:
        page.get_by_role("link", name="Download netCDF").click()
    with xarray.open_dataset(started.value.path(), engine="netcdf4") as dataset:
        assert dataset.version == "v1"


def test_paging_and_bulk_download_keep_the_filters(page):
    page.goto("/?kind=electron-density")
    page.get_by_role("link", name="Next page").click()
    expect(page.locator("tbody tr")).to_have_count(10)
    with page.expect_download() as started:
        page.get_by_role("link", name="netCDF").click()
    with xarray.open_dataset(started.value.path(), engine="netcdf4") as dataset:
        assert dataset.electron_density.shape[0] == 60


def test_text_from_a_file_stays_text(page):
    page.goto("/?quality=rejected&mission=cosmic1")
    page.get_by_role("link", name="G13").click()
    expect(page.locator("main")).to_contain_text(MARKUP)
    expect(page.locator("main")).to_contain_text('"><img src=x>')


@pytest.mark.parametrize("path", ["/?quality=any", "/products/4"])
def test_pages_fit_a_phone(page, path):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(path)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize("kind", ["profile", "moist-profile", "excess-phase", "electron-density"])
def test_every_kind_and_verdict_has_a_page_with_plots(client, kind):
    items = client.get(f"/api/v1/products?kind={kind}&quality=any&version=all").json["items"]
    for item in {(item["version"], item["quality"]): item for item in items}.values():
        text = client.get(f"/products/{item['product']}").text
        assert item["id"] in text
        assert ("It is not a measurement" in text) == item["simulated"]
        for source in (part.split('"')[0] for part in text.split('class="card" src="')[1:]):
            assert client.get(source).mimetype == "image/svg+xml"
    assert items


def test_the_api_pages_through_everything(client):
    found, url = [], "/api/v1/products?kind=electron-density&limit=25"
    while url:
        answer = client.get(url).json
        found, url = found + [item["id"] for item in answer["items"]], answer["next"]
    assert len(found) == len(set(found)) == 60


@pytest.mark.parametrize(
    ("path", "status", "word"),
    [
        ("products?mision=x", 400, "mision"),
        ("products?start=soon", 400, "start"),
        ("products?limit=0", 400, "limit"),
        ("products?after=99999999999999999999_1", 400, "after"),
        ("products?mission=%00", 400, "mission"),
        ("products?version=none", 400, "version"),
        ("download?format=xls", 400, "format"),
        ("products/99999999999999999999", 404, "no product"),
        ("nothing", 404, "not found"),
    ],
)
def test_api_errors_name_the_cause(client, path, status, word):
    response = client.get(f"/api/v1/{path}")
    assert (response.status_code, word in response.json["error"]) == (status, True)


def test_a_wrong_search_keeps_what_was_typed(client):
    response = client.get("/", query_string={"start": MARKUP})
    assert response.status_code == 400
    assert MARKUP not in response.text
    assert 'value="&lt;script&gt;' in response.text


def test_an_empty_archive_says_what_to_do(archive):
    assert "occulta ingest" in create_application(archive).test_client().get("/").text
