"""A processing run: hand out the work a window at a time, and wait for it."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert

from archive.catalogue.arrays import among
from archive.catalogue.models import Occultation, Product, Version, Work
from archive.catalogue.store_lock import lock_for_adding
from archive.catalogue.tallies import merge_tallies
from archive.catalogue.versions import checked_name, ensure_open, find
from archive.collocation.backgrounds import ask_for_air
from archive.collocation.days import lock_validation, match_new_data
from archive.connection import Archive
from archive.errors import ServiceError
from archive.search.results import fetch
from archive.services import workers
from archive.services.broker import with_broker
from archive.services.shared import SharedService
from archive.settings import Settings
from archive.work.inputs import good_profiles
from archive.work.planning import Plan, Request, make_plan
from archive.work.queue import Sender, queue_name, retrieval_queues
from archive.work.summary import ProcessSummary
from processing.errors import UsageError

# Only this much is ever in the broker, so a run of any size is cheap to interrupt.
_WINDOW = 400
_BATCH = 10
_POLL = 0.25
RESEND_AFTER = 20.0
_MOST_RESTARTS = 5


class _Run:
    def __init__(self, archive: Archive, sender: Sender, plan: Plan) -> None:
        self.archive, self.sender, self.plan, self.version_id = archive, sender, plan, plan.version_id
        # The occultation of each piece of work that is out.
        self.pending: dict[int, int] = {}
        self.cursor: str | None = None
        self.exhausted = False

    def send(self, work: list[int]) -> None:
        for first in range(0, len(work), _BATCH):
            self.sender.send(work[first : first + _BATCH])

    def top_up(self) -> None:
        if self.exhausted or len(self.pending) > _WINDOW // 2:
            return
        with self.archive.transaction() as session:
            lock_for_adding(session)
            version = session.get(Version, self.version_id)
            if version is None:
                raise UsageError(f"version '{self.plan.version}' was deleted during the run")
            ensure_open(version)
            inputs, self.cursor = fetch(session, self.plan.where, _WINDOW // 2, self.cursor)
            self.exhausted = self.cursor is None
            rows = [
                {
                    "version_id": self.version_id,
                    "occultation_id": source.occultation_id,
                    "kind": self.plan.kind,
                    "input_id": source.id,
                    **self.plan.columns,
                }
                for source in sorted(inputs, key=lambda source: source.occultation_id)
            ]
            if not rows:
                return
            # Work that an interrupted or simultaneous run has asked for is taken up, not repeated.
            statement = insert(Work).values(rows)
            statement = statement.on_conflict_do_update(
                index_elements=["version_id", "occultation_id", "kind"],
                set_={name: statement.excluded[name] for name in ("input_id", *self.plan.columns)},
            )
            added = dict(session.execute(statement.returning(Work.id, Work.occultation_id)).all())
        self.pending |= added
        self.send(list(added))

    def collect(self, summary: ProcessSummary) -> bool:
        """Count what has been finished since the last call, and say whether there was any."""
        with self.archive.snapshot() as session:
            waiting = set(session.scalars(select(Work.id).where(among(Work.id, list(self.pending)))))
            done = [self.pending.pop(number) for number in set(self.pending) - waiting]
            if done:
                columns = Occultation.name, Product.quality, Product.failed_checks, Product.reason
                made = (
                    select(*columns)
                    .join_from(Product, Occultation)
                    .where(among(Product.occultation_id, done))
                )
                summary.count(
                    session.execute(
                        made.where(
                            Product.current,
                            Product.version_id == self.version_id,
                            Product.kind == self.plan.kind,
                        )
                    )
                )
        return bool(done)


def _wait(
    run: _Run,
    services: list[SharedService],
    summary: ProcessSummary,
    report: Callable[[ProcessSummary], None],
) -> None:
    patience, last_change, restarts = RESEND_AFTER, time.monotonic(), 0
    while run.pending or not run.exhausted:
        run.top_up()
        time.sleep(_POLL)
        # Asking a service whether it is well costs a connection, which is not needed while work gets done.
        stalled = time.monotonic() - last_change > 4 * _POLL
        restarted = [each for each in services if (stalled or not each.is_alive()) and each.ensure_running()]
        restarts += bool(restarted)
        if restarts > _MOST_RESTARTS:
            raise ServiceError(f"{restarted[0].name} keeps stopping. {restarted[0].log_ending()}")
        if run.collect(summary):
            patience, last_change, restarts = RESEND_AFTER, time.monotonic(), 0
            report(summary)
        if restarted or time.monotonic() - last_change > patience:
            run.send(list(run.pending))
            patience, last_change = min(2 * patience, 900.0), time.monotonic()


@contextmanager
def running_workers(
    archive: Archive, count: int | None = None
) -> Iterator[tuple[Settings, list[SharedService]]]:
    """The broker and this machine's workers. Runs within it share them, and so start at once."""
    with ExitStack() as stack:
        settings, services = stack.enter_context(with_broker(archive.settings))
        with closing(Sender(settings, retrieval_queues(archive))) as sender:
            sender.check()
        if count := workers.default_count() if count is None else count:
            command = workers.command(retrieval_queues(archive), count)
            services.append(stack.enter_context(workers.shared(settings, "workers", command).running()))
        yield settings, services


def _plan(archive: Archive, request: Request, kind: str) -> Plan:
    with archive.transaction() as session:
        plan = make_plan(session, request, kind)
        if not plan.count:
            # A slip in a filter should not freeze a recipe under the name.
            session.rollback()
    return plan


def _find_backgrounds(archive: Archive, request: Request) -> None:
    with archive.transaction() as session:
        if version := find(session, checked_name(request.version)):
            lock_validation(session)
            ask_for_air(session, *good_profiles(session, request.filters, version.id))
    match_new_data(archive)


def process(
    archive: Archive, request: Request, report: Callable[[ProcessSummary], None] = lambda summary: None
) -> ProcessSummary:
    """Retrieve what the version lacks of the selected occultations. Running it again resumes it.

    The summary is that of the first kind that has any inputs.
    """
    first, stages, running = _plan(archive, request, "profile"), [], None
    with ExitStack() as stack:
        for kind in first.kinds:
            if kind == "moist-profile":
                _find_backgrounds(archive, request)
            plan = first if kind == first.kind else _plan(archive, request, kind)
            done = plan.selected - plan.count
            stages.append(ProcessSummary(plan.version, plan.selected, done, kind=kind, waiting=plan.waiting))
            if not plan.count:
                continue
            report(stages[-1])
            running = running or stack.enter_context(running_workers(archive, request.workers))
            # Workers take from the two queues in turn, so new data never wait behind a reprocessing.
            queue = queue_name(archive, "new" if plan.near_real_time or plan.count <= _BATCH else "bulk")
            with closing(Sender(running[0], queue)) as sender:
                _wait(_Run(archive, sender, plan), [*archive.services, *running[1]], stages[-1], report)
    if running:
        with archive.transaction() as session:
            merge_tallies(session)
    summary, *others = [stage for stage in stages if stage.selected or stage.waiting] or stages[:1]
    summary.others = others
    return summary
