"""Exclude, include or remove soundings, model fields and files, and bring what depends on them up to date.

What is excluded stays stored, so whatever was made from it can be traced and reproduced. What is removed
leaves the catalogue, and so may have nothing made from it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from psycopg.errors import ForeignKeyViolation
from sqlalchemy import and_, delete, or_, select, update
from sqlalchemy.dialects.postgresql import distinct_on
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.logbook import Author, log_maintenance
from archive.catalogue.occultations import lock_events
from archive.catalogue.sounding_parts import ascent_of, merge_again
from archive.catalogue.tables.gnss import GnssRow
from archive.catalogue.tables.products import File, Occultation, Product, Version, in_use
from archive.catalogue.tables.runs import Work
from archive.catalogue.tables.validation import (
    Change,
    Collocation,
    ModelFields,
    ReferenceRow,
    ReplacedReference,
    Report,
    SoundingPart,
)
from archive.collocation.days import lock_validation, match_new_data
from archive.collocation.limits import MatchLimits
from archive.connection import Archive
from archive.core.locks import Lock, acquire
from archive.curation.effects import Effects, effects_of, spans_of
from archive.curation.targets import Kind, Targets, resolve
from archive.upkeep.removal import delete_products, free_files, sweep
from archive.validation.reports import update_report, utc_today
from processing.core.errors import UsageError

Action = Literal["exclude", "include", "remove"]
_NO_SYNC: dict[str, Any] = {"synchronize_session": False}


@dataclass(frozen=True)
class Amendment:
    """What was done, or in a dry run would be. `problems` are days that could not be collocated again."""

    action: Action
    dry_run: bool
    items: list[str]
    effects: Effects
    files_freed: int = 0
    problems: Sequence[str] = ()


def _refuse(session: Session, action: Action, targets: Targets, effects: Effects) -> None:
    """Raise `UsageError` if the action cannot be done to all of the targets."""
    if action == "include":
        for table, numbers in ((ReferenceRow, targets.soundings), (ModelFields, targets.fields)):
            rows: Any = table
            if file := session.scalar(
                select(rows.file_id).where(among(rows.id, numbers), ~in_use(rows.file_id)).limit(1)
            ):
                raise UsageError(
                    f"all of file {file} is excluded; `occulta files include {file}` puts it back"
                )
    if action != "remove" or not targets.files:
        return
    needs = [
        f"version '{each.version}' is {each.state} and holds it"
        for each in effects.products
        if each.state != "draft"
    ]
    needs += [f"products of version '{each.version}' were made from it" for each in effects.made_from]
    needs += [f"solution {number} names it" for number in effects.solutions]
    if needs:
        what = targets.names[0] if len(targets.names) == 1 else "one of these files"
        raise UsageError(f"{what} must stay stored: {'; '.join(needs)}. Exclude it instead")


def _serve_best_products(session: Session, occultations: Sequence[int], versions: Sequence[int]) -> None:
    """In each of these drafts, make current the best product of each occultation whose file is in use."""
    theirs = among(Product.occultation_id, occultations), among(Product.version_id, versions)
    place = Product.occultation_id, Product.version_id, Product.kind
    best = select(Product.id).where(*theirs, in_use(Product.file_id)).ext(distinct_on(*place))
    chosen = among(
        Product.id, session.scalars(best.order_by(*place, Product.rank.desc(), Product.id.desc())).all()
    )
    # In two steps, since a place never has two current products.
    products = update(Product).where(*theirs)
    session.execute(
        products.where(Product.current, ~chosen).values(current=False), execution_options=_NO_SYNC
    )
    session.execute(products.where(~Product.current, chosen).values(current=True), execution_options=_NO_SYNC)


def _use_best_references(session: Session, files: Sequence[int]) -> None:
    """Give each sounding that these files report the values of the latest file that is in use."""
    other = ReplacedReference
    replaces = or_(
        and_(among(ReferenceRow.file_id, files), ~in_use(ReferenceRow.file_id)),
        and_(
            among(other.file_id, files),
            or_(other.file_id > ReferenceRow.file_id, ~in_use(ReferenceRow.file_id)),
        ),
    )
    best = select(other).join(ReferenceRow).where(in_use(other.file_id), replaces)
    ordered = best.ext(distinct_on(other.reference_profile_id)).order_by(
        other.reference_profile_id, other.file_id.desc()
    )
    found = ordered.subquery()
    values = {name: found.c[name] for name in ("file_id", "latitude", "longitude", "levels", "air")}
    swap = update(ReferenceRow).where(ReferenceRow.id == found.c.reference_profile_id).values(values)
    session.execute(swap, execution_options=_NO_SYNC)


def _reread_other_files(session: Session, targets: Targets) -> None:
    """Let ingest read again the stations' other files, which may repeat the soundings of these."""
    theirs = among(ReferenceRow.file_id, targets.files), ReferenceRow.reference == "radiosonde"
    if not (stations := session.scalars(select(ReferenceRow.name).where(*theirs).distinct()).all()):
        return
    others = select(ReferenceRow.file_id).where(among(ReferenceRow.name, stations))
    free = select(File.id).where(File.id.in_(others)).with_for_update(key_share=True, skip_locked=True)
    session.execute(update(File).where(File.id.in_(free)).values(complete=False), execution_options=_NO_SYNC)


