"""Store and read what is kept of a month: its zonal statistics, and its mean of the model's fields.

A row is used only while its stamp is the month's present one. So nothing has to be invalidated, and writers
need no lock: the worst that a late one can do is to leave a row that nobody uses.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import date
from typing import Any

from psycopg.errors import InsufficientPrivilege, ReadOnlySqlTransaction
from sqlalchemy import select, tuple_
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from archive.catalogue.driver import binary_rows
from archive.catalogue.packing import pack, unpack
from archive.catalogue.tables.climatologies import ModelMean, MonthlyStatistics
from archive.catalogue.versions import ALL_VERSIONS
from archive.climatology.months import Month
from archive.climatology.request import Layout
from archive.climatology.results import Period, Sources
from archive.connection import Archive
from archive.search.filters import Filters
from processing.climatology.cells import Cells
from processing.climatology.model_mean import NODES
from processing.climatology.statistics import Moments
from processing.core.arrays import Array

_STATISTICS = (
    "SELECT quantity, sources, numbers FROM monthly_statistics "
    "WHERE version_id = %s AND kind = %s AND month = %s AND quantity = ANY(%s)"
)
_MEANS = (
    "SELECT quantity, numbers FROM model_means "
    "WHERE month = %s AND simulated = %s AND stamp = %s AND quantity = ANY(%s)"
)


def kept_months(session: Session, filters: Filters, layout: Layout, months: Sequence[Month]) -> set[date]:
    """Find the months of a search whose kept statistics answer it, and still hold."""
    others = replace(filters, start=None, end=None, month=None, season=None, version=None, kind="profile")
    if layout.cells != Cells() or others != Filters() or filters.version == ALL_VERSIONS:
        return set()
    whole = [
        (month.owner, month.first, month.stamp)
        for month in months
        if (filters.start is None or filters.start <= month.span[0])
        and (filters.end is None or filters.end >= month.span[1])
    ]
    row = MonthlyStatistics
    query = select(row.month, row.quantity).filter_by(kind=layout.kind)
    held = defaultdict(set)
    for month, name in session.execute(query.where(tuple_(row.version_id, row.month, row.stamp).in_(whole))):
        held[month].add(name)
    return {month for month, names in held.items() if names >= set(layout.quantities)}


def kept_statistics(session: Session, layout: Layout, month: Month) -> Period:
    """Read a month that `kept_months` has found in the same snapshot."""
    rows = binary_rows(session, _STATISTICS, [month.owner, layout.kind, month.first, list(layout.quantities)])
    # Each row of a month has the same sources.
    _, sources, _ = next(iter(rows.values()))
    moments = {}
    for name, _, numbers in rows.values():
        arrays = unpack(numbers, len(Moments._fields)).reshape(len(Moments._fields), -1, Cells().bands, 1)
        # A copy, so that the levels that are not wanted are freed.
        moments[name] = Moments(*arrays[:, layout.levels_of(name)].copy())
    return Period(month.first, month.end, Sources(**sources), moments)


def _upsert(archive: Archive, table: Any, rows: list[dict[str, Any]]) -> None:
    keys = [column.name for column in table.__table__.primary_key]
    statement = insert(table)
    replaced = {name: statement.excluded[name] for name in rows[0] if name not in keys}
    with archive.transaction() as session:
        # In one order, so that two writers never deadlock.
        for row in sorted(rows, key=lambda row: row["quantity"]):
            session.execute(statement.values(row).on_conflict_do_update(index_elements=keys, set_=replaced))


def keep_statistics(archive: Archive, kind: str, month: Month, period: Period) -> None:
    """Store a month's statistics, which must have the whole layout of their kind."""
    shared = {"version_id": month.owner, "kind": kind, "month": month.first, "stamp": month.stamp}
    rows = [
        {**shared, "quantity": name, "sources": asdict(period.sources), "numbers": pack(moments)}
        for name, moments in period.moments.items()
    ]
    _upsert(archive, MonthlyStatistics, rows)


def kept_means(session: Session, month: Month, simulated: bool, names: Sequence[str]) -> dict[str, Array]:
    """Read those of the model's monthly means at the nodes that are kept, and still hold."""
    rows = binary_rows(session, _MEANS, [month.first, simulated, month.model_stamp, list(names)])
    return {
        name: unpack(content, 1).reshape(-1, NODES.bands, NODES.columns) for name, content in rows.values()
    }


def keep_means(archive: Archive, month: Month, simulated: bool, means: Mapping[str, Array]) -> None:
    """Store the model's monthly means at the nodes, unless this database role may only read."""
    shared = {"month": month.first, "simulated": simulated, "stamp": month.model_stamp}
    rows = [{**shared, "quantity": name, "numbers": pack([mean])} for name, mean in means.items()]
    try:
        _upsert(archive, ModelMean, rows)
    except DBAPIError as error:
        if not isinstance(error.orig, InsufficientPrivilege | ReadOnlySqlTransaction):
            raise
