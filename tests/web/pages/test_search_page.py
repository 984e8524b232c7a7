import subprocess
import sys
from datetime import date
from urllib.parse import parse_qs, urlsplit

import pytest
import xarray
from playwright.sync_api import expect

from archive.export.formats import FORMATS
from tests.support.services import shell_environment
from tests.support.site import MARKUP
from web.application import create_application
from web.pages.snippets import snippets
from web.plots.timeline import timeline

EVENT = "G02-cosmic1c1-200901070041"


def box_of(page):
    page.wait_for_url("**bbox=*")
    return [float(part) for part in parse_qs(urlsplit(page.url).query)["bbox"][0].split(",")]


def pixel(page, latitude, longitude):
    """Where a place is on the map of the whole world."""
    box = page.locator("canvas").bounding_box()
    scale = min(box["width"] / 360, box["height"] / 180)
    return box["x"] + box["width"] / 2 + longitude * scale, box["y"] + box["height"] / 2 - latitude * scale


def open_map(page, path="/search"):
    page.set_viewport_size({"width": 1400, "height": 900})
    page.goto(path, wait_until="networkidle")


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def test_from_the_home_page_to_a_search_that_can_be_shared(page, site):
    page.goto("/")
    expect(page.get_by_role("heading", level=1)).to_have_text("91 radio occultations")
    page.get_by_label("Near (lat, lon)").fill("-35,129")
    page.get_by_label("Radius (km)").fill("300")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("1 profile")
    # Until its script has loaded, the form sends its empty fields too.
    page.wait_for_load_state("load")
    page.get_by_label("Mission").fill("COSMIC1")
    page.keyboard.press("Enter")
    expect(page).to_have_url(f"{site}/search?near=-35,129&radius-km=300&mission=COSMIC1")


def test_search_sorting_paging_and_download_work_without_javascript(browser, site):
    page = browser.new_page(base_url=site, java_script_enabled=False)
    page.goto("/search")
    page.get_by_label("Kind").select_option("electron-density")
    page.get_by_role("button", name="Search", exact=True).click()
    page.get_by_role("link", name="Lat.").click()
    page.get_by_role("link", name="Next page").click()
    expect(page.locator("#list tbody tr")).to_have_count(10)
    shown = [float(text) for text in page.locator("#list td:nth-child(3)").all_inner_texts()]
    page.get_by_text("Variables and heights").click()
    page.get_by_role("checkbox", name="electron density").check()
    page.get_by_label("Up to (km)").fill("400")
    with page.expect_download() as started:
        page.get_by_role("button", name="netCDF").click()
    with xarray.open_dataset(started.value.path(), engine="netcdf4") as dataset:
        assert dataset.electron_density.shape == (60, 201)
        assert "latitude" not in dataset
        assert shown == pytest.approx(sorted(dataset.reference_latitude.values)[50:], abs=0.006)
    page.get_by_label("Up to (km)").fill("high")
    page.get_by_role("button", name="netCDF").click()
    expect(page.get_by_role("alert")).to_contain_text("Top-km 'high'")
    page.close()


def test_the_map_shows_land_and_a_point_opens_its_profile(page):
    open_map(page)
    corner = page.locator("canvas").bounding_box()
    colours = [
        page.locator("canvas").evaluate(
            "(canvas, [x, y]) => [...canvas.getContext('2d').getImageData(x, y, 1, 1).data]",
            [x - corner["x"], y - corner["y"]],
        )[:3]
        for x, y in (pixel(page, 22, 12), pixel(page, -25, -20), pixel(page, -35.05, 129.41))
    ]
    assert colours == [[251, 250, 244], [234, 242, 248], [11, 92, 140]]
    page.mouse.click(*pixel(page, -35.05, 129.41))
    expect(page.get_by_role("heading", level=1)).to_contain_text(EVENT)


