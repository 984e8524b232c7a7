"""How the archive is running: its queues, workers and failures. All of it is read from the catalogue."""

import logging
from dataclasses import asdict
from datetime import timedelta
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session
from typing_extensions import TypedDict

from archive.catalogue.runs import is_running
from archive.catalogue.siblings import unindexed
from archive.catalogue.tables.operations import Fetch, Worker
from archive.catalogue.tables.products import ArchiveIdentity, File, Occultation, Product, Version
from archive.catalogue.tables.runs import Run, Work
from archive.catalogue.tables.solutions import SolutionRow
from archive.catalogue.tables.validation import Alert, Day
from archive.connection import UNAVAILABLE, Archive
from archive.core.lock_waits import LockWait, lock_waits
from archive.core.secrets import scrubbed
from archive.views.runs import RunFields, runs_where
from processing.geodesy.time_scales import iso_second

_SILENT_AFTER = timedelta(seconds=60)
# Seconds.
HELD_UP_AFTER = 30.0
_ADDING = tuple(f"occulta {name}" for name in ("ingest", "fetch", "watch", "process", "worker"))
_RECENT = timedelta(days=7)
_MOST_LISTED = 20
# Failed retrievals are looked for among this many of the newest products.
_LAST_PRODUCTS = 100_000
_log = logging.getLogger(__name__)


class QueueView(TypedDict):
    """A queue: how much work waits in it, and how many worker processes serve it."""

    name: str
    waiting: int
    processes: int


class LockWaitView(TypedDict):
    """A command that waits for a lock, the one that holds it, and for how long."""

    waiter: str
    holder: str
    seconds: float


class WorkerView(TypedDict):
    """A worker as it last reported itself. It counts as running until it has been silent for a minute."""

    name: str
    queues: list[str]
    processes: int
    software: str
    seen: str
    running: bool


class FailureView(TypedDict):
    """A retrieval, fetch or solution that failed. `number` is that of the product or solution."""

    kind: str
    at: str
    subject: str
    reason: str
    number: int | None


class OperationsView(TypedDict):
    """How the archive is running. Failures are those of the last week."""

    queues: list[QueueView]
    blocked: int
    held_up: list[LockWaitView]
    runs: list[RunFields]
    workers: list[WorkerView]
    failures: list[FailureView]
    failed_fetches: int
    alerts: int
    last_night: str | None


# What `operations` would say of an archive that has not been made.
IDLE: OperationsView = {
    "queues": [{"name": name, "waiting": 0, "processes": 0} for name in ("new", "reprocessing", "reports")],
    "held_up": [],
    "runs": [],
    "workers": [],
    "failures": [],
    "blocked": 0,
    "failed_fetches": 0,
    "alerts": 0,
    "last_night": None,
}


def _held_up(session: Session) -> list[LockWait]:
    waits = lock_waits(session.connection())
    return [wait for wait in waits if wait.seconds > HELD_UP_AFTER and wait.waiter.startswith(_ADDING)]


def held_up(archive: Archive) -> list[LockWait]:
    """List the commands and workers that bring new data and have long been waiting for a lock."""
    with archive.snapshot() as session:
        return _held_up(session)


def health(archive: Archive) -> dict[str, bool]:
    """Say whether the database and the store answer. A cause names hosts and paths, so it is only logged."""
    parts = {"database": False, "store": False}
    try:
        with archive.snapshot() as session:
            holds_files = session.scalar(select(File.id).limit(1)) is not None
        parts["database"] = True
        # A folder is made only with its first file.
        if holds_files:
            archive.store.check()
        parts["store"] = True
    except UNAVAILABLE as error:
        _log.error("%s", error)
    return parts


def _failures(session: Session) -> list[FailureView]:
    since = func.now() - _RECENT
    # Read first, since the planner takes a range with an unknown start for a third of the table.
    newest = session.scalar(select(func.max(Product.id))) or 0
    queries: dict[str, Any] = {
        "retrieval": select(
            Product.created_at, Occultation.name + " in " + Version.name, Product.reason, Product.id
        )
        .join_from(Product, Occultation)
        .join_from(Product, Version)
        .where(Product.id.between(newest - _LAST_PRODUCTS + 1, newest))
        .where(Product.quality == "failed", unindexed(Product.current)),
        "fetch": select(Fetch.at, Fetch.address, Fetch.reason).where(Fetch.state.in_(("refused", "failed"))),
        "solution": select(
            SolutionRow.created_at, SolutionRow.subject, SolutionRow.reason, SolutionRow.id
        ).filter_by(state="failed"),
    }
    found: list[FailureView] = []
    for kind, query in queries.items():
        time = query.selected_columns[0]
        for at, subject, reason, *number in session.execute(
            query.where(time > since).order_by(time.desc()).limit(_MOST_LISTED)
        ):
            found.append(
                {
                    "kind": kind,
                    "at": iso_second(at),
                    "subject": scrubbed(subject),
                    "reason": scrubbed(reason or ""),
                    "number": number[0] if number else None,
                }
            )
    return sorted(found, key=lambda each: each["at"], reverse=True)


def operations(archive: Archive) -> OperationsView:
    """Describe the archive's queues, workers, unfinished runs and recent failures."""
    with archive.snapshot() as session:

        def count(*where: Any) -> int:
            return session.scalars(select(func.count()).where(*where)).one()

        wanted = Work.run_id.in_(select(Run.id).where(is_running()))
        waiting = {queue: count(Work.queue == queue, wanted) for queue in ("new", "reprocessing")}
        waiting["reports"] = count(Day.matched_with.is_(None))
        rows = session.execute(select(Worker, Worker.seen > func.now() - _SILENT_AFTER).order_by(Worker.name))
        unfinished = runs_where(session, Run.state.not_in(("finished", "cancelled")), limit=_MOST_LISTED)
        workers: list[WorkerView] = [
            {
                "name": row.name,
                "queues": row.queues,
                "processes": row.processes,
                "software": row.software,
                "seen": iso_second(row.seen),
                "running": running,
            }
            for row, running in rows
        ]
        return {
            "queues": [
                {
                    "name": queue,
                    "waiting": number,
                    "processes": sum(
                        each["processes"] for each in workers if each["running"] and queue in each["queues"]
                    ),
                }
                for queue, number in waiting.items()
            ],
            "blocked": count(Work.blocked.is_not(None)),
            "held_up": [
                {"waiter": wait.waiter, "holder": wait.holder, "seconds": wait.seconds}
                for wait in _held_up(session)
            ],
            "runs": [asdict(run) for run in unfinished],
            "workers": workers,
            "failures": _failures(session),
            "failed_fetches": count(Fetch.state.in_(("refused", "failed")), Fetch.at > func.now() - _RECENT),
            "alerts": count(Alert.cleared_at.is_(None)),
            "last_night": iso_second(session.scalar(select(ArchiveIdentity.last_night))),
        }
