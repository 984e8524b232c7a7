"""Versions, their stale products and their coverage, as plain values."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from datetime import UTC, time, timedelta
from itertools import chain, islice
from typing import Any

from sqlalchemy import null, select
from sqlalchemy.orm import Session, aliased

from archive.catalogue.siblings import index_lookups
from archive.catalogue.tables.products import (
    EXCLUDED_FILES,
    FIRST_INPUT,
    File,
    Occultation,
    Product,
    ProductInput,
    Version,
)
from archive.catalogue.tables.runs import Run
from archive.catalogue.tables.versions import VersionLog
from archive.catalogue.versions import kinds_made, named_version
from archive.connection import Archive
from archive.retrievals.gnss_staleness import better_products
from archive.retrievals.inputs import supersedes_input
from archive.retrievals.retiring import has_lost_its_input
from archive.search.conditions import event_conditions
from archive.search.filters import Filters
from archive.search.results import count_rows
from archive.search.satellite_choice import ensure_known_names
from archive.versions import counting, figures
from archive.versions.counting import JUDGED
from archive.versions.figures import ALL_DAYS, Days, Figure, FigureReader, summed
from archive.versions.manifest import citation
from archive.views.runs import unfinished_and_latest
from archive.views.status import Holding, holdings_by_version
from archive.views.version_results import (
    DayCoverage,
    StaleProduct,
    VersionDetailsView,
    VersionOrigins,
    VersionView,
)
from processing.geodesy.time_scales import iso_second

_MOST_RUNS = 10
_QUICKLY_COUNTED = 100_000
_DAY = timedelta(days=1)


def _describe(version: Version, holdings: list[Holding]) -> VersionView:
    own = [row for row in holdings if row.version == version.name]
    judged = [row for row in own if row.imported or row.kind in JUDGED]
    return {
        "name": version.name,
        "state": version.state,
        "open": version.open,
        "imported": version.recipe is None,
        "superseded_by": version.superseded_by,
        "created": iso_second(version.created_at),
        "published": iso_second(version.published_at),
        "products": sum(row.good + row.rejected + row.failed for row in own),
        "good": sum(row.good for row in judged),
        "rejected": sum(row.rejected for row in judged),
        "failed": sum(row.failed for row in judged),
        "simulated": sum(row.simulated for row in own),
        "start": iso_second(min((row.start for row in own), default=None)),
        "end": iso_second(max((row.end for row in own), default=None)),
    }


def version_list(archive: Archive) -> list[VersionView]:
    """List every version, the newest first."""
    with archive.snapshot() as session:
        holdings = holdings_by_version(session)
        versions = session.scalars(select(Version).order_by(Version.id.desc()))
        return [_describe(version, holdings) for version in versions]


def _origins(inputs: Counter[Any], gnss: Counter[Any], software: Counter[Any]) -> VersionOrigins:
    return {
        "inputs": [
            {"version": name, "kind": kind, "count": count} for (name, kind), count in sorted(inputs.items())
        ],
        "gnss": [
            {"role": role, "centre": centre, "class": grade, "sampling": float(sampling), "count": count}
            for (role, centre, grade, sampling), count in sorted(gnss.items())
        ],
        "software": sorted(f"{centre} {release}" for centre, release in software),
    }


def made_from(session: Session, number: int, *where: Any) -> VersionOrigins:
    """Count a version's products that meet SQL conditions by their inputs, and name their software."""
    queries = counting.inputs(number), counting.gnss(number), counting.software(number)
    return _origins(*(summed(session.execute(query.where(*where)).all()) for query in queries))


def _excludes_files(session: Session) -> bool:
    return session.scalar(EXCLUDED_FILES.limit(1)) is not None


def _stale_count(session: Session, reader: FigureReader, version: Version) -> int:
    if version.recipe is None:
        return 0
    kinds = kinds_made(version)
    outranked = sum(reader.total(figures.stale(session, version, kind)).total() for kind in kinds)
    if not _excludes_files(session):
        return outranked
    with index_lookups(session):
        return outranked + sum(count_rows(session, has_lost_its_input(version.id, kind)) for kind in kinds)


def counts_are_quick(archive: Archive) -> bool:
    """Say whether so little has changed since the figures were stored that a page can wait for exact ones."""
    with archive.snapshot() as session:
        return figures.products_to_count(session) <= _QUICKLY_COUNTED


def version_view(archive: Archive, name: str, exact: bool = True) -> VersionDetailsView:
    """Describe one version in full. Unless `exact`, its origins and stale count are as last stored."""
    with archive.snapshot() as session:
        version = named_version(session, name)
        entries = session.scalars(select(VersionLog).filter_by(version=version.name).order_by(VersionLog.id))
        runs = unfinished_and_latest(session, Run.version_id == version.id, most=_MOST_RUNS)
        reader = FigureReader(session, exact=exact)
        origins = figures.inputs(version), figures.gnss(version), figures.software(version)
        return {
            **_describe(version, holdings_by_version(session, version.id)),
            "log": [
                {"at": iso_second(entry.at), "action": entry.action, "who": entry.who, "why": entry.why}
                for entry in entries
            ],
            "recipe": version.recipe,
            **_origins(*map(reader.total, origins)),
            "stale": _stale_count(session, reader, version),
            "runs": [asdict(run) for run in runs],
            "citation": citation(version),
            "manifest_sha256": version.manifest.sha256 if version.manifest else None,
        }


