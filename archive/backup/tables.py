"""Dump the catalogue's tables as compressed COPY text, and load them again."""

import gzip
import io
import shutil
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from psycopg import sql
from sqlalchemy import Connection, MetaData, Table, func, select, text

from archive.backup.chunks import CHUNK_FOLDER, Chunk, has_checksum
from archive.backup.generations import Generation, TableDump
from archive.backup.ranges import RowRange, row_ranges
from archive.catalogue.tables import Base
from archive.core.errors import ServiceError
from archive.core.output_file import make_folder_durably, sync
from archive.storage.store import checksum

# The last two are large, and the nightly run makes them again.
_LEFT_OUT = ("alembic_version", "workers", "monthly_statistics", "model_means")


def _tables(connection: Connection) -> list[Table]:
    """Occulta's tables as the database has them, each after those that it refers to."""
    found = MetaData()
    with warnings.catch_warnings(action="ignore"):
        found.reflect(connection, only=lambda name, _: name in Base.metadata.tables and name not in _LEFT_OUT)
    return found.sorted_tables


def _names(columns: Iterable[str]) -> sql.Composable:
    return sql.SQL(", ").join(map(sql.Identifier, columns))


def _copying(connection: Connection, statement: str, *parts: sql.Composable) -> Any:
    driver: Any = connection.connection.driver_connection
    return driver.cursor().copy(sql.SQL(statement).format(*parts))


def _dump_range(connection: Connection, table: Table, rows: RowRange, scratch: Path, shared: Path) -> Chunk:
    """Dump a range into the `shared` folder, by way of the file `scratch`.

    The same rows give the same bytes. So a chunk is never kept twice, and a damaged one is replaced for
    every generation that has it.
    """
    parts = _names(table.columns.keys()), sql.Identifier(table.name), sql.SQL(rows.condition)
    order = _names(column.name for column in table.primary_key)
    count = 0
    with (
        scratch.open("wb") as file,
        io.BufferedWriter(gzip.GzipFile("", "wb", 1, file, mtime=0), 1 << 18) as stream,
        _copying(
            connection, "COPY (SELECT {} FROM {} WHERE {} ORDER BY {}) TO STDOUT", *parts, order
        ) as lines,
    ):
        for line in lines:
            stream.write(line)
            count += 1
    if count != rows.rows:
        raise ServiceError(
            f"the table {table.name} gave {count:,} of its {rows.rows:,} rows where {rows.condition}; "
            "its index may be damaged"
        )
    chunk = Chunk(
        table.name, rows.start, rows.end, count, rows.fingerprint, checksum(scratch), scratch.stat().st_size
    )
    if has_checksum(shared / chunk.name, chunk.sha256):
        scratch.unlink()
    else:
        sync(scratch)
        scratch.replace(shared / chunk.name)
    return chunk


def dump_tables(
    connection: Connection, folder: Path, reusable: Iterable[Chunk]
) -> tuple[dict[str, TableDump], list[Chunk]]:
    """Dump durably the ranges of every table that differ from the `reusable` chunks, and list all chunks.

    `folder` is the new generation's. The connection's transaction must be a snapshot.
    """
    shared = folder.parent / CHUNK_FOLDER
    make_folder_durably(shared)
    unchanged = {(chunk.table, chunk.fingerprint): chunk for chunk in reusable}
    dumps = {}
    chunks = []
    for table in _tables(connection):
        for rows in row_ranges(connection, table):
            chunk = unchanged.get((table.name, rows.fingerprint))
            chunks.append(chunk or _dump_range(connection, table, rows, folder / "chunk.partial", shared))
        columns = table.columns.keys()
        # A number that was used and deleted may have been cited, and is not given again.
        counter = func.pg_sequence_last_value(func.pg_get_serial_sequence(table.name, "id"))
        last = connection.scalar(select(counter)) if "id" in columns else None
        dumps[table.name] = TableDump(columns=columns, last_number=last)
    sync(shared)
    return dumps, chunks


def load_tables(connection: Connection, generation: Generation) -> None:
    """Fill the tables of a database that has the generation's schema."""
    for table in _tables(connection):
        dump = generation.index.tables[table.name]
        name = connection.dialect.identifier_preparer.format_table(table)
        # The triggers would count every row twice, and refuse the rows of published versions.
        connection.execute(text(f"ALTER TABLE {name} DISABLE TRIGGER USER"))
        connection.execute(table.delete())
        # In one statement, since a row may refer to one in a later chunk.
        target = sql.Identifier(table.name), _names(dump.columns)
        with _copying(connection, "COPY {} ({}) FROM STDIN", *target) as rows:
            for path in generation.table(table.name):
                with gzip.open(path) as stream:
                    shutil.copyfileobj(stream, rows, 1 << 20)
        connection.execute(text(f"ALTER TABLE {name} ENABLE TRIGGER USER"))
        if dump.last_number is not None:
            connection.execute(
                select(func.setval(func.pg_get_serial_sequence(table.name, "id"), dump.last_number))
            )
        connection.execute(text(f"ANALYZE {name}"))
