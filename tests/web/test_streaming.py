"""Slow downloads are streamed, arrive whole, and cannot be taken for whole when they fail."""

import hashlib
import http.client
import logging
import socket
import threading
from contextlib import contextmanager
from datetime import timedelta
from types import SimpleNamespace

import pytest
from gunicorn.config import Config

from archive.core.errors import ServiceError
from archive.export.download import PreparedDownload
from archive.export.formats import FORMATS
from archive.export.remote import Remote
from processing.core.errors import OccultaError
from tests.support.references import add
from tests.support.samples import NOON, made_up_profile
from tests.support.services import until
from web.application import create_application
from web.common import streaming, worker
from web.common.admission import Work
from web.common.disk_cache import DiskCache

DOWNLOAD = "/api/v1/download?format=csv"
PROXY = {"X-Forwarded-Proto": "https"}


@pytest.fixture(scope="module")
def filled(module_archive, tmp_path_factory):
    profiles = (made_up_profile(time=NOON + timedelta(hours=hours)) for hours in range(2))
    add(module_archive, tmp_path_factory.mktemp("in"), *profiles)
    return module_archive


@pytest.fixture
def client(filled, tmp_path, monkeypatch):
    """A client of a site that streams at once, and has an empty cache."""
    for name in ("STREAM_SECONDS", "RANGE_SECONDS"):
        monkeypatch.setattr(streaming, name, 0)
    monkeypatch.setattr(streaming, "_POLL_SECONDS", 0.005)
    application = create_application(filled)
    application.extensions["cache"] = DiskCache(tmp_path / "cache", 10**8)
    return application.test_client()


@pytest.fixture
def build(monkeypatch):
    """Each build writes its file, waits for `go_on` or its cancellation, and then calls `last`."""
    control = SimpleNamespace(go_on=threading.Event(), last=lambda path: None, paths=[])
    write = PreparedDownload.write

    def slowly(prepared, path):
        control.paths.append(path)
        write(prepared, path)
        while not control.go_on.wait(0.005):
            prepared.selection.limits.check()
        control.last(path)

    monkeypatch.setattr(PreparedDownload, "write", slowly)
    yield control
    control.go_on.set()
    until(lambda: not any(path.exists() for path in control.paths), pause=0.005)


def fail(path):
    raise ServiceError("the store is gone")


@contextmanager
def one_connection(application):
    """The port on which the site's own worker, in a thread of this process, serves one connection."""
    log = SimpleNamespace(access=lambda *_: None, debug=logging.debug, exception=pytest.fail)
    site = worker.SiteWorker(1, 1, [], None, 30, Config(), log)
    site.wsgi, site._clients = application, set()
    site._shares = {name: threading.Semaphore(1) for name in worker.SHARES}
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=site._accept, args=(listener,), daemon=True).start()
        yield listener.getsockname()[1]
    site.tmp.close()


@contextmanager
def asked(application, version, **headers):
    """The answer to a download over a real connection, as soon as its headers have come."""
    with one_connection(application) as port, socket.create_connection(("127.0.0.1", port), 60) as connection:
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        connection.sendall(f"GET {DOWNLOAD} HTTP/{version}\r\nHost: site\r\n{lines}\r\n".encode())
        with http.client.HTTPResponse(connection) as answer:
            answer.begin()
            yield answer


@pytest.mark.parametrize("format", FORMATS)
def test_a_slow_download_starts_before_it_is_built_and_is_then_cached(client, build, format):
    path = f"/api/v1/download?format={format}"
    with client.get(path) as streamed:
        blocks = streamed.iter_encoded()
        first = next(blocks)
        build.go_on.set()
        body = first + b"".join(blocks)
    again = client.get(path)
    assert (streamed.status_code, "ETag" in streamed.headers, bool(first)) == (200, False, True)
    assert (again.data, again.headers["Occulta-SHA256"]) == (body, hashlib.sha256(body).hexdigest())
    for name in ("Content-Type", "Content-Disposition", "Occulta-Count"):
        assert streamed.headers[name] == again.headers[name]
    assert len(build.paths) == 1


