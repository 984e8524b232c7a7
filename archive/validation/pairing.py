"""Which reference each profile is compared with. Reports and downloads of pairs share this choice."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.siblings import unindexed
from archive.catalogue.tables.products import Product
from archive.collocation.limits import MatchLimits
from archive.collocation.partners import partner_products
from processing.core.arrays import Array
from processing.core.gridding import NEUTRAL_GRID

# The quantities that are read from a dry profile for comparison.
DRY = ("refractivity", "bending_angle", "dry_temperature", "dry_pressure")


class Pairing(NamedTuple):
    """The references of some occultations in one version. Each field is keyed by occultation."""

    # Its nearest collocation of each kind.
    chosen: dict[int, dict[str, Any]]
    # Of those that serve as a reference, the product.
    partners: dict[int, Any]
    # The number of its good moist profile.
    moist: dict[int, int]


def remoteness(row: Any, limits: MatchLimits) -> float:
    """Rank a collocation by its squared distance plus its squared time lag, each relative to its limit."""
    if row.reference == "ecmwf":
        return 0.0
    # The added metre and second allow a limit of zero.
    distance = row.distance / (limits.metres(row.reference) + 1)
    lag = row.lag / (limits.seconds(row.reference) + 1)
    return distance**2 + lag**2


def _is_counted(row: Any, partners: dict[int, Any], version_id: int) -> bool:
    """Whether a collocation counts. A pair within one version counts once, the earlier as the reference."""
    if row.reference != "occultation":
        return True
    partner = partners.get(row.other_occultation_id)
    return partner is not None and (
        partner.version_id != version_id or (row.lag, row.other_occultation_id) < (0, row.occultation_id)
    )


def pair_up(session: Session, collocations: Sequence[Any], version_id: int, limits: MatchLimits) -> Pairing:
    """Choose each occultation's nearest reference of each kind, among rows from `collocations_of`."""
    partners = partner_products(session, collocations, version_id)
    chosen: dict[int, dict[str, Any]] = {}
    for row in sorted(collocations, key=lambda row: remoteness(row, limits)):
        if _is_counted(row, partners, version_id):
            chosen.setdefault(row.occultation_id, {}).setdefault(row.reference, row)
    used = {row.other_occultation_id for kinds in chosen.values() for row in kinds.values()}
    moist_profiles = select(Product.occultation_id, Product.id).where(
        among(Product.occultation_id, list(chosen)),
        Product.current,
        unindexed(
            Product.version_id == version_id, Product.kind == "moist-profile", Product.quality == "good"
        ),
    )
    moist = dict(session.execute(moist_profiles).all())
    return Pairing(chosen, {number: row for number, row in partners.items() if number in used}, moist)


def stacked(copies: Sequence[dict[str, Array]], names: Iterable[str]) -> dict[str, Array]:
    """Stack gridded copies as (copy, level) for each named quantity that any has, with NaN for the others."""
    # Single precision, so that the stack keeps the precision of the copies.
    absent = np.full(NEUTRAL_GRID.size, np.nan, np.float32)
    return {
        name: np.array([copy.get(name, absent) for copy in copies])
        for name in names
        if any(name in copy for copy in copies)
    }
