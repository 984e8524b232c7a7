"""What a processing run will do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from archive.catalogue.models import Product, Version
from archive.catalogue.versions import ensure_open, is_near_real_time, made_version
from archive.connection import Archive
from archive.search.conditions import Condition
from archive.search.filters import Filters
from archive.search.results import count_rows
from archive.work.inputs import best_inputs, better_inputs, is_in, restrictions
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
    selected: int
    count: int
    where: list[Condition]
    # What each piece of work is given besides its input.
    columns: dict[str, Any]
    near_real_time: bool


def make_plan(session: Session, request: Request) -> Plan:
    """This adds the version if it is new, so roll back if nothing is to come of it."""
    selection, only = best_inputs(session, request.filters), restrictions(session, request.filters)
    version = made_version(session, request.version, request.recipe, request.settings)
    where = [*selection, ~is_in(version.id) if request.which == "missing" else is_in(version.id, "failed")]
    if request.which == "stale":
        if any(only.values()):
            raise UsageError("--stale keeps each product's own --kind and --from-version, so leave them out")
        selection, where = (
            [*selection, is_in(version.id)],
            better_inputs(version.id, request.filters),
        )
    count = count_rows(session, where)
    if count:
        ensure_open(version, replacing=request.which == "stale")
    columns = {**only, "rebuild": request.which == "stale"}
    near_real_time = version.open or is_near_real_time(version.name)
    return Plan(
        version.id,
        version.name,
        max(count_rows(session, selection), count),
        count,
        where,
        columns,
        near_real_time,
    )


def dry_run(archive: Archive, request: Request) -> dict[str, Any]:
    """Counts only. Nothing is kept, not even the version."""
    with archive.transaction() as session:
        plan = make_plan(session, request)
        keys = Product.mission, Version.name.label("version"), Product.kind
        inputs = (
            select(*keys, func.count().label("count"))
            .join(Version)
            .where(*plan.where)
            .group_by(*keys)
            .order_by(*keys)
        )
        result = {
            "version": plan.version,
            "selected": plan.selected,
            "to_process": plan.count,
            "already_done": plan.selected - plan.count,
            "failed_before": count_rows(
                session, [*best_inputs(session, request.filters), is_in(plan.version_id, "failed")]
            ),
            "stale": count_rows(session, better_inputs(plan.version_id, request.filters)),
            "inputs": [dict(row) for row in session.execute(inputs).mappings()],
        }
        session.rollback()
    return result
