"""HTTP downloads that retry, resume, and check that a file is complete.

A validator is a string by which the server identifies a file's content: its strong ETag, or else its
Last-Modified time.
"""

import re
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import HTTPError

from archive.core.errors import NotFoundError, ServiceError
from archive.core.http import http_session
from archive.core.notices import notice
from archive.core.settings import current_settings
from archive.fetch.web_pages import PAGE_HEAD, is_login, is_page, listed_sizes, page_refusal
from processing.formats.common.limits import LARGEST_FIELD_FILE

Answer = TypeVar("Answer")
TRIES = 6
# In seconds.
_TIMEOUT = 60.0
_LONGEST_PAUSE = 900.0
_LONGEST_LISTING = 32 * 1024**2
_CHUNK_BYTES = 1024**2
# A download of more bytes than this is announced.
_NOTABLE = 200e6
# HTTP statuses after which the same request may succeed later.
_TRANSIENT = (408, 425, 429, 500, 502, 503, 504)


class UnreachableError(ServiceError):
    """The server failed on every attempt, or asked for too long a pause."""


class _TryAgainError(Exception):
    """A failure that may pass. `pause` is the wait that the server asked for, in seconds."""

    def __init__(self, cause: str, pause: float = 0.0) -> None:
        super().__init__(cause)
        self.pause = pause


