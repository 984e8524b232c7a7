"""A processing run: a stage of retrievals for each kind of product that the recipe makes."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session
from typing_extensions import override

from archive.catalogue.arrays import among
from archive.catalogue.runs import RunRequest, mark_completed, resumable_like
from archive.catalogue.tables.products import Occultation, Product, Version
from archive.catalogue.tables.runs import Run
from archive.catalogue.tables.tallies import merge_tallies
from archive.catalogue.versions import checked_name, ensure_open, find, lock_version_shared, product_count
from archive.collocation.backgrounds import rematch_columns_without_temperature
from archive.collocation.days import collocate_new_data, lock_validation, match_new_data
from archive.connection import Archive
from archive.jobs.stages import BATCH, Piece, Stage
from archive.jobs.waiting import Runner, running
from archive.retrievals.inputs import good_profiles
from archive.retrievals.planning import Plan, make_plan, plan_with_columns
from archive.retrievals.remaining import finish_completed_runs
from archive.retrievals.requests import Request, description_of, selection_of
from archive.retrievals.retiring import retire_products
from archive.retrievals.summary import ProcessSummary
from archive.retrievals.windows import next_inputs
from archive.search.results import fetch
from archive.versions.figures import Days, store_figures
from processing.core.errors import UsageError

# The figures of a smaller run are quick for a page to count, and are left to the nightly run to store.
_WORTH_STORING = 5000
# Stands among the kinds for the stage that makes dry profiles again with their model columns.
_WITH_COLUMNS = "profile with its column"


def _lock_inputs(session: Session, inputs: Sequence[Product]) -> bool:
    """Keep inputs from being deleted until their work is committed, and say whether all still exist.

    This waits for any deletion that is under way.
    """
    versions = select(Version.id).where(Version.id.in_({source.version_id for source in inputs}))
    session.execute(versions.where(Version.state == "draft").with_for_update(read=True))
    products = select(Product.id).where(among(Product.id, [source.id for source in inputs]))
    return len(session.scalars(products.with_for_update(read=True, key_share=True)).all()) == len(inputs)


class RetrievalStage(Stage):
    """The retrievals of one kind of product, in time order."""

    def __init__(self, plan: Plan, summary: ProcessSummary) -> None:
        self.plan = plan
        self.summary = summary
        self.kind = plan.kind
        self.total = plan.count
        # Workers take from the two queues in turn, so new data never wait behind a reprocessing.
        self.queue = "new" if plan.near_real_time or plan.count <= BATCH else "reprocessing"
        # The first and last time of the inputs that are done.
        self.span: tuple[datetime, datetime] | None = None

    @override
    def next_pieces(self, session: Session, cursor: Any, most: int) -> tuple[list[Piece], Any]:
        version = lock_version_shared(session, Version.id == self.plan.version_id)
        if version is None:
            raise UsageError(f"version '{self.plan.version}' was deleted during the run")
        ensure_open(version)
        # Where one batch takes everything, a search for its end would be wasted.
        read = next_inputs if self.total > most else fetch
        inputs, following = read(session, self.plan.where, most, cursor)
        while not _lock_inputs(session, inputs):
            inputs, following = read(session, self.plan.where, most, cursor)
        own = {"version_id": version.id, **self.plan.columns}
        # In one order, so that two runs that ask for the same do not deadlock.
        return [
            Piece(own | {"occultation_id": source.occultation_id, "input_id": source.id}, source.time)
            for source in sorted(inputs, key=lambda source: source.occultation_id)
        ], following

    @override
    def collect(self, session: Session, done: Sequence[Piece]) -> Counter[str]:
        made = select(Occultation.name, Product.quality, Product.failed_checks, Product.reason)
        made = made.join_from(Product, Occultation).where(
            among(Product.occultation_id, [piece.columns["occultation_id"] for piece in done]),
            Product.current,
            Product.version_id == self.plan.version_id,
            Product.kind == self.kind,
        )
        products = session.execute(made).all()
        self.summary.count(products)
        times = [*(self.span or ()), *(piece.time for piece in done if piece.time)]
        self.span = (min(times), max(times)) if times else None
        return Counter(product.quality for product in products)


def _find_backgrounds(archive: Archive, request: Request) -> None:
    """Bring the collocations up to date, so that the next stage finds its model columns."""
    if request.delivered:
        # New data do not wait for a long validation; a later run makes the moist profiles that are left.
        collocate_new_data(archive)
        return
    with archive.transaction() as session:
        if version := find(session, checked_name(request.version)):
            lock_validation(session)
            rematch_columns_without_temperature(session, *good_profiles(session, request, version.id))
    match_new_data(archive)


def _plan(archive: Archive, request: Request, kind: str) -> tuple[Plan, ProcessSummary]:
    if kind in ("moist-profile", _WITH_COLUMNS):
        _find_backgrounds(archive, request)
    with archive.transaction() as session:
        if kind == _WITH_COLUMNS:
            plan = plan_with_columns(session, request)
            retired = 0
        else:
            plan = make_plan(session, request, kind)
            retired = retire_products(session, request, plan) if request.which == "stale" else 0
        if not plan.count and not retired:
            # A slip in a filter should not freeze a recipe under the name.
            session.rollback()
    summary = ProcessSummary(
        plan.version,
        plan.selected,
        plan.already_done,
        kind=plan.kind,
        waiting=plan.waiting,
        not_begun=plan.not_begun,
        retired=retired,
    )
    return plan, summary


def _run_request(session: Session, request: Request, plan: Plan, parent: int | None) -> RunRequest:
    builds = request.which == "missing" and plan.count >= product_count(session, plan.version_id, plan.kind)
    return RunRequest(
        "processing",
        description_of(request),
        selection_of(request),
        plan.version,
        plan.version_id,
        builds_version=builds and plan.kind != "moist-profile" and not plan.columns["rebuild"],
        parent_id=parent,
    )


def _complete(
    runner: Runner, plan: Plan, summary: ProcessSummary, report: Callable[[ProcessSummary], None]
) -> Sequence[datetime]:
    """Have the workers do a plan's work, and return the first and last time of its inputs, if any."""
    summary.run = runner.number
    if not plan.count:
        return ()
    report(summary)
    stage = RetrievalStage(plan, summary)
    runner.complete(stage, partial(report, summary))
    return stage.span or ()


