import re

import pytest
import xarray
from playwright.sync_api import expect

from tests.support.site import MARKUP


def test_the_plots_read_out_what_the_file_holds(page):
    page.goto("/search?id=G02-cosmic1c1-200901070041")
    page.locator("#list td a").first.click()
    page.wait_for_load_state("load")
    assert (
        page.locator(".plots img").evaluate_all("all => all.map(image => image.naturalWidth > 0)")
        == [True] * 5
    )
    expect(page.get_by_role("row").filter(has_text="stdv")).to_contain_text(["≤ 150 µrad", "a centre's"])
    page.get_by_label("Values at").first.fill("199")
    page.keyboard.press("ArrowRight")
    expect(page.locator("output")).to_have_text("20.0 km")
    shown = page.locator("[data-name=dry_temperature] figcaption").inner_text()
    with page.expect_download() as started:
        page.get_by_role("link", name="Download netCDF").click()
    with xarray.open_dataset(started.value.path(), engine="netcdf4") as dataset:
        assert dataset.version == "v1"
        assert shown == f"{float(dataset.dry_temperature.interp(altitude=20e3)):.1f} K"
    plot = page.locator("[data-name=refractivity] img")
    size = plot.bounding_box()
    # The axes run from 11% to 94% of the picture's height, so 30 km is at 52.5%.
    plot.hover(position={"x": size["width"] / 2, "y": size["height"] * 0.475})
    assert float(page.locator("output").inner_text().split()[0]) == pytest.approx(30, abs=0.4)
    page.get_by_role("link", name="Compare").click()
    expect(page.locator("main")).to_contain_text("ucar-2013.3520")


def test_text_from_a_file_and_a_citation_stays_text(page):
    page.goto("/search?quality=rejected&mission=cosmic1")
    page.get_by_role("link", name="G13").click()
    expect(page.locator("main")).to_contain_text(MARKUP)
    expect(page.locator("main")).to_contain_text('"><img src=x>')
    page.goto("/search?version=v1")
    page.locator("#list td a").first.click()
    expect(page.locator(".provenance")).to_contain_text(MARKUP)


@pytest.mark.parametrize("kind", ["profile", "moist-profile", "excess-phase", "electron-density"])
def test_every_kind_and_verdict_has_a_page_whose_plots_and_files_exist(client, kind):
    items = client.get(f"/api/v1/products?kind={kind}&quality=any&version=all").json["items"]
    assert client.get(f"/search?kind={kind}&quality=any&version=all").status_code == 200
    for item in {(item["version"], item["quality"]): item for item in items}.values():
        text = client.get(f"/products/{item['product']}").text
        assert item["id"] in text
        assert ("It is not a measurement" in text) == item["simulated"]
        for address in re.findall(r'"(/products/\d+/\w+\.svg|/api/v1/[^"]+)"', text):
            response = client.get(address.replace("&amp;", "&"))
            assert (response.status_code, response.headers.get("Occulta-Count", "1")) == (200, "1"), address
    assert items