def _retry_after(text: str) -> float:
    """Return the seconds to wait from a Retry-After header, or 0 if it cannot be parsed."""
    with suppress(ValueError, TypeError):
        if text.isdecimal():
            return float(text)
        return (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
    return 0.0


def _validator(response: requests.Response) -> str:
    tag = response.headers.get("ETag", "")
    return tag if tag.startswith('"') else response.headers.get("Last-Modified", "")


def readable_size(size: int) -> str:
    """Format a number of bytes in MB or GB, which are powers of ten."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 0.1):.1f} MB"


def _first_bytes(response: requests.Response) -> bytes:
    """Read the beginning of a file. Raises `ServiceError` if it is a web page, such as a login form."""
    head = b""
    while len(head) < PAGE_HEAD and head.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] in (b"", b"<"):
        if not (chunk := response.raw.read1(_CHUNK_BYTES)):
            break
        head += chunk
    plain = head
    if response.headers.get("Content-Encoding") == "gzip":
        with suppress(zlib.error):
            plain = zlib.decompressobj(wbits=31).decompress(head, _CHUNK_BYTES)
    if is_page(plain):
        raise ServiceError(page_refusal(plain.decode(errors="replace"), response.url))
    return head


class Downloader:
    """An HTTP client that retries failed requests, with exponential backoff."""

    def __init__(self) -> None:
        self.session = http_session()
        self._pause = current_settings().fetch_pause

    def _get(self, address: str, headers: dict[str, str]) -> requests.Response:
        response = self.session.get(address, headers=headers, stream=True, timeout=_TIMEOUT)
        if (status := response.status_code) in (200, 206, 304, 416):
            return response
        response.close()
        if status in (404, 410):
            raise NotFoundError("it is not there")
        if status in _TRANSIENT:
            raise _TryAgainError(
                f"the server answered {status}", _retry_after(response.headers.get("Retry-After", ""))
            )
        if status == 401:
            host = urlsplit(response.url).hostname
            raise ServiceError(
                f"the server answered 401; put a valid login for the machine {host} in ~/.netrc"
            )
        raise ServiceError(f"the server answered {status}")

    def _with_retries(self, attempt: Callable[[], Answer], progress: Callable[[], int] = lambda: 0) -> Answer:
        """Call `attempt` until it succeeds, or has failed `TRIES` times in a row.

        The count starts again whenever `progress`, the number of bytes received, reaches a new maximum.
        """
        failures = 0
        furthest = progress()
        while True:
            try:
                return attempt()
            except (_TryAgainError, requests.ConnectionError, requests.Timeout, HTTPError) as error:
                reached = progress()
                failures = 1 if reached > furthest else failures + 1
                furthest = max(furthest, reached)
                pause = min(self._pause * 2 ** (failures - 1), _LONGEST_PAUSE)
                if isinstance(error, _TryAgainError):
                    cause = str(error)
                    pause = max(error.pause, pause)
                else:
                    cause = f"the connection failed ({type(error).__name__})"
                if pause > _LONGEST_PAUSE:
                    raise UnreachableError(f"{cause}, and asks for a pause of {pause:.0f} s") from None
                if failures >= TRIES:
                    raise UnreachableError(f"{cause}, {TRIES} times") from None
                time.sleep(pause)
            except requests.RequestException as error:
                raise ServiceError(f"it cannot be requested ({type(error).__name__})") from None

    def _read_text(self, address: str) -> str:
        with self._get(address, {}) as response:
            content = response.raw.read(_LONGEST_LISTING, decode_content=True)
            if response.raw.read(1, decode_content=True):
                raise ServiceError("its listing is longer than the limit of 32 MiB")
        text = content.decode(errors="replace")
        if is_page(content) and is_login(text, response.url):
            raise ServiceError(page_refusal(text, response.url))
        return text

    def text(self, address: str) -> str:
        """Return the text at an address, such as a directory listing, of at most 32 MiB."""
        return self._with_retries(lambda: self._read_text(address))

    def listing(self, address: str) -> dict[str, int | None]:
        """Return a folder's names and sizes, as `listed_sizes` does; none if one attempt at it fails."""
        try:
            return listed_sizes(self._read_text(address))
        except (NotFoundError, ServiceError, _TryAgainError, requests.RequestException, HTTPError):
            return {}

    def size(self, address: str) -> int:
        """Return the bytes that the server states for a file; 0 if one attempt to learn that fails."""
        with suppress(requests.RequestException, ValueError):
            response = self.session.head(address, allow_redirects=True, timeout=_TIMEOUT)
            return int(response.headers.get("Content-Length", "")) if response.ok else 0
        return 0

    def _attempt(self, address: str, path: Path, size: int | None, known: str | None) -> str | None:
        """Make one request for the file, or for the rest of it. The result is as for `download`."""
        mark = path.with_name(f".{path.name}.validator")
        # A partial file is resumed only if its validator was kept, because the remote file may have changed.
        begun = mark.read_text() if mark.exists() and path.exists() else ""
        have = path.stat().st_size if begun else 0
        headers = {"Range": f"bytes={have}-", "If-Range": begun} if have else {}
        if known:
            headers["If-None-Match" if known.startswith('"') else "If-Modified-Since"] = known
        with self._get(address, headers) as response:
            validator = _validator(response)
            status = response.status_code
            # Before anything else, so that a login page leaves a partial file as it is.
            head = _first_bytes(response) if status == 200 else b""
            if known and (status == 304 or validator == known):
                return None
            part = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
            resumed = status == 206 and part and int(part[1]) == have and validator in ("", begun)
            if status != 200 and not resumed:
                path.unlink(missing_ok=True)
                raise _TryAgainError("the server would not resume the download")
            stated = part[2] if part and status == 206 else response.headers.get("Content-Length", "")
            if size is None and stated.isdecimal():
                size = int(stated)
            if status == 200:
                path.unlink(missing_ok=True)
                mark.write_text(validator)
                if size and _NOTABLE < size <= LARGEST_FIELD_FILE:
                    notice(f"Downloading {path.name}, {readable_size(size)}.")
            with path.open("ab") as stream:
                stream.write(head)
                while max(size or 0, stream.tell()) <= LARGEST_FIELD_FILE:
                    chunk = response.raw.read1(_CHUNK_BYTES)
                    if not chunk:
                        break
                    stream.write(chunk)
        got = path.stat().st_size
        if max(size or 0, got) > LARGEST_FIELD_FILE:
            path.unlink()
            raise ServiceError(f"it is larger than the limit of {LARGEST_FIELD_FILE // 1024**3} GiB")
        if size not in (None, got):
            raise _TryAgainError(f"{got:,} bytes came of {size:,}")
        return validator or begun

    def download(
        self, address: str, path: Path, size: int | None = None, known: str | None = None
    ) -> str | None:
        """Download a file to `path`, resuming any partial copy, and return its validator.

        If the validator equals `known`, nothing is downloaded and the result is None. `size` is the expected
        number of bytes, if a listing gave it.
        """
        return self._with_retries(
            lambda: self._attempt(address, path, size, known),
            lambda: path.stat().st_size if path.exists() else 0,
        )
