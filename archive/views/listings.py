"""Lists of soundings, model fields, ingested files and log entries, each in bounded memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import bindparam, func, literal, or_, select, union_all
from typing_extensions import TypedDict

from archive.catalogue.products import MADE_HERE
from archive.catalogue.tables.operations import MaintenanceLog
from archive.catalogue.tables.products import File
from archive.catalogue.tables.validation import ModelFields, ReferenceRow
from archive.catalogue.tables.versions import VersionLog
from archive.connection import Archive
from processing.core.text import printable
from processing.geodesy.time_scales import iso_second


@dataclass(frozen=True)
class ListingFilters:
    """The filters of a listing. For files, `start` and `end` are times of ingest."""

    start: datetime | None = None
    end: datetime | None = None
    # Stations of soundings, or patterns of file names.
    names: tuple[str, ...] = ()
    file: int | None = None
    only_excluded: bool = False
    limit: int | None = None


class SoundingView(TypedDict):
    """A radiosonde sounding, and the file that reports it."""

    number: int
    station: str
    time: str
    latitude: float | None
    longitude: float | None
    format: str
    simulated: bool
    file: int
    file_name: str
    excluded: bool


class ModelFieldsView(TypedDict):
    """The model fields that one file has for one time and grid. `fields` is their count."""

    number: int
    time: str
    level_type: str
    grid: str
    fields: int
    simulated: bool
    file: int
    file_name: str
    excluded: bool


class IngestedFileView(TypedDict):
    """A file that came from outside the archive."""

    number: int
    ingested: str
    name: str
    format: str
    size: int
    sha256: str
    source: str
    excluded: bool


class LogEntryView(TypedDict):
    """One thing that an operator did."""

    at: str
    who: str
    subject: str
    action: str
    why: str


def _rows(archive: Archive, query: Any) -> Iterator[Any]:
    with archive.snapshot() as session:
        yield from session.execute(query, execution_options={"yield_per": 2000})


def _narrowed(query: Any, time: Any, excluded: Any, narrowing: ListingFilters) -> Any:
    """Apply the filters that every listing has, and add the column `excluded`."""
    if narrowing.start:
        query = query.where(time >= narrowing.start)
    if narrowing.end:
        query = query.where(time <= narrowing.end)
    if narrowing.file is not None:
        query = query.where(File.id == narrowing.file)
    if narrowing.only_excluded:
        query = query.where(excluded)
    return query.add_columns(excluded.label("excluded")).limit(narrowing.limit)


def soundings(archive: Archive, narrowing: ListingFilters) -> Iterator[SoundingView]:
    """Yield radiosonde soundings in time order."""
    table = ReferenceRow
    query = (
        select(table.id.label("number"), table.name.label("station"), table.time)
        .add_columns(table.latitude, table.longitude, table.format, table.simulated)
        .add_columns(File.id.label("file"), File.name.label("file_name"))
        .join(File)
        .where(table.reference == "radiosonde")
        .order_by(table.time, table.id)
    )
    if names := [printable(name) for name in narrowing.names]:
        query = query.where(
            table.name.in_({form for name in names for form in (name, name.upper(), name.lower())})
        )
    for row in _rows(archive, _narrowed(query, table.time, table.excluded | File.excluded, narrowing)):
        yield {
            "number": row.number,
            "station": row.station,
            "time": iso_second(row.time),
            "latitude": row.latitude,
            "longitude": row.longitude,
            "format": row.format,
            "simulated": row.simulated,
            "file": row.file,
            "file_name": row.file_name,
            "excluded": row.excluded,
        }


def model_fields(archive: Archive, narrowing: ListingFilters) -> Iterator[ModelFieldsView]:
    """Yield the model fields that each file has for one time and grid, in time order."""
    table = ModelFields
    query = (
        select(table.id.label("number"), table.time, table.level_type, table.grid)
        .add_columns(func.jsonb_array_length(table.fields).label("fields"), table.simulated)
        .add_columns(File.id.label("file"), File.name.label("file_name"))
        .join(File)
        .order_by(table.time, table.id)
    )
    for row in _rows(archive, _narrowed(query, table.time, table.excluded | File.excluded, narrowing)):
        yield {
            "number": row.number,
            "time": iso_second(row.time),
            "level_type": row.level_type,
            "grid": row.grid,
            "fields": row.fields,
            "simulated": row.simulated,
            "file": row.file,
            "file_name": row.file_name,
            "excluded": row.excluded,
        }


def _like_pattern(name: str) -> str:
    """Turn part of a file's name, in which `*` stands for anything, into a pattern for SQL's LIKE."""
    escaped = printable(name).translate({ord(each): f"\\{each}" for each in "\\%_"})
    return f"%{escaped.replace('*', '%')}%"


def ingested_files(archive: Archive, narrowing: ListingFilters) -> Iterator[IngestedFileView]:
    """Yield the files that came from outside, the newest first. A name matches any part, and `*` anything."""
    query = (
        select(File.id.label("number"), File.created_at.label("ingested"), File.name, File.format, File.size)
        .add_columns(File.sha256, File.source)
        # Written out, so that a prepared statement can use the index of ingested files.
        .where(File.source.not_in(bindparam("made_here", MADE_HERE, literal_execute=True)))
        .order_by(File.created_at.desc(), File.id.desc())
    )
    if narrowing.names:
        query = query.where(or_(*(File.name.ilike(_like_pattern(name)) for name in narrowing.names)))
    for row in _rows(archive, _narrowed(query, File.created_at, File.excluded, narrowing)):
        yield {
            "number": row.number,
            "ingested": iso_second(row.ingested),
            "name": row.name,
            "format": row.format,
            "size": row.size,
            "sha256": row.sha256,
            "source": row.source,
            "excluded": row.excluded,
        }


def log_entries(archive: Archive, limit: int | None) -> Iterator[LogEntryView]:
    """Yield what operators have done to versions and to everything else, the newest first."""

    def entries(log: Any, subject: Any) -> Any:
        return select(log.at, log.who, subject.label("subject"), log.action, log.why, log.id)

    both = union_all(
        entries(MaintenanceLog, MaintenanceLog.subject),
        entries(VersionLog, literal("version ") + VersionLog.version),
    ).subquery()
    for row in _rows(archive, select(both).order_by(both.c.at.desc(), both.c.id.desc()).limit(limit)):
        yield {
            "at": iso_second(row.at),
            "who": row.who,
            "subject": row.subject,
            "action": row.action,
            "why": row.why,
        }