def _without_input(target: int, kind: str) -> Any:
    """SQL query: a version's products of one kind whose only input is excluded."""
    source = aliased(Product)
    return (
        select(Occultation.name.label("id"), Product.id.label("product"), Product.kind)
        .add_columns(source.id.label("input"), File.name.label("input_file"))
        .add_columns(*(null().label(name) for name in ("better_input", "better_file", "better_gnss_file")))
        .where(Occultation.id == Product.occultation_id, ProductInput.product_id == Product.id)
        .where(source.id == FIRST_INPUT, File.id == source.file_id, *has_lost_its_input(target, kind))
        .order_by(Product.time, Product.id)
    )


def _outranked(reader: FigureReader, version: Version, kind: str, limit: int | None) -> Iterator[Any]:
    """Yield a version's products of one kind that have a better input, reading only the days with any."""
    session = reader.session
    if not (days := reader.by_day(figures.stale(session, version, kind))):
        return
    made = aliased(Product)
    old = aliased(Product)
    old_file = aliased(File)
    better_ones, better = better_products(made)
    better_file = aliased(File)
    better_name = better_ones.with_only_columns(better_file.name).where(better_file.id == better.file_id)
    better_name = better_name.order_by(better.id.desc())
    query = (
        select(Occultation.name.label("id"), made.id.label("product"), made.kind)
        .add_columns(old.id.label("input"), old_file.name.label("input_file"))
        .add_columns(Product.id.label("better_input"), File.name.label("better_file"))
        .add_columns(better_name.limit(1).scalar_subquery().label("better_gnss_file"))
        .where(Occultation.id == made.occultation_id, old.id == FIRST_INPUT)
        .where(old_file.id == old.file_id, File.id == Product.file_id)
        .order_by(made.time, made.id)
        .limit(limit)
    )
    query = query.where(made.version_id == version.id, made.kind == kind)
    query = query.where(supersedes_input(session, made, version.id, kind))
    for day, _ in sorted(days):
        with index_lookups(session):
            rows = session.execute(query.where(Days(day, day + _DAY).hold(made))).all()
        yield from rows


def stale_products(
    archive: Archive, name: str, limit: int | None = None, exact: bool = True
) -> list[StaleProduct]:
    """List the products whose input is replaced, outranked or withdrawn, with the input each would get now.

    Where that is the same, `better_gnss_file` names the orbit or clock product that has arrived. A moist
    profile is stale when its ECMWF column has changed. `better_input` is None if the only input is excluded.
    Unless `exact`, only the days that had any when the figures were last stored are read.
    """
    with archive.snapshot() as session:
        version = named_version(session, name)
        kinds = kinds_made(version)
        reader = FigureReader(session, exact=exact)
        outranked = chain.from_iterable(_outranked(reader, version, kind, limit) for kind in kinds)
        rows = list(islice(outranked, limit))
        if _excludes_files(session):
            with index_lookups(session):
                for kind in kinds:
                    rows += session.execute(_without_input(version.id, kind).limit(limit))
    return [
        {
            "id": row.id,
            "product": row.product,
            "kind": row.kind,
            "input": row.input,
            "input_file": row.input_file,
            "better_input": row.better_input,
            "better_file": row.better_file,
            "better_gnss_file": row.better_gnss_file,
        }
        for row in rows[:limit]
    ]


def _whole_days(filters: Filters) -> Days | None:
    """The days that filters select, if they select whole days and nothing else."""
    if list(event_conditions(replace(filters, start=None, end=None))):
        return None
    start, end = (each and each.astimezone(UTC) for each in (filters.start, filters.end))
    if (start and start.time() != time.min) or (end and end.time() != time.max):
        return None
    first = max(start.date(), ALL_DAYS.first) if start else ALL_DAYS.first
    following = min(end.date(), ALL_DAYS.end - _DAY) + _DAY if end else ALL_DAYS.end
    return Days(first, following) if first < following else None


def _daily(session: Session, filters: Filters, exact: bool) -> Callable[[Figure], Sequence[Any]]:
    """A function that gives a figure's rows under the filters, from the stored figures where it can."""
    ensure_known_names(session, filters)
    if days := _whole_days(filters):
        return FigureReader(session, days, exact).by_day
    return lambda figure: session.execute(figure.query().where(*event_conditions(filters))).all()


def coverage(archive: Archive, name: str, filters: Filters, exact: bool = True) -> list[DayCoverage]:
    """Count a version's inputs, products and verdicts by day and mission, or take them as last stored."""
    cells: dict[tuple[Any, str], Counter[str]] = defaultdict(Counter)
    with archive.snapshot() as session:
        version = named_version(session, name)
        rows_of = _daily(session, filters, exact)
        for day, mission, quality, count in rows_of(figures.verdicts(version)):
            cells[day, mission].update({quality: count, "done": count})
            if version.recipe is None:
                cells[day, mission]["inputs"] += count
        kinds = set(kinds_made(version)) & set(JUDGED) if version.recipe else set()
        for kind in kinds:
            for day, mission, count in rows_of(figures.available(session, kind)):
                cells[day, mission]["inputs"] += count
    return [
        {
            "date": day.isoformat(),
            "mission": mission,
            "inputs": counts["inputs"],
            "done": counts["done"],
            "good": counts["good"],
            "rejected": counts["rejected"],
            "failed": counts["failed"],
        }
        for (day, mission), counts in sorted(cells.items())
    ]
