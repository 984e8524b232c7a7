"""Keep each file's report of an ascent that comes in parts, and make the sounding from those in use.

Most soundings are whole in one file and have only their row. An ascent has `SoundingPart` rows if its format
sends parts, or once a second file reports it without replacing all of the first. Whoever changes soundings
holds `Lock.SOUNDINGS`.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import DateTime, Text, delete, exists, func, literal, select, tuple_
from sqlalchemy.dialects.postgresql import ARRAY, insert
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.packing import pack, packed_levels, unpack
from archive.catalogue.tables.products import in_use
from archive.catalogue.tables.validation import ReferenceRow, ReplacedReference, SoundingPart
from processing.atmosphere.ascents import are_equal, contributors, merged, profile_of, reported_values
from processing.atmosphere.soundings import UnusableError
from processing.core.references import ReferenceProfile, SoundingReport

# A report of more levels is a whole high-resolution ascent, and would be costly to keep twice.
_MOST_LEVELS = 1000
_VALUES = ("latitude", "longitude", "levels", "air", "file_id", "file_ids")
_WRITTEN = ("name", "time", "format", "reference", "time_basis", "simulated", *_VALUES)


class Ascent(NamedTuple):
    """What the reports of one sounding have in common."""

    name: str
    time: datetime
    format: str


class Changed(NamedTuple):
    """The times of the soundings that a file has added or altered, and whether it gave any new part."""

    times: list[datetime]
    has_new_part: bool


def ascent_of(table: Any) -> Any:
    """SQL expression: the `Ascent` of a `ReferenceRow` or `SoundingPart`."""
    return tuple_(table.name, table.time, table.format)


def _is_of(table: Any, ascents: Collection[Ascent]) -> Any:
    """SQL condition: the row or part belongs to one of these ascents, of which there is at least one."""
    kinds: Any = Text(), DateTime(timezone=True), Text()
    columns = zip(zip(*ascents, strict=True), kinds, strict=True)
    listed = select(*(func.unnest(literal(list(values), ARRAY(kind))) for values, kind in columns))
    return ascent_of(table).in_(listed)


def _key(row: Any) -> Ascent:
    return Ascent(row.name, row.time, row.format)


def _rows(session: Session, ascents: Collection[Ascent]) -> dict[Ascent, Any]:
    query = select(ReferenceRow.__table__).where(_is_of(ReferenceRow, ascents))
    return {_key(row): row for row in session.execute(query)}


def _parts(session: Session, ascents: Collection[Ascent]) -> dict[Ascent, list[Any]]:
    """Return each ascent's parts in the order of their files, each with the column `in_use`."""
    query = select(SoundingPart.__table__, in_use(SoundingPart.file_id).label("in_use"))
    found = defaultdict(list)
    for part in session.execute(query.where(_is_of(SoundingPart, ascents)).order_by(SoundingPart.file_id)):
        found[_key(part)].append(part)
    return found


def _report(part: Any) -> SoundingReport:
    values = unpack(part.reported, 4, "<f8")
    return SoundingReport(
        part.name,
        part.time,
        part.time_basis,
        part.latitude,
        part.longitude,
        values,
        part.simulated,
        part.revision,
    )


def _recovered(row: Any, stored: Any) -> SoundingReport:
    """Recover a report from a sounding's row, or from what `stored` says that it held before a correction."""
    levels = [*unpack(stored.levels, 3).astype(float), *unpack(stored.air, 3).astype(float)]
    values = reported_values(levels, stored.latitude)
    return SoundingReport(
        row.name, row.time, row.time_basis, stored.latitude, stored.longitude, values, row.simulated
    )


def _part(report: SoundingReport, file_id: int, format: str) -> dict[str, Any]:
    kept = ("name", "time", "time_basis", "latitude", "longitude", "simulated", "revision")
    stated = {name: getattr(report, name) for name in kept}
    return {**stated, "format": format, "file_id": file_id, "reported": pack(report.values, "<f8")}


def _earlier_parts(session: Session, row: Any, except_file: int) -> list[dict[str, Any]]:
    """Turn a sounding that had no parts, and all that it has replaced, into parts."""
    replaced = select(ReplacedReference.__table__).filter_by(reference_profile_id=row.id)
    return [
        _part(_recovered(row, stored), stored.file_id, row.format)
        for stored in (row, *session.execute(replaced))
        if stored.air is not None and stored.file_id != except_file
    ]


