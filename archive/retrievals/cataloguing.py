"""Retrieve profiles and catalogue them. Doing a piece of work twice, or at once, adds one product."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import false, or_, select, update
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.file_guard import store_files
from archive.catalogue.gnss_products import input_rows
from archive.catalogue.products import add_files, add_products
from archive.catalogue.runs import reason_to_give_up
from archive.catalogue.tables.products import Product, ProductInput, Version, in_use
from archive.catalogue.tables.runs import Work
from archive.collocation.backgrounds import has_newer_background, has_other_model_files, lock_background_files
from archive.connection import Archive
from archive.retrievals.gnss_staleness import has_stale_gnss_input
from archive.retrievals.outcomes import Outcome, outcome_of, without_profile
from archive.search.results import batches


def _existing(session: Session, version: Version, claimed: Sequence[Work]) -> dict[int, Any]:
    """The version's current products of the claimed work, which is all of one kind, by occultation."""
    columns = (
        Product.quality,
        ProductInput.input_id,
        ProductInput.raw_id,
        ProductInput.only_kind,
        ProductInput.only_version,
    )
    kind = claimed[0].kind
    stale: Any
    if not any(work.rebuild for work in claimed):
        stale = false()
    elif kind == "moist-profile":
        stale = has_newer_background(Product)
    else:
        stale = or_(has_stale_gnss_input(Product), has_other_model_files(Product))
    query = select(Product.occultation_id, *columns, stale.label("stale")).select_from(Product)
    query = query.filter_by(version_id=version.id, kind=kind).where(
        Product.current, among(Product.occultation_id, [work.occultation_id for work in claimed])
    )
    rows = session.execute(query.join(ProductInput, ProductInput.product_id == Product.id))
    return {row.occultation_id: row for row in rows}


def _is_wanted(work: Work, version: Version, existing: Any) -> bool:
    """Whether a piece of work still has to be done.

    Since it was asked for, another run may have done it, or the version may have been published.
    """
    if existing is None or existing.quality == "failed":
        return version.state == "draft" or version.open
    stale = existing.stale or (existing.raw_id or existing.input_id) != work.input_id
    return version.state == "draft" and work.rebuild and stale


def _outcome(archive: Archive, session: Session, work: Work, source: Product, version: Version) -> Outcome:
    if reason := reason_to_give_up(work):
        return Outcome(without_profile(source, work.kind, reason))
    return outcome_of(session, archive.store, source, version, work.kind)


def _link(session: Session, outcome: Outcome, source: Product, chosen: Any, raw_id: int | None) -> None:
    """Record what the outcome's products were made from. `chosen` has the restrictions on their inputs."""
    only = {"only_kind": chosen.only_kind, "only_version": chosen.only_version}
    of_profile = dict(only)
    if used := outcome.background:
        lock_background_files(session, used)
        of_profile |= {"background_basis": used.basis, "background_files": [file.id for file in used.files]}
    first = profile = outcome.profile.product
    if outcome.excess_phase is None:
        session.add(ProductInput(product_id=profile.id, input_id=source.id, raw_id=raw_id, **of_profile))
    else:
        first = outcome.excess_phase.product
        session.add(ProductInput(product_id=first.id, input_id=source.id, raw_id=raw_id, **only))
        session.add(ProductInput(product_id=profile.id, input_id=first.id, raw_id=source.id, **of_profile))
    if outcome.chooser:
        session.add_all(input_rows(outcome.chooser, first.id))


def make_products(archive: Archive, session: Session, claimed: Sequence[Work]) -> None:
    """Retrieve and catalogue the products of claimed work, which is all of one version and kind."""
    archive.claim_store()
    version = session.get_one(Version, claimed[0].version_id)
    existing = _existing(session, version, claimed)
    wanted = [work for work in claimed if _is_wanted(work, version, existing.get(work.occultation_id))]
    # An input may have been excluded since the work was handed out.
    usable = select(Product.id).where(among(Product.id, [work.input_id for work in wanted]))
    inputs = set(session.scalars(usable.where(in_use(Product.file_id))))
    wanted = [work for work in wanted if work.input_id in inputs]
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
        (each, source)
        for outcome, source in zip(outcomes, sources, strict=True)
        for each in (outcome.excess_phase, outcome.profile)
        if each is not None
    ]
    store_files(session, archive.store, {each.file.sha256: each.content for each, _ in made if each.file})
    files = add_files(session, (each.file for each, _ in made if each.file))
    for each, _ in made:
        each.product.file_id = files[each.file.sha256] if each.file else None
    add_products(session, [(each.product, source.occultation, version) for each, source in made])
    for work, outcome, source in zip(wanted, outcomes, sources, strict=True):
        chosen = existing.get(work.occultation_id, work) if work.rebuild else work
        _link(session, outcome, source, chosen, kept[work.id].raw_id if work.id in kept else None)
