"""Time series of daily reports. Any range of days is combined exactly from the stored daily sums."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

import numpy as np
from sqlalchemy import any_, func, select
from sqlalchemy.orm import Session
from typing_extensions import TypedDict

from archive.catalogue.driver import binary_rows
from archive.catalogue.packing import unpack
from archive.catalogue.tables.products import Version
from archive.catalogue.tables.validation import Alert, Report, ReportStatistics
from archive.catalogue.versions import named_version
from archive.connection import Archive
from archive.core import parsing
from archive.core.parameters import Filter, parsed_values
from archive.search.result_fields import UtcDate, about
from archive.validation.summary import AgreementByReference, ProfileCounts
from archive.views.reports import ByLevel, ComparisonView, comparison, listed
from processing.core.errors import UsageError
from processing.core.text import suggestion
from processing.core.vocabulary import REFERENCES
from processing.validation.alert_rules import LAYER
from processing.validation.differences import REPORTED
from processing.validation.statistics import Sums

_BATCH = 200
# The count, sum and sum of squares are the first three of a row's five arrays.
_SUMS = (
    "SELECT report_id, substring(numbers FOR octet_length(numbers) / 5 * 3) FROM report_statistics "
    'WHERE report_id = ANY(%s) AND reference = %s AND quantity = %s AND "group" = %s'
)


@dataclass(frozen=True)
class SeriesQuery:
    """The days, comparison and layer of a time series."""

    version: str
    start: date = date.min
    end: date = date.max
    reference: str = "ecmwf"
    quantity: str = "refractivity"
    group: str = "all"
    bottom_km: float = LAYER[0] / 1e3
    top_km: float = LAYER[1] / 1e3


class DayOverview(TypedDict):
    """One day's report, in brief."""

    date: UtcDate
    counts: Annotated[ProfileCounts, about("Profiles, by verdict")]
    simulated: int
    compared: Annotated[dict[str, int], about("How many profiles were compared with each reference")]
    agreement: AgreementByReference
    alerts: Annotated[list[str], about("The rules that it breaks")]


class SeriesDay(DayOverview):
    """One day of a time series, with its statistics by level and over the layer."""

    layer_mean: float | None
    layer_std: float | None
    count: Annotated[list[int], about("For each altitude")]
    mean: ByLevel
    std: ByLevel


class SeriesView(TypedDict):
    """One comparison over a range of days: day by day, and all the days together."""

    version: str
    layer: Annotated[list[float], about("Bottom and top, in metres")]
    groups: list[str]
    combined: ComparisonView
    days: Annotated[list[SeriesDay], about("Each day's statistics by level and over the layer")]


class SeriesOutline(TypedDict):
    """What the page of a time series shows beside its plots."""

    version: str
    groups: list[str]
    # Whether any day has a value of the comparison.
    compared: bool
    # The number of days that have a report, and the newest of them.
    reports: int
    days: list[DayOverview]


class VersionOverview(TypedDict):
    """A version's number of reports, and the newest of them."""

    version: str
    reports: int
    days: list[DayOverview]


def _group(text: str) -> str:
    if not text.isprintable() or len(text) > 80:
        raise ValueError("write it like all or direction:rising")
    return text


SERIES_FILTERS = (
    Filter("start", "DATE", "The first day.", parsing.day),
    Filter("end", "DATE", "The last day.", parsing.day),
    Filter("reference", "WORD", "ecmwf by default.", parsing.choice(REFERENCES)),
    Filter(
        "quantity",
        "WORD",
        "refractivity by default.",
        parsing.choice({name.replace("_", "-"): name for name in REPORTED}),
    ),
    Filter("group", "WORD", "all by default, or one like direction:rising.", _group),
    Filter(
        "bottom-km", "KM", "The bottom of the layer; 8 by default.", lambda text: parsing.number(text, 0, 60)
    ),
    Filter("top-km", "KM", "The top of the layer; 30 by default.", lambda text: parsing.number(text, 0, 60)),
)


def parse_series(version: str, pairs: Iterable[tuple[str, str]]) -> SeriesQuery:
    """Parse the names and values that ask for a time series. Raises `UsageError`."""
    values = parsed_values(pairs, {each.name: each for each in SERIES_FILTERS})
    layer = {f"{end}_km": values.pop(end) for end in ("bottom", "top") if end in values}
    query = SeriesQuery(version.lower(), **values, **layer)
    if query.start > query.end:
        raise UsageError("start is after end")
    if query.bottom_km > query.top_km:
        raise UsageError("bottom-km is above top-km")
    return query


