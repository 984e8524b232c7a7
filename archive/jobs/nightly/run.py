"""The whole nightly run: fetch, process and validate."""

import logging
from collections.abc import Callable
from datetime import date

from archive.catalogue.logbook import Author
from archive.catalogue.runs import RunRequest, mark_completed
from archive.catalogue.tables.runs import Run
from archive.climatology.upkeep import keep_months
from archive.collocation.limits import MatchLimits
from archive.connection import UNAVAILABLE, Archive
from archive.core.errors import reason_for
from archive.core.settings import current_settings
from archive.jobs.deliveries import run_schedule
from archive.jobs.nightly.reports import report_selection
from archive.jobs.nightly.validation import NightlySummary, validate_due_days
from archive.jobs.waiting import running
from archive.upkeep.store_care import empty_quarantine, older_than
from archive.validation import webhook
from archive.validation.alerts import one_line
from archive.validation.reports import utc_today
from processing.core.errors import OccultaError

_log = logging.getLogger(__name__)


def _expire_quarantine(archive: Archive) -> list[str]:
    """Delete what has lain in the quarantine long enough, and return the problem if that fails."""
    try:
        days = current_settings().quarantine_days
        if next(older_than(archive, days), None) is not None:
            empty_quarantine(
                archive, days, Author(why=f"by the nightly run, after {days:g} days"), wait=False
            )
    except OccultaError as error:
        return [reason_for(error)]
    return []


def run_nightly(
    archive: Archive,
    report: Callable[[int, int], None] = lambda done, total: None,
    today: date | None = None,
    resumed: int | None = None,
    workers: int | None = None,
) -> NightlySummary:
    """Do the nightly run: fetch and process what is scheduled, then validate every day that is due.

    It also deletes expired files from the quarantine, posts new alerts and keeps the monthly statistics of
    climatologies. What cannot be fetched is a problem in the summary, and the rest is still validated.
    """
    limits = MatchLimits.from_environment()
    today = today or utc_today()
    request = RunRequest("nightly", "what is scheduled, and every day that is due")
    try:
        with running(archive, request, resumed, workers) as runner:
            runner.through_outages(
                lambda: runner.record.save(selection=report_selection(limits, today), stage="fetch")
            )
            problems = runner.through_outages(lambda: run_schedule(archive, runner)).problems
            summary = validate_due_days(runner, limits, today, report)
            problems += runner.through_outages(lambda: _expire_quarantine(archive))
            alerts_unsent = runner.through_outages(lambda: webhook.deliver(archive))
            # Last, so that no alert waits for it, and since validation changes the months' stamps.
            problems += runner.through_outages(lambda: keep_months(archive, today, runner.check))
    except UNAVAILABLE as error:
        webhook.post_problems([f"The nightly run failed: {reason_for(error)}"])
        raise
    with archive.transaction() as session:
        mark_completed(session, Run.kind == "nightly", Run.id < runner.number)
    summary.problems = [*problems, *summary.problems, *alerts_unsent, *webhook.post_problems(problems)]
    return summary


def run_nightly_and_log(archive: Archive) -> None:
    """Do the nightly run for a scheduler, and log its alerts and problems."""
    summary = run_nightly(archive)
    for line in (*map(one_line, summary.alerts), *summary.problems):
        _log.warning("%s", line)
    _log.info(
        "the nightly run is done",
        extra={"facts": {"reports": len(summary.reports), "alerts": len(summary.alerts)}},
    )
