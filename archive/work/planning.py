"""What a processing run will do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from sqlalchemy import false, func, or_, select
from sqlalchemy.orm import Session

from archive.catalogue.models import Product, Version
from archive.catalogue.versions import ensure_open, is_near_real_time, kinds_made, made_version
from archive.collocation.backgrounds import has_background
from archive.connection import Archive
from archive.search.conditions import Condition
from archive.search.filters import Filters
from archive.search.results import count_rows
from archive.work.inputs import best_inputs, better_inputs, good_profiles, is_better, is_in, restrictions
from processing.errors import UsageError


@dataclass(frozen=True)
class Request:
    """In `filters`, version, kind and quality choose among the inputs."""

    version: str
    filters: Filters
    recipe: str | None = None
    settings: Sequence[str] = ()
    which: Literal["missing", "failed", "stale"] = "missing"
    workers: int | None = None


@dataclass(frozen=True)
class Plan:
    version_id: int
    version: str
    # This plan's kind, and all that the version's recipe makes.
    kind: str
    kinds: tuple[str, ...]
    selected: int
    count: int
    where: list[Condition]
    # What each piece of work is given besides its input.
    columns: dict[str, Any]
    near_real_time: bool
    # Good profiles that have no model column to be made moist with.
    waiting: int = 0


def _choose(
    session: Session, request: Request, target: int, kind: str
) -> tuple[list[Condition], list[Condition]]:
    """The inputs that the request is about, and those of them that are to be processed."""
    missing, failed = ~is_in(target, kind), is_in(target, kind, "failed")
    if kind == "moist-profile":
        # Every run makes the missing ones, since a profile that is made again loses its moist one.
        selection = [*good_profiles(session, request.filters, target), has_background(Product)]
        also = {"missing": false(), "failed": failed, "stale": is_better(target, kind)}[request.which]
        return selection, [*selection, or_(missing, also)]
    selection = best_inputs(session, request.filters, kind)
    if request.which == "stale":
        return [*selection, ~missing], better_inputs(target, request.filters, kind)
    return selection, [*selection, missing if request.which == "missing" else failed]


def make_plan(session: Session, request: Request, kind: str = "profile") -> Plan:
    """This adds the version if it is new, so roll back if nothing is to come of it."""
    only, stale = restrictions(session, request.filters), request.which == "stale"
    version = made_version(session, request.version, request.recipe, request.settings)
    if stale and any(only.values()):
        raise UsageError("--stale keeps each product's own --kind and --from-version, so leave them out")
    kinds = kinds_made(version)
    if request.filters.kind == "electron-density" and request.filters.kind not in kinds:
        raise UsageError(
            f"the recipe of version '{version.name}' makes no electron density; give "
            "--set electron_density.retrieve=yes with a new version"
        )
    selection, where = _choose(session, request, version.id, kind)
    count = count_rows(session, where)
    if count:
        ensure_open(version, replacing=stale)
    selected, waiting = max(count_rows(session, selection), count), 0
    if kind == "moist-profile":
        waiting = count_rows(session, good_profiles(session, request.filters, version.id)) - selected
    near_real_time = version.open or is_near_real_time(version.name)
    columns = {**only, "rebuild": stale}
    return Plan(
        version.id, version.name, kind, kinds, selected, count, where, columns, near_real_time, waiting
    )


def _counts(session: Session, request: Request, plan: Plan) -> dict[str, Any]:
    keys = Product.mission, Version.name.label("version"), Product.kind
    inputs = select(*keys, func.count().label("count")).join(Version).where(*plan.where)
    selection, _ = _choose(session, replace(request, which="missing"), plan.version_id, plan.kind)
    return {
        "selected": plan.selected,
        "to_process": plan.count,
        "already_done": plan.selected - plan.count,
        "failed_before": count_rows(session, [*selection, is_in(plan.version_id, plan.kind, "failed")]),
        "stale": count_rows(session, better_inputs(plan.version_id, request.filters, plan.kind)),
        "inputs": [dict(row) for row in session.execute(inputs.group_by(*keys).order_by(*keys)).mappings()],
    }


def dry_run(archive: Archive, request: Request) -> dict[str, Any]:
    """Counts only. Nothing is kept, not even the version. Moist ones are of the profiles made so far."""
    with archive.transaction() as session:
        first = make_plan(session, request)
        plans = [first, *(make_plan(session, request, kind) for kind in first.kinds[1:])]
        kinds = {plan.kind: _counts(session, request, plan) for plan in plans if plan.selected}
        leading = next(iter(kinds.values()), None) or _counts(session, request, first)
        session.rollback()
    return {"version": first.version, **leading, "kinds": kinds}
