"""The occultations that a processing request has still to do."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated

from sqlalchemy import select
from sqlalchemy.orm import Session
from typing_extensions import TypedDict

from archive.catalogue.runs import is_driven, mark_completed
from archive.catalogue.tables.products import Product
from archive.catalogue.tables.runs import Run
from archive.catalogue.versions import kinds_made, made_version, named_version
from archive.connection import Archive
from archive.retrievals.planning import choose
from archive.retrievals.requests import Request, request_of
from archive.retrievals.windows import next_inputs
from archive.search.result_fields import Simulated, UtcTime, about
from archive.search.results import Page, describe
from processing.core.errors import UsageError

_PAGE = 1000


class RemainingOccultation(TypedDict):
    """An occultation that a processing run has still to do."""

    id: Annotated[str, about("The occultation, like G02-cosmic1c1-200901070041")]
    time: UtcTime
    mission: str
    simulated: Simulated
    kind: Annotated[str, about("Of the product that is to be made")]
    input: Annotated[int, about("The product that it is to be made from")]
    input_kind: str
    input_version: str


def _item(source: Product, kind: str) -> RemainingOccultation:
    described = describe(source)
    return {
        "id": described["id"],
        "time": described["time"],
        "mission": described["mission"],
        "simulated": described["simulated"],
        "kind": kind,
        "input": source.id,
        "input_kind": source.kind,
        "input_version": source.version.name,
    }


def remaining_page(
    session: Session,
    request: Request,
    limit: int,
    cursor: str | None = None,
    start: tuple[str, datetime] | None = None,
    brief: bool = False,
) -> Page[RemainingOccultation]:
    """A page of what is left, by kind of product and then by time.

    `start` is the kind and time that a run has reached, which spares reading all that it has done. A `brief`
    page ends before the moist profiles, since finding the first of those may mean reading the whole version.
    """
    version = named_version(session, request.version)
    kinds = kinds_made(version)
    reached_kind, reached_time = start or (kinds[0], None)
    first, _, position = (cursor or reached_kind).partition(":")
    if first not in kinds:
        raise UsageError("after: take it from the link to the next page")
    items: list[RemainingOccultation] = []
    for kind in kinds[kinds.index(first) :]:
        if len(items) == limit or (brief and items and kind == "moist-profile"):
            return Page(items, f"{kind}:")
        where = choose(session, request, version.id, kind).to_do
        earliest = request.filters.start
        if reached_time is not None and kind == reached_kind:
            earliest = reached_time
            where.append(Product.time >= reached_time)
        after = position if kind == first and position else None
        sources, following = next_inputs(session, where, limit - len(items), after, earliest)
        items += [_item(source, kind) for source in sources]
        if following:
            return Page(items, f"{kind}:{following}")
    return Page(items, None)


def would_process(archive: Archive, request: Request) -> Iterator[RemainingOccultation]:
    """Every occultation that a request would process. Nothing is kept, not even a new version."""
    with archive.transaction() as session:
        made_version(session, request.version, request.recipe, request.settings)
        page = remaining_page(session, request, _PAGE)
        yield from page.items
        while page.cursor:
            page = remaining_page(session, request, _PAGE, page.cursor)
            yield from page.items
        session.rollback()


def finish_completed_runs(session: Session, version_id: int) -> None:
    """Mark as finished each stopped run into a version that later runs have left nothing to do."""
    idle = select(Run).where(Run.version_id == version_id, Run.state != "finished", ~is_driven())
    for run in session.scalars(idle).all():
        start = (run.stage, run.reached) if run.stage and run.reached else None
        try:
            left = remaining_page(session, request_of(run), 1, start=start).items
        except UsageError:
            # The version that it took its inputs from has been deleted.
            left = []
        if not left:
            mark_completed(session, Run.id == run.id)