def _set_excluded(session: Session, targets: Targets, excluded: bool) -> None:
    """Set or clear the targets' exclusion, and put the best remaining soundings and products into use."""
    holders = Version.id.in_(select(Product.version_id).where(targets.products))
    drafts = session.scalars(
        select(Version.id).where(holders, Version.state == "draft").with_for_update(read=True)
    ).all()
    tables: Any = ((File, targets.files), (ReferenceRow, targets.soundings), (ModelFields, targets.fields))
    for table, numbers in tables:
        session.execute(
            update(table).where(among(table.id, numbers)).values(excluded=excluded),
            execution_options=_NO_SYNC,
        )
        if table is File:
            acquire(session, Lock.SOUNDINGS)
    if excluded:
        _reread_other_files(session, targets)
    _use_best_references(session, targets.files)
    merge_again(session, targets.files)
    theirs = Occultation.id.in_(select(Product.occultation_id).where(targets.products))
    if occultations := session.scalars(select(Occultation).where(theirs)).all():
        lock_events(session, occultations)
        _serve_best_products(session, [occultation.id for occultation in occultations], drafts)


def _drop_work_on(session: Session, targets: Targets) -> None:
    """Delete the queued work whose inputs are among the targets."""
    inputs = select(Product.id).where(targets.products)
    session.execute(delete(Work).where(Work.input_id.in_(inputs)), execution_options=_NO_SYNC)


def _remove(session: Session, targets: Targets) -> None:
    """Delete the rows of what has just been excluded."""
    references = select(ReferenceRow.id).where(targets.reference_rows)
    replaced = or_(
        among(ReplacedReference.file_id, targets.files),
        ReplacedReference.reference_profile_id.in_(references),
    )
    named = select(ReferenceRow.name, ReferenceRow.time, ReferenceRow.format).where(
        among(ReferenceRow.id, targets.soundings)
    )
    parts = among(SoundingPart.file_id, targets.files), ascent_of(SoundingPart).in_(named)
    holding = (
        select(ReferenceRow.file_id)
        .where(targets.reference_rows)
        .union(
            select(ModelFields.file_id).where(targets.field_rows),
            select(ReplacedReference.file_id).where(replaced),
            *(select(SoundingPart.file_id).where(condition) for condition in parts),
        )
    )
    free_files(session, among(File.id, [*targets.files, *session.scalars(holding)]))
    for statement in (
        delete(Collocation).where(Collocation.reference_profile_id.in_(references)),
        delete(ReplacedReference).where(among(ReplacedReference.file_id, targets.files)),
        *(delete(SoundingPart).where(condition) for condition in parts),
        delete(ReferenceRow).where(targets.reference_rows),
        delete(ModelFields).where(targets.field_rows),
        delete(GnssRow).where(among(GnssRow.file_id, targets.files)),
        # So that the file is taken afresh if it is ingested before the sweep has reached it.
        update(File).where(among(File.id, targets.files)).values(excluded=False),
    ):
        session.execute(statement, execution_options=_NO_SYNC)
    delete_products(session, targets.products)


def _update_reports(archive: Archive, days: Sequence[date], report: Callable[[int, int], None]) -> None:
    limits = MatchLimits.from_environment()
    today = utc_today()
    with archive.snapshot() as session:
        query = select(Report.version_id, Report.day).where(Report.day.in_(days))
        reports = session.execute(query.order_by(Report.day, Report.version_id)).all()
    for done, (version, day) in enumerate(reports, 1):
        with archive.transaction() as session:
            update_report(session, archive.store, version, day, limits, today)
        report(done, len(reports))


def preview(archive: Archive, action: Action, kind: Kind, words: Sequence[str]) -> Amendment:
    """Say what `amend` would do, or raise the error that it would. Nothing is changed or locked."""
    with archive.snapshot() as session:
        targets = resolve(session, kind, words)
        effects = effects_of(session, targets)
        _refuse(session, action, targets, effects)
    return Amendment(action, True, targets.names, effects)


def amend(
    archive: Archive,
    action: Action,
    kind: Kind,
    words: Sequence[str],
    author: Author,
    report: Callable[[int, int], None] = lambda done, total: None,
) -> Amendment:
    """Change all that the words name, or none of it, then collocate and report on its days again.

    If that second part is interrupted, the next nightly run or validation finishes it.
    """
    archive.claim_store()
    try:
        with archive.transaction() as session:
            acquire(session, Lock.REMOVAL)
            if action == "remove":
                # Ahead of the usual lock order: this waits for workers, and ingest must not wait behind it.
                _drop_work_on(session, resolve(session, kind, words))
            lock_validation(session)
            targets = resolve(session, kind, words)
            effects = effects_of(session, targets)
            _refuse(session, action, targets, effects)
            session.add_all(Change(**vars(span)) for span in spans_of(session, targets))
            _set_excluded(session, targets, action != "include")
            if action == "remove":
                # A version may have been published while this waited for its lock.
                _refuse(session, action, targets, effects_of(session, targets))
                _remove(session, targets)
            for name in targets.names:
                log_maintenance(session, name, f"{action}d", author)
    except IntegrityError as error:
        if not isinstance(error.orig, ForeignKeyViolation):
            raise
        raise UsageError(
            "a run has just made a product from it, so nothing is removed. Exclude it instead"
        ) from None
    freed = sweep(archive).files if action == "remove" else 0
    problems = match_new_data(archive)
    _update_reports(archive, effects.days, report)
    return Amendment(action, False, targets.names, effects, freed, problems)
