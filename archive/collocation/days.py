"""Keep every day's collocations up to date, whatever order the data arrive in."""

from collections.abc import Callable, Iterable
from datetime import date, timedelta
from itertools import islice
from typing import Any

from sqlalchemy import Date, cast, delete, func, insert, select, update
from sqlalchemy.dialects import postgresql
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.packing import pack
from archive.catalogue.validation_models import Change, Collocation, Day
from archive.collocation.backgrounds import HAS_AIR, IS_MODEL
from archive.collocation.limits import MatchLimits
from archive.collocation.model_choice import model_plans
from archive.collocation.nearby import SAME_EVENT_SECONDS, occultation_matches, sounding_matches
from archive.collocation.subjects import Match, digest, span_of, subjects_in
from archive.connection import Archive
from archive.errors import ServiceError
from archive.store import Store
from processing.arrays import Array
from processing.vocabulary import REFERENCES

_LOCK = 0x0CC0_17A1
_BATCH = 500


def lock_validation(session: Session) -> None:
    """One matcher or reporter at a time, until commit. Neighbouring days share occultations and baselines."""
    session.execute(select(func.pg_advisory_xact_lock(_LOCK)))


def absorb_changes(archive: Archive, limits: MatchLimits) -> None:
    """Mark every day that newly arrived data can reach."""
    with archive.transaction() as session:
        if session.scalar(select(Change.id).limit(1)) is None:
            return
        lock_validation(session)
        # Occultations come first, since they make the days that the others mark.
        for reference in reversed(REFERENCES):
            reach = timedelta(seconds=limits.seconds(reference) + SAME_EVENT_SECONDS)
            taken = delete(Change).filter_by(reference=reference).returning(Change.start, Change.end).cte()
            moments = taken.c.start, taken.c.start - reach, taken.c.end + reach
            spans = session.execute(
                select(*(cast(func.timezone("UTC", at), Date) for at in moments)).distinct()
            ).all()
            if reference == "occultation" and spans:
                session.execute(
                    postgresql.insert(Day).on_conflict_do_nothing(), [{"day": span[0]} for span in spans]
                )
            for first, last in {(span[1], span[2]) for span in spans}:
                session.execute(update(Day).where(Day.day.between(first, last)).values(matched_with=None))


def _insert(session: Session, made: Iterable[tuple[str, Match, dict[str, Array]]]) -> None:
    rows = (
        {
            **vars(match),
            "file_ids": list(match.file_ids),
            "basis": basis,
            "quantities": list(copy),
            "gridded": pack(copy.values()),
        }
        for basis, match, copy in made
    )
    while batch := list(islice(rows, _BATCH)):
        session.execute(insert(Collocation), batch)


def _match(session: Session, store: Store, day: date, limits: MatchLimits) -> None:
    """Only what has changed is written, so matching a day again is cheap and leaves its rows as they are."""
    subjects = subjects_in(session, span_of(day))
    found = (
        *sounding_matches(session, day, subjects, limits),
        *occultation_matches(session, day, subjects, limits),
    )
    nearby = {digest(*vars(match).values()): match for match in found}

    def basis(plan: Any) -> str:
        return digest(*vars(plan.match).values(), plan.subject.product_id)

    plans = {basis(plan): plan for plan in model_plans(session, day, subjects, limits)}
    theirs = among(Collocation.occultation_id, [subject.occultation_id for subject in subjects])
    session.execute(delete(Collocation).where(theirs, IS_MODEL, ~HAS_AIR))
    existing = dict(session.execute(select(Collocation.basis, Collocation.id).where(theirs)).all())
    outdated = [number for key, number in existing.items() if key not in nearby and key not in plans]
    session.execute(delete(Collocation).where(among(Collocation.id, outdated)))
    _insert(session, ((key, match, {}) for key, match in nearby.items() if key not in existing))
    if wanted := [plan for key, plan in plans.items() if key not in existing]:
        # The readers of fields are slow to import, and most runs need none.
        from archive.collocation.model_columns import model_copies

        _insert(
            session, ((basis(plan), plan.match, copy) for plan, copy in model_copies(session, store, wanted))
        )


def ensure_matched(session: Session, store: Store, day: date, limits: MatchLimits) -> Day | None:
    """Call `lock_validation` first. A day that cannot be matched keeps its old rows, and is tried again."""
    row = session.get(Day, day, populate_existing=True)
    if row is not None and row.matched_with != limits.signature:
        try:
            with session.begin_nested():
                _match(session, store, day, limits)
            row.matched_with, row.problem = limits.signature, None
        except ServiceError as error:
            row.problem = str(error)
        row.revision += 1
    return row


def match_new_data(
    archive: Archive, report: Callable[[int, int], None] = lambda done, total: None
) -> list[str]:
    """Match the days that new data have reached. Gives the problem of each that could not be."""
    limits, problems = MatchLimits.from_environment(), []
    absorb_changes(archive, limits)
    with archive.snapshot() as session:
        days = session.scalars(select(Day.day).where(Day.matched_with.is_(None)).order_by(Day.day)).all()
    for done, day in enumerate(days, 1):
        with archive.transaction() as session:
            lock_validation(session)
            row = ensure_matched(session, archive.store, day, limits)
            problems += [f"{day}: {row.problem}"] if row and row.problem else []
        report(done, len(days))
    return problems
