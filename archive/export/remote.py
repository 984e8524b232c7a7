"""Search and download from another Occulta, through its HTTP API."""

import hashlib
import json
import re
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, TypeVar
from urllib.parse import parse_qs, quote, urlencode, urlsplit

import requests
from urllib3.exceptions import HTTPError

from archive.core.errors import NotFoundError, ServiceError
from archive.core.http import cause_of, http_session
from archive.core.notices import notice
from archive.core.output_file import replacing
from archive.export.formats import Outcome
from processing.core.errors import OccultaError, UsageError
from processing.core.text import printable

Pairs = Sequence[tuple[str, str]]
Result = TypeVar("Result")

# The header by which a client allows, and a server announces, a streamed file with its SHA-256 after it. Many
# proxies and libraries drop HTTP's own trailers.
APPENDED_CHECKSUM = {"Occulta-Checksum": "appended"}
_CHECKSUM_DIGITS = 64
_PAGE = 1000
_BLOCK = 64 * 1024
_LARGEST_ANSWER = 32 * 1024**2
# Seconds. A server of an earlier release says nothing until a download is whole.
_TIMEOUT = 900
# Seconds to pause for a busy server: if it does not say, at the most each time, and in all.
_USUAL_PAUSE = 10
_LONGEST_PAUSE = 300
_PATIENCE = 1800
_FIELDS = {"id", "time", "latitude", "longitude", "version", "quality", "simulated"}
_REFUSALS: dict[int, type[OccultaError]] = {400: UsageError, 404: NotFoundError}
# A proxy's answers while the site behind it restarts.
_PASSING_STATUSES = (502, 503, 504)
# Characters of an address that every server takes.
_SAFE_LENGTH = 4000


class _BrokenTransferError(ServiceError):
    """A request failed in a way that the next attempt may not."""


@dataclass
class _Received:
    """What has arrived of a file."""

    stream: BinaryIO
    digest: "hashlib._Hash" = field(default_factory=hashlib.sha256)
    # The ETag under which the server can send the rest. A file that it streams while building has none.
    tag: str | None = None

    def add(self, block: bytes) -> None:
        self.digest.update(block)
        self.stream.write(block)

    def start_again(self, tag: str | None) -> None:
        self.stream.seek(0)
        self.stream.truncate()
        self.digest, self.tag = hashlib.sha256(), tag

    def request_for_rest(self) -> dict[str, str]:
        """Give the headers that ask for the rest, or for the whole if the file has changed meanwhile."""
        size = self.stream.tell()
        return {"Range": f"bytes={size}-", "If-Range": self.tag} if size and self.tag else {}


def _cursor(address: str | None) -> str | None:
    """Take only the cursor from a link, since behind a proxy the server may not know its own address."""
    return parse_qs(urlsplit(address).query)["after"][0] if address else None


def _pause(answer: requests.Response) -> int:
    """Give the seconds that a busy server asks for, within reason."""
    asked = answer.headers.get("Retry-After", "").strip()
    return min(max(int(asked), 1), _LONGEST_PAUSE) if re.fullmatch(r"[0-9]{1,9}", asked) else _USUAL_PAUSE


def _outcome(answer: requests.Response) -> Outcome:
    headers = answer.headers
    link = re.match(r'<([^>]*)>; rel="next"', headers.get("Link", ""))
    return Outcome(
        int(headers["Occulta-Count"]),
        int(headers["Occulta-Left-Out"]),
        printable(headers.get("Occulta-Withdrawn", "")).split(),
        _cursor(link[1] if link else None),
        printable(headers.get("Occulta-Note", "")),
    )


