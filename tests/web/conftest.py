import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.services import served

_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
]


@pytest.fixture(scope="module")
def site(filled):
    with served(filled.settings, "serve", "--no-nightly") as address:
        yield address


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_OFFLINE)


@pytest.fixture
def page(browser, site):
    """Fails the test if the page logs an error or asks another host for anything."""
    page, problems = browser.new_page(base_url=site), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("request", lambda request: request.url.startswith(site) or problems.append(request.url))
    yield page
    page.close()
    assert problems == []
