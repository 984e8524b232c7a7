"""Choose the model data that each occultation is compared with."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from archive.catalogue.occultations import SAME_EVENT
from archive.catalogue.references import field_sets, is_usable
from archive.catalogue.tables.validation import ModelFields, ReferenceRow
from archive.collocation.limits import MatchLimits
from archive.collocation.nearby import SAME_EVENT_SECONDS
from archive.collocation.subjects import Match, points_of, span_of
from processing.atmosphere.model_grids import covers
from processing.validation.field_sets import FieldSet
from processing.validation.matching import time_weights


@dataclass(frozen=True)
class ModelPlan:
    """How to get an occultation's model column: the field sets to sample, with their weights in time.

    `weighted` is empty for a ready-made column. `subject` is a row from `subjects_in`.
    """

    match: Match
    subject: Any
    weighted: tuple[tuple[FieldSet, float], ...] = ()


def _ready_columns(session: Session, day: date, subjects: Sequence[Any]) -> dict[int, ModelPlan]:
    """Plans for the occultations that have a ready-made column from CDAAC, by occultation."""
    columns = (column for column in ReferenceRow.__table__.c if column.name not in ("levels", "air"))
    span = span_of(day, 2 * SAME_EVENT_SECONDS)
    query = select(*columns).where(
        ReferenceRow.reference == "ecmwf", ReferenceRow.time.between(*span), is_usable(ReferenceRow)
    )
    by_name = defaultdict(list)
    for column in session.execute(query.order_by(ReferenceRow.id.desc())):
        by_name[column.name].append(column)
    plans = {}
    for subject in subjects:
        named = by_name.get(f"{subject.transmitter}-{subject.receiver}", [])
        found = [
            each
            for each in named
            if abs(each.time - subject.time) <= SAME_EVENT and (subject.simulated or not each.simulated)
        ]
        if found:
            column = found[0]
            match = Match(
                subject.occultation_id,
                "ecmwf",
                distance=0.0,
                lag=0.0,
                description="CDAAC's column for this occultation",
                simulated=column.simulated,
                file_ids=(column.file_id,),
                reference_profile_id=column.id,
            )
            plans[subject.occultation_id] = ModelPlan(match, subject)
    return plans


def _families(session: Session, day: date, limits: MatchLimits) -> list[list[FieldSet]]:
    """The usable field sets of each grid and type of level, in time order.

    Interpolation in time stays within one such family.
    """
    span = span_of(day, limits.seconds("ecmwf") + SAME_EVENT_SECONDS)
    families = defaultdict(list)
    for rows, found in field_sets(session, ModelFields.time.between(*span)):
        if isinstance(found, FieldSet):
            families[rows[0].grid, rows[0].level_type, found.simulated].append(found)
    return [sorted(families[key], key=lambda found: found.time) for key in sorted(families)]


class _Label(NamedTuple):
    """The fields of a `Match` that depend only on the field sets that it samples."""

    description: str
    simulated: bool
    file_ids: tuple[int, ...]


def _label(*sets: FieldSet) -> _Label:
    kind = "model" if sets[0].coefficients else "pressure"
    times = " and ".join(f"{fields.time:%Y-%m-%d %H:%M}" for fields in sets)
    description = f"{min(len(fields.levels) for fields in sets)} {kind} levels at {times}"
    if any(fields.preliminary for fields in sets):
        description += " (preliminary ERA5T)"
    files = tuple(sorted({file for fields in sets for file in fields.files}))
    return _Label(description, sets[0].simulated, files)


def _plan(subject: Any, weighted: tuple[tuple[FieldSet, float], ...], label: _Label) -> ModelPlan:
    lag = min(((fields.time - subject.time).total_seconds() for fields, _ in weighted), key=abs)
    match = Match(subject.occultation_id, "ecmwf", 0.0, lag, *label)
    return ModelPlan(match, subject, weighted)


def _merit(plan: ModelPlan) -> tuple[Any, ...]:
    """The sort key by which the best plan is chosen.

    Simulated fields come first for a simulated profile; then more levels, interpolation in time,
    nearness, and final data before preliminary.
    """
    levels = min(len(fields.levels) for fields, _ in plan.weighted)
    interpolated = len(plan.weighted) > 1 or plan.match.lag == 0
    final = not any(fields.preliminary for fields, _ in plan.weighted)
    return plan.match.simulated, levels, interpolated, -abs(plan.match.lag), final


def model_plans(
    session: Session, day: date, subjects: Sequence[Any], limits: MatchLimits
) -> Iterator[ModelPlan]:
    """Yield the best plan for each occultation that has model data. A ready-made column beats any fields."""
    ready = _ready_columns(session, day, subjects)
    points = points_of(subjects)
    candidates = defaultdict(list)
    label_of = cache(_label)
    for family in _families(session, day, limits):
        times = np.array([fields.time.timestamp() for fields in family])
        for index in np.flatnonzero(covers(family[0].extent, points.latitude, points.longitude)).tolist():
            weights = time_weights(
                points.time[index], times, 3600 * limits.model_gap_hours, 3600 * limits.model_hours
            )
            if weights and (subjects[index].simulated or not family[0].simulated):
                weighted = tuple((family[number], weight) for number, weight in weights)
                plan = _plan(subjects[index], weighted, label_of(*(fields for fields, _ in weighted)))
                candidates[plan.match.occultation_id].append(plan)
    yield from ready.values()
    yield from (max(plans, key=_merit) for number, plans in candidates.items() if number not in ready)
