"""Divide a table into ranges of rows, and tell which have changed without reading their values.

PostgreSQL never alters a row: an update writes a new one, in another place (`ctid`) and with the id of its
own transaction (`xmin`). A transaction that one snapshot saw has ended, and can write nothing more. So two
snapshots that see the same places and ids in a range see the same values, whichever transactions were in
flight. Freezing changes neither. After wraparound an id comes again, but would also have to meet the same
place in an otherwise untouched range.

That holds within one history of one database, and for one definition of the table. `leave_mark` and
`has_mark` check the first, and the second is part of each fingerprint.
"""

import uuid
from typing import NamedTuple

from psycopg.errors import InsufficientPrivilege, LockNotAvailable, ReadOnlySqlTransaction
from sqlalchemy import JSON, Connection, Engine, Integer, LargeBinary, Table, text
from sqlalchemy.exc import DBAPIError

from archive.storage.store import checksum

# The widths of ranges, for chunks of about 1 to 30 MB. Each is a power of two.
_NARROW_ROWS = 8192
_WIDE_ROWS = 1024
_REPORTS = 32
_PAGES = 256
# The last range, which is still growing, is divided into so many, so that little of it is dumped twice.
_PARTS_OF_LAST = 32
_MARKS_KEPT = 1000

_DEFINITION = text(
    "SELECT pg_relation_filenode(attrelid), attnum, attname, atttypid, xmin::text FROM pg_attribute "
    "WHERE attrelid = CAST(:table AS regclass) AND attnum > 0 ORDER BY attnum"
)
_PAGE_COUNT = text("SELECT pg_relation_size(CAST(:table AS regclass)) / current_setting('block_size')::int")
_MARKS = text("SELECT coalesce(obj_description('archive_identity'::regclass, 'pg_class'), '')")
# pg_dump carries the marks into another database, where the same transaction ids mean something else.
_DATABASE = text(
    "SELECT system_identifier || '.' || oid FROM pg_control_system(), pg_database "
    "WHERE datname = current_database()"
)


class RowRange(NamedTuple):
    """The rows of a table from `start` up to but not including `end`, which the SQL `condition` selects.

    The bounds are values of the table's first key column or, if that is no integer, numbers of pages.
    """

    start: int
    end: int
    rows: int
    fingerprint: str
    condition: str


def _width(table: Table) -> int:
    if table.name in ("reports", "report_statistics"):
        return _REPORTS
    wide = any(isinstance(column.type, LargeBinary | JSON) for column in table.columns)
    return _WIDE_ROWS if wide else _NARROW_ROWS


def row_ranges(connection: Connection, table: Table) -> list[RowRange]:
    """The ranges of a table that hold rows, in order. This scans the table, but reads no TOASTed value."""
    quoted = connection.dialect.identifier_preparer
    name = quoted.format_table(table)
    key = next(iter(table.primary_key), None)
    if key is not None and isinstance(key.type, Integer):
        position = quoted.quote(key.name)
        width = _width(table)
        last = connection.scalar(text(f"SELECT max({position}) FROM {name}")) or 0
        condition = f"{position} >= {{}} AND {position} < {{}}"
    else:
        position = "(ctid::text::point)[0]::bigint"
        width = _PAGES
        last = connection.scalar(_PAGE_COUNT, {"table": name})
        condition = "ctid >= '({},0)' AND ctid < '({},0)'"
    last_start = last - last % width
    last_width = max(width // _PARTS_OF_LAST, 1)
    # The planner expects about as many groups as rows, and would sort the whole table on disk.
    connection.execute(text("SET LOCAL enable_sort = off"))
    groups = connection.execute(
        text(
            f"SELECT {position} & CASE WHEN {position} < {last_start} THEN -{width} ELSE -{last_width} END, "
            f"count(*), sum(hashtidextended(ctid, xmin::text::bigint)) FROM {name} GROUP BY 1"
        )
    ).all()
    connection.execute(text("SET LOCAL enable_sort TO DEFAULT"))
    # Adding or dropping a column changes the rows' values, but not their places or ids.
    definition = [tuple(row) for row in connection.execute(_DEFINITION, {"table": name})]
    ranges = []
    for start, rows, digest in sorted(groups):
        end = start + (width if start < last_start else last_width)
        fingerprint = checksum(f"{definition} {start} {end} {rows} {digest}".encode())[:32]
        ranges.append(RowRange(start, end, rows, fingerprint, condition.format(start, end)))
    return ranges


def leave_mark(engine: Engine) -> str | None:
    """Commit a new mark to the database and return it, or None if this role or server may not.

    A database that has the mark has also every transaction that was committed before it. One whose files
    were put back to an earlier state lacks it, and gives out the same transaction ids again. The marks are
    the comment on a table, so that a backup changes no row.
    """
    try:
        with engine.begin() as connection:
            # This may queue behind a migration, which itself waits for the backup's snapshot.
            connection.execute(text("SET LOCAL lock_timeout = '30s'"))
            connection.execute(text("LOCK TABLE archive_identity IN SHARE UPDATE EXCLUSIVE MODE"))
            mark = f"{connection.scalar(_DATABASE)}.{uuid.uuid4().hex[:16]}"
            marks = " ".join([*connection.scalars(_MARKS).one().split(), mark][-_MARKS_KEPT:])
            comment = text("SELECT format('COMMENT ON TABLE archive_identity IS %L', CAST(:marks AS text))")
            statement = connection.scalars(comment, {"marks": marks}).one()
            connection.exec_driver_sql(statement, execution_options={"no_parameters": True})
    except DBAPIError as error:
        if isinstance(error.orig, InsufficientPrivilege | LockNotAvailable | ReadOnlySqlTransaction):
            return None
        raise
    return mark


def has_mark(connection: Connection, earlier: str | None, present: str | None) -> bool:
    """Whether the database that has just been given the mark `present` was also given `earlier`."""
    if earlier is None or present is None or earlier.rpartition(".")[0] != present.rpartition(".")[0]:
        return False
    return earlier in connection.scalars(_MARKS).one().split()