def _row_from(ascent: Ascent, parts: Sequence[Any], row: Any) -> dict[str, Any] | None:
    """Return the row that an ascent's parts in use give; None if they give no profile or change nothing."""
    parts = [part for part in parts if part.in_use]
    if not parts:
        return None
    reports = [_report(part) for part in parts]
    files = [parts[index].file_id for index in contributors(reports)]
    try:
        profile = profile_of(merged(reports))
    except UnusableError:
        return None
    if (
        row is not None
        and row.air is not None
        and (files, files[-1]) == (row.file_ids or [row.file_id], row.file_id)
    ):
        return None
    return {
        **ascent._asdict(),
        **packed_levels(profile.levels),
        **{
            name: getattr(profile, name)
            for name in ("reference", "time_basis", "latitude", "longitude", "simulated")
        },
        "file_id": files[-1],
        "file_ids": files if len(files) > 1 else None,
    }


def _rebuild(session: Session, ascents: Collection[Ascent], files: Collection[int]) -> list[datetime]:
    """Make these soundings again after a change to `files`, and return the times of those that changed."""
    rows = _rows(session, ascents)
    new = []
    for ascent, parts in _parts(session, ascents).items():
        row = rows.get(ascent)
        if made := _row_from(ascent, parts, row):
            new.append(made)
        elif row is not None:
            # If the rest gives no profile, the sounding goes out of use with the file that it needs.
            lost = (part.file_id for part in parts if not part.in_use and part.file_id in files)
            needed = [file for file in lost if file in (row.file_ids or ())]
            if needed and row.file_id not in needed:
                new.append({name: row._mapping[name] for name in _WRITTEN} | {"file_id": needed[0]})
    if new:
        statement = insert(ReferenceRow)
        changes = {name: statement.excluded[name] for name in _VALUES}
        session.execute(statement.on_conflict_do_update(index_elements=Ascent._fields, set_=changes), new)
    # A trigger keeps what a row held before, which its parts make needless.
    replaced = among(ReplacedReference.reference_profile_id, [row.id for row in rows.values()])
    session.execute(
        delete(ReplacedReference).where(replaced), execution_options={"synchronize_session": False}
    )
    return [row["time"] for row in new]


def _needs_parts(report: SoundingReport, sounding: ReferenceProfile, row: Any) -> bool:
    """Whether the report of an ascent without parts must become one, and not simply be or replace the row."""
    if report.revision is not None and report.values.shape[1] <= _MOST_LEVELS:
        return True
    if row is None or row.air is None or row.air == packed_levels(sounding.levels)["air"]:
        return False
    return not are_equal(merged([_recovered(row, row), report]), report)


def add_parts(
    session: Session, soundings: Sequence[ReferenceProfile | SoundingReport], file_id: int, format: str
) -> tuple[list[ReferenceProfile], Changed]:
    """Merge a batch of a file's soundings with other files' parts. Also returns those that have no parts."""
    ascents = [Ascent(each.name, each.time, format) for each in soundings]
    rows = _rows(session, ascents)
    parts = _parts(session, ascents)
    whole = []
    new = []
    has_new_part = False
    for ascent, sounding in zip(ascents, soundings, strict=True):
        report = sounding if isinstance(sounding, SoundingReport) else sounding.report
        assert report is not None
        row = rows.get(ascent)
        if ascent not in parts:
            if isinstance(sounding, ReferenceProfile) and not _needs_parts(report, sounding, row):
                whole.append(sounding)
                continue
            if row is not None:
                new += _earlier_parts(session, row, file_id)
        new.append(_part(report, file_id, format))
        has_new_part |= not any(are_equal(_report(part), report) for part in parts.get(ascent, ()))
    if not new:
        return whole, Changed([], False)
    session.execute(insert(SoundingPart).on_conflict_do_nothing(), new)
    times = _rebuild(session, {Ascent(part["name"], part["time"], format) for part in new}, [file_id])
    return whole, Changed(times, has_new_part)


def merge_again(session: Session, files: Collection[int]) -> None:
    """Make again the soundings that have a part in one of these files, whose use has changed."""
    query = select(SoundingPart.name, SoundingPart.time, SoundingPart.format)
    if ascents := {Ascent(*row) for row in session.execute(query.where(among(SoundingPart.file_id, files)))}:
        _rebuild(session, ascents, files)


def waiting_parts(session: Session, files: Any) -> dict[int, tuple[list[SoundingReport], bool]]:
    """Return by file the parts of ascents that have no sounding yet, and whether the file gave any sounding.

    `files` is a query for file numbers.
    """
    made = exists().where(
        *(getattr(ReferenceRow, name) == getattr(SoundingPart, name) for name in Ascent._fields)
    )
    found = defaultdict(list)
    for part in session.execute(select(SoundingPart.__table__).where(SoundingPart.file_id.in_(files), ~made)):
        found[part.file_id].append(_report(part))
    if not found:
        return {}
    merged_into = select(SoundingPart.file_id).where(among(SoundingPart.file_id, found), made)
    whole = select(ReferenceRow.file_id).where(among(ReferenceRow.file_id, found))
    useful = set(session.scalars(merged_into.union(whole)))
    return {file_id: (reports, file_id in useful) for file_id, reports in found.items()}
