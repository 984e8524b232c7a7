"""The one waiting loop: hand out a run's work a window at a time, and wait for it through any outage."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert

from archive.catalogue.arrays import among
from archive.catalogue.runs import RunRequest
from archive.catalogue.tables.runs import Work
from archive.connection import UNAVAILABLE, Archive
from archive.core.errors import ServiceError, StoreError, reason_for
from archive.core.notices import notice
from archive.jobs.queue import Sender
from archive.jobs.records import RunCancelledError, RunRecord
from archive.jobs.stages import BATCH, Piece, Stage
from archive.jobs.workers import running_workers
from archive.services.shared import SharedService

Result = TypeVar("Result")
# All in seconds.
_SHORTEST_POLL = 0.03
_LONGEST_POLL = 0.25
RESEND_AFTER = 20.0
_LONGEST_RESEND = 900.0
_LONGEST_OUTAGE = 120.0
_RATE_SPAN = 60.0

_MOST_RESTARTS = 5
# The unique key of `Work`.
_SAME_WORK = ("version_id", "occultation_id", "kind", "solution_id", "day")


class _Reading(NamedTuple):
    """How many pieces were done at a time of the monotonic clock."""

    time: float
    done: int


@dataclass
class _Window:
    """How far a stage has come. It changes only after a transaction has ended, so any step can be retried."""

    stage: Stage
    # The work that is out, by its number.
    pending: dict[int, Piece] = field(default_factory=dict)
    cursor: Any = None
    exhausted: bool = False
    # Whether a worker has begun any of what is out.
    begun: bool = False
    # Why the store would not take a product.
    blocked: str | None = None


class Runner:
    """A run that this process drives. `running` makes one."""

    def __init__(self, archive: Archive, record: RunRecord, stack: ExitStack, workers: int | None) -> None:
        self.archive = archive
        self.record = record
        self.number = record.ticket.run
        self._stack = stack
        self._workers = workers
        self._services = list(archive.services)
        self._sender: Sender | None = None
        self._window: _Window | None = None
        self._outcomes = Counter(record.done_before)
        self._total = self._outcomes.total()
        self._history: deque[_Reading] = deque()
        self._restarts = 0
        self._messages_lost = False

    def _restart(self, services: list[SharedService]) -> None:
        """Start those of the services that have stopped, unless one keeps stopping."""
        for service in services:
            if service.ensure_running():
                self._restarts += 1
                self._messages_lost = True
                if self._restarts > _MOST_RESTARTS:
                    raise ServiceError(f"{service.name} keeps stopping. {service.log_ending()}")

    def through_outages(self, step: Callable[[], Result]) -> Result:
        """Call a step that is safe to repeat, waiting for the database and the broker if they are away."""
        away_since = None
        while True:
            try:
                if away_since is not None:
                    self.record.save()
                return step()
            except UNAVAILABLE as error:
                if isinstance(error, StoreError):
                    raise
                if away_since is None:
                    away_since = time.monotonic()
                    notice(f"Waiting up to {_LONGEST_OUTAGE:.0f} s, since {reason_for(error)}")
                elif time.monotonic() - away_since > _LONGEST_OUTAGE:
                    raise
            # Workers drop the messages of a run whose lock is not held.
            self._messages_lost = True
            time.sleep(4 * _LONGEST_POLL)
            self._restart(self._services)

    def check(self, stage: str | None = None) -> None:
        """Raise `RunCancelledError` if the run has been cancelled. With `stage`, record what it does now."""
        progress = {"stage": stage} if stage else {}
        self.through_outages(lambda: self.record.save(**progress))

    def _rate(self) -> float | None:
        """Pieces a second over the last minute, counted from the first result so as to omit the start-up."""
        now = time.monotonic()
        history = self._history
        while len(history) > 1 and now - history[1].time > _RATE_SPAN:
            history.popleft()
        if len(history) < 2:
            return None
        return (history[-1].done - history[0].done) / (now - history[0].time)

    def _progress(self, window: _Window) -> dict[str, Any]:
        """The columns of the run's row that say how far it has come."""
        progress: dict[str, Any] = {
            "stage": window.stage.kind,
            "total": max(self._total, self._outcomes.total()),
            "outcomes": dict(self._outcomes),
            "rate": self._rate(),
        }
        if times := [piece.time for piece in window.pending.values() if piece.time]:
            progress["reached"] = min(times)
        return progress

    def _send(self, window: _Window, work: list[int]) -> None:
        assert self._sender is not None
        for message in window.stage.messages(work, last=window.exhausted):
            self._sender.send(self.record.ticket, message, window.stage)

    def _top_up(self, window: _Window) -> None:
        """Add and send more work, once no more than half of the window is still out."""
        stage = window.stage
        added = {}
        if window.exhausted or len(window.pending) > stage.window // 2:
            return
        with self.archive.transaction() as session:
            pieces, cursor = stage.next_pieces(session, window.cursor, max(stage.window // 2, 1))
            own = {"kind": stage.kind, "queue": stage.queue, "run_id": self.number, "blocked": None}
            if rows := [piece.columns | own for piece in pieces]:
                # Work that a stopped or simultaneous run has asked for is taken up, not repeated.
                asking = insert(Work)
                asking = asking.on_conflict_do_update(
                    index_elements=_SAME_WORK, set_={name: asking.excluded[name] for name in rows[0]}
                )
                names = [name for name in _SAME_WORK if name in rows[0]]
                asked = session.execute(
                    asking.values(rows).returning(Work.id, *map(Work.__table__.c.get, names))
                )
                numbers: dict[Any, int] = {tuple(row[1:]): row.id for row in asked}
                keys = (tuple(row[name] for name in names) for row in rows)
                added = {numbers[key]: piece for key, piece in zip(keys, pieces, strict=True)}
        window.cursor = cursor
        window.exhausted = cursor is None
        window.pending |= added
        self._send(window, list(added))

    def _collect(self, window: _Window) -> bool:
        """Count what has been finished since the last call, and say whether there was any."""
        with self.archive.snapshot() as session:
            query = select(Work.id, Work.attempts, Work.blocked).where(among(Work.id, list(window.pending)))
            waiting = {row.id: row for row in session.execute(query)}
            done = [piece for number, piece in window.pending.items() if number not in waiting]
            if done:
                self._outcomes += window.stage.collect(session, done)
                self._history.append(_Reading(time.monotonic(), self._outcomes.total()))
                window.pending = {number: window.pending[number] for number in sorted(waiting)}
        window.begun = any(row.attempts for row in waiting.values())
        window.blocked = next((row.blocked for row in waiting.values() if row.blocked), None)
        return bool(done)

    def _hand_out(self, window: _Window) -> None:
        """Save the progress, send again what may have been lost, and top up the window."""
        self.record.save(**self._progress(window))
        if self._messages_lost:
            self._send(window, list(window.pending))
            self._messages_lost = False
        self._top_up(window)

    def complete(self, stage: Stage, report: Callable[[], None] = lambda: None) -> None:
        """Have the workers do all of a stage's work. `report` is called whenever some has been done."""
        self._total += stage.total
        self._window = window = _Window(stage)
        self._history.clear()
        self.through_outages(lambda: self.record.save(**self._progress(window), reached=None))
        if self._sender is None:
            location, services = self._stack.enter_context(running_workers(self.archive, self._workers))
            self._services += services
            self._sender = self._stack.enter_context(closing(Sender(self.archive, location)))
        resend_after = RESEND_AFTER
        last_change = time.monotonic()
        while window.pending or not window.exhausted:
            idle = time.monotonic() - last_change
            # Asking a service whether it is well costs a connection, needless while work gets done.
            self._restart(
                [each for each in self._services if idle > 4 * _LONGEST_POLL or not each.is_alive()]
            )
            if idle > resend_after:
                if not window.begun:
                    notice(f"Waiting for a worker to take work from the queue '{stage.queue}'.")
                self._messages_lost = True
                resend_after = min(2 * resend_after, _LONGEST_RESEND)
                last_change = time.monotonic()
            self.through_outages(lambda: self._hand_out(window))
            # Workers are idle from the end of the last piece that is out until the next look.
            ending = stage.window == 1 or (window.exhausted and len(window.pending) <= 2 * BATCH)
            time.sleep(min(max(idle / 4, _SHORTEST_POLL), _LONGEST_POLL) if ending else _LONGEST_POLL)
            if self.through_outages(lambda: self._collect(window)):
                resend_after = RESEND_AFTER
                last_change = time.monotonic()
                self._restarts = 0
                report()
            if window.blocked:
                raise StoreError(
                    f"{window.blocked}. What is done is kept; mend the store, and run this again"
                )
        # Work vanishes without a result when its version is closed, which also cancels the run.
        self.through_outages(lambda: self.record.save(**self._progress(window)))
        self._window = None

    def _end(self, state: str, reason: str | None = None) -> None:
        self.record.end(state, reason)
        if self._window is not None:
            self._collect(self._window)
            self.record.save_last(**self._progress(self._window))
        elif state == "finished":
            self.record.save_last(total=self._outcomes.total(), stage=None, reached=None)


@contextmanager
def running(
    archive: Archive, request: RunRequest, resumed: int | None = None, workers: int | None = None
) -> Iterator[Runner]:
    """Start a run, or resume the one with that number, and record how it ends.

    Once this has returned or raised, no worker begins any more of the run's work.
    """
    with ExitStack() as services, ExitStack() as stack:
        record = RunRecord(archive)
        stack.callback(record.release)
        record.begin(request, resumed)
        runner = Runner(archive, record, services, workers)
        try:
            yield runner
        except BaseException as error:
            # If the database is away the row stays as it is, which reads as interrupted.
            with suppress(*UNAVAILABLE):
                if isinstance(error, RunCancelledError):
                    runner._end("cancelled", "with the run that started it")
                elif isinstance(error, Exception):
                    runner._end("failed", reason_for(error))
                else:
                    runner._end("stopped")
                    notice(
                        f"Run {runner.number} is stopped. What is done is kept, and the same command resumes "
                        f"it, as does `occulta runs resume {runner.number}`."
                    )
            raise
        runner.through_outages(lambda: runner._end("finished"))