def test_a_box_drawn_across_the_date_line_becomes_the_search(page):
    open_map(page, "/search?quality=any")
    drag(page, pixel(page, 0, 90), pixel(page, 0, -90))
    page.get_by_role("button", name="Draw a box").click()
    drag(page, pixel(page, -20, -60), pixel(page, -50, 20))
    assert box_of(page) == pytest.approx([120, -50, -160, -20], abs=1)
    assert "quality=any" in page.url
    expect(page.get_by_role("link", name=EVENT)).to_be_visible()


def test_the_map_works_by_keyboard(page):
    open_map(page)
    page.locator("canvas").focus()
    for key in ("+", "+", "ArrowRight", "ArrowUp", "Enter"):
        page.keyboard.press(key)
    west, south, east, north = box_of(page)
    assert east - west == pytest.approx(360 / 1.6**2, abs=1)
    assert (west + east) / 2 == pytest.approx((south + north) / 2, abs=0.2)
    assert west + east > 10


def test_the_copied_commands_give_the_same_file(page, filled, tmp_path):
    page.goto("/search?near=-35,+129&radius-km=9000&sort=-distance")
    found = []
    for title, runner in (("curl", "bash"), ("Command line", "bash"), ("Python", sys.executable)):
        section = page.locator("details[name=snippet]").filter(has=page.get_by_text(title, exact=True))
        section.locator("summary").click()
        section.get_by_role("button").click()
        expect(section.get_by_role("button")).to_have_text("Copied")
        script = section.locator("pre").inner_text()
        subprocess.run(
            [runner],
            input=script,
            text=True,
            cwd=tmp_path,
            env=shell_environment(filled.location),
            check=True,
        )
        found.append(xarray.load_dataset(tmp_path / "profiles.nc").id.values.tolist())
        (tmp_path / "profiles.nc").unlink()
    assert found == [page.locator("#list td:first-child a").all_inner_texts()] * 3
    assert found[0][-1] == EVENT


def test_the_python_for_a_large_search_joins_its_parts(site, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("occulta._connection._PART", 25)
    names = {}
    exec(snippets(site, [("kind", "electron-density")], FORMATS["nc"], in_parts=True)["Python"], names)
    assert len(set(names["profiles"].id.values)) == 60


@pytest.mark.parametrize("path", ["/", "/search?quality=any", "/search?mission=paz", "/products/4", "/api"])
def test_pages_fit_a_phone(page, path):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(path)
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_an_empty_result_offers_to_drop_each_filter(page):
    page.goto("/?mission=paz&direction=rising")
    page.get_by_role("link", name="Without mission").click()
    expect(page.locator("#list tbody tr").first).to_be_visible()


@pytest.mark.parametrize("name", ["start", "version", "sort", "saved", MARKUP])
def test_a_wrong_search_keeps_what_was_typed_as_text(client, name):
    response = client.get("/search", query_string={name: MARKUP})
    assert response.status_code == 400
    assert MARKUP not in response.text
    assert "&lt;script&gt;" in response.text


@pytest.mark.parametrize("path", ["/", "/search"])
def test_an_empty_archive_says_what_to_do(archive, path):
    assert "occulta ingest" in create_application(archive).test_client().get(path).text


@pytest.mark.parametrize(
    ("last", "unit", "bars", "end"),
    [
        ("2020-03-01", "day", 62, date(2020, 3, 1)),
        ("2024-02-03", "month", 51, date(2024, 2, 29)),
        ("2040-01-01", "year", 22, date(2040, 12, 31)),
    ],
)
def test_the_chart_takes_longer_periods_for_a_longer_span(last, unit, bars, end):
    chart = timeline(
        [{"date": day, "mission": "m", "count": 2} for day in ("2019-12-31", "2019-12-31", last)]
    )
    assert (chart["unit"], len(chart["bars"]), chart["bars"][-1]["end"], chart["tallest"]) == (
        unit,
        bars,
        end,
        4,
    )