def _days(session: Session, *where: Any, newest: int | None = None) -> list[DayOverview]:
    """Read the reports of one version that meet SQL conditions, or the `newest` of them, in time order."""
    parts = (Report.summary[name].label(name) for name in ("counts", "simulated", "compared", "agreement"))
    query = (
        select(Report.version_id, Report.day, *parts).where(*where).order_by(Report.day.desc()).limit(newest)
    )
    rows = session.execute(query).all()[::-1]
    rules = defaultdict(list)
    if rows:
        active = select(Alert.day, Alert.rule).filter_by(version_id=rows[0].version_id, cleared_at=None)
        for day, rule in session.execute(
            active.where(Alert.day.between(rows[0].day, rows[-1].day)).order_by(Alert.id)
        ):
            rules[day].append(rule)
    return [
        {
            "date": row.day.isoformat(),
            "counts": row.counts,
            "simulated": row.simulated,
            "compared": row.compared,
            "agreement": row.agreement,
            "alerts": rules[row.day],
        }
        for row in rows
    ]


def _groups(session: Session, *where: Any) -> set[str]:
    """The groups that have statistics in some reports, by a skip scan of the index on the group."""
    group = ReportStatistics.group
    first = select(func.min(group).label("name")).cte(recursive=True)
    following = select(func.min(group)).where(group > first.c.name).scalar_subquery()
    names = first.union_all(select(following).where(first.c.name.is_not(None)))
    reports = func.array(select(Report.id).where(*where).scalar_subquery())
    used = select(group).where(group == names.c.name, ReportStatistics.report_id == any_(reports))
    return {"all", *session.scalars(select(names.c.name).where(used.offset(0).exists()))}


def _chosen(session: Session, query: SeriesQuery) -> tuple[tuple[Any, ...], set[str], str]:
    """The SQL conditions on a query's reports, their groups, and the group that is asked for."""
    where = (
        Report.version_id == named_version(session, query.version).id,
        Report.day.between(query.start, query.end),
    )
    groups = _groups(session, *where)
    group = next((name for name in groups if name.lower() == query.group.lower()), None)
    if group is None:
        raise UsageError(f"group '{query.group}' is not in these days. {suggestion(query.group, groups)}")
    return where, groups, group


def _daily_sums(session: Session, query: SeriesQuery, group: str, *where: Any) -> Iterator[Sums | None]:
    """Yield the stored sums of each report in time order, or None where it lacks the comparison."""
    reports = session.scalars(select(Report.id).where(*where).order_by(Report.day)).all()
    for first in range(0, len(reports), _BATCH):
        batch = list(reports[first : first + _BATCH])
        found = binary_rows(session, _SUMS, [batch, query.reference, query.quantity, group])
        yield from (Sums(*unpack(found[each][1], 3, "<f8")) if each in found else None for each in batch)


def series(archive: Archive, query: SeriesQuery) -> SeriesView:
    """Compute a comparison for each day, by level and over the layer, and for all the days together."""
    altitude = REPORTED[query.quantity].altitude
    layer = (altitude >= 1e3 * query.bottom_km) & (altitude <= 1e3 * query.top_km)
    empty = total = Sums(*np.zeros((3, altitude.size)))
    with archive.snapshot() as session:
        where, groups, group = _chosen(session, query)
        stored = list(_daily_sums(session, query, group, *where))
        overviews = _days(session, *where)
    days: list[SeriesDay] = []
    for day, found in zip(overviews, stored, strict=True):
        sums = found or empty
        total += sums
        mean, std = listed(np.array(sums.over_layer(layer)))
        days.append(
            {
                **day,
                "layer_mean": mean,
                "layer_std": std,
                "count": sums.count.astype(int).tolist(),
                "mean": listed(sums.mean),
                "std": listed(sums.std),
            }
        )
    return {
        "version": query.version,
        "layer": [1e3 * query.bottom_km, 1e3 * query.top_km],
        "groups": sorted(groups),
        "combined": comparison(query.reference, query.quantity, group, total),
        "days": days,
    }


def outline(archive: Archive, query: SeriesQuery, newest: int) -> SeriesOutline:
    """List a time series' groups and its `newest` days, without reading its statistics by level."""
    with archive.snapshot() as session:
        where, groups, group = _chosen(session, query)
        return {
            "version": query.version,
            "groups": sorted(groups),
            "compared": any(sums and sums.count.any() for sums in _daily_sums(session, query, group, *where)),
            "reports": session.scalars(select(func.count()).where(*where)).one(),
            "days": _days(session, *where, newest=newest),
        }


def overview(archive: Archive, days: int = 7) -> list[VersionOverview]:
    """List each version's newest reports, starting with the version that has the newest of all."""
    newest = func.max(Report.day)
    query = (
        select(Version.id, Version.name, func.count())
        .join(Report)
        .group_by(Version.id)
        .order_by(newest.desc(), Version.id.desc())
    )
    with archive.snapshot() as session:
        return [
            {
                "version": name,
                "reports": count,
                "days": _days(session, Report.version_id == number, newest=days),
            }
            for number, name, count in session.execute(query).all()
        ]
