"""The whole night: fetch, process and validate."""

import logging
from collections.abc import Callable

from archive.connection import Archive
from archive.fetch.schedule import run_schedule
from archive.validation.alerts import one_line
from archive.validation.nightly import NightSummary, run_night

_log = logging.getLogger(__name__)


def whole_night(
    archive: Archive, report: Callable[[int, int], None] = lambda done, total: None
) -> NightSummary:
    """What cannot be fetched is a problem, but the rest is still validated."""
    problems = run_schedule(archive).problems
    return run_night(archive, report=report, problems=problems)


def logged_night(archive: Archive) -> None:
    summary = whole_night(archive)
    for line in (*map(one_line, summary.alerts), *summary.problems):
        _log.warning("%s", line)
    _log.info(
        "the night is done", extra={"facts": {"reports": len(summary.reports), "alerts": len(summary.alerts)}}
    )
