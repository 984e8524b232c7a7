"""Stand-ins for other centres' servers and for S3, on the loopback address."""

import hashlib
import io
import tarfile
import threading
from collections import defaultdict
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import pytest


class Server(ThreadingHTTPServer):
    """`files` are by path, which is case-sensitive, and their folders are listed as nginx does.

    `faults` are by path too, and each is used up by one request. `routes` are by the beginning of a path:
    each takes the path, headers and body, and gives an answer or None.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.faults, self.requests = {}, defaultdict(list), []
        self.full, self.modified, self.routes = False, {}, {}
        self.address = f"http://127.0.0.1:{self.server_port}"


def tarball(*contents, name="{}.nc"):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        for number, content in enumerate(contents):
            entry = tarfile.TarInfo(name.format(number))
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


def _tag(content):
    return f'"{hashlib.md5(content).hexdigest()}"'


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def _answer(self, status, content=b"", sent=None, **headers):
        self.send_response(status)
        for name, value in {"Content_Length": len(content), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content[:sent])

    def _listing(self, bucket, query):
        """Two keys a page."""
        files, start = self.server.files, f"{bucket.rstrip('/')}/"
        keys = sorted(path.removeprefix(start) for path in files if path.startswith(start + query["prefix"]))
        keys = [key for key in keys if key > query.get("continuation-token", "")]
        entries = "".join(
            f"<Contents><Key>{key}</Key><Size>{len(files[start + key])}</Size>"
            f"<LastModified>{self.server.modified.get(start + key, '2020-01-01T00:00:00Z')}</LastModified>"
            f"<ETag>{_tag(files[start + key])}</ETag></Contents>"
            for key in keys[:2]
        )
        if len(keys) > 2:
            entries += (
                f"<IsTruncated>true</IsTruncated><NextContinuationToken>{keys[1]}</NextContinuationToken>"
            )
        return f'<ListBucketResult xmlns="urn:s3">{entries}</ListBucketResult>'.encode()

    def _index(self, folder):
        """The page that lists a folder, or None if nothing is in it."""
        sizes = {}
        for path, content in self.server.files.items():
            if path.startswith(folder):
                name, slash, _ = path.removeprefix(folder).partition("/")
                sizes[name + slash] = "-" if slash else len(content)
        rows = "".join(
            f'<a href="{name}">{name}</a>  01-Jan-2026 00:00  {sizes[name]}\n' for name in sorted(sizes)
        )
        page = f'<html><title>Index of {folder}</title><pre><a href="../">../</a>\n{rows}</pre></html>'
        return page.encode() if sizes else None

    def _serve(self):
        parts, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path, query, files = unquote(parts.path), dict(parse_qsl(parts.query, True)), self.server.files
        self.server.requests.append((self.command, path, dict(self.headers), body))
        fault = self.server.faults[path].pop(0) if self.server.faults[path] else {}
        if "status" in fault:
            return self._answer(**fault)
        for beginning, route in self.server.routes.items():
            if path.startswith(beginning) and (answer := route(path, self.headers, body)):
                return self._answer(**answer)
        if self.command == "PUT" and self.server.full:
            return self._answer(403, b"<Error><Code>QuotaExceeded</Code></Error>")
        if self.command == "PUT":
            source = self.headers.get("x-amz-copy-source")
            files[path] = files["/" + unquote(source).lstrip("/")] if source else body
            self.server.modified[path] = datetime.now(UTC).isoformat()
            return self._answer(200, b"<CopyObjectResult/>" if source else b"")
        if self.command == "DELETE":
            files.pop(path, None)
            return self._answer(200)
        if "list-type" in query:
            return self._answer(200, self._listing(path, query))
        if (content := files.get(path, self._index(path) if path.endswith("/") else None)) is None:
            return self._answer(404, b"<Error><Code>NoSuchKey</Code></Error>")
        tag = _tag(content)
        if self.headers.get("If-None-Match") == tag:
            return self._answer(304)
        if "Range" in self.headers and self.headers.get("If-Range", tag) == tag:
            first, last = self.headers["Range"].removeprefix("bytes=").split("-")
            part = content[int(first) : int(last) + 1 if last else None]
            span = f"bytes {first}-{int(first) + len(part) - 1}/{len(content)}"
            return self._answer(206, part, ETag=tag, Content_Range=span, **fault)
        return self._answer(200, content, ETag=tag, **fault)

    do_GET = do_HEAD = do_POST = do_PUT = do_DELETE = _serve


@contextmanager
def running_server(monkeypatch):
    """Every source's address is its own, so that no test can reach a real one."""
    with Server() as made:
        threading.Thread(target=made.serve_forever, args=(0.02,), daemon=True).start()
        for source in ("CDAAC", "AWS", "IGRA", "ERA5", "IGS", "GFZ"):
            monkeypatch.setenv(f"OCCULTA_{source}_URL", f"{made.address}/{source.lower()}")
        for name, value in {"OCCULTA_FETCH_PAUSE": "0.01", "NO_PROXY": "*", "no_proxy": "*"}.items():
            monkeypatch.setenv(name, value)
        yield made
        made.shutdown()


@pytest.fixture
def server(monkeypatch):
    with running_server(monkeypatch) as made:
        yield made
