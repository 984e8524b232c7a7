"""Keep the zonal statistics of every finished month up to date, as a part of the nightly run."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date

from sqlalchemy import delete, select

from archive.catalogue.tables.climatologies import MonthlyStatistics
from archive.catalogue.tables.products import Version
from archive.catalogue.tables.tallies import Tally
from archive.climatology import kept
from archive.climatology.computation import Computation
from archive.climatology.months import PREFERRED, Month, months_of
from archive.climatology.request import whole_layout
from archive.connection import Archive
from archive.core.errors import ServiceError
from archive.search.filters import Filters
from processing.climatology.cells import SCALARS
from processing.core.errors import UsageError

# A month with fewer profiles is computed about as fast as it would be read.
FEWEST_PROFILES = 500


def _due(archive: Archive, filters: Filters, kind: str, today: date) -> list[Month]:
    with archive.snapshot() as session:
        months = months_of(session, filters, kind)
        held = kept.kept_months(session, filters, whole_layout(kind), months)
    return [
        month
        for month in months
        if month.end <= today and month.most_profiles >= FEWEST_PROFILES and month.first not in held
    ]


def _keep(archive: Archive, filters: Filters, kind: str, due: Month, check: Callable[[], None]) -> None:
    """Compute and store one month. Its stamp is read again, in the snapshot that reads its profiles."""
    filters = replace(filters, start=due.span[0], end=due.span[1])
    with archive.snapshot() as session:
        computation = Computation(archive, session, filters, whole_layout(kind), check, keeps_means=True)
        for month in months_of(session, filters, kind):
            kept.keep_statistics(archive, kind, month, computation.statistics(month))


def keep_months(archive: Archive, today: date, check: Callable[[], None] = lambda: None) -> list[str]:
    """Store the finished months that have changed, of each version and of the preferred ones.

    Returns the problem of each month that failed. `check` is called often, and may raise to end the work.
    """
    in_use = select(Version.id).where(Version.state != "withdrawn")
    with archive.transaction() as session:
        owner = MonthlyStatistics.version_id
        session.execute(delete(MonthlyStatistics).where(owner != PREFERRED, owner.not_in(in_use)))
        held = select(Version.name, Tally.kind).join(Tally, Tally.version_id == Version.id).distinct()
        named = sorted(session.execute(held.where(Version.id.in_(in_use), Tally.kind.in_(SCALARS))).all())
    problems = []
    for version, kind in [*named, *((None, kind) for kind in sorted({kind for _, kind in named}))]:
        filters = Filters(version=version, kind=kind)
        # A draft may be deleted meanwhile, and its name is then refused.
        with suppress(UsageError):
            for month in _due(archive, filters, kind, today):
                try:
                    _keep(archive, filters, kind, month, check)
                except ServiceError as error:
                    problems.append(f"the climatology of {month.first:%Y-%m} is not kept: {error}")
    return list(dict.fromkeys(problems))
