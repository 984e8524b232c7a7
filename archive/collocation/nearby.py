"""Soundings and other occultations near a day's occultations."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from archive.catalogue.references import is_usable
from archive.catalogue.tables.validation import ReferenceRow
from archive.collocation.limits import MatchLimits
from archive.collocation.subjects import Match, points_of, span_of, subjects_in
from processing.validation.matching import close_pairs

# Versions of one occultation may differ in time by this much, and so lie on either side of midnight.
SAME_EVENT_SECONDS = 1200.0


def _pairs(
    subjects: Sequence[Any], others: Sequence[Any], limits: MatchLimits, reference: str
) -> Iterator[Any]:
    """Yield each subject and other within the limits, with their distance (m) and time lag (s)."""
    pairs = close_pairs(
        points_of(subjects), points_of(others), limits.metres(reference), limits.seconds(reference)
    )
    for first, second, distance, lag in zip(*(values.tolist() for values in pairs), strict=True):
        yield subjects[first], others[second], round(distance, 1), round(lag, 3)


def sounding_matches(
    session: Session, day: date, subjects: Sequence[Any], limits: MatchLimits
) -> Iterator[Match]:
    """Yield a match for each sounding within the limits of each of a day's occultations.

    A simulated sounding matches only a simulated occultation.
    """
    columns = (column for column in ReferenceRow.__table__.c if column.name != "levels")
    span = span_of(day, limits.seconds("radiosonde") + SAME_EVENT_SECONDS)
    query = select(*columns).where(
        ReferenceRow.reference == "radiosonde", ReferenceRow.time.between(*span), is_usable(ReferenceRow)
    )
    for subject, sounding, distance, lag in _pairs(
        subjects, session.execute(query).all(), limits, "radiosonde"
    ):
        if subject.simulated or not sounding.simulated:
            basis = "launched" if sounding.time_basis == "launch" else "nominally"
            when = f"{basis} {sounding.time:%Y-%m-%d %H:%M}"
            description = f"{sounding.name}, {when} ({sounding.format})"
            files = tuple(sounding.file_ids or [sounding.file_id])
            yield Match(
                subject.occultation_id,
                "radiosonde",
                distance,
                lag,
                description,
                sounding.simulated,
                files,
                sounding.id,
            )


def occultation_matches(
    session: Session, day: date, subjects: Sequence[Any], limits: MatchLimits
) -> Iterator[Match]:
    """Yield a match for each occultation of another transmitter within the limits of each of a day's.

    Simulated and real occultations never match each other.
    """
    others = subjects_in(session, span_of(day, limits.seconds("occultation") + SAME_EVENT_SECONDS))
    for subject, other, distance, lag in _pairs(subjects, others, limits, "occultation"):
        if subject.transmitter != other.transmitter and subject.simulated == other.simulated:
            yield Match(
                subject.occultation_id,
                "occultation",
                distance,
                lag,
                other.name,
                other.simulated,
                other_occultation_id=other.occultation_id,
            )
