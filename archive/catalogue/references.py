"""Add soundings, model columns and model fields, and read them back."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import and_, func, or_, select, tuple_
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.packing import packed_levels, unpack
from archive.catalogue.sounding_parts import add_parts
from archive.catalogue.tables.products import in_use
from archive.catalogue.tables.validation import Change, ModelFields, ReferenceRow
from processing.atmosphere.ascents import whole_ascents
from processing.core.errors import InputError
from processing.core.references import Extent, Field, FieldGroup, Levels, Reference, ReferenceProfile
from processing.validation.field_sets import SURFACE_GEOPOTENTIAL, FieldSet, Stored, assemble

# The span of a change that affects every day.
ALWAYS = datetime(1900, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)
_CORRECTED = ("latitude", "longitude", "levels", "air")
_BATCH = 1000


def is_usable(table: type[ReferenceRow] | type[ModelFields]) -> Any:
    """SQL condition: neither the row nor its file is excluded."""
    return and_(~table.excluded, in_use(table.file_id))


def levels_of(content: bytes, air: bytes | None = None) -> Levels:
    """Unpack a sounding or model column from the columns `levels` and `air` of its row."""
    return Levels(*unpack(content, 3).astype(float), *(unpack(air, 3).astype(float) if air else ()))


def _fullest(columns: Iterable[ReferenceProfile]) -> list[ReferenceProfile]:
    """Keep the fuller of two columns of one event. The order keeps simultaneous ingests from deadlock."""
    by_size = sorted(columns, key=lambda column: column.levels.altitude.size)
    fullest = {(column.name, column.time): column for column in by_size}
    return [fullest[key] for key in sorted(fullest)]


def soundings_in(references: Iterable[Reference]) -> list[ReferenceProfile]:
    """Return a file's soundings, with the reports of each ascent merged."""
    return [each for each in whole_ascents(references) if isinstance(each, ReferenceProfile)]


def values_of(profile: ReferenceProfile) -> tuple[object, ...]:
    """A sounding's name and time, and all that a correction may change, with its levels as a digest."""
    digest = hashlib.sha256(b"".join(packed_levels(profile.levels).values())).digest()
    return profile.name, profile.time, profile.latitude, profile.longitude, digest


def compare_profiles(
    session: Session, profiles: Sequence[ReferenceProfile], format: str
) -> tuple[list[ReferenceProfile], set[int]]:
    """Return the soundings that would be new or changed, and the files in use that cover their times."""
    if not profiles:
        return [], set()
    row = ReferenceRow
    times = [profile.time for profile in profiles]
    found = session.execute(
        select(
            row.file_id,
            row.name,
            row.time,
            row.latitude,
            row.longitude,
            func.sha256(row.levels.concat(row.air)),
        )
        .where(
            among(row.name, {profile.name for profile in profiles}), row.time.between(min(times), max(times))
        )
        .where(row.format == format, in_use(row.file_id))
    ).all()
    known = {tuple(values) for _, *values in found}
    return [each for each in profiles if values_of(each) not in known], {each.file_id for each in found}


def _add_profiles(
    session: Session, profiles: Sequence[ReferenceProfile], file_id: int, format: str
) -> list[Any]:
    """Add or correct soundings and model columns, and return the reference and time of each that changed."""
    rows = [
        {name: value for name, value in vars(profile).items() if name != "report"}
        | {**packed_levels(profile.levels), "format": format, "file_id": file_id}
        for profile in profiles
    ]
    statement = insert(ReferenceRow)
    old, new = (
        tuple_(*(table[name] for name in _CORRECTED)) for table in (statement.table.c, statement.excluded)
    )
    upsert = statement.on_conflict_do_update(
        index_elements=["name", "time", "format"],
        set_={name: statement.excluded[name] for name in (*_CORRECTED, "file_id")},
        # The same values from a file that is in use take the place of an excluded file's.
        where=or_(old.is_distinct_from(new), ~in_use(statement.table.c.file_id)),
    ).returning(ReferenceRow.reference, ReferenceRow.time)
    batches = (rows[first : first + _BATCH] for first in range(0, len(rows), _BATCH))
    return [row for batch in batches for row in session.execute(upsert, batch)]


def _surface_geopotential(session: Session, grid: str) -> ModelFields | None:
    """The first usable row that has the surface geopotential on this grid."""
    return session.scalars(
        select(ModelFields)
        .filter_by(grid=grid, has_ground=True)
        .where(is_usable(ModelFields))
        .order_by(ModelFields.id)
        .limit(1)
    ).first()


