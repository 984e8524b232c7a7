"""The profiles of a version as compact arrays, and how those of two versions differ."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Text, case, cast, func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.tables.gnss import GnssInput
from archive.catalogue.tables.products import QUALITIES, Product, ProductInput, Version
from archive.search.conditions import event_conditions
from archive.search.filters import Filters
from archive.search.results import count_rows, describe, fetch
from archive.search.satellite_choice import ensure_known_names
from archive.validation.computation import groups_of
from archive.views.diff.results import ChangedVerdicts, RecipeChange, UnsharedProfiles, VersionChanges
from processing.core.arrays import Array
from processing.core.errors import UsageError
from processing.recipes.recipe import Recipe

MOST_LISTED = 100
GOOD = QUALITIES.index("good")


@dataclass(frozen=True)
class Members:
    """The profiles of one version, as arrays of integers that are sorted by `occultation`."""

    version: Version
    occultation: Array
    product: Array
    # An index into `QUALITIES`.
    quality: Array
    # The input product; for an imported profile, itself.
    source: Array
    # An index into `group_lists`, the distinct lists of the groups that a profile counts in.
    group_list: Array
    group_lists: list[tuple[str, ...]]
    simulated: bool

    def index_of(self, occultations: Array) -> Array:
        """Find the positions in these arrays of occultations that the version has."""
        return np.searchsorted(self.occultation, occultations)


def profile_conditions(filters: Filters) -> list[Any]:
    """SQL conditions: the current products that the filters choose, of any version and quality."""
    return [Product.kind == (filters.kind or "profile"), Product.current, *event_conditions(filters)]


def _fingerprint() -> Any:
    """SQL expression: a hash of the raw phase, orbits and clocks behind excess phase that was made here.

    Two versions with the same hash have the same input, though each has its own excess phase product.
    """
    used = func.array_agg(aggregate_order_by(GnssInput.gnss_id, GnssInput.gnss_id))
    query = select(func.hashtextextended(cast(used, Text), ProductInput.raw_id))
    query = query.where(GnssInput.product_id == ProductInput.input_id, GnssInput.refusal.is_(None))
    return query.correlate(ProductInput).scalar_subquery()


def members_of(session: Session, version: Version, filters: Filters, most: int) -> Members:
    """Read the profiles of a version that match the filters. Raises `UsageError` past `most`."""
    ensure_known_names(session, filters)
    where = [Product.version_id == version.id, *profile_conditions(filters)]
    if count_rows(session, where, most + 1) > most:
        raise UsageError(
            f"version '{version.name}' has more than {most:,} profiles, the limit here; narrow it by "
            "start and end"
        )
    columns = (
        Product.latitude,
        Product.direction,
        Product.mission,
        Product.transmitter,
        Product.simulated,
        case((ProductInput.raw_id.is_(None), ProductInput.input_id), else_=_fingerprint()),
    )
    query = select(Product.occultation_id, Product.id, Product.quality, *columns).outerjoin(
        ProductInput, ProductInput.product_id == Product.id
    )
    group_lists: dict[tuple[str, ...], int] = {}
    blocks = [np.empty((0, 5), dtype=np.int64)]
    simulated = False
    for rows in (
        session.connection()
        .execute(query.where(*where), execution_options={"yield_per": 20_000})
        .partitions()
    ):
        simulated = simulated or any(row.simulated for row in rows)
        numbers = [
            (
                occultation,
                product,
                QUALITIES.index(quality),
                source or product,
                group_lists.setdefault(
                    groups_of(latitude, direction, mission, transmitter), len(group_lists)
                ),
            )
            for occultation, product, quality, latitude, direction, mission, transmitter, _, source in rows
        ]
        blocks.append(np.array(numbers))
    table = np.concatenate(blocks)
    _, first_of_each = np.unique(table[:, 0], return_index=True)
    occultation, product, quality, source, group_list = table[first_of_each].T
    return Members(version, occultation, product, quality, source, group_list, list(group_lists), simulated)


def _listed(session: Session, products: Array) -> list[Product]:
    return list(fetch(session, [among(Product.id, products.tolist())], MOST_LISTED)[0])


def _only_in(session: Session, members: Members, other: Members) -> UnsharedProfiles:
    products = members.product[~np.isin(members.occultation, other.occultation)]
    return {"count": products.size, "items": [describe(product) for product in _listed(session, products)]}


def _responsible(before: Any, after: Any) -> list[str]:
    """Name the checks that fail in one of two products and not in the other."""
    return sorted(set(before.failed_checks) ^ set(after.failed_checks)) or ["retrieval failed"]


def _changed_verdicts(session: Session, old: Array, new: Array) -> ChangedVerdicts:
    query = select(Product.id, Product.quality, Product.failed_checks).where(
        among(Product.id, [*old.tolist(), *new.tolist()])
    )
    rows = {row.id: row for row in session.execute(query)}
    earlier = dict(zip(new.tolist(), old.tolist(), strict=True))
    pairs = [(rows[before], rows[after]) for after, before in earlier.items()]
    return {
        "count": len(pairs),
        "by_change": dict(Counter(f"{before.quality} to {after.quality}" for before, after in pairs)),
        "by_check": dict(Counter(check for pair in pairs for check in _responsible(*pair)).most_common()),
        "items": [
            {
                **describe(product),
                "was": rows[earlier[product.id]].quality,
                "was_product": earlier[product.id],
                "checks": _responsible(rows[earlier[product.id]], product),
            }
            for product in _listed(session, new)
        ],
    }


def _recipe_changes(first: Version, second: Version) -> list[RecipeChange] | None:
    """List the options that differ; None if either version is imported, since its options are not known."""
    if first.recipe is None or second.recipe is None:
        return None
    old, new = (Recipe.model_validate(version.recipe).flattened() for version in (first, second))
    return [{"option": key, "a": old[key], "b": new[key]} for key in old if old[key] != new[key]]


def changes(session: Session, first: Members, second: Members) -> VersionChanges:
    """Find how the second version differs from the first in its recipe, occultations and verdicts."""
    _, old, new = np.intersect1d(
        first.occultation, second.occultation, assume_unique=True, return_indices=True
    )
    changed = first.quality[old] != second.quality[new]
    return {
        "a": first.version.name,
        "b": second.version.name,
        "shared": old.size,
        "recipe": _recipe_changes(first.version, second.version),
        "different_input": int(np.sum(first.source[old] != second.source[new])),
        "gained": _only_in(session, second, first),
        "lost": _only_in(session, first, second),
        "changed": _changed_verdicts(session, first.product[old[changed]], second.product[new[changed]]),
    }
