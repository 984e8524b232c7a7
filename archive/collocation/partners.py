"""The gridded copy of the other side of a collocation."""

from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import or_, select
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.driver import binary_rows
from archive.catalogue.packing import unpack_named
from archive.catalogue.precedence import precedence
from archive.catalogue.references import levels_of
from archive.catalogue.tables.products import Product
from archive.catalogue.tables.validation import Collocation
from processing.core.arrays import Array
from processing.validation.reference_copy import gridded_reference

_MODELS = "SELECT id, quantities, gridded FROM collocations WHERE id = ANY(%s)"
_SOUNDINGS = "SELECT id, levels, air FROM reference_profiles WHERE id = ANY(%s)"
_PROFILES = "SELECT product_id, quantities, gridded FROM product_details WHERE product_id = ANY(%s)"


def collocations_of(
    session: Session, occultations: Sequence[int], reference: str | None = None
) -> Sequence[Any]:
    """The rows of these occultations' collocations, of one kind or all, without the gridded model columns."""
    columns = (column for column in Collocation.__table__.c if column.name not in ("quantities", "gridded"))
    query = select(*columns).where(among(Collocation.occultation_id, occultations)).order_by(Collocation.id)
    return session.execute(query.filter_by(reference=reference) if reference else query).all()


def partner_products(session: Session, collocations: Sequence[Any], version_id: int) -> dict[int, Any]:
    """The profile to compare with for each collocated occultation, keyed by that occultation.

    It is the one in this version, or else the preferred one. If that is not good, the occultation is left
    out.
    """
    order = precedence(session)
    others = [row.other_occultation_id for row in collocations if row.other_occultation_id]
    query = (
        select(Product.occultation_id, Product.id, Product.version_id, Product.quality)
        .where(
            among(Product.occultation_id, others),
            Product.current,
            Product.kind == "profile",
            Product.quality != "failed",
            or_(Product.version_id == version_id, order.not_withdrawn(Product)),
        )
        .order_by(Product.version_id == version_id, *order.claim(Product))
    )
    best = {row.occultation_id: row for row in session.execute(query)}
    return {occultation: row for occultation, row in best.items() if row.quality == "good"}


def _stored(session: Session, statement: str, numbers: Iterable[int]) -> Iterable[Any]:
    wanted = sorted(set(numbers))
    return binary_rows(session, statement, [wanted]).values() if wanted else ()


def reference_copies(
    session: Session, collocations: Sequence[Any], partners: dict[int, Any]
) -> dict[int, dict[str, Array]]:
    """The reference of each collocation on the common grid, keyed by the collocation's id.

    `partners` comes from `partner_products`. A collocated occultation that is not in it is left out.
    """
    models = [row.id for row in collocations if row.reference == "ecmwf"]
    copies = {number: unpack_named(*packed) for number, *packed in _stored(session, _MODELS, models)}

    soundings = {row.id: row.reference_profile_id for row in collocations if row.reference == "radiosonde"}
    gridded = {
        number: gridded_reference([(levels_of(*packed), 1.0)])
        for number, *packed in _stored(session, _SOUNDINGS, soundings.values())
    }
    copies |= {number: gridded[sounding] for number, sounding in soundings.items()}

    products = {
        row.id: partners[row.other_occultation_id].id
        for row in collocations
        if row.other_occultation_id in partners
    }
    gridded = {
        number: unpack_named(*packed) for number, *packed in _stored(session, _PROFILES, products.values())
    }
    return copies | {number: gridded[product] for number, product in products.items()}
