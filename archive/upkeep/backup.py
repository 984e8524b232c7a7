"""A backup is a folder: the catalogue's tables as of one moment, and every file that they name.

The tables are PostgreSQL's COPY text, and the migrations make the schema again. So a backup opens on any
server, and in any later release.
"""

import gzip
import json
import os
import shutil
import uuid
import warnings
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from psycopg import sql
from sqlalchemy import Connection, MetaData, Table, func, select, text, update
from sqlalchemy.orm import Session

from archive.catalogue import schema
from archive.catalogue.models import ArchiveIdentity
from archive.catalogue.store_lock import lock_for_adding
from archive.connection import Archive
from archive.errors import ServiceError
from archive.output_file import replacing
from archive.store import FolderStore, Store, checksum
from archive.upkeep.verify import FOLDERS, files_in
from processing.errors import InputError, UsageError
from processing.geodesy.time_scales import iso_second
from processing.software import VERSION

LAYOUT = 1
_INDEX = "backup.json"
_LEFT_OUT = ("alembic_version", "workers")
Report = Callable[[int, int], None]


def _tables(connection: Connection) -> list[Table]:
    """Each after those that it refers to. Other programs' tables in the same database are not ours."""
    from archive.catalogue.tables import Base

    found = MetaData()
    with warnings.catch_warnings(action="ignore"):
        found.reflect(connection, only=lambda name, _: name in Base.metadata.tables and name not in _LEFT_OUT)
    return found.sorted_tables


def _copying(connection: Connection, table: str, columns: list[str], direction: str) -> Any:
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    driver: Any = connection.connection.driver_connection
    return driver.cursor().copy(sql.SQL("COPY {} ({}) " + direction).format(sql.Identifier(table), names))


def _copy_files(session: Session, source: Store, target: Store, report: Report) -> tuple[int, int, list[str]]:
    """How many there are, how many were new, and those that the source has lost."""
    count, copied, lost = 0, 0, []
    for done, folder in enumerate(FOLDERS, 1):
        rows = files_in(session, folder)
        there = dict(target.listing(folder)) if rows else {}
        for row in (row for key, row in rows.items() if there.get(key) != row.size):
            try:
                with source.local(row.sha256) as path:
                    if checksum(path) != row.sha256:
                        raise FileNotFoundError
                    target.put(path, row.sha256)
                copied += 1
            except FileNotFoundError:
                lost.append(f"{row.name} ({row.sha256})")
        count += len(rows)
        report(done, len(FOLDERS))
    return count, copied, lost


def _index(folder: Path) -> dict[str, Any]:
    try:
        index = json.loads((folder / _INDEX).read_text(encoding="utf-8-sig"))
        if index["occulta_backup_layout"] > LAYOUT:
            raise InputError(f"{folder}: the backup is newer than this Occulta; upgrade Occulta")
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder}: it is not a whole backup, for it has no readable {_INDEX}") from None
    return index


def backup(archive: Archive, folder: Path, report: Report = lambda done, total: None) -> dict[str, Any]:
    """Into the same folder again, only new files are copied. The last one stands until this is whole."""
    others = {
        each.name for each in folder.glob("*") if not each.name.startswith((".", "catalogue-", "lost+found"))
    }
    if others - {_INDEX, "store"} or folder.resolve() in Path(archive.store.address).parents:
        raise UsageError(f"{folder} holds other things than a backup; name an empty folder")
    tables, own = dict[str, dict[str, Any]](), folder / f"catalogue-{uuid.uuid4().hex[:8]}"
    with archive.transaction() as guard, archive.snapshot() as session:
        # No draft's files are deleted meanwhile.
        lock_for_adding(guard)
        identity = str(session.scalars(select(ArchiveIdentity.id)).one())
        if _INDEX in others and _index(folder)["archive"] != identity:
            raise UsageError(f"{folder} is the backup of another archive; name an empty folder")
        own.mkdir(parents=True)
        for table in _tables(connection := session.connection()):
            path, columns = own / f"{table.name}.gz", table.columns.keys()
            with (
                gzip.open(path, "wb", 1) as stream,
                _copying(connection, table.name, columns, "TO STDOUT") as rows,
            ):
                stream.writelines(rows)
            tables[table.name] = {"columns": columns, "sha256": checksum(path)}
            if "id" in columns:
                # A number that was used and deleted may have been cited, and is not given again.
                counter = func.pg_sequence_last_value(func.pg_get_serial_sequence(table.name, "id"))
                tables[table.name]["last_number"] = connection.scalar(select(counter))
        count, copied, lost = _copy_files(session, archive.store, FolderStore(folder / "store"), report)
        facts = {
            "archive": identity,
            "schema": schema.revision_of(connection),
            "software": VERSION,
            "files": count,
        }
    index = {
        "occulta_backup_layout": LAYOUT,
        **facts,
        "made": iso_second(datetime.now(UTC)),
        "catalogue": own.name,
    }
    os.sync()
    with replacing(folder / _INDEX) as partial:
        partial.write_text(json.dumps({**index, "tables": tables}, indent=1))
    for older in (each for each in folder.glob("catalogue-*") if each != own):
        shutil.rmtree(older)
    return {**index, "copied": copied, "lost": lost}


def _load(connection: Connection, table: Table, path: Path, entry: dict[str, Any]) -> None:
    if not path.is_file() or checksum(path) != entry["sha256"]:
        raise InputError(f"{path}: it is missing or damaged")
    name = connection.dialect.identifier_preparer.format_table(table)
    # The triggers would count every row twice, and refuse the rows of published versions.
    connection.execute(text(f"ALTER TABLE {name} DISABLE TRIGGER USER"))
    connection.execute(table.delete())
    with gzip.open(path) as stream, _copying(connection, table.name, entry["columns"], "FROM STDIN") as rows:
        shutil.copyfileobj(stream, rows, 1 << 20)
    connection.execute(text(f"ALTER TABLE {name} ENABLE TRIGGER USER"))
    if (last := entry.get("last_number")) is not None:
        connection.execute(select(func.setval(func.pg_get_serial_sequence(table.name, "id"), last)))
    connection.execute(text(f"ANALYZE {name}"))


def restore(archive: Archive, folder: Path, report: Report = lambda done, total: None) -> dict[str, Any]:
    """Into an empty database, all or nothing. Open the archive without migrating it."""
    index = _index(folder)
    with archive.transaction() as session:
        connection = session.connection()
        found = schema.revision_of(connection)
        if found not in (None, index["schema"]) or (
            found and connection.scalar(text("SELECT 1 FROM files LIMIT 1"))
        ):
            raise ServiceError("the database is in use; restore into a new OCCULTA_HOME or an empty database")
        schema.upgrade(connection, index["schema"])
        for table in _tables(connection):
            _load(
                connection,
                table,
                folder / Path(index["catalogue"]).name / f"{table.name}.gz",
                index["tables"][table.name],
            )
        schema.upgrade(connection)
        # It names the queues, which the copy must not share with its original.
        session.execute(update(ArchiveIdentity).values(id=uuid.uuid4()))
        count, copied, lost = _copy_files(session, FolderStore(folder / "store"), archive.store, report)
    return {"made": index["made"], "files": count, "copied": copied, "lost": lost}
