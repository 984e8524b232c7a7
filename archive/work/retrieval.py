"""Retrieve profiles and catalogue them. Doing a piece of work twice, or at once, adds one product."""

import logging
from collections.abc import Sequence
from typing import Any

from sqlalchemy import delete, false, select, update
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.models import Product, ProductInput, Version, Work
from archive.catalogue.products import (
    add_files,
    add_products,
)
from archive.catalogue.store_lock import lock_for_adding
from archive.catalogue.versions import held
from archive.collocation.backgrounds import has_newer_background
from archive.connection import Archive
from archive.errors import StoreError, reason_for
from archive.gnss.rows import input_rows
from archive.gnss.staleness import is_outranked
from archive.search.results import batches
from archive.work.outcomes import Outcome, outcome_of, without_profile

MOST_ATTEMPTS = 3
_log = logging.getLogger(__name__)


def _claim(session: Session, numbers: Sequence[int], *where: Any) -> Sequence[Work]:
    """Without those that are done, or that another worker has."""
    lock_for_adding(session)
    query = select(Work).where(among(Work.id, numbers), *where).order_by(Work.id)
    return session.scalars(query.with_for_update(skip_locked=True)).all()


def _existing(session: Session, version: Version, claimed: Sequence[Work]) -> dict[int, Any]:
    """The version's products of these occultations. The work is all of one kind."""
    columns = (
        Product.quality,
        ProductInput.input_id,
        ProductInput.raw_id,
        ProductInput.only_kind,
        ProductInput.only_version,
    )
    kind = claimed[0].kind
    is_stale = has_newer_background if kind == "moist-profile" else is_outranked
    outranked = is_stale(Product) if any(work.rebuild for work in claimed) else false()
    query = select(Product.occultation_id, *columns, outranked.label("outranked")).select_from(Product)
    query = query.filter_by(version_id=version.id, kind=kind).where(
        Product.current, among(Product.occultation_id, [work.occultation_id for work in claimed])
    )
    rows = session.execute(query.join(ProductInput, ProductInput.product_id == Product.id))
    return {row.occultation_id: row for row in rows}


def _is_wanted(work: Work, version: Version, existing: Any) -> bool:
    """Since it was asked for, another run may have done it, or the version may have been published."""
    if existing is None or existing.quality == "failed":
        return version.state == "draft" or version.open
    stale = existing.outranked or (existing.raw_id or existing.input_id) != work.input_id
    return version.state == "draft" and work.rebuild and stale


def _outcome(archive: Archive, session: Session, work: Work, source: Product, version: Version) -> Outcome:
    if work.attempts > MOST_ATTEMPTS:
        reason = work.last_error or f"the worker died or ran out of time on it {MOST_ATTEMPTS} times"
        return Outcome(without_profile(source, work.kind, reason))
    return outcome_of(session, archive.store, source, version, work.kind)


def _link(session: Session, outcome: Outcome, source: Product, chosen: Any, raw_id: int | None) -> None:
    only = {"only_kind": chosen.only_kind, "only_version": chosen.only_version}
    if used := outcome.background:
        only |= {"background_basis": used.basis, "background_files": [file.id for file in used.files]}
    profile, first = outcome.profile[0], (outcome.excess_phase or outcome.profile)[0]
    session.add(ProductInput(product_id=first.id, input_id=source.id, raw_id=raw_id, **only))
    if first is not profile:
        session.add(ProductInput(product_id=profile.id, input_id=first.id, raw_id=source.id, **only))
    if outcome.chooser:
        session.add_all(input_rows(outcome.chooser, first.id))


def _make(archive: Archive, session: Session, version: Version, claimed: Sequence[Work]) -> None:
    existing = _existing(session, version, claimed)
    wanted = [work for work in claimed if _is_wanted(work, version, existing.get(work.occultation_id))]
    # Excess phase that an earlier attempt made goes with that attempt's profile, unless it is published.
    earlier = {work.id: row for work in wanted if (row := existing.get(work.occultation_id)) and row.raw_id}
    kept = {} if version.state == "draft" else earlier
    if earlier and not kept:
        replaced = among(Product.id, [row.input_id for row in earlier.values()])
        session.execute(update(Product).where(replaced).values(current=False))
    remade = [work.occultation_id for work in wanted if work.occultation_id in existing]
    if remade and claimed[0].kind == "profile" and version.state == "draft":
        # A moist profile goes with the profile that it was made from.
        moist = update(Product).filter_by(version_id=version.id, kind="moist-profile", current=True)
        session.execute(moist.where(among(Product.occultation_id, remade)).values(current=False))
    numbers = (kept.get(work.id, work).input_id for work in wanted)
    sources = [each for batch in batches(session, numbers, Product.file) for each in batch]
    outcomes = [_outcome(archive, session, *pair, version) for pair in zip(wanted, sources, strict=True)]
    made = [
        (*each, source)
        for outcome, source in zip(outcomes, sources, strict=True)
        for each in filter(None, (outcome.excess_phase, outcome.profile))
    ]
    files = add_files(session, (file for _, file, _ in made if file))
    for product, file, _ in made:
        product.file_id = files[file.sha256] if file else None
    add_products(session, [(product, source.occultation, version) for product, _, source in made])
    for work, outcome, source in zip(wanted, outcomes, sources, strict=True):
        chosen = existing.get(work.occultation_id, work) if work.rebuild else work
        _link(session, outcome, source, chosen, kept[work.id].raw_id if work.id in kept else None)


def _begin(
    archive: Archive, numbers: Sequence[int], *where: Any, last_error: str | None = None
) -> Sequence[Work]:
    """The attempt is committed first, so that one which kills its worker is counted too."""
    with archive.transaction() as session:
        claimed = _claim(session, numbers, *where)
        for work in claimed:
            work.attempts += 1
            work.last_error = last_error or work.last_error
    return claimed


def _finish(archive: Archive, numbers: Sequence[int]) -> None:
    try:
        with archive.transaction() as session:
            claimed = _claim(session, numbers)
            for number, kind in sorted({(work.version_id, work.kind) for work in claimed}):
                if (version := held(session, Version.id == number)) is not None:
                    alike = [work for work in claimed if (work.version_id, work.kind) == (number, kind)]
                    _make(archive, session, version, alike)
            session.execute(
                delete(Work).where(among(Work.id, [work.id for work in claimed])),
                execution_options={"synchronize_session": False},
            )
    except StoreError as error:
        with archive.transaction() as session:
            for work in _claim(session, numbers):
                work.attempts, work.blocked = max(work.attempts - 1, 0), str(error)
        raise
    if claimed:
        _log.info("work is done", extra={"facts": {"work": [work.id for work in claimed]}})


def _do_alone(archive: Archive, number: int) -> None:
    last_error = None
    while begun := _begin(archive, [number], last_error=last_error):
        try:
            return _finish(archive, [number])
        except Exception as error:
            if isinstance(error, OperationalError | StoreError) or begun[0].attempts > MOST_ATTEMPTS:
                raise
            _log.exception("attempt %d at work %d failed", begun[0].attempts, number)
            last_error = reason_for(error)
    return None


def do_batch(archive: Archive, numbers: Sequence[int]) -> None:
    """First attempts share a transaction. Later ones go alone, so that one bad input fails only itself."""
    together = [work.id for work in _begin(archive, numbers, Work.attempts == 0)]
    try:
        _finish(archive, together)
    except (OperationalError, StoreError):
        raise
    except Exception:
        _log.exception("work %s failed together", together)
        together = []
    for number in (number for number in numbers if number not in together):
        _do_alone(archive, number)
