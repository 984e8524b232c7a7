"""Process and collocate what a fetch or a watched folder has delivered."""

from collections.abc import Iterable

from archive.collocation.days import collocate_new_data
from archive.connection import Archive
from archive.core.notices import notice
from archive.core.secrets import scrubbed
from archive.fetch.fetching import fetch
from archive.fetch.ledger import FetchSummary
from archive.fetch.schedule import read_schedule
from archive.jobs.processing import process
from archive.jobs.records import RunCancelledError
from archive.jobs.waiting import Runner
from archive.retrievals.requests import Delivered, Request
from processing.core.errors import OccultaError, UsageError


def process_deliveries(
    archive: Archive, requests: Iterable[Request], summary: FetchSummary, parent: Runner | None = None
) -> bool:
    """Process what has arrived and collocate it, as part of the nightly run `parent` if there is one.

    Says whether every run came to its end or was cancelled, so that nothing needs to be tried again.
    """
    problems = []
    settled = True
    for request in requests:
        try:
            stages = process(archive, request, parent=parent.number if parent else None).stages
            if failed := sum(stage.failed for stage in stages):
                problems.append(f"version {request.version}: {failed:,} retrievals failed")
        except OccultaError as error:
            problems.append(f"version {request.version}: {scrubbed(str(error))}")
            settled = settled and isinstance(error, RunCancelledError)
        if parent:
            parent.check()
    problems += collocate_new_data(archive)
    summary.problems += problems
    summary.later_problems += problems
    return settled


def requests_for(target: str | None, delivered: Delivered) -> list[Request]:
    """The request to process a delivery into the version `target`; none if either is empty."""
    return [Request(target, delivered=delivered)] if target and delivered.spans else []


def run_schedule(archive: Archive, parent: Runner | None = None) -> FetchSummary:
    """Fetch and process what the fetch schedule lists.

    It runs unattended, so even an invalid schedule is not raised but listed among the summary's problems.
    """

    def stop_if_cancelled(_: object) -> None:
        if parent:
            parent.check()

    summary = FetchSummary()
    entries = []
    requests = []
    try:
        entries = read_schedule(archive.location)
    except UsageError as error:
        summary.problems.append(scrubbed(str(error)))
    for order, target in entries:
        try:
            delivered = fetch(archive, order, summary, report=stop_if_cancelled)
            requests += requests_for(target, delivered)
        except RunCancelledError:
            raise
        except (OccultaError, OSError) as error:
            summary.problems.append(f"{order.source}: {scrubbed(str(error))}")
    if entries:
        if parent:
            for advice in summary.advice:
                notice(advice)
            parent.check("process")
        process_deliveries(archive, requests, summary, parent)
    return summary
