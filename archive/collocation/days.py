"""Keep every day's collocations up to date, whatever order the data arrive in."""

from collections.abc import Callable, Iterable
from datetime import date, timedelta
from itertools import islice

import numpy as np
from sqlalchemy import Date, cast, delete, func, select, update
from sqlalchemy.dialects import postgresql
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.packing import pack
from archive.catalogue.tables.validation import Change, Collocation, Day
from archive.collocation.backgrounds import HAS_TEMPERATURE, IS_MODEL
from archive.collocation.bulk_transfer import copy_collocations
from archive.collocation.limits import MatchLimits
from archive.collocation.model_choice import model_plans
from archive.collocation.nearby import SAME_EVENT_SECONDS, occultation_matches, sounding_matches
from archive.collocation.subjects import Match, digest, span_of, subjects_in
from archive.connection import Archive
from archive.core.errors import ServiceError
from archive.core.locks import Lock, acquire, acquire_within
from archive.core.notices import notice
from archive.storage.store import Store
from processing.core.arrays import Array
from processing.core.vocabulary import REFERENCES

# How long a command that has added data waits for its turn to collocate them (s).
_PATIENCE = 10.0
_BATCH = 500


class _BusyError(Exception):
    """Another command has held the validation lock for longer than this one waits."""


def lock_validation(session: Session, patience: float | None = None) -> None:
    """Take the lock on collocations and reports until this transaction ends.

    With `patience`, wait only so many seconds and then raise `_BusyError`.
    """
    if patience is None:
        acquire(session, Lock.VALIDATION)
    elif not acquire_within(session, patience, Lock.VALIDATION):
        raise _BusyError


def absorb_changes(archive: Archive, limits: MatchLimits, patience: float | None = None) -> None:
    """Consume the `Change` rows, marking for collocation every day that their data can reach."""
    with archive.transaction() as session:
        if session.scalar(select(Change.id).limit(1)) is None:
            return
        lock_validation(session, patience)
        # Occultations come first, since they make the days that the others mark.
        for reference in reversed(REFERENCES):
            reach = timedelta(seconds=limits.seconds(reference) + SAME_EVENT_SECONDS)
            taken = delete(Change).filter_by(reference=reference).returning(Change.start, Change.end).cte()
            moments = {"day": taken.c.start, "first": taken.c.start - reach, "last": taken.c.end + reach}
            dates = (cast(func.timezone("UTC", at), Date).label(name) for name, at in moments.items())
            spans = session.execute(select(*dates).distinct()).all()
            if reference == "occultation" and spans:
                session.execute(
                    postgresql.insert(Day).on_conflict_do_nothing(), [{"day": span.day} for span in spans]
                )
            if spans:
                ranges = [postgresql.Range(span.first, span.last, bounds="[]") for span in spans]
                reached = Day.day.op("<@")(cast(ranges, postgresql.DATEMULTIRANGE))
                session.execute(update(Day).where(reached).values(matched_with=None))


def _insert(session: Session, made: Iterable[tuple[str, Match, dict[str, Array]]]) -> None:
    rows = (
        {
            **vars(match),
            "file_ids": list(match.file_ids),
            "basis": basis,
            "quantities": list(copy),
            "gridded": pack([np.concatenate(list(copy.values()))]) if copy else b"",
        }
        for basis, match, copy in made
    )
    while batch := list(islice(rows, _BATCH)):
        copy_collocations(session, batch)


def _match(session: Session, store: Store, day: date, limits: MatchLimits) -> None:
    """Collocate a day's occultations with every reference.

    Only what has changed is written, so matching a day again is cheap and leaves its rows as they are.
    """
    subjects = subjects_in(session, span_of(day))
    found = (
        *sounding_matches(session, day, subjects, limits),
        *occultation_matches(session, day, subjects, limits),
    )
    nearby = {digest(*vars(match).values()): match for match in found}
    plans = {
        digest(*vars(plan.match).values(), plan.subject.product_id): plan
        for plan in model_plans(session, day, subjects, limits)
    }
    theirs = among(Collocation.occultation_id, [subject.occultation_id for subject in subjects])
    session.execute(delete(Collocation).where(theirs, IS_MODEL, ~HAS_TEMPERATURE))
    existing = dict(session.execute(select(Collocation.basis, Collocation.id).where(theirs)).all())
    outdated = [number for key, number in existing.items() if key not in nearby and key not in plans]
    session.execute(delete(Collocation).where(among(Collocation.id, outdated)))
    _insert(session, ((key, match, {}) for key, match in nearby.items() if key not in existing))
    if wanted := [plan for key, plan in plans.items() if key not in existing]:
        # The readers of fields are slow to import, and most runs need none.
        from archive.collocation.model_columns import model_copies

        bases = {plan.match.occultation_id: key for key, plan in plans.items()}
        copies = model_copies(session, store, wanted)
        _insert(session, ((bases[plan.match.occultation_id], plan.match, copy) for plan, copy in copies))


def ensure_matched(session: Session, store: Store, day: date, limits: MatchLimits) -> Day | None:
    """Collocate a day unless it is up to date, and return its row. Call `lock_validation` first.

    A day that cannot be matched keeps its old collocations, records the problem, and is tried again later.
    """
    row = session.get(Day, day, populate_existing=True)
    if row is not None and row.matched_with != limits.signature:
        try:
            with session.begin_nested():
                _match(session, store, day, limits)
            row.matched_with = limits.signature
            row.problem = None
        except ServiceError as error:
            row.problem = str(error)
        row.revision += 1
    return row


def match_new_data(
    archive: Archive,
    report: Callable[[int, int], None] = lambda done, total: None,
    patience: float | None = None,
) -> list[str]:
    """Collocate the days that new data have reached, and return the problem of each that failed."""
    limits = MatchLimits.from_environment()
    problems = []
    absorb_changes(archive, limits, patience)
    with archive.snapshot() as session:
        days = session.scalars(select(Day.day).where(Day.matched_with.is_(None)).order_by(Day.day)).all()
    for done, day in enumerate(days, 1):
        with archive.transaction() as session:
            lock_validation(session, patience)
            row = ensure_matched(session, archive.store, day, limits)
            if row and row.problem:
                problems.append(f"{day}: {row.problem}")
        report(done, len(days))
    return problems


def collocate_new_data(
    archive: Archive, report: Callable[[int, int], None] = lambda done, total: None
) -> list[str]:
    """Collocate what a command has just added, unless that means a long wait for the lock.

    Returns the problem of each day that failed.
    """
    try:
        return [f"not collocated: {problem}" for problem in match_new_data(archive, report, _PATIENCE)]
    except _BusyError:
        notice(
            "The data are catalogued, but another command is validating or collocating. "
            "The next ingest, processing run or validation collocates them."
        )
        return []
