"""Find, without changing anything, the days whose collocations are missing or out of date."""

from collections.abc import Collection
from datetime import date, timedelta
from typing import NamedTuple

from sqlalchemy import Date, cast, func, select
from sqlalchemy.orm import Session

from archive.catalogue.tables.validation import Change, Day
from archive.collocation.limits import MatchLimits
from archive.collocation.nearby import SAME_EVENT_SECONDS


class MatchState(NamedTuple):
    """How far some days have been collocated."""

    # Those that have still to be collocated with the present data and limits, in order.
    pending: list[date]
    # The limits that any of them was last matched with.
    limits: set[MatchLimits]


def match_state(session: Session, days: Collection[date], reference: str, limits: MatchLimits) -> MatchState:
    """Find which of these days wait to be collocated with one kind of reference."""
    if not days:
        return MatchState([], set())
    rows = session.execute(select(Day.day, Day.matched_with).where(Day.day.between(min(days), max(days))))
    signatures = {day: signature for day, signature in rows if day in days and signature}
    # New data mark their days only when the next collocation begins.
    reach = timedelta(seconds=limits.seconds(reference) + SAME_EVENT_SECONDS)
    start, end = (cast(func.timezone("UTC", at), Date) for at in (Change.start - reach, Change.end + reach))
    changed = select(start, end).where(Change.reference.in_([reference, "occultation"])).distinct()
    spans = session.execute(changed).all()
    pending = [
        day
        for day in sorted(days)
        if signatures.get(day) != limits.signature or any(first <= day <= last for first, last in spans)
    ]
    return MatchState(pending, set(map(MatchLimits.from_signature, set(signatures.values()))))
