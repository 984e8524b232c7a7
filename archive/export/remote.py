"""Search and download from another Occulta, through its HTTP API."""

import hashlib
import json
import re
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

import requests
from urllib3.exceptions import HTTPError

from archive.core.http import cause_of, http_session
from archive.core.notices import notice
from archive.core.output_file import replacing
from archive.export.formats import Outcome
from processing.core.errors import OccultaError, UsageError
from processing.core.text import printable

Pairs = Sequence[tuple[str, str]]

# The header by which a client allows, and a server announces, a streamed file with its SHA-256 after it. Many
# proxies and libraries drop HTTP's own trailers.
APPENDED_CHECKSUM = {"Occulta-Checksum": "appended"}
_CHECKSUM_DIGITS = 64
_PAGE = 1000
_LARGEST_ANSWER = 32 * 1024**2
# Seconds. A server of an earlier release says nothing until a download is whole.
_TIMEOUT = 900
# Seconds to pause for a busy server: if it does not say, at the most each time, and in all.
_USUAL_PAUSE = 10
_LONGEST_PAUSE = 300
_PATIENCE = 1800
_FIELDS = {"id", "time", "latitude", "longitude", "version", "quality", "simulated"}


def _cursor(address: str | None) -> str | None:
    """Take only the cursor from a link, since behind a proxy the server may not know its own address."""
    return parse_qs(urlsplit(address).query)["after"][0] if address else None


def _pause(answer: requests.Response) -> int:
    """Give the seconds that a busy server asks for, within reason."""
    asked = answer.headers.get("Retry-After", "").strip()
    return min(max(int(asked), 1), _LONGEST_PAUSE) if re.fullmatch(r"[0-9]{1,9}", asked) else _USUAL_PAUSE


class Remote:
    """A client of the Occulta at an address, which may be that of its site or of its API."""

    def __init__(self, address: str) -> None:
        match = re.fullmatch(
            r"(https?://[^\s/?#@]+(?:/[^\s?#]*?)??)(?:/api(?:/v1)?)?/*", address.strip(), re.I
        )
        if match is None:
            raise UsageError(
                "--url: give the site's address, like https://example.org, without a query or password"
            )
        self.address = match[1]

    def _refusal(self, answer: requests.Response) -> OccultaError:
        try:
            message = printable(json.loads(answer.raw.read(100_000, decode_content=True))["error"])
        except (ValueError, KeyError, TypeError, OSError, HTTPError):
            return OccultaError(
                f"{self.address}: status {answer.status_code}; is that the address of an Occulta?"
            )
        error = UsageError if answer.status_code == 400 else OccultaError
        return error(f"{self.address}: {message}")

    def _when_free(self, session: requests.Session, address: str) -> requests.Response:
        """Send a request, and repeat it for as long as the server says that it is busy."""
        paused = 0
        session.headers.update(APPENDED_CHECKSUM)
        while (answer := session.get(address, stream=True, timeout=_TIMEOUT)).status_code == 429:
            answer.close()
            if paused >= _PATIENCE:
                raise OccultaError(
                    f"{self.address}: still busy after {paused // 60} minutes; try again later"
                )
            seconds = _pause(answer)
            notice(f"{self.address} is busy; trying again in {seconds} s.")
            time.sleep(seconds)
            paused += seconds
        return answer

    @contextmanager
    def _get(self, route: str, pairs: Pairs) -> Iterator[requests.Response]:
        address = f"{self.address}/api/v1/{route}?{urlencode(pairs)}"
        try:
            with http_session() as session, self._when_free(session, address) as answer:
                if not answer.ok:
                    raise self._refusal(answer)
                yield answer
        except OSError as error:
            raise OccultaError(f"{self.address}: {printable(cause_of(error))}") from None
        except (HTTPError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise OccultaError(f"{self.address}: the answer is not an Occulta's, or is cut off") from None

    def search(self, pairs: Pairs, limit: int | None) -> Generator[dict[str, Any], None, None]:
        """Yield up to `limit` products that match these filters, as the server describes them."""
        cursor = ""
        while limit != 0:
            size = min(limit or _PAGE, _PAGE)
            with self._get("products", [*pairs, ("limit", str(size)), ("after", cursor)]) as answer:
                page = json.loads(answer.raw.read(_LARGEST_ANSWER, decode_content=True))
                items = page["items"][:size]
                following = _cursor(page["next"])
                if following == cursor or any(_FIELDS - item.keys() for item in items):
                    raise ValueError
            yield from items
            if following is None:
                return
            cursor = following
            if limit is not None:
                limit -= len(items)

    def download(self, pairs: Pairs, path: Path) -> Outcome:
        """Download to a file, which appears only if its checksum is the one that the server stated."""
        with self._get("download", pairs) as answer, replacing(path) as partial, partial.open("wb") as stream:
            headers = answer.headers
            digest = hashlib.sha256()
            link = re.match(r'<([^>]*)>; rel="next"', headers.get("Link", ""))
            outcome = Outcome(
                int(headers["Occulta-Count"]),
                int(headers["Occulta-Left-Out"]),
                printable(headers.get("Occulta-Withdrawn", "")).split(),
                _cursor(link[1] if link else None),
            )
            appended = all(headers.get(name) == value for name, value in APPENDED_CHECKSUM.items())
            end = b""
            for block in self._blocks(answer):
                if appended:
                    received = end + block
                    block, end = received[:-_CHECKSUM_DIGITS], received[-_CHECKSUM_DIGITS:]
                digest.update(block)
                stream.write(block)
            if digest.hexdigest() != (end.decode("latin-1") if appended else headers["Occulta-SHA256"]):
                raise OccultaError(f"{self.address}: the download is cut off or damaged; try again")
        return outcome

    def _blocks(self, answer: requests.Response) -> Iterator[bytes]:
        try:
            yield from answer.iter_content(1024**2)
        except OSError as error:
            # Told apart here from a fault in writing the file.
            raise OccultaError(
                f"{self.address}: the download is cut off ({cause_of(error)}); try again"
            ) from None
