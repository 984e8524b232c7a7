"""Versions: named sets of products, either imported or made here from one frozen recipe."""

import re
from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, and_, func, or_, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from archive.catalogue.logbook import Author, log_version
from archive.catalogue.tables.products import Product, Version
from archive.catalogue.tables.tallies import Tally
from processing.core.errors import UsageError
from processing.core.records import Record, is_ionospheric_phase
from processing.core.text import printable, suggestion

ALL_VERSIONS = "all"
_LONGEST_NAME = 64


def checked_name(name: str) -> str:
    """A version's name in lower case. Raises `UsageError` if it is not a valid one."""
    lowered = name.strip().lower()
    if (
        not re.fullmatch(r"[a-z0-9][a-z0-9._-]*", lowered)
        or len(lowered) > _LONGEST_NAME
        or lowered == ALL_VERSIONS
    ):
        raise UsageError(
            f"version '{printable(name, 80)}': use up to {_LONGEST_NAME} letters, digits, dots, hyphens and "
            f"underscores, starting with a letter or digit; '{ALL_VERSIONS}' is taken"
        )
    return lowered


def _centre(record: Record) -> str:
    return "simulated" if record.event.simulated else record.origin.centre


def imported_name(record: Record) -> str:
    """The default version of an imported record, like `ucar-2013.3520`.

    Simulated data never carry a centre's name.
    """
    centre = _centre(record)
    # Ionospheric phase must not take the place of the same event's atmospheric phase.
    ending = "-ionosphere" if is_ionospheric_phase(record) else ""
    return checked_name(f"{centre}-{record.origin.release}"[: _LONGEST_NAME - len(ending)] + ending)


def find(session: Session, name: str) -> Version | None:
    """The version with exactly this name, or None."""
    return session.scalar(select(Version).where(Version.name == printable(name)))


def product_count(session: Session, version_id: int, kind: str | None = None) -> int:
    """How many current products a version has, of one kind or of all."""
    total = select(func.sum(Tally.change)).filter_by(version_id=version_id)
    return int(session.scalar(total if kind is None else total.filter_by(kind=kind)) or 0)


def belongs_to(version_id: int, product: Any = Product) -> ColumnElement[bool]:
    """SQL condition: a product is in this version, current or not. Each of the two cases has an index."""
    return and_(product.version_id == version_id, or_(product.current, ~product.current))


def is_near_real_time(name: str) -> bool:
    """Whether a version's name has `nrt` as one of its words."""
    return "nrt" in re.split(r"[^a-z]+", name)


def ensure_open(version: Version, replacing: bool = False) -> None:
    """Raise `UsageError` unless the version takes additions or, with `replacing`, replacements.

    The database's triggers enforce the same rule, but with no message for the user.
    """
    if version.state != "draft" and (replacing or not version.open):
        what = "what it holds cannot be replaced" if version.open else "cannot change"
        raise UsageError(f"version '{version.name}' is {version.state} and {what}; use a new version")


def lock_version_shared(session: Session, *where: Any) -> Version | None:
    """Find a version, and keep it from being published, closed or deleted until this transaction ends."""
    query = select(Version).where(*where).with_for_update(read=True)
    return session.scalar(query, execution_options={"populate_existing": True})


def locked_for_change(session: Session, version_id: int) -> Version | None:
    """Wait for products that are being added to a version, and keep out more until this transaction ends."""
    # Rows that only refer to the version, such as reports, can still be added.
    query = select(Version).filter_by(id=version_id).with_for_update(key_share=True)
    return session.scalar(query, execution_options={"populate_existing": True})


def _find_or_add(session: Session, name: str, recipe: dict[str, Any] | None, **origin: str) -> Version:
    while (version := lock_version_shared(session, Version.name == name)) is None:
        if session.scalar(
            insert(Version)
            .values(name=name, recipe=recipe, **origin)
            .on_conflict_do_nothing()
            .returning(Version.id)
        ):
            log_version(session, name, "created", Author(why="by ingest" if recipe is None else "by process"))
    return version


def refuse_import_into(version: Version | None) -> None:
    """Raise `UsageError` if the version is made here from a recipe."""
    if version is not None and version.recipe is not None:
        raise UsageError(
            f"version '{version.name}' is made here from a recipe; import into another with --version"
        )


def imported_version(session: Session, name: str, first: Record) -> Version:
    """The imported version of this name. A new one takes its centre and release from its first record."""
    version = _find_or_add(session, name, None, centre=_centre(first), release=first.origin.release)
    refuse_import_into(version)
    return version


def made_version(session: Session, name: str, recipe_name: str | None, settings: Sequence[str]) -> Version:
    """Find or add a version that is made here, freezing its recipe at first use.

    Later runs need not repeat the recipe. One that differs from the frozen one is a `UsageError`. The name of
    a built-in recipe keeps the meaning that it had when the version was frozen.
    """
    from processing.recipes.changes import with_settings
    from processing.recipes.files import load_recipe, load_recipe_as_of
    from processing.recipes.recipe import Recipe

    version = lock_version_shared(session, Version.name == checked_name(name))
    if version is not None and version.recipe is not None:
        asked = load_recipe_as_of(version.recipe, recipe_name or "default", settings)
    else:
        asked = load_recipe(recipe_name or "default", settings)
        version = _find_or_add(session, checked_name(name), asked.model_dump())
    if version.recipe is None:
        raise UsageError(f"version '{version.name}' holds imported products; process into a new version")
    frozen = Recipe.model_validate(version.recipe)
    old = frozen.flattened()
    new = (asked if recipe_name else with_settings(frozen, settings)).flattened()
    differences = [f"{key} is {old[key]}, not {new[key]}" for key in old if old[key] != new[key]]
    if differences:
        raise UsageError(
            f"version '{version.name}' has another recipe ({'; '.join(differences)}); process into a "
            "new version"
        )
    return version


def named_version(session: Session, name: str) -> Version:
    """The version that a user has named. Raises `UsageError`, suggesting a similar name."""
    version = find(session, name.strip().lower())
    if version is None:
        known = session.scalars(select(Version.name)).all()
        hint = suggestion(name, known) if known else "The archive is empty."
        raise UsageError(f"version '{printable(name, 80)}' is not in the archive. {hint}")
    return version


def kinds_made(version: Version) -> tuple[str, ...]:
    """The kinds of product that a version's recipe makes, in the order in which a run makes them."""
    from processing.recipes.recipe import Recipe

    return Recipe.model_validate(version.recipe or {}).kinds


def has_model_background(version: Version) -> bool:
    """Whether a version's dry profiles are optimised with the collocated ECMWF column."""
    return bool((version.recipe or {}).get("optimisation", {}).get("background") == "ecmwf")
