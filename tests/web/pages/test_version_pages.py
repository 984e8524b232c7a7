import pytest
from playwright.sync_api import expect

from archive.catalogue.logbook import Author
from archive.ingest.files import ingest
from archive.search.filters import Filters
from archive.versions.lifecycle import withdraw
from archive.versions.saved_queries import save_query
from tests.support.samples import write_profiles
from tests.support.versions import bending_profile, release, run
from web.application import create_application


@pytest.fixture(scope="module")
def filled(module_archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("in")
    ingest(
        module_archive, write_profiles(folder, *map(bending_profile, range(3)), bending_profile(3, scale=1.2))
    )
    run(module_archive, "old")
    run(module_archive, "new", settings=["quality.bending_departure=0.1"])
    release(module_archive, "old")
    module_archive.key = save_query(module_archive, Filters(), "kind=profile")
    withdraw(module_archive, "old", Author("tester", "<b>Biased</b>"))
    ingest(module_archive, write_profiles(folder, bending_profile(0, scale=1.001), bending_profile(90)))
    return module_archive


def test_from_a_version_to_its_diff(page):
    page.goto("/versions")
    page.get_by_role("link", name="old").click()
    expect(page.locator(".problem")).to_contain_text("withdrawn. <b>Biased</b>")
    expect(page.get_by_role("heading", name="1 stale")).to_be_visible()
    expect(page.get_by_label("2025-03-21: 1 inputs, 0 done")).to_be_visible()
    page.get_by_role("link", name="Compare").click()
    page.get_by_label("To version").select_option("new")
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("summary")).to_contain_text("1, by bending_departure")
    assert (
        page.locator(".plots img").evaluate_all("images => images.map(image => image.naturalWidth > 0)")
        == [True] * 4
    )
    page.set_viewport_size({"width": 375, "height": 700})
    for path in (page.url, "/versions", "/versions/new"):
        page.goto(path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_saved_query_outlives_the_withdrawal_of_its_version(page, filled):
    page.goto(f"/queries/{filled.key}")
    expect(page.locator("main")).to_contain_text("Withdrawn.")
    site = page.url.partition("/queries/")[0]
    expect(page.locator("main")).to_contain_text(f"occulta download --url {site} --saved {filled.key}")
    page.get_by_role("link", name="List and download").click()
    page.get_by_role("button", name="Search", exact=True).click()
    expect(page.locator("tbody .withdrawn")).to_have_count(4)


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("versions", 200, '"state":"withdrawn"'),
        ("versions/OLD", 200, "Manifest SHA-256"),
        ("versions/old/manifest", 200, "input_sha256"),
        ("versions/new/manifest", 404, "is a draft"),
        ("versions/new/coverage?end=2025-03-20", 200, '"rejected":1'),
        ("versions/new/coverage?quality=any", 400, "unknown parameter"),
        ("versions/%00", 400, "not in the archive"),
        ("diff?versions=old,new", 200, '"common":4'),
        ("diff?versions=old", 400, "different versions"),
        ("queries/none", 404, "no saved query"),
        ("products?saved=none&version=old", 400, "its own version"),
    ],
)
def test_the_api(filled, path, status, words):
    response = create_application(filled).test_client().get(f"/api/v1/{path}")
    assert (response.status_code, words in response.text) == (status, True)