def process(
    archive: Archive,
    request: Request,
    report: Callable[[ProcessSummary], None] = lambda summary: None,
    resumed: int | None = None,
    parent: int | None = None,
) -> ProcessSummary:
    """Retrieve what the version lacks of the selected occultations. The same request resumes a stopped run.

    The summary is that of the first kind that has any inputs. A request with nothing to do starts no run.
    """
    plan, summary = _plan(archive, request, "profile")
    stages = [summary]
    kinds = [_WITH_COLUMNS, *plan.kinds[1:]] if plan.model_background else list(plan.kinds[1:])
    times: list[datetime] = []
    while kinds and not plan.count:
        plan, summary = _plan(archive, request, kinds.pop(0))
        stages.append(summary)
    if plan.count:
        archive.claim_store()
        with archive.snapshot() as session:
            asked = _run_request(session, request, plan, parent)
            resumed = resumed or resumable_like(session, asked)
        with running(archive, asked, resumed, request.workers) as runner:
            times += _complete(runner, plan, summary, report)
            for kind in kinds:
                plan, summary = runner.through_outages(partial(_plan, archive, request, kind))
                stages.append(summary)
                times += _complete(runner, plan, summary, report)
        archive.claim_store(refresh=True)
    with archive.transaction() as session:
        if resumed:
            mark_completed(session, Run.id == resumed)
        finish_completed_runs(session, plan.version_id)
        if any(stage.processed or stage.retired for stage in stages):
            merge_tallies(session)
    if times and sum(stage.processed for stage in stages) >= _WORTH_STORING:
        store_figures(archive, Days.around(min(times), max(times)), wait=False)
    run = stages[-1].run
    if plan.model_background:
        again = stages.pop(1)
        stages[0].remade = again.processed
        stages[0].waiting = again.waiting
        stages[0].failures += again.failures
    with_inputs = [each for each in stages if each.selected or each.waiting or each.retired]
    summary = with_inputs[0] if with_inputs else stages[0]
    summary.others = with_inputs[1:]
    summary.run = run
    return summary


def process_and_collocate(
    archive: Archive, request: Request, report: Callable[[int, int], None], resumed: int | None = None
) -> list[str]:
    """Process and collocate, and return each failed retrieval and each day that could not be collocated."""
    summary = process(archive, request, lambda so_far: report(so_far.processed, so_far.to_do), resumed)
    failures = [f"{each['id']}: {each['reason']}" for stage in summary.stages for each in stage.failures]
    return failures + collocate_new_data(archive)
