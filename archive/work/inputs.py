"""Which products a processing run starts from, and which products a better input has made stale."""

from typing import Any

from sqlalchemy import Integer, Text, and_, case, exists, literal, or_, select, tuple_
from sqlalchemy.orm import Session, aliased

from archive.catalogue.models import FIRST_INPUT, Product, ProductInput, Version
from archive.catalogue.products import MADE_HERE_RANK
from archive.catalogue.versions import ALL_VERSIONS, named_version
from archive.collocation.backgrounds import has_newer_background
from archive.gnss.staleness import is_outranked
from archive.search.conditions import Condition, event_conditions
from archive.search.filters import Filters
from processing.errors import UsageError
from processing.records import IONOSPHERIC_RANK

# For each kind that is made from imported data, what it starts from. The lowest level is preferred.
_STARTS = {kind: ("raw-phase", "excess-phase", kind) for kind in ("profile", "electron-density")}
INPUT_KINDS = (*_STARTS["profile"], "electron-density")


def restrictions(session: Session, filters: Filters) -> dict[str, Any]:
    """The choices of a run that decide its inputs. Each product is judged stale by its own."""
    if filters.kind not in (None, *INPUT_KINDS):
        raise UsageError(f"kind '{filters.kind}': a retrieval starts from {' or '.join(INPUT_KINDS)}")
    source = (
        None if filters.version in (None, ALL_VERSIONS) else named_version(session, str(filters.version)).id
    )
    return {"only_kind": filters.kind, "only_version": source}


def _is_best(kind: str, only_kind: Any, only_version: Any) -> Condition:
    withdrawn = select(Version.id).filter_by(state="withdrawn")

    def candidate(product: Any) -> Condition:
        imported = and_(
            only_version.is_(None), product.rank < MADE_HERE_RANK, product.version_id.not_in(withdrawn)
        )
        ionospheric = and_(product.kind.in_(_STARTS[kind][:2]), product.rank == IONOSPHERIC_RANK)
        # In a version that holds both, atmospheric phase is the current one.
        suits = (
            and_(product.current, ~ionospheric)
            if kind == "profile"
            else or_(and_(product.current, product.kind == kind), ionospheric)
        )
        return and_(
            suits,
            product.file_id.is_not(None),
            product.kind.in_(_STARTS[kind]),
            or_(only_kind.is_(None), product.kind == only_kind),
            or_(imported, product.version_id == only_version),
        )

    def merit(product: Any) -> Any:
        level = case({start: -index for index, start in enumerate(_STARTS[kind])}, value=product.kind)
        return tuple_(level, product.rank, product.version_id, product.id)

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


def best_inputs(session: Session, filters: Filters, kind: str = "profile") -> list[Condition]:
    """One for each occultation: its raw or excess phase, or else the imported profile that holds the most."""
    only = restrictions(session, filters)
    return [
        _is_best(kind, literal(only["only_kind"], Text), literal(only["only_version"], Integer)),
        *_filtered(filters),
    ]


def good_profiles(session: Session, filters: Filters, target: int) -> list[Condition]:
    """What moist profiles start from: the version's own, of the inputs that the filters choose."""
    chosen = select(Product.occultation_id).where(*best_inputs(session, filters)).correlate(None)
    return [
        Product.version_id == target,
        Product.kind == "profile",
        Product.current.expression,
        Product.quality == "good",
        *event_conditions(Filters(start=filters.start, end=filters.end)),
        Product.occultation_id.in_(chosen),
    ]


def _in_version(made: Any, target: int, kind: str) -> Condition:
    return and_(
        made.occultation_id == Product.occultation_id,
        made.version_id == target,
        made.kind == kind,
        made.current,
    )


def is_in(target: int, kind: str, quality: str | None = None) -> Condition:
    """The version has a product of this input's occultation."""
    made = aliased(Product)
    return exists().where(_in_version(made, target, kind), *([made.quality == quality] if quality else []))


def supersedes_input(made: Any, target: int, kind: str) -> Condition:
    """`Product` is now the best input for `made`, and it or what goes with it is better than was used."""
    own = _in_version(made, target, kind), ProductInput.product_id == made.id
    if kind == "moist-profile":
        return and_(*own, Product.id == ProductInput.input_id, has_newer_background(made))
    return and_(
        *own,
        or_(Product.id != FIRST_INPUT, is_outranked(made)),
        _is_best(kind, ProductInput.only_kind, ProductInput.only_version),
    )


def is_better(target: int, kind: str) -> Condition:
    return exists().where(supersedes_input(aliased(Product), target, kind)).correlate(Product)


def better_inputs(target: int, filters: Filters, kind: str) -> list[Condition]:
    return [is_better(target, kind), *_filtered(filters)]
