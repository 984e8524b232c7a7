"""Retrieve profiles and catalogue them. Doing a piece of work twice, or at once, adds one product."""

import logging
from collections.abc import Sequence
from typing import Any

from sqlalchemy import delete, select
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from archive.catalogue import contents
from archive.catalogue.arrays import among
from archive.catalogue.models import Product, ProductInput, Version, Work
from archive.catalogue.products import (
    MADE_HERE_RANK,
    Location,
    NewFile,
    add_files,
    add_products,
    product_of,
    product_without_file,
)
from archive.catalogue.store_lock import lock_for_adding
from archive.catalogue.versions import held
from archive.connection import Archive
from archive.search.results import batches
from archive.store import Store
from processing.errors import InputError, OccultaError, RetrievalError
from processing.formats import profile_file
from processing.records import Profile
from processing.retrieval.chain import retrieve
from processing.retrieval.provenance import provenance
from processing.retrieval.recipe import Recipe
from processing.text import printable

MOST_ATTEMPTS = 3
_log = logging.getLogger(__name__)


def _claim(session: Session, numbers: Sequence[int], *where: Any) -> Sequence[Work]:
    """Without those that are done, or that another worker has."""
    lock_for_adding(session)
    query = select(Work).where(among(Work.id, numbers), *where).order_by(Work.id)
    return session.scalars(query.with_for_update(skip_locked=True)).all()


def retrieved_file(store: Store, source: Product, version: Version) -> tuple[Profile, bytes]:
    assert source.file is not None
    recipe = Recipe.model_validate(version.recipe)
    profile = retrieve(contents.record_of(store, source), recipe)
    attributes = provenance(recipe, source.kind, source.file.name, source.file.sha256)
    attributes |= {
        "occultation_id": source.occultation.name,
        "version": version.name,
        "input_version": source.version.name,
    }
    return profile, profile_file.profile_bytes(profile, attributes)


def _retrieved(
    archive: Archive, work: Work, source: Product, version: Version
) -> tuple[Product, NewFile | None]:
    """The product lacks its file's number until that file is catalogued."""
    if work.attempts > MOST_ATTEMPTS:
        reason = work.last_error or f"the worker died or ran out of time on it {MOST_ATTEMPTS} times"
        return product_without_file(contents.event_of(source), reason, ()), None
    try:
        profile, content = retrieved_file(archive.store, source, version)
    except (RetrievalError, InputError) as error:
        checks = getattr(error, "checks", ())
        return product_without_file(contents.event_of(source), printable(str(error)), checks), None
    name = contents.file_name(source.occultation.name, version.name, profile.kind)
    file = NewFile(archive.store.put(content), len(content), name, "retrieved here", profile_file.FORMAT.name)
    return product_of(profile, Location(0, 0, len(content), 0), MADE_HERE_RANK), file


def _existing(session: Session, version: Version, claimed: Sequence[Work]) -> dict[int, Any]:
    """The version's profiles of these occultations."""
    columns = Product.quality, ProductInput.input_id, ProductInput.only_kind, ProductInput.only_version
    query = select(Product.occultation_id, *columns).filter_by(version_id=version.id, kind="profile")
    query = query.where(
        Product.current, among(Product.occultation_id, [work.occultation_id for work in claimed])
    )
    rows = session.execute(query.join(ProductInput, ProductInput.product_id == Product.id))
    return {row.occultation_id: row for row in rows}


def _is_wanted(work: Work, version: Version, existing: Any) -> bool:
    """Since it was asked for, another run may have done it, or the version may have been published."""
    if existing is None or existing.quality == "failed":
        return version.state == "draft" or version.open
    return version.state == "draft" and work.rebuild and existing.input_id != work.input_id


def _make(archive: Archive, session: Session, version: Version, claimed: Sequence[Work]) -> None:
    existing = _existing(session, version, claimed)
    wanted = [work for work in claimed if _is_wanted(work, version, existing.get(work.occultation_id))]
    sources = [
        each for batch in batches(session, (work.input_id for work in wanted), Product.file) for each in batch
    ]
    made = [_retrieved(archive, work, source, version) for work, source in zip(wanted, sources, strict=True)]
    numbers = add_files(session, (file for _, file in made if file))
    for product, file in made:
        product.file_id = numbers[file.sha256] if file else None
    add_products(
        session,
        [(product, source.occultation, version) for (product, _), source in zip(made, sources, strict=True)],
    )
    for work, (product, _) in zip(wanted, made, strict=True):
        chosen = existing.get(work.occultation_id, work) if work.rebuild else work
        only = {"only_kind": chosen.only_kind, "only_version": chosen.only_version}
        session.add(ProductInput(product_id=product.id, input_id=work.input_id, **only))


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
    with archive.transaction() as session:
        claimed = _claim(session, numbers)
        for number in sorted({work.version_id for work in claimed}):
            if (version := held(session, Version.id == number)) is not None:
                _make(archive, session, version, [work for work in claimed if work.version_id == number])
        session.execute(
            delete(Work).where(among(Work.id, [work.id for work in claimed])),
            execution_options={"synchronize_session": False},
        )


def _do_alone(archive: Archive, number: int) -> None:
    last_error = None
    while begun := _begin(archive, [number], last_error=last_error):
        try:
            return _finish(archive, [number])
        except Exception as error:
            if isinstance(error, OperationalError) or begun[0].attempts > MOST_ATTEMPTS:
                raise
            _log.exception("attempt %d at work %d failed", begun[0].attempts, number)
            known = isinstance(error, OccultaError)
            last_error = printable(
                str(error) if known else f"internal error: {type(error).__name__}: {error}"
            )
    return None


def do_batch(archive: Archive, numbers: Sequence[int]) -> None:
    """First attempts share a transaction. Later ones go alone, so that one bad input fails only itself."""
    together = [work.id for work in _begin(archive, numbers, Work.attempts == 0)]
    try:
        _finish(archive, together)
    except OperationalError:
        raise
    except Exception:
        _log.exception("work %s failed together", together)
        together = []
    for number in (number for number in numbers if number not in together):
        _do_alone(archive, number)