class Remote:
    """A client of the Occulta at an address, which may be that of its site or of its API.

    Once the site has answered, a broken request is tried again `retries` times, after pauses that double from
    a second. With `in_library`, the site's refusals are worded exactly as a local archive's are.
    """

    def __init__(self, address: str, retries: int = 0, in_library: bool = False) -> None:
        match = re.fullmatch(
            r"(https?://[^\s/?#@]+(?:/[^\s?#]*?)??)(?:/api(?:/v1)?)?/*", address.strip(), re.I
        )
        if match is None:
            advice = "give the site's address, like https://example.org, without a query or password"
            raise UsageError(advice if in_library else f"--url: {advice}")
        self.address = match[1]
        self._retries = retries
        self._refusal_prefix = "" if in_library else f"{self.address}: "
        self._has_answered = False

    def _refusal(self, answer: requests.Response) -> OccultaError:
        status = answer.status_code
        try:
            message = printable(json.loads(answer.raw.read(100_000, decode_content=True))["error"])
        except (ValueError, KeyError, TypeError, OSError, HTTPError):
            if status in (400, 414, 431) and len(answer.url) > _SAFE_LENGTH:
                return UsageError(
                    f"{self.address}: the query, of {len(answer.url):,} characters, is too long for this "
                    "site; ask for fewer ids or points at a time"
                )
            error = _BrokenTransferError if status in _PASSING_STATUSES else ServiceError
            return error(f"{self.address}: status {status}; is that the address of an Occulta?")
        if status in _REFUSALS:
            return _REFUSALS[status](self._refusal_prefix + message)
        return ServiceError(f"{self.address}: {message}")

    def _when_free(self, session: requests.Session, address: str) -> requests.Response:
        """Send a request, and repeat it for as long as the server says that it is busy."""
        paused = 0
        session.headers.update(APPENDED_CHECKSUM)
        while (answer := session.get(address, stream=True, timeout=_TIMEOUT)).status_code == 429:
            answer.close()
            if paused >= _PATIENCE:
                raise ServiceError(
                    f"{self.address}: still busy after {paused // 60} minutes; try again later"
                )
            seconds = _pause(answer)
            notice(f"{self.address} is busy; trying again in {seconds} s.")
            time.sleep(seconds)
            paused += seconds
        return answer

    @contextmanager
    def _get(
        self, route: str, pairs: Pairs, headers: dict[str, str] | None = None
    ) -> Iterator[requests.Response]:
        address = f"{self.address}/api/v1/{route}?{urlencode(pairs, safe=',:')}"
        foreign = f"{self.address}: the answer is not an Occulta's, or is cut off"
        try:
            with http_session() as session:
                session.headers.update(headers or {})
                with self._when_free(session, address) as answer:
                    if not answer.ok:
                        raise self._refusal(answer)
                    self._has_answered = True
                    yield answer
        except requests.RequestException as error:
            raise _BrokenTransferError(f"{self.address}: {printable(cause_of(error))}") from None
        except HTTPError:
            raise _BrokenTransferError(foreign) from None
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise ServiceError(foreign) from None

    def _retrying(self, attempt: Callable[[], Result], progress: Callable[[], int] = int) -> Result:
        """Repeat an attempt whose transfer breaks. The failures count afresh whenever `progress` grows."""
        failures = furthest = 0
        while True:
            try:
                return attempt()
            except _BrokenTransferError as error:
                if progress() > furthest:
                    failures, furthest = 0, progress()
                if failures >= self._retries or not self._has_answered:
                    raise ServiceError(str(error)) from None
                notice(f"{str(error).removesuffix('; try again')}; trying again in {2**failures} s.")
                time.sleep(2**failures)
                failures += 1

    def _json(self, route: str, pairs: Pairs, extract: Callable[[Any], Result]) -> Result:
        """Fetch a JSON answer and extract what is needed. A missing field means that it is not ours."""

        def attempt() -> Result:
            with self._get(route, pairs) as answer:
                return extract(json.loads(answer.raw.read(_LARGEST_ANSWER, decode_content=True)))

        return self._retrying(attempt)

    def versions(self) -> list[Any]:
        """List every version, the newest first."""
        return self._json("versions", [], lambda page: [{"name": v["name"], **v} for v in page["items"]])

    def citation(self, version: str) -> str | None:
        """Give a version's citation; None for a draft."""
        return self._json(f"versions/{quote(version, safe='')}", [], lambda view: view["citation"])

    def count(self, pairs: Pairs) -> int | None:
        """Count the products that match these filters; None if they are too many to count."""
        return self._json("summary", pairs, lambda found: int(found["count"]) if found["complete"] else None)

    def _page(self, pairs: Pairs, size: int, cursor: str) -> tuple[list[dict[str, Any]], str | None]:
        def extract(page: Any) -> tuple[list[dict[str, Any]], str | None]:
            items, following = page["items"][:size], _cursor(page["next"])
            if following == cursor or any(_FIELDS - item.keys() for item in items):
                raise ValueError
            return items, following

        return self._json("products", [*pairs, ("limit", str(size)), ("after", cursor)], extract)

    def search(self, pairs: Pairs, limit: int | None) -> Generator[dict[str, Any], None, None]:
        """Yield up to `limit` products that match these filters, as the server describes them."""
        cursor = ""
        while limit != 0:
            items, following = self._page(pairs, min(limit or _PAGE, _PAGE), cursor)
            yield from items
            if following is None:
                return
            cursor = following
            if limit is not None:
                limit -= len(items)

    def download(self, pairs: Pairs, path: Path, route: str = "download") -> Outcome:
        """Download to a file, which appears only if its checksum is the one that the server stated."""
        return self._file(route, pairs, path, _outcome)

    def save(self, route: str, pairs: Pairs, path: Path) -> None:
        """Download as `download` does, from a route whose answer has no count of products."""
        self._file(route, pairs, path, lambda _: None)

    def _file(
        self, route: str, pairs: Pairs, path: Path, describe: Callable[[requests.Response], Result]
    ) -> Result:
        """Download a file, resuming where it breaks off, and return what `describe` makes of the answer."""
        with replacing(path) as partial, partial.open("wb") as stream:
            received = _Received(stream)

            def attempt() -> Result:
                with self._get(route, pairs, received.request_for_rest()) as answer:
                    description = describe(answer)
                    self._receive(answer, received)
                return description

            return self._retrying(attempt, stream.tell)

    def _receive(self, answer: requests.Response, received: _Received) -> None:
        headers = answer.headers
        appended = all(headers.get(name) == value for name, value in APPENDED_CHECKSUM.items())
        if answer.status_code != 206:
            received.start_again(None if appended else headers.get("ETag"))
        end = b""
        for block in self._blocks(answer):
            if appended:
                joined = end + block
                block, end = joined[:-_CHECKSUM_DIGITS], joined[-_CHECKSUM_DIGITS:]
            received.add(block)
        if received.digest.hexdigest() != (end.decode("latin-1") if appended else headers["Occulta-SHA256"]):
            received.start_again(None)
            raise _BrokenTransferError(f"{self.address}: the download is cut off or damaged; try again")

    def _blocks(self, answer: requests.Response) -> Iterator[bytes]:
        try:
            yield from answer.iter_content(_BLOCK)
        except OSError as error:
            # Told apart here from a fault in writing the file.
            raise _BrokenTransferError(
                f"{self.address}: the download is cut off ({cause_of(error)}); try again"
            ) from None
