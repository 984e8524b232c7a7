"""A processing run: its stages, and the workers that they need."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from archive.catalogue.tallies import merge_tallies
from archive.catalogue.versions import checked_name, find
from archive.collocation.backgrounds import ask_for_air
from archive.collocation.days import lock_validation, match_new_data
from archive.connection import Archive
from archive.services import workers
from archive.services.broker import with_broker
from archive.services.shared import SharedService
from archive.settings import Settings
from archive.work.inputs import good_profiles
from archive.work.planning import Plan, Request, make_plan
from archive.work.queue import Sender, retrieval_queues
from archive.work.run import BATCH, Run, wait
from archive.work.summary import ProcessSummary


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
            queue = "new" if plan.near_real_time or plan.count <= BATCH else "reprocessing"
            with closing(Sender(running[0], retrieval_queues(archive, [queue]))) as sender:
                wait(Run(archive, sender, plan, queue), [*archive.services, *running[1]], stages[-1], report)
    if running:
        with archive.transaction() as session:
            merge_tallies(session)
    summary, *others = [stage for stage in stages if stage.selected or stage.waiting] or stages[:1]
    summary.others = others
    return summary