def test_a_netcdf_file_trickles_its_signature_and_is_cut_off_when_that_runs_out(client, build, monkeypatch):
    monkeypatch.setattr(streaming, "PAUSE_SECONDS", 0)
    with client.get("/api/v1/download?format=nc") as streamed:
        blocks = streamed.iter_encoded()
        assert [next(blocks) for _ in range(8)] == [bytes([byte]) for byte in b"\x89HDF\r\n\x1a\n"]
        with pytest.raises(ConnectionResetError):
            next(blocks)


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_a_stream_ends_in_good_order(client, build, version):
    with asked(client.application, version) as answer:
        build.go_on.set()
        assert (answer.getheader("Content-Length"), answer.read()) == (None, client.get(DOWNLOAD).data)


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize("last", [fail, lambda path: path.write_bytes(b"other bytes")])
def test_a_failure_half_way_resets_the_connection(client, build, caplog, version, last):
    build.last = last
    with asked(client.application, version) as answer:
        assert answer.read(3) == b"id,"
        build.go_on.set()
        with pytest.raises(ConnectionResetError):
            answer.read()
    assert "the download of occulta.csv is cut off" in caplog.text


def test_a_client_that_leaves_a_stream_stops_its_build(client, build):
    client.get(DOWNLOAD).close()
    until(lambda: not build.paths[0].parent.exists(), pause=0.005)
    assert not list(client.application.extensions["cache"].folder.glob("*.occulta-cached"))


def test_our_own_client_checks_a_streams_checksum(client, build, tmp_path, monkeypatch):
    blocks = Remote._blocks
    monkeypatch.setattr(Remote, "_blocks", lambda *given: build.go_on.set() or blocks(*given))

    def download(name, *pairs):
        build.go_on.clear()
        with one_connection(client.application) as port:
            return Remote(f"http://127.0.0.1:{port}").download([("format", "csv"), *pairs], tmp_path / name)

    assert download("whole").count == 2
    assert (tmp_path / "whole").read_bytes() == client.get(DOWNLOAD).data
    monkeypatch.setattr(
        Remote,
        "_blocks",
        lambda *given: build.go_on.set() or (block.replace(b"good", b"gold") for block in blocks(*given)),
    )
    with pytest.raises(OccultaError, match="cut off or damaged"):
        download("damaged", ("top-km", "20"))
    assert not (tmp_path / "damaged").exists()


def test_an_earlier_release_of_our_client_waits_for_the_checksum(client, build, monkeypatch):
    monkeypatch.setattr(streaming, "REFUSAL_SECONDS", 0)
    build.last = lambda path: threading.Event().wait(0.05)
    build.go_on.set()
    assert "Occulta-SHA256" in client.get(DOWNLOAD, headers={"User-Agent": "Occulta/0.3.0"}).headers


def test_a_range_waits_where_interim_answers_pass_and_is_else_the_whole_file(client, build):
    with asked(client.application, "1.1", Range="bytes=0-2", **PROXY) as answer:
        assert (answer.status, answer.getheader("Content-Range")) == (200, None)
        build.last = fail
        build.go_on.set()
        until(lambda: not build.paths[0].exists(), pause=0.005)
    build.last = lambda path: threading.Event().wait(0.05)
    with asked(client.application, "1.1", Range="bytes=0-2") as answer:
        assert (answer.status, answer.read()) == (206, b"id,")


def test_a_second_request_does_not_wait_long_for_the_firsts_build(client, build):
    with client.get(DOWNLOAD) as first, client.get(DOWNLOAD) as second:
        build.go_on.set()
        assert (first.data, len(build.paths)) == (second.data, 2)


def test_a_download_that_cannot_start_is_refused_in_time(client, build, monkeypatch):
    monkeypatch.setattr(streaming, "REFUSAL_SECONDS", 0.02)
    with monkeypatch.context() as patch:
        patch.setattr(PreparedDownload, "fingerprint", lambda _: build.go_on.wait(60))
        slow = client.get(DOWNLOAD)
    assert (slow.status_code, slow.headers["Retry-After"]) == (503, "10")
    assert "Narrow" in slow.json["error"]
    slots = client.application.extensions["slots"][Work.BUILD]
    while slots.take(0, print):
        pass
    monkeypatch.setattr("web.api.products._QUICK_DOWNLOAD", 0)
    monkeypatch.setattr("web.common.admission.Ticket.age", lambda ticket: 60 * (ticket.work is None))
    assert client.get(DOWNLOAD).status_code == 429
