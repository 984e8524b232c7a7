"""The site beside slow queries, and beside clients that are silent or have left."""

import selectors
import socket
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from urllib.parse import urlsplit

import psycopg
import pytest
from sqlalchemy import text

from archive.catalogue.driver import binary_rows
from archive.core.query_limits import CancelledError, QueryLimits, QueryTimeoutError
from archive.core.settings import current_settings
from archive.export.download import DownloadOptions, prepared_download
from archive.export.formats import FORMATS
from archive.search.filters import Filters
from processing.core.errors import UsageError
from tests.support.references import add
from tests.support.samples import NOON, made_up_profile
from tests.support.services import http_get, until
from web.application import create_application
from web.common import admission, worker
from web.common.admission import Work

WAITING = text(
    "SELECT count(*) FROM pg_locks WHERE NOT granted "
    "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)


@pytest.fixture(scope="module")
def filled(module_archive, tmp_path_factory):
    profiles = (made_up_profile(time=NOON + timedelta(hours=hours)) for hours in range(2))
    add(module_archive, tmp_path_factory.mktemp("in"), *profiles)
    return module_archive


@contextmanager
def locked(archive, table):
    """Hold up every query of a table. Gives a function that counts those held up."""
    with archive.transaction() as session:
        session.execute(text(f"LOCK TABLE {table}"))
        yield lambda: session.scalar(WAITING)


def connect(site, request=""):
    address = urlsplit(site)
    connection = socket.create_connection((address.hostname, address.port), timeout=60)
    connection.sendall(request.encode())
    return connection


def get(path):
    return f"GET {path} HTTP/1.1\r\nHost: site\r\n\r\n"


def test_a_slow_query_is_stopped_with_advice(filled, monkeypatch):
    monkeypatch.setenv("OCCULTA_SITE_QUERY_SECONDS", "0.1")
    client = create_application(filled).test_client()
    with locked(filled, "products"):
        answers = client.get("/api/v1/products"), client.get("/search")
    for answer in answers:
        assert (answer.status_code, "time limit of 0.1 s. Narrow" in answer.text) == (503, True)
    with filled.snapshot() as session:
        assert session.scalar(text("SHOW statement_timeout")) == "0"


def test_a_binary_transfer_has_the_limit_too(filled):
    with pytest.raises(QueryTimeoutError), filled.limited(QueryLimits(0.05)).snapshot() as session:
        binary_rows(session, "SELECT 1, pg_sleep(60)", [])


@pytest.mark.parametrize("path", ["download", "diff?versions=test-1,b", "versions/test-1/manifest"])
def test_downloads_and_diffs_have_an_hour(client, monkeypatch, path):
    seconds, applied = set(), QueryLimits.applied
    monkeypatch.setattr(
        QueryLimits, "applied", lambda own, session: seconds.add(own.seconds) or applied(own, session)
    )
    client.get(f"/api/v1/{path}")
    assert seconds == {3600}


def test_a_cancellation_that_meets_the_closing_of_a_cursor_is_not_logged(filled, monkeypatch, caplog):
    close = psycopg.ServerCursor.close

    def cancelled(cursor):
        close(cursor)
        raise psycopg.errors.QueryCanceled

    monkeypatch.setattr(psycopg.ServerCursor, "close", cancelled)
    with filled.limited(QueryLimits(60)).snapshot() as session:
        assert session.scalars(text("SELECT 1"), execution_options={"yield_per": 5}).all() == [1]
    assert caplog.messages == []


def test_a_cancelled_download_stops_before_its_next_product(filled):
    limits = QueryLimits(60)
    with prepared_download(filled.limited(limits), Filters(), FORMATS["bufr"], DownloadOptions()) as prepared:
        products = prepared.selection.products()
        next(products)
        limits.cancel()
        with pytest.raises(CancelledError):
            next(products)


def test_with_every_other_slot_taken_health_and_search_answer(client, monkeypatch):
    monkeypatch.setattr(admission, "WAIT_SECONDS", 0.01)

    def take_all(*kinds):
        for work in kinds:
            while client.application.extensions["slots"][work].take(0, print):
                pass

    take_all(Work.BUILD)
    assert client.get("/api/v1/download?format=csv&top-km=9").status_code == 200
    monkeypatch.setattr("web.api.products._QUICK_DOWNLOAD", 1)
    refused = client.get("/api/v1/download?format=csv&top-km=7")
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "10")
    assert "busy with other downloads" in refused.json["error"]
    assert client.get("/api/v1/download?format=csv&top-km=9").status_code == 200
    take_all(Work.FILE, Work.PAGE, Work.PLOT)
    paths = "/health", "/search", "/api/v1/products", "/versions"
    assert [client.get(path).status_code for path in paths] == [200, 200, 200, 429]


def test_silent_clients_hold_up_nobody(site):
    with ExitStack() as stack:
        for request in ("", "GET / HT", get("/api/v1/download")) * 12:
            stack.enter_context(connect(site, request))
        assert b'"healthy":true' in http_get(f"{site}/health")
        assert b"test-1" in http_get(f"{site}/api/v1/products")


def test_too_many_downloads_are_refused_and_those_whose_clients_leave_are_stopped(site, filled):
    with locked(filled, "product_details") as held_up:
        with ExitStack() as stack:
            count = current_settings().site_workers * worker.SHARES["downloads"] + 1
            waiting = [stack.enter_context(connect(site, get("/api/v1/download"))) for _ in range(count)]
            with selectors.DefaultSelector() as selector:
                for connection in waiting:
                    selector.register(connection, selectors.EVENT_READ)
                refusal = selector.select(60)[0][0].fileobj.recv(1000)
            assert refusal.startswith(b"HTTP/1.1 429")
            assert b"Retry-After: 10" in refusal
            until(held_up)
            assert b"test-1" in http_get(f"{site}/api/v1/products")
        until(lambda: not held_up())


@pytest.mark.parametrize(("name", "value"), [("WORKERS", "0"), ("THREADS", "2.5"), ("CACHE_MB", "-1")])
def test_a_wrong_setting_is_named(monkeypatch, name, value):
    monkeypatch.setenv(f"OCCULTA_SITE_{name}", value)
    with pytest.raises(UsageError, match=f"OCCULTA_SITE_{name} must be a whole number"):
        current_settings()
