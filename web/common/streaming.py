"""Downloads that are never silent for long, however long they take to build.

A download is built in a thread of its own, into a temporary file and then the cache, so a slow client does
not slow the build. One that is finished soon is sent whole, with its length and checksum. A slower one is
streamed from the growing file. Its last bytes are held back, and sent one at a time when the build pauses.
"""

import errno
import hashlib
import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import nullcontext
from pathlib import Path

from flask import Response, current_app, request
from werkzeug.exceptions import ServiceUnavailable

from archive.connection import UNAVAILABLE
from archive.core.errors import ServiceError
from archive.core.query_limits import CancelledError
from archive.export.remote import APPENDED_CHECKSUM
from web.common.admission import RETRY_SECONDS, Work, busy, current_ticket, handed_over
from web.common.caching import Prepare, cached, written
from web.common.content import BLOCK, Content
from web.common.sending import send_content
from web.common.worker import Client

_log = logging.getLogger(__name__)

# Seconds from a request's arrival: until a download is streamed; until one is streamed whole although only a
# range or the headers were asked for; and until one that has nothing to send yet is refused.
STREAM_SECONDS = 25.0
RANGE_SECONDS = 45.0
REFUSAL_SECONDS = 50.0
# The longest pause within a stream.
PAUSE_SECONDS = 30.0
_POLL_SECONDS = 0.2
_HELD_BACK = 64


class Download:
    """One request's download. Give `signature` as for `archive.export.formats.DownloadFormat`."""

    def __init__(self, media_type: str, name: str, signature: bytes = b"") -> None:
        self._media_type = media_type
        self._name = name
        self._signature = signature
        self._ticket = current_ticket()
        client = request.environ.get("gunicorn.socket")
        self._client = client if isinstance(client, Client) else None
        self._appends_checksum = all(
            request.headers.get(header) == value for header, value in APPENDED_CHECKSUM.items()
        )
        self._result: Future[Content] = Future()
        # The descriptor of the file that is being written.
        self._growing: int | None = None

    def written(self, write: Callable[[Path], object], expected_size: int = 0) -> Content:
        """Do as `web.common.caching.written`, and let the answer follow the file as it grows."""

        def followed(path: Path) -> None:
            self._growing = os.open(path, os.O_RDONLY | os.O_CREAT, 0o600)
            write(path)

        return written(followed, expected_size)

    def answer(self, work: Work, prepare: Prepare) -> Response:
        """Answer from the cache, or from a build in a slot for this work. It must write with `written`."""
        stream_after, refuse_after = self._time_limits()
        context = handed_over(current_app.app_context())

        def build() -> None:
            try:
                with context:
                    content = cached(work, prepare, alone_after=min(stream_after, refuse_after / 2))
            except BaseException as error:
                self._result.set_exception(error)
            else:
                self._result.set_result(content)

        threading.Thread(target=build, daemon=True).start()
        while not self._is_finished():
            waited = self._ticket.age()
            if waited >= stream_after and self._final_bytes(0):
                return self._streamed()
            if waited >= refuse_after:
                queued = self._ticket.work is None
                self._abandon()
                if queued:
                    raise busy(work.value)
                raise ServiceUnavailable(
                    f"this download could not be started within {refuse_after:g} s. "
                    "Narrow it, for example with start and end, or try again later",
                    retry_after=RETRY_SECONDS,
                )
        self._stop_following()
        return send_content(self._media_type, self._result.result(), self._name)

    def _time_limits(self) -> tuple[float, float]:
        """Give the age of the request, in seconds, at which it is streamed, and at which it is refused."""
        # Earlier releases of our own client take no file without its checksum in a header.
        if request.user_agent.string.startswith("Occulta/") and not self._appends_checksum:
            return math.inf, math.inf
        hears_interim_answers = self._client is not None and self._client.takes_interim
        refuse_after = math.inf if hears_interim_answers else REFUSAL_SECONDS
        if request.if_match:
            return math.inf, refuse_after
        if request.method == "HEAD" or "Range" in request.headers:
            return math.inf if hears_interim_answers else RANGE_SECONDS, refuse_after
        return STREAM_SECONDS, refuse_after

    def _is_finished(self) -> bool:
        """Wait a moment for the build, and say whether it has ended, well or badly."""
        return bool(wait([self._result], _POLL_SECONDS).done)

    def _final_bytes(self, offset: int) -> bytes:
        """Read a block of the unfinished file, as far as its bytes will not change any more."""
        if self._growing is None:
            return b""
        if self._signature:
            return self._signature[offset:]
        return os.pread(self._growing, BLOCK + _HELD_BACK, offset)

    def _stop_following(self) -> None:
        if self._growing is not None:
            os.close(self._growing)
            self._growing = None

    def _abandon(self) -> None:
        """Stop the build if it is still running, and close its files when it has ended."""

        def close(result: Future[Content]) -> None:
            self._stop_following()
            if result.exception() is None:
                result.result().stream.close()

        self._ticket.limits.cancel()
        self._result.add_done_callback(close)

    def _streamed(self) -> Response:
        response = Response(self._body(), mimetype=self._media_type)
        response.headers.set("Content-Disposition", "attachment", filename=self._name)
        # Without the second, nginx would keep single bytes until it has a buffer full.
        response.headers.update({"Cache-Control": "no-store", "X-Accel-Buffering": "no"})
        if self._appends_checksum:
            response.headers.update(APPENDED_CHECKSUM)
        response.call_on_close(self._abandon)
        return response

    def _body(self) -> Iterator[bytes]:
        """Yield the whole file, or break the connection so that the client knows that it is not whole."""
        with self._client.streaming() if self._client else nullcontext():
            try:
                digest = hashlib.sha256()
                for block in self._blocks():
                    digest.update(block)
                    yield block
                if digest.hexdigest() != self._result.result().digest:
                    raise ServiceError("the file changed after its first bytes had been sent")
            except Exception as error:
                if not isinstance(error, CancelledError):
                    is_a_bug = not isinstance(error, UNAVAILABLE)
                    _log.error("the download of %s is cut off: %s", self._name, error, exc_info=is_a_bug)
                raise ConnectionResetError(errno.ECONNRESET, "the download has failed") from error
            if self._appends_checksum:
                yield digest.hexdigest().encode()

    def _blocks(self) -> Iterator[bytes]:
        sent, last_sent = 0, -math.inf
        while not self._result.done():
            ready = self._final_bytes(sent)
            if len(ready) > _HELD_BACK:
                block = ready[:-_HELD_BACK]
            elif time.monotonic() - last_sent < PAUSE_SECONDS:
                self._is_finished()
                continue
            elif not (block := ready[:1]):
                raise ServiceError("its build has taken too long without giving another byte")
            yield block
            sent, last_sent = sent + len(block), time.monotonic()
        self._stop_following()
        stream = self._result.result().stream
        stream.seek(sent)
        while block := stream.read(BLOCK):
            yield block
