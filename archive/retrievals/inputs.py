"""Which products a processing run starts from, and which products a better input has made stale."""

from dataclasses import replace
from typing import Any, TypedDict

from sqlalchemy import Integer, Text, and_, case, literal, literal_column, or_, select, tuple_
from sqlalchemy.orm import Session, aliased

from archive.catalogue.precedence import Precedence, precedence
from archive.catalogue.products import MADE_HERE_RANK
from archive.catalogue.siblings import has_sibling, unindexed
from archive.catalogue.tables.products import FIRST_INPUT, Product, ProductInput, Version, in_use
from archive.catalogue.versions import ALL_VERSIONS, named_version
from archive.collocation.backgrounds import LACKED_A_COLUMN, has_newer_background, has_other_model_files
from archive.retrievals.delivered import delivered_products, model_span, was_delivered
from archive.retrievals.gnss_staleness import has_stale_gnss_input
from archive.retrievals.requests import ANY_INPUT, Delivered, Request
from archive.retrievals.windows import around
from archive.search.conditions import Condition, event_conditions
from archive.search.filters import Filters
from processing.core.errors import UsageError
from processing.core.records import IONOSPHERIC_RANK

_PHASES = ("raw-phase", "excess-phase")
# For each kind that is made from imported data, what it starts from. The lowest level is preferred.
_STARTS = {kind: (*_PHASES, kind) for kind in ("profile", "electron-density")}
INPUT_KINDS = (*_STARTS["profile"], "electron-density")


class Restrictions(TypedDict):
    """The kind and version that a run's inputs must have, as `Work` and `ProductInput` record them."""

    only_kind: str | None
    only_version: int | None


def restrictions(session: Session, filters: Filters) -> Restrictions:
    """The restrictions that a run's filters put on its inputs.

    Each product records its own, and only an input that meets them can make it stale.
    """
    if filters.kind not in (None, *INPUT_KINDS):
        raise UsageError(f"kind '{filters.kind}': a retrieval starts from {' or '.join(INPUT_KINDS)}")
    source = (
        None if filters.version in (None, ALL_VERSIONS) else named_version(session, str(filters.version)).id
    )
    return {"only_kind": filters.kind, "only_version": source}


def _suits(product: Any, kind: str) -> Condition:
    """SQL condition: `product` holds what a product of this kind is made from."""
    # Written out, so that a prepared statement can use the index of ionospheric phase.
    rank: Any = literal_column(str(IONOSPHERIC_RANK))
    ionospheric = and_(product.kind.in_(_PHASES), product.rank == rank)
    # In a version that holds both, atmospheric phase is the current one.
    if kind == "profile":
        return and_(product.current, product.kind.in_(_STARTS[kind]), ~ionospheric)
    return or_(and_(product.current, product.kind == kind), ionospheric)


def is_candidate(product: Any, kind: str, only_kind: Any, only_version: Any) -> Condition:
    """SQL condition: a product of this kind could be made from `product`, within a run's restrictions."""
    withdrawn = select(Version.id).filter_by(state="withdrawn")
    imported = and_(
        only_version.is_(None), product.rank < MADE_HERE_RANK, product.version_id.not_in(withdrawn)
    )
    return and_(
        _suits(product, kind),
        product.file_id.is_not(None),
        in_use(product.file_id),
        or_(only_kind.is_(None), product.kind == only_kind),
        or_(imported, product.version_id == only_version),
    )


def _is_best(
    product: Any,
    order: Precedence,
    kind: str,
    only_kind: Any,
    only_version: Any,
    delivered: Delivered | None = None,
) -> Condition:
    """SQL condition: `product` is the best candidate of its occultation for making this kind."""

    def merit(each: Any) -> Any:
        level = case({start: -index for index, start in enumerate(_STARTS[kind])}, value=each.kind)
        return tuple_(level, each.rank, order.recency(each), each.id)

    other = aliased(Product)
    own = [is_candidate(product, kind, only_kind, only_version)]
    rival = [is_candidate(other, kind, only_kind, only_version), merit(other) > merit(product)]
    if delivered is not None:
        own.append(was_delivered(product, delivered))
        rival.append(was_delivered(other, delivered))
    return and_(*own, ~has_sibling(product, other, *rival))


def _filtered(filters: Filters, product: Any = Product) -> list[Condition]:
    if filters.quality == "any":
        return list(event_conditions(filters, product))
    return [product.quality == filters.quality, *event_conditions(filters, product)]


def _restricted(session: Session, filters: Filters) -> tuple[Any, Any]:
    only = restrictions(session, filters)
    return literal(only["only_kind"], Text), literal(only["only_version"], Integer)


