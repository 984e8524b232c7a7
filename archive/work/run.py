"""One stage of a run: hand out the work a window at a time, and wait for it through any outage."""

import time
from collections.abc import Callable

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert

from archive.catalogue.arrays import among
from archive.catalogue.models import Occultation, Product, Version, Work
from archive.catalogue.store_lock import lock_for_adding
from archive.catalogue.versions import ensure_open
from archive.connection import UNAVAILABLE, Archive
from archive.errors import ServiceError, StoreError
from archive.search.results import fetch
from archive.services.shared import SharedService
from archive.work.planning import Plan
from archive.work.queue import Sender
from archive.work.summary import ProcessSummary
from processing.errors import UsageError

# Only this much is ever in the broker, so a run of any size is cheap to interrupt.
_WINDOW = 400
BATCH = 10
_POLL = 0.25
RESEND_AFTER = 20.0
_MOST_RESTARTS = 5
# For so long may the database or the broker be away (s).
_LONGEST_OUTAGE = 120.0


class Run:
    """Its state changes only after a transaction has ended, so any step can be tried again."""

    def __init__(self, archive: Archive, sender: Sender, plan: Plan, queue: str) -> None:
        self.archive, self.sender, self.plan = archive, sender, plan
        self.columns = {**plan.columns, "queue": queue, "blocked": None}
        # The occultation of each piece of work that is out.
        self.pending: dict[int, int] = {}
        self.cursor: str | None = None
        self.exhausted = False

    def send(self, work: list[int]) -> None:
        for first in range(0, len(work), BATCH):
            self.sender.send(work[first : first + BATCH])

    def top_up(self) -> None:
        if self.exhausted or len(self.pending) > _WINDOW // 2:
            return
        added: dict[int, int] = {}
        with self.archive.transaction() as session:
            lock_for_adding(session)
            version = session.get(Version, self.plan.version_id)
            if version is None:
                raise UsageError(f"version '{self.plan.version}' was deleted during the run")
            ensure_open(version)
            inputs, cursor = fetch(session, self.plan.where, _WINDOW // 2, self.cursor)
            own = {"version_id": version.id, "kind": self.plan.kind, **self.columns}
            if rows := [
                {**own, "occultation_id": source.occultation_id, "input_id": source.id}
                for source in sorted(inputs, key=lambda source: source.occultation_id)
            ]:
                # Work that an interrupted or simultaneous run has asked for is taken up, not repeated.
                statement = insert(Work).values(rows)
                statement = statement.on_conflict_do_update(
                    index_elements=["version_id", "occultation_id", "kind"],
                    set_={name: statement.excluded[name] for name in ("input_id", *self.columns)},
                )
                added = dict(session.execute(statement.returning(Work.id, Work.occultation_id)).all())
        self.cursor, self.exhausted = cursor, cursor is None
        self.pending |= added
        self.send(list(added))

    def collect(self, summary: ProcessSummary) -> bool:
        """Count what has been finished since the last call, and say whether there was any."""
        with self.archive.snapshot() as session:
            query = select(Work.id, Work.blocked).where(among(Work.id, list(self.pending)))
            waiting = dict(session.execute(query).all())
            if blocked := next(filter(None, waiting.values()), None):
                raise StoreError(f"{blocked}. What is done is kept; mend the store, and run this again")
            done = [self.pending[number] for number in self.pending.keys() - waiting.keys()]
            if not done:
                return False
            made = select(Occultation.name, Product.quality, Product.failed_checks, Product.reason)
            made = made.join_from(Product, Occultation).where(
                among(Product.occultation_id, done), Product.current
            )
            own = Product.version_id == self.plan.version_id, Product.kind == self.plan.kind
            summary.count(session.execute(made.where(*own)).all())
            self.pending = {number: self.pending[number] for number in waiting}
        return True


def count_restart(restarts: int, restarted: list[SharedService]) -> int:
    """Gives up on services that keep stopping."""
    if (restarts := restarts + bool(restarted)) > _MOST_RESTARTS:
        raise ServiceError(f"{restarted[0].name} keeps stopping. {restarted[0].log_ending()}")
    return restarts


def wait(
    run: Run, services: list[SharedService], summary: ProcessSummary, report: Callable[[ProcessSummary], None]
) -> None:
    patience, restarts, interrupted = RESEND_AFTER, 0, False
    last_change = last_answer = time.monotonic()
    while run.pending or not run.exhausted:
        # Asking a service whether it is well costs a connection, which is not needed while work gets done.
        stalled = interrupted or time.monotonic() - last_change > 4 * _POLL
        restarted = [each for each in services if (stalled or not each.is_alive()) and each.ensure_running()]
        restarts = count_restart(restarts, restarted)
        try:
            if restarted or interrupted or time.monotonic() - last_change > patience:
                run.send(list(run.pending))
                patience, last_change = min(2 * patience, 900.0), time.monotonic()
            run.top_up()
            time.sleep(_POLL)
            if run.collect(summary):
                patience, last_change, restarts = RESEND_AFTER, time.monotonic(), 0
                report(summary)
            interrupted, last_answer = False, time.monotonic()
        except UNAVAILABLE as error:
            if isinstance(error, StoreError) or time.monotonic() - last_answer > _LONGEST_OUTAGE:
                raise
            interrupted = True
            time.sleep(4 * _POLL)
