"""One piece of work: retrieve a profile and catalogue it. Doing it twice, or at once, adds one product."""

import logging
from typing import Any

from sqlalchemy import select
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from archive.catalogue import contents
from archive.catalogue.models import Product, ProductInput, Version, Work
from archive.catalogue.products import (
    MADE_HERE_RANK,
    Location,
    add_file,
    add_product,
    product_of,
    product_without_file,
)
from archive.catalogue.store_lock import lock_for_adding
from archive.catalogue.versions import held
from archive.connection import Archive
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


def _claim(session: Session, number: int) -> Work | None:
    """None if it is done, or another worker has it."""
    lock_for_adding(session)
    return session.scalar(select(Work).where(Work.id == number).with_for_update(skip_locked=True))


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


def _retrieved(archive: Archive, session: Session, source: Product, version: Version) -> Product:
    try:
        profile, content = retrieved_file(archive.store, source, version)
    except (RetrievalError, InputError) as error:
        return product_without_file(
            contents.event_of(source), printable(str(error)), getattr(error, "checks", ())
        )
    name = contents.file_name(source.occultation.name, version.name, profile.kind)
    sha256 = archive.store.put(content)
    file_id = add_file(session, sha256, len(content), name, "retrieved here", profile_file.FORMAT.name, True)
    return product_of(profile, Location(file_id, 0, len(content), 0), MADE_HERE_RANK)


def _existing(session: Session, work: Work) -> Any:
    place = {"occultation_id": work.occultation_id, "version_id": work.version_id, "kind": "profile"}
    columns = Product.quality, ProductInput.input_id, ProductInput.only_kind, ProductInput.only_version
    query = select(*columns).select_from(Product).filter_by(**place).where(Product.current)
    return session.execute(query.join(ProductInput, ProductInput.product_id == Product.id)).first()


def _is_wanted(work: Work, version: Version, existing: Any) -> bool:
    """Since it was asked for, another run may have done it, or the version may have been published."""
    if existing is None or existing.quality == "failed":
        return version.state == "draft" or version.open
    return version.state == "draft" and work.rebuild and existing.input_id != work.input_id


def _finish(archive: Archive, session: Session, work: Work) -> None:
    version, existing = held(session, Version.id == work.version_id), _existing(session, work)
    source = session.get_one(Product, work.input_id)
    if version is not None and _is_wanted(work, version, existing):
        if work.attempts > MOST_ATTEMPTS:
            reason = work.last_error or f"the worker died or ran out of time on it {MOST_ATTEMPTS} times"
            product = product_without_file(contents.event_of(source), reason, ())
        else:
            product = _retrieved(archive, session, source, version)
        add_product(session, product, source.occultation, version)
        chosen = existing if work.rebuild and existing else work
        session.add(
            ProductInput(
                product_id=product.id,
                input_id=source.id,
                only_kind=chosen.only_kind,
                only_version=chosen.only_version,
            )
        )
    session.delete(work)


def do_work(archive: Archive, number: int) -> None:
    last_error = None
    while True:
        # The attempt is committed first, so that one which kills its worker is counted too.
        with archive.transaction() as session:
            if (work := _claim(session, number)) is None:
                return
            work.attempts += 1
            work.last_error = last_error or work.last_error
        try:
            with archive.transaction() as session:
                if (claimed := _claim(session, number)) is not None:
                    _finish(archive, session, claimed)
            return
        except Exception as error:
            if isinstance(error, OperationalError) or work.attempts > MOST_ATTEMPTS:
                raise
            _log.exception("attempt %d at work %d failed", work.attempts, number)
            known = isinstance(error, OccultaError)
            last_error = printable(
                str(error) if known else f"internal error: {type(error).__name__}: {error}"
            )
