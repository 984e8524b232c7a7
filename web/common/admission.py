"""How many requests of each kind a worker process computes at once. The others wait in turn, or get a 429.

Each kind has its own slots, so no amount of one can hold up another. A request holds one slot at a time, and
gives it back before its answer is sent.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import Enum
from typing import Any, TypeVar

from flask import Flask, current_app, g, request
from flask.ctx import AppContext
from werkzeug.exceptions import TooManyRequests

from archive.core.query_limits import QueryLimits
from archive.core.settings import current_settings

View = TypeVar("View", bound=Callable[..., Any])

# Seconds: the longest wait for a slot, and the pause that a refused client is asked to make.
WAIT_SECONDS = 30.0
RETRY_SECONDS = 10
# A download or a diff may have to read much, and stops anyway when its client leaves.
_LONG_QUERY_SECONDS = 3600.0
_HEALTH_SLOTS = 2


class Work(Enum):
    """The kinds of work that have slots of their own. The values name them to a visitor."""

    HEALTH = "health checks"
    SEARCH = "searches"
    PAGE = "pages"
    PLOT = "plots"
    # Selecting a download, and reading or analysing a stored file.
    FILE = "files"
    BUILD = "downloads and comparisons"
    # The manifest of a large version takes minutes.
    MANIFEST = "large manifests"


# The share of the worker's connections that a route counts toward.
_SHARES = {Work.FILE: "downloads", Work.PAGE: "pages", Work.SEARCH: "searches"}


class Slots:
    """A semaphore that serves its waiters in their order of arrival."""

    def __init__(self, count: int) -> None:
        self._free = count
        self._waiting: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    def take(self, seconds: float, check: Callable[[], None]) -> bool:
        """Take a slot within this time, or return False. `check` may end the wait with an exception."""
        with self._lock:
            if self._free:
                self._free -= 1
                return True
            if not seconds:
                return False
            self._waiting.append(turn := threading.Event())
        deadline = time.monotonic() + seconds
        taken = False
        try:
            while not taken and (left := deadline - time.monotonic()) > 0:
                check()
                taken = turn.wait(min(left, 0.25))
        finally:
            if not taken:
                self._withdraw(turn)
        return taken

    def _withdraw(self, turn: threading.Event) -> None:
        with self._lock:
            if not turn.is_set():
                self._waiting.remove(turn)
                return
        self.give_back()

    def give_back(self) -> None:
        """Pass a slot to the first waiter, or free it."""
        with self._lock:
            if self._waiting:
                self._waiting.popleft().set()
            else:
                self._free += 1


def busy(what: str) -> TooManyRequests:
    """Give the error that refuses a request because the site has too much of this kind of work."""
    message = f"this site is busy with other {what}; try again in {RETRY_SECONDS} s"
    return TooManyRequests(message, retry_after=RETRY_SECONDS)


class Ticket:
    """One request's slot, and the limits on its queries."""

    def __init__(self, slots: dict[Work, Slots], limits: QueryLimits) -> None:
        self.limits = limits
        self.work: Work | None = None
        self._slots = slots
        self._arrived = time.monotonic()

    def age(self) -> float:
        """Give the seconds since the request arrived."""
        return time.monotonic() - self._arrived

    def try_for(self, work: Work) -> bool:
        """Change to a slot for this work if one is free now, or else keep the present one."""
        if work is not self.work:
            if not self._slots[work].take(0, self.limits.check):
                return False
            self.release()
            self.work = work
        return True

    def wait_for(self, work: Work) -> None:
        """Give up the present slot, and wait for one for this work. Raises `TooManyRequests`."""
        if work is not self.work:
            self.release()
            if not self._slots[work].take(WAIT_SECONDS, self.limits.check):
                raise busy(work.value)
            self.work = work

    def release(self) -> None:
        """Give back the slot, if the request holds one."""
        if self.work is not None:
            self._slots[self.work].give_back()
            self.work = None

    def allow_long_queries(self) -> None:
        """Raise the time limit of this request's later queries to that of downloads and diffs."""
        self.limits.seconds = max(self.limits.seconds, _LONG_QUERY_SECONDS)


def current_ticket() -> Ticket:
    """Give this request's ticket."""
    return g.ticket


def handed_over(context: AppContext) -> AbstractContextManager[None]:
    """Take the ticket from this request, for another thread to hold within this application context."""
    ticket = g.pop("ticket")

    @contextmanager
    def held() -> Iterator[None]:
        with context:
            g.ticket = ticket
            try:
                yield
            finally:
                ticket.release()

    return held()


def counts_as(work: Work) -> Callable[[View], View]:
    """Mark a route as this kind of work, and not as a page. Put it below the route's decorator."""

    def mark(view: View) -> View:
        view.work = work  # type: ignore[attr-defined]
        return view

    return mark


def _admit() -> None:
    g.ticket = ticket = Ticket(
        current_app.extensions["slots"], QueryLimits(current_app.extensions["query_seconds"])
    )
    if request.endpoint in (None, "static"):
        return
    work = getattr(current_app.view_functions[request.endpoint], "work", Work.PAGE)
    # Only `web.common.worker` has such a client.
    client: Any = request.environ.get("gunicorn.socket")
    if hasattr(client, "on_departure"):
        client.on_departure = ticket.limits.cancel
        if (share := _SHARES.get(work)) and not client.admit(share):
            raise busy(share)
    ticket.wait_for(work)


def _release(_: BaseException | None) -> None:
    if ticket := g.pop("ticket", None):
        ticket.release()


def slot_counts() -> dict[Work, int]:
    """Give the number of slots for each kind of work, from the settings."""
    settings = current_settings()
    # Matplotlib draws one plot at a time.
    own = {Work.HEALTH: _HEALTH_SLOTS, Work.PLOT: 1, Work.MANIFEST: 1, Work.BUILD: settings.site_downloads}
    return {work: own.get(work, settings.site_threads) for work in Work}


def register(application: Flask) -> None:
    """Make each request to the application take a slot."""
    application.extensions["slots"] = {work: Slots(count) for work, count in slot_counts().items()}
    application.extensions["query_seconds"] = current_settings().site_query_seconds
    application.before_request(_admit)
    application.teardown_request(_release)
