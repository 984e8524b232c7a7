"""What a processing run will do."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypedDict

from sqlalchemy import func, or_, select
from sqlalchemy.orm import Session

from archive.catalogue.tables.products import Product, Version
from archive.catalogue.versions import (
    ensure_open,
    has_model_background,
    is_near_real_time,
    kinds_made,
    made_version,
)
from archive.collocation.backgrounds import has_background, has_column
from archive.connection import Archive
from archive.retrievals.inputs import (
    best_inputs,
    better_inputs,
    good_profiles,
    has_product_in,
    is_better_input,
    restrictions,
    was_made_without_column,
)
from archive.retrievals.requests import Request
from archive.retrievals.windows import around
from archive.search.conditions import Condition
from archive.search.results import count_rows
from archive.search.satellite_choice import ensure_known_names
from processing.core.errors import UsageError


@dataclass(frozen=True)
class Plan:
    """What a processing run will do for one kind of product."""

    version_id: int
    version: str
    # This plan's kind, and all that the version's recipe makes.
    kind: str
    kinds: tuple[str, ...]
    # How many occultations the request is about, and how many of those are to be processed.
    selected: int
    count: int
    # SQL conditions on the inputs that are to be processed.
    where: list[Condition]
    # What each piece of work is given besides its input.
    columns: dict[str, Any]
    near_real_time: bool
    # Whether the recipe optimises its dry profiles with the model column.
    model_background: bool = False
    # Profiles that have no model column to be made moist with, or to be optimised with.
    waiting: int = 0
    # Selected occultations that have no product yet, and that this run leaves alone.
    not_begun: int = 0

    @property
    def already_done(self) -> int:
        """How many of the selected occultations need no processing."""
        return max(self.selected - self.count - self.not_begun, 0)


class Choice(NamedTuple):
    """SQL conditions on inputs: those that a request is about, and those of them that are to be processed."""

    selected: list[Condition]
    to_do: list[Condition]
    # The one condition that `to_do` adds to `selected`, if it is made so.
    wanted: Condition | None = None

    @classmethod
    def among(cls, selected: list[Condition], wanted: Condition) -> "Choice":
        """Choose those of the selected inputs that meet one more condition."""
        return cls(selected, [*selected, wanted], wanted)

    def counts(self, session: Session) -> tuple[int, int]:
        """Count the selected inputs and those to be processed, in one pass where that is possible."""
        if self.wanted is None:
            return count_rows(session, self.selected), count_rows(session, self.to_do)
        query = select(func.count(), func.count().filter(self.wanted)).select_from(Product)
        selected, to_do = session.execute(query.where(*self.selected)).one()
        return selected, to_do


def choose(session: Session, request: Request, target: int, kind: str) -> Choice:
    """Choose the inputs of one kind of product, for a request into the version with the number `target`."""
    missing = ~has_product_in(target, kind)
    failed = has_product_in(target, kind, "failed")
    if kind == "moist-profile":
        # Every run makes the missing ones, since a profile that is made again loses its moist one.
        profiles = good_profiles(session, request, target)
        if request.which == "stale":
            stale = is_better_input(session, target, kind)
            return Choice.among([*profiles, or_(has_column(Product), stale)], or_(missing, stale))
        selection = [*profiles, has_background(Product)]
        return Choice.among(selection, or_(missing, failed) if request.which == "failed" else missing)
    selection = best_inputs(session, request.filters, kind, request.delivered)
    if request.which == "stale":
        near = around(session, Product.version_id == target, Product.kind == kind, Product.current.expression)
        return Choice([*selection, near, ~missing], better_inputs(session, target, request.filters, kind))
    return Choice.among(selection, missing if request.which == "missing" else failed)


def make_plan(session: Session, request: Request, kind: str = "profile") -> Plan:
    """Plan the retrievals of one kind of product for a request.

    This adds the version if it is new, so roll back if nothing is to come of it.
    """
    ensure_known_names(session, request.filters)
    only = restrictions(session, request.filters)
    stale = request.which == "stale"
    version = made_version(session, request.version, request.recipe, request.settings)
    if stale and any(only.values()):
        raise UsageError("--stale keeps each product's own --kind and --from-version, so leave them out")
    kinds = kinds_made(version)
    if request.filters.kind == "electron-density" and request.filters.kind not in kinds:
        raise UsageError(
            f"the recipe of version '{version.name}' makes no electron density; give "
            "--set electron_density.retrieve=yes with a new version"
        )
    choice = choose(session, request, version.id, kind)
    selected, count = choice.counts(session)
    if count:
        ensure_open(version, replacing=stale)
    selected = max(selected, count)
    waiting = not_begun = 0
    if kind == "moist-profile":
        waiting = count_rows(session, good_profiles(session, request, version.id)) - selected
    elif request.which == "failed":
        not_begun = count_rows(session, [*choice.selected, ~has_product_in(version.id, kind)])
    return Plan(
        version_id=version.id,
        version=version.name,
        kind=kind,
        kinds=kinds,
        selected=selected,
        count=count,
        where=choice.to_do,
        columns={**only, "rebuild": stale},
        near_real_time=version.open or is_near_real_time(version.name),
        model_background=has_model_background(version),
        waiting=waiting,
        not_begun=not_begun,
    )


def plan_with_columns(session: Session, request: Request) -> Plan:
    """Plan to make again those selected profiles that lacked their model column and now have one.

    A column is sampled along a profile's track, so an occultation's first profile is always made without it.
    """
    plan = make_plan(session, request)
    lacking = [
        *best_inputs(session, request.filters, "profile", request.delivered),
        was_made_without_column(plan.version_id),
    ]
    choice = Choice.among(lacking, has_column(Product))
    selected, ready = choice.counts(session)
    # What is published is never replaced.
    count = ready if session.get_one(Version, plan.version_id).state == "draft" else 0
    return replace(
        plan,
        selected=count,
        count=count,
        where=choice.to_do,
        columns=plan.columns | {"rebuild": True},
        waiting=selected - count,
        not_begun=0,
    )


class InputCount(TypedDict):
    """How many inputs of one mission, version and kind a run would process."""

    mission: str
    version: str
    kind: str
    count: int


class PlanCounts(TypedDict):
    """What a run would do for one kind of product, in counts of occultations."""

    selected: int
    to_process: int
    already_done: int
    not_begun: int
    failed_before: int
    stale: int
    inputs: list[InputCount]


class DryRun(PlanCounts):
    """What a run would do. The counts at the top are those of the first kind that has any inputs."""

    version: str
    kinds: dict[str, PlanCounts]


def _counts(session: Session, request: Request, plan: Plan) -> PlanCounts:
    keys = Product.mission, Version.name.label("version"), Product.kind
    inputs = select(*keys, func.count().label("count")).join(Version).where(*plan.where)
    selection = choose(session, replace(request, which="missing"), plan.version_id, plan.kind).selected
    return {
        "selected": plan.selected,
        "to_process": plan.count,
        "already_done": plan.already_done,
        "not_begun": plan.not_begun,
        "failed_before": count_rows(
            session, [*selection, has_product_in(plan.version_id, plan.kind, "failed")]
        ),
        "stale": count_rows(session, better_inputs(session, plan.version_id, request.filters, plan.kind)),
        "inputs": [
            InputCount(mission=mission, version=version, kind=kind, count=count)
            for mission, version, kind, count in session.execute(inputs.group_by(*keys).order_by(*keys))
        ],
    }


def dry_run(archive: Archive, request: Request) -> DryRun:
    """Count what a request would process. Nothing is kept, not even a new version.

    The counts of moist profiles cover only the dry profiles that have been made so far.
    """
    with archive.transaction() as session:
        first = make_plan(session, request)
        plans = [first, *(make_plan(session, request, kind) for kind in first.kinds[1:])]
        kinds = {plan.kind: _counts(session, request, plan) for plan in plans if plan.selected}
        leading = next(iter(kinds.values()), None) or _counts(session, request, first)
        session.rollback()
    return {"version": first.version, **leading, "kinds": kinds}