def _add_fields(session: Session, groups: Sequence[FieldGroup], file_id: int) -> list[Any]:
    # A file is read again after some of its fields have been removed.
    own = select(ModelFields.time, ModelFields.grid, ModelFields.level_type).filter_by(file_id=file_id)
    known = set(session.execute(own).all())
    groups = [each for each in groups if (each.time, each.extent.signature, each.level_type) not in known]
    for group in groups:
        has_ground = any(field[:2] == SURFACE_GEOPOTENTIAL for field in group.fields)
        if has_ground and _surface_geopotential(session, group.extent.signature) is None:
            session.add(Change(reference="ecmwf", start=ALWAYS[0], end=ALWAYS[1]))
        columns = {name: value for name, value in vars(group).items() if name != "ranges"}
        session.add(
            ModelFields(**columns, file_id=file_id, grid=group.extent.signature, has_ground=has_ground)
        )
    return [("ecmwf", group.time) for group in groups]


def _spans(times: Iterable[datetime]) -> list[tuple[datetime, datetime]]:
    """Return the first and last time of each run of consecutive UTC days on which these times fall."""
    spans: list[tuple[datetime, datetime]] = []
    for time in sorted(each.astimezone(UTC) for each in times):
        if spans and (time.date() - spans[-1][1].date()).days <= 1:
            spans[-1] = spans[-1][0], time
        else:
            spans.append((time, time))
    return spans


def add_references(
    session: Session, references: Sequence[Reference], file_id: int, format: str
) -> tuple[Counter[str], bool]:
    """Catalogue a file's reference data, and mark their times for collocation.

    Returns how many soundings, model columns and model times were new or changed, and whether the file gave
    anything new. Hold `Lock.SOUNDINGS` if it has soundings.
    """
    columns = _fullest(r for r in references if isinstance(r, ReferenceProfile) and r.report is None)
    profiles = _add_profiles(session, columns, file_id, format)
    soundings = whole_ascents(references)
    has_new_part = False
    for first in range(0, len(soundings), _BATCH):
        whole, changed = add_parts(session, soundings[first : first + _BATCH], file_id, format)
        profiles += _add_profiles(session, whole, file_id, format)
        profiles += [("radiosonde", time) for time in changed.times]
        has_new_part |= changed.has_new_part
    fields = _add_fields(session, [r for r in references if isinstance(r, FieldGroup)], file_id)
    times = defaultdict(list)
    for reference, time in (*profiles, *fields):
        times[reference].append(time)
    session.add_all(
        Change(reference=name, start=start, end=end) for name in times for start, end in _spans(times[name])
    )
    names = {"radiosonde": "soundings", "ecmwf": "model_columns"}
    counts = Counter(names[reference] for reference, _ in profiles) + Counter(model_times=len(fields))
    return counts, bool(counts) or has_new_part


def _group(row: ModelFields) -> FieldGroup:
    # Older rows do not say whether a field is preliminary.
    fields = tuple(
        Field(variable, level, tuple(place), *rest) for variable, level, place, *rest in row.fields
    )
    level_type: Any = row.level_type
    return FieldGroup(
        row.time, level_type, Extent(*row.extent), fields, tuple(row.coefficients), row.simulated
    )


def field_sets(session: Session, *where: Any) -> list[tuple[list[ModelFields], FieldSet | InputError]]:
    """Assemble the usable model fields that meet the conditions, for each time, grid and type of level.

    Each result is the rows, and either their `FieldSet` or the error that says what they lack.
    """
    together = defaultdict(list)
    for row in session.scalars(
        select(ModelFields).where(*where, is_usable(ModelFields)).order_by(ModelFields.id)
    ):
        together[row.time, row.grid, row.level_type, row.simulated].append(row)
    grounds = {}
    for grid in {grid for _, grid, level_type, _ in together if level_type == "hybrid"}:
        if (found := _surface_geopotential(session, grid)) is not None:
            field = next(field for field in _group(found).fields if field[:2] == SURFACE_GEOPOTENTIAL)
            grounds[grid] = Stored(found.file_id, field)
    results: list[tuple[list[ModelFields], FieldSet | InputError]] = []
    for (_, grid, level_type, _), rows in together.items():
        ground = grounds.get(grid) if level_type == "hybrid" else None
        try:
            results.append((rows, assemble([(row.file_id, _group(row)) for row in rows], ground)))
        except InputError as error:
            results.append((rows, error))
    return results


def unusable_times(session: Session, file_id: int) -> tuple[int, list[str]]:
    """Count the times that a file has fields for, and say what is lacking at each that gives no profile."""
    own = select(ModelFields.time, ModelFields.grid).filter_by(file_id=file_id)
    lacks: dict[datetime, str | None] = {}
    for rows, result in field_sets(session, tuple_(ModelFields.time, ModelFields.grid).in_(own)):
        ours = [row for row in rows if row.file_id == file_id]
        # The surface geopotential alone lacks nothing: it serves every time.
        if ours and not all(row.has_ground and len(row.fields) == 1 for row in ours):
            time = ours[0].time
            usable_on_another_grid = time in lacks and lacks[time] is None
            lacks[time] = None if isinstance(result, FieldSet) or usable_on_another_grid else str(result)
    return len(lacks), [lack for lack in lacks.values() if lack]
