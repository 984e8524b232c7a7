"""The site behind a reverse proxy, under another scheme, host and prefix."""

import html
import re

import pytest
from flask import request

from archive.core.settings import current_settings
from processing.core.errors import UsageError
from tests.support.made_up_archive import DONE_DAY, fill
from tests.support.made_up_site import add_examples, addresses
from web.application import create_application

PUBLIC = "https://example.org/data/ro"
FORWARDED = {
    "X-Forwarded-Proto": "https",
    "X-Forwarded-Host": "example.org",
    "X-Forwarded-Prefix": "/data/ro/",
}


@pytest.fixture(scope="module")
def filled(module_archive):
    fill(module_archive, 400, days=20, busy=30)
    add_examples(module_archive)
    return module_archive


@pytest.fixture
def behind_proxy(filled, monkeypatch):
    monkeypatch.setenv("OCCULTA_TRUSTED_PROXIES", "127.0.0.1, 10.1.0.0/16")
    return create_application(filled)


def echoing(application):
    application.add_url_rule("/echo", view_func=lambda: f"{request.url_root} {request.remote_addr}")
    return application.test_client()


def test_every_address_in_every_answer_is_the_public_one(behind_proxy):
    client, seen = behind_proxy.test_client(), 0
    # Whatever is cached for a direct visitor must not be served to one who comes through the proxy.
    for address in (f"/validation/made/{DONE_DAY}", "/validation/made"):
        client.get(address).close()
    for address in (*addresses(behind_proxy), "/nowhere"):
        with client.get(address, headers=FORWARDED) as response:
            text = html.unescape(response.data.decode(errors="replace"))
            assert response.status_code == (404 if address == "/nowhere" else 200), address
            assert "localhost" not in text + str(response.headers), address
            found = re.findall(r"""(?:href|src|action|data-[\w-]+)=["'](/[^"']*)""", text)
            found += re.findall(r'"(?:url|next|products|address)": ?"(/[^"]*)', text)
            found += re.findall(r"https?://example\.org(/[^\s\"'<]*)", text)
            assert [each for each in found if not each.startswith("/data/ro")] == [], address
            seen += len(found)
    assert seen > 500


def test_redirects_snippets_the_feed_and_the_description_lead_to_the_public_address(behind_proxy):
    def get(address):
        with behind_proxy.test_client().get(address, headers=FORWARDED) as response:
            response.get_data()
        return response

    assert get("/?mission=cosmic1").location == "/data/ro/search?mission=cosmic1"
    assert get("/manual").location == f"{PUBLIC}/manual/"
    assert f"--url {PUBLIC} " in get("/search").text
    assert f"<id>{PUBLIC}/alerts.atom</id>" in get("/alerts.atom").text
    assert get("/api/v1/openapi.json").json["servers"] == [{"url": "/data/ro"}]
    assert get("/api/v1/products?limit=1").json["next"].startswith(f"{PUBLIC}/api/v1/products?")


@pytest.mark.parametrize(
    ("peer", "more", "expected"),
    [
        ("10.1.2.3", {}, f"{PUBLIC}/ 10.1.2.3"),
        ("::ffff:127.0.0.1", {"X-Forwarded-For": "192.0.2.1, 192.0.2.2, 10.1.0.9"}, f"{PUBLIC}/ 192.0.2.2"),
        ("10.2.0.1", {"X-Forwarded-For": "192.0.2.1"}, "http://localhost/ 10.2.0.1"),
        ("10.1.2.3", {"X-Forwarded-Port": "8443", "X-Forwarded-Prefix": "/"}, "https://example.org:8443/ "),
        ("10.1.2.3", {"X-Forwarded-Host": "claimed, example.org", "X-Forwarded-Prefix": "data/ro"}, PUBLIC),
        ("10.1.2.3", {"X-Forwarded-Prefix": "//elsewhere"}, "X-Forwarded-Prefix is not valid"),
        ("10.1.2.3", {"X-Forwarded-Host": "example.org/ro"}, "X-Forwarded-Host is not valid"),
    ],
)
def test_only_a_trusted_proxy_is_believed(behind_proxy, peer, more, expected):
    answer = echoing(behind_proxy).get("/echo", headers=FORWARDED | more, environ_base={"REMOTE_ADDR": peer})
    assert expected in answer.text


@pytest.mark.parametrize(("peer", "scheme"), [("127.0.0.1", "https"), ("10.1.2.3", "http")])
def test_without_the_setting_only_this_machines_scheme_is_believed(filled, peer, scheme):
    client = echoing(create_application(filled))
    answer = client.get("/echo", headers=FORWARDED, environ_base={"REMOTE_ADDR": peer})
    assert answer.text == f"{scheme}://localhost/ {peer}"


def test_a_host_name_among_the_trusted_proxies_is_refused(monkeypatch):
    monkeypatch.setenv("OCCULTA_TRUSTED_PROXIES", "127.0.0.1 nginx")
    with pytest.raises(UsageError, match="OCCULTA_TRUSTED_PROXIES has 'nginx'"):
        current_settings()