def _around_delivery(session: Session, delivered: Delivered) -> Condition:
    return around(session, Product.id.in_(delivered_products(delivered)))


def best_inputs(
    session: Session, filters: Filters, kind: str = "profile", delivered: Delivered | None = None
) -> list[Condition]:
    """SQL conditions: `Product` is its occultation's best input, and passes the filters.

    The best is raw phase, then excess phase, and then the imported profile whose format holds the most.
    """
    only_kind, only_version = _restricted(session, filters)
    best = _is_best(Product, precedence(session), kind, only_kind, only_version, delivered)
    return [best, *_filtered(filters), *([_around_delivery(session, delivered)] if delivered else [])]


def _profiles_of(target: int) -> list[Condition]:
    return [Product.version_id == target, Product.kind == "profile", Product.current.expression]


def good_profiles(session: Session, request: Request, target: int) -> list[Condition]:
    """SQL conditions: `Product` is a dry profile that a moist one can be made from.

    It is good, in the version `target`, and of an occultation that the request selects.
    """
    filters = request.filters
    delivered = request.delivered
    source = aliased(Product)
    only_kind, only_version = _restricted(session, filters)
    best = _is_best(source, precedence(session), "profile", only_kind, only_version, delivered)
    chosen = has_sibling(Product, source, best, *_filtered(filters, source))
    if delivered is not None:
        chosen = and_(_around_delivery(session, delivered), chosen)
        # Model fields come days after the profiles that they are the background of.
        if (reached := model_span(session, delivered)) is not None:
            chosen = or_(reached, chosen)
    elif replace(filters, start=None, end=None) != ANY_INPUT:
        candidate = is_candidate(Product, "profile", only_kind, only_version)
        chosen = and_(around(session, candidate, *_filtered(filters)), chosen)
    return [
        *_profiles_of(target),
        Product.quality == "good",
        *event_conditions(Filters(start=filters.start, end=filters.end)),
        chosen,
    ]


def _is_current_in(made: Any, target: int, kind: str) -> Condition:
    return and_(made.version_id == target, made.kind == kind, made.current)


def has_product_in(target: int, kind: str, quality: str | None = None) -> Condition:
    """SQL condition: the version `target` has a product of this kind for the occultation of `Product`."""
    made = aliased(Product)
    verdict = [made.quality == quality] if quality else []
    return has_sibling(Product, made, _is_current_in(made, target, kind), *verdict)


def was_made_without_column(target: int) -> Condition:
    """SQL condition: `target` has a profile from `Product` that was made without its model column."""
    made = aliased(Product)
    link = select(ProductInput.product_id).where(
        ProductInput.product_id == made.id, Product.id == FIRST_INPUT, LACKED_A_COLUMN
    )
    linked = link.offset(0).correlate_except(ProductInput).exists()
    return has_sibling(Product, made, _is_current_in(made, target, "profile"), linked)


def supersedes_input(session: Session, made: Any, target: int, kind: str) -> Condition:
    """SQL condition: `made` is stale, and `Product` is the input to rebuild it from.

    Either `Product` is better than the input that was used, or an orbit, clock or model column has changed.
    The condition joins `made` with its `ProductInput`.
    """
    own = (
        made.occultation_id == Product.occultation_id,
        made.current,
        unindexed(_is_current_in(made, target, kind)),
        ProductInput.product_id == made.id,
    )
    if kind == "moist-profile":
        return and_(*own, Product.id == ProductInput.input_id, has_newer_background(made))
    return and_(
        *own,
        or_(Product.id != FIRST_INPUT, has_stale_gnss_input(made), has_other_model_files(made)),
        _is_best(Product, precedence(session), kind, ProductInput.only_kind, ProductInput.only_version),
    )


def is_better_input(session: Session, target: int, kind: str) -> Condition:
    """SQL condition: `Product` is the input from which a stale product of `target` is to be rebuilt."""
    made = aliased(Product)
    found = select(made.id).where(supersedes_input(session, made, target, kind))
    # As in `has_sibling`, the offset makes it one look-up for each input.
    return found.offset(0).correlate(Product).exists()


def better_inputs(session: Session, target: int, filters: Filters, kind: str) -> list[Condition]:
    """SQL conditions: `Product` passes the filters, and is the input for rebuilding a stale product."""
    possible = _profiles_of(target) if kind == "moist-profile" else [_suits(Product, kind)]
    near = around(session, _is_current_in(Product, target, kind))
    return [*possible, near, is_better_input(session, target, kind), *_filtered(filters)]
