"""Make the climatology of a search, from kept months where they hold and from the profiles elsewhere."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from pathlib import Path

from sqlalchemy import select, text

from archive.catalogue.tables.products import Version
from archive.climatology import kept
from archive.climatology.computation import Computation
from archive.climatology.months import Month, months_of
from archive.climatology.netcdf import write_netcdf
from archive.climatology.request import Request, layout_of, parse_request
from archive.climatology.results import Climatology, Period, Sources
from archive.collocation.subjects import digest
from archive.connection import Archive
from archive.core.output_file import replacing
from archive.export.selection import how_to_cite
from archive.search.conditions import conditions, kind_of
from processing.climatology.cells import months_later, season_of
from processing.climatology.statistics import combined
from processing.core.errors import UsageError

# A catalogue that is restored from a backup gives out the same ids again, but is in another database.
_DATABASE = text("SELECT pg_postmaster_start_time(), oid FROM pg_database WHERE datname = current_database()")


def _season(first: date, months: Sequence[Period]) -> Period:
    """Combine those months of a season that have profiles."""
    days = [(month.end - month.first).days for month in months]
    parts = [month.sources for month in months]
    sources = Sources(
        sum(part.profiles for part in parts),
        sum(part.simulated for part in parts),
        sorted({number for part in parts for number in part.version_ids}),
        sum(part.model_coverage * length for part, length in zip(parts, days, strict=True)) / sum(days),
        sorted({model for part in parts for model in part.models}),
    )
    moments = {name: combined([month.moments[name] for month in months], days) for name in months[0].moments}
    return Period(first, months_later(first, 3), sources, moments, len(months))


@dataclass(frozen=True)
class PreparedClimatology:
    """A climatology whose months are known, in a snapshot that is still open."""

    request: Request
    computation: Computation
    months: list[Month]
    # Those that need not be computed.
    kept_months: set[date]

    @property
    def periods(self) -> list[date]:
        """The first day of each month or season that may have profiles."""
        is_seasonal = self.request.period == "season"
        return sorted({season_of(month.first) if is_seasonal else month.first for month in self.months})

    def _versions(self) -> Sequence[Version]:
        return self.computation.session.scalars(select(Version).order_by(Version.name)).all()

    def fingerprint(self) -> str:
        """Digest everything that the result depends on, apart from the software."""
        versions = [(each.id, each.name, each.state, how_to_cite(each)) for each in self._versions()]
        database = self.computation.session.execute(_DATABASE).one()
        return digest(self.request, self.months, versions, database)

    def ensure_fits(self) -> None:
        """Raise `UsageError` if the grid is larger than a climatology may be."""
        self.computation.layout.ensure_fits(len(self.periods))

    def ensure_reads_at_most(self, most: int) -> None:
        """Raise `UsageError` if more than so many profiles would have to be read."""
        months = [month for month in self.months if month.first not in self.kept_months]
        if sum(month.most_profiles for month in months) <= most:
            return
        left = most
        for month in months:
            left -= sum(1 for _ in self.computation.matches(month, left + 1))
            if left < 0:
                raise UsageError(
                    f"this climatology would read more than {most:,} profiles, which is the limit for one "
                    "request. Narrow the search, or take it in parts with start and end. Zonal means in 5 "
                    "degree bands are kept for whole months with no filter but version and kind"
                )

    def _monthly(self) -> Iterator[Period]:
        work = self.computation
        for month in self.months:
            work.check()
            is_kept = month.first in self.kept_months
            found = (
                kept.kept_statistics(work.session, work.layout, month) if is_kept else work.statistics(month)
            )
            if found.sources.profiles:
                yield found

    def make(self) -> Climatology:
        """Read or compute every period."""
        if self.request.period == "season":
            seasons = groupby(self._monthly(), lambda month: season_of(month.first))
            periods = [_season(first, list(months)) for first, months in seasons]
        else:
            periods = list(self._monthly())
        used = {number for period in periods for number in period.sources.version_ids}
        versions = [version for version in self._versions() if version.id in used]
        return Climatology(
            self.computation.layout,
            self.request.period,
            periods,
            self.request.query,
            {version.name: how_to_cite(version) for version in versions},
            [version.name for version in versions if version.state == "withdrawn"],
        )


@contextmanager
def prepared_climatology(
    archive: Archive, request: Request, keeps_means: bool = False, check_size: bool = True
) -> Iterator[PreparedClimatology]:
    """Find the months of a climatology, which can be made during the block.

    With `check_size`, it raises `UsageError` for a grid that is too large, before any profile is read.
    """
    filters = request.filters
    with archive.snapshot() as session:
        # Even with no month to search, a name that the archive does not know is refused.
        conditions(session, filters)
        layout = layout_of(request, kind_of(session, filters))
        months = months_of(session, filters, layout.kind)
        check = archive.limits.check if archive.limits else lambda: None
        computation = Computation(archive, session, filters, layout, check, keeps_means)
        prepared = PreparedClimatology(
            request, computation, months, kept.kept_months(session, filters, layout, months)
        )
        if check_size:
            prepared.ensure_fits()
        yield prepared


def write_climatology(archive: Archive, pairs: Iterable[tuple[str, str]], path: Path) -> Climatology:
    """Write a climatology as a netCDF file, which appears only when it is whole.

    `pairs` are the names and values that `/api/v1/climatology` takes, and give the same file.
    """
    request = parse_request(pairs)
    with prepared_climatology(archive, request, keeps_means=True) as prepared, replacing(path) as partial:
        climatology = prepared.make()
        write_netcdf(climatology, partial)
    return climatology
