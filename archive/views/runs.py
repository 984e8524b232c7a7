"""Runs as the command line, the API and the site show them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from archive.catalogue.runs import is_driven, numbered_run
from archive.catalogue.tables.runs import Run
from archive.catalogue.versions import named_version
from archive.connection import Archive
from archive.retrievals.remaining import RemainingOccultation, remaining_page
from archive.retrievals.requests import request_of
from archive.search.result_fields import UtcTime, about, fields_of
from archive.search.results import Page
from processing.geodesy.time_scales import iso_second


@dataclass(frozen=True)
class RunView:
    """A run and its progress."""

    number: int
    kind: Annotated[str, about("processing, solution or nightly")]
    version: Annotated[str | None, about("What a processing run makes or adds to")]
    selection: Annotated[str, about("What it was asked for, in words")]
    who: Annotated[str, about("Who started it, as stated")]
    driver: Annotated[str, about("The command, process and machine that drive it, or last did")]
    state: Annotated[str, about("running, finished, stopped, interrupted, cancelled or failed")]
    reason: Annotated[str | None, about("Why it ended so")]
    stage: Annotated[str | None, about("What it is making")]
    done: int
    total: Annotated[int, about("Of the stages that it has begun")]
    outcomes: Annotated[dict[str, int], about("The count of each")]
    rate: Annotated[float | None, about("Pieces of work a second, over the last minute")]
    seconds_left: Annotated[int | None, about("At that rate; null unless it is running")]
    started: UtcTime
    updated: UtcTime
    parent: Annotated[int | None, about("The nightly run that started it")]


# A run inside another result, which holds nothing but plain values.
RunFields = Annotated[dict[str, Any], fields_of(RunView)]


def _view(run: Run, driven: bool) -> RunView:
    state = "interrupted" if run.state == "running" and not driven else run.state
    done = sum(run.outcomes.values())
    return RunView(
        number=run.id,
        kind=run.kind,
        version=run.version,
        selection=run.description,
        who=run.who,
        driver=run.driver,
        state=state,
        reason=run.reason,
        stage=run.stage,
        done=done,
        total=run.total,
        outcomes=run.outcomes,
        rate=run.rate and float(f"{run.rate:.3g}"),
        seconds_left=round((run.total - done) / run.rate) if state == "running" and run.rate else None,
        started=iso_second(run.created_at),
        updated=iso_second(run.updated_at),
        parent=run.parent_id,
    )


def runs_where(session: Session, *where: Any, limit: int | None = None) -> list[RunView]:
    """List the runs that meet SQL conditions, the newest first."""
    query = select(Run, is_driven()).where(*where).order_by(Run.id.desc()).limit(limit)
    return [_view(run, driven) for run, driven in session.execute(query)]


def unfinished_and_latest(session: Session, *where: Any, most: int) -> list[RunView]:
    """List up to `most` of the newest runs, and as many of the newest unfinished ones, however old."""
    found = runs_where(session, *where, limit=most)
    found += runs_where(session, *where, Run.state != "finished", limit=most)
    return sorted({run.number: run for run in found}.values(), key=lambda run: -run.number)


def run_list(
    archive: Archive,
    version: str | None = None,
    unfinished: bool = False,
    limit: int | None = None,
    before: int | None = None,
) -> list[RunView]:
    """List the runs, or those before a number, the newest first."""
    with archive.snapshot() as session:
        where = [Run.state != "finished"] if unfinished else []
        if version is not None:
            where.append(Run.version_id == named_version(session, version).id)
        if before is not None:
            where.append(Run.id < min(before, 2**31 - 1))
        return runs_where(session, *where, limit=limit)


def run_view(archive: Archive, number: int) -> RunView:
    """Describe one run. Raises `NotFoundError`."""
    with archive.snapshot() as session:
        return runs_where(session, Run.id == numbered_run(session, number).id)[0]


def remaining(
    archive: Archive, number: int, limit: int, cursor: str | None = None, brief: bool = False
) -> Page[RemainingOccultation]:
    """Find a page of the occultations that a processing run has still to do. Other runs have none.

    `brief` is that of `remaining_page`.
    """
    with archive.snapshot() as session:
        run = numbered_run(session, number)
        if run.kind != "processing" or run.state == "finished" or run.version_id is None:
            return Page([], None)
        start = (run.stage, run.reached) if run.stage and run.reached else None
        return remaining_page(session, request_of(run), limit, cursor, start, brief)


def all_remaining(archive: Archive, number: int) -> Iterator[RemainingOccultation]:
    """Yield every occultation that a processing run has still to do, in bounded memory."""
    page = remaining(archive, number, 1000)
    yield from page.items
    while page.cursor:
        page = remaining(archive, number, 1000, page.cursor)
        yield from page.items
