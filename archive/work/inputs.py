"""Which products a processing run starts from, and which products a better input has made stale."""

from typing import Any

from sqlalchemy import Integer, Text, and_, case, exists, literal, or_, select, tuple_
from sqlalchemy.orm import Session, aliased

from archive.catalogue.models import FIRST_INPUT, Product, ProductInput, Version
from archive.catalogue.products import MADE_HERE_RANK
from archive.catalogue.versions import ALL_VERSIONS, named_version
from archive.gnss.staleness import is_outranked
from archive.search.conditions import Condition, event_conditions
from archive.search.filters import Filters
from processing.errors import UsageError
from processing.records import IONOSPHERIC_RANK

# The lowest level, which is preferred, comes first.
INPUT_KINDS = ("raw-phase", "excess-phase", "profile")


def restrictions(session: Session, filters: Filters) -> dict[str, Any]:
    """The choices of a run that decide its inputs. Each product is judged stale by its own."""
    if filters.kind not in (None, *INPUT_KINDS):
        raise UsageError(f"kind '{filters.kind}': a retrieval starts from {' or '.join(INPUT_KINDS)}")
    source = (
        None if filters.version in (None, ALL_VERSIONS) else named_version(session, str(filters.version)).id
    )
    return {"only_kind": filters.kind, "only_version": source}


def _is_best(only_kind: Any, only_version: Any) -> Condition:
    withdrawn = select(Version.id).filter_by(state="withdrawn")

    def candidate(product: Any) -> Condition:
        imported = and_(
            only_version.is_(None), product.rank < MADE_HERE_RANK, product.version_id.not_in(withdrawn)
        )
        return and_(
            product.current,
            product.file_id.is_not(None),
            product.kind.in_(INPUT_KINDS),
            or_(product.kind != "raw-phase", product.rank > IONOSPHERIC_RANK),
            or_(only_kind.is_(None), product.kind == only_kind),
            or_(imported, product.version_id == only_version),
        )

    def merit(product: Any) -> Any:
        level = case({kind: -index for index, kind in enumerate(INPUT_KINDS)}, value=product.kind)
        return tuple_(level, product.rank, product.version_id)

    other = aliased(Product)
    better = exists().where(
        other.occultation_id == Product.occultation_id, candidate(other), merit(other) > merit(Product)
    )
    return and_(candidate(Product), ~better.correlate_except(other))


def _filtered(filters: Filters) -> list[Condition]:
    return [
        *([] if filters.quality == "any" else [Product.quality == filters.quality]),
        *event_conditions(filters),
    ]


def best_inputs(session: Session, filters: Filters) -> list[Condition]:
    """One for each occultation: its raw or excess phase, or else the imported profile that holds the most."""
    only = restrictions(session, filters)
    return [
        _is_best(literal(only["only_kind"], Text), literal(only["only_version"], Integer)),
        *_filtered(filters),
    ]


def _in_version(made: Any, target: int) -> Condition:
    return and_(
        made.occultation_id == Product.occultation_id,
        made.version_id == target,
        made.kind == "profile",
        made.current,
    )


def is_in(target: int, quality: str | None = None) -> Condition:
    """The version has a profile of this input's occultation."""
    made = aliased(Product)
    return exists().where(_in_version(made, target), *([made.quality == quality] if quality else []))


def supersedes_input(made: Any, target: int) -> Condition:
    """`Product` is now the best input for `made`, and it or an orbit or clock is better than was used."""
    other_input = ProductInput.product_id == made.id, or_(Product.id != FIRST_INPUT, is_outranked(made))
    return and_(
        _in_version(made, target), *other_input, _is_best(ProductInput.only_kind, ProductInput.only_version)
    )


def better_inputs(target: int, filters: Filters) -> list[Condition]:
    made = aliased(Product)
    return [exists().where(supersedes_input(made, target)).correlate(Product), *_filtered(filters)]
