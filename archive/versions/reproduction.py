"""Compute a product again from its recorded input and recipe, and compare the numbers."""

from contextlib import closing

import numpy as np
from sqlalchemy.orm import Session

from archive.catalogue import contents
from archive.catalogue.gnss_products import inputs_of, listing_of
from archive.catalogue.tables.products import Product
from archive.collocation.backgrounds import background_files_of, background_for, background_if_any
from archive.connection import Archive
from archive.retrievals import making
from archive.search.results import ProductView, describe
from archive.storage.store import Store, checksum
from archive.versions.lookup import find_products, linked
from processing.core.arrays import Array
from processing.core.checks import failed_names
from processing.core.errors import OccultaError, RetrievalError
from processing.core.records import ExcessPhase, Profile, RawPhase, Record
from processing.core.software import VERSION
from processing.formats.common.netcdf import LIBRARY_LOCK, NetcdfFile
from processing.formats.registry import read_records
from processing.moist.chain import kept_background
from processing.retrieval.inversion.model_background import column_text
from processing.retrieval.provenance import COLUMN_ATTRIBUTE

# Files hold single precision, and another machine's libraries may round differently.
TOLERANCE = 1e-5
# Excess phase and its orbits are compared in metres and seconds, since their size says nothing.
_IN_METRES = ("time", "phase_l1", "phase_l2", "open_loop_model", "receiver_position", "transmitter_position")


class Reproduction(ProductView):
    """A stored product, and how it compares with the same product computed again."""

    reproduced: bool
    identical_file: bool
    # For each array; None if its levels or gaps differ.
    largest_relative_change: dict[str, float | None]
    failed_checks_now: list[str]
    reason_now: str | None
    software: str
    software_now: str


def _arrays(content: bytes) -> dict[str, Array]:
    """Read the arrays of a product's file, by name."""
    (profile,) = read_records(content, "")
    if isinstance(profile, ExcessPhase):
        return {name: values for name, values in vars(profile).items() if isinstance(values, np.ndarray)}
    assert isinstance(profile, Profile)
    columns = {"altitude": profile.by_altitude, "impact_parameter": profile.by_impact}
    return {
        name: values
        for axis, column in columns.items()
        if column
        for name, values in {axis: column.coordinate, **column.values}.items()
    }


def _smallest_scale(name: str) -> float:
    """The least value that a change is taken relative to, for quantities that pass through zero."""
    if "bending" in name:
        return 1e-4
    if name == "altitude":
        return 1e3
    if name.endswith("itude"):
        # Latitude and longitude, in degrees.
        return 1.0
    return 1e-30


def _largest_change(name: str, old: Array | None, new: Array | None) -> float | None:
    """The largest relative change of an array, or None if its levels or gaps differ."""
    if (
        old is None
        or new is None
        or old.shape != new.shape
        or not np.array_equal(np.isnan(old), np.isnan(new))
    ):
        return None
    if name in _IN_METRES:
        return float(np.nanmax(np.abs(new - old), initial=0.0))
    return float(np.nanmax(np.abs(new - old) / np.maximum(np.abs(old), _smallest_scale(name)), initial=0.0))


def _column_of(session: Session, store: Store, product: Product) -> str:
    """The model column that a dry profile was made with. Without a file to keep it, today's must serve."""
    if product.file is None:
        background = background_if_any(session, product.occultation_id)
        return column_text(background.values) if background.files else ""
    _, content = contents.original(store, product)
    with LIBRARY_LOCK, closing(NetcdfFile(content)) as file:
        return file.text(COLUMN_ATTRIBUTE)


def _again(session: Session, store: Store, product: Product, source: Product) -> tuple[Record, bytes]:
    """Make a product again with the orbits, clocks or background that it had, whatever has arrived since."""
    record = contents.record_of(store, source)
    if product.kind == "moist-profile":
        stored = contents.record_of(store, product) if product.file else None
        background = (
            kept_background(stored)
            if isinstance(stored, Profile)
            else background_for(session, product.occultation_id).values
        )
        return making.moist_file(
            record, background, background_files_of(session, product), source, product.version
        )
    if not isinstance(record, RawPhase):
        files = background_files_of(session, product)
        column = _column_of(session, store, product) if files else ""
        return making.profile_file(record, source, product.version, None, column, files)
    used = {row.gnss_id: listing_of(row.gnss) for row in inputs_of(session, product.id) if not row.refusal}
    inputs = making.inputs_for(store, record, product.version, list(used.values()))
    make = making.density_file if product.kind == "electron-density" else making.excess_file
    return make(inputs, source, product.version)


def _compare(archive: Archive, session: Session, product: Product, source: Product) -> Reproduction:
    try:
        profile, content = _again(session, archive.store, product, source)
        failed = failed_names(profile.checks)
        reason = None
    except RetrievalError as error:
        content = None
        failed = failed_names(getattr(error, "checks", ()))
        reason = str(error)
    old = _arrays(contents.original(archive.store, product)[1]) if product.file else {}
    new = _arrays(content) if content else {}
    # A later release may add quantities, which the stored file cannot disagree with.
    changes = {name: _largest_change(name, old.get(name), new.get(name)) for name in old or new}
    same = failed == product.failed_checks and all(
        change is not None and change <= TOLERANCE for change in changes.values()
    )
    return {
        **describe(product),
        "reproduced": same,
        "identical_file": content is not None
        and product.file is not None
        and checksum(content) == product.file.sha256,
        "largest_relative_change": changes,
        "failed_checks_now": failed,
        "reason_now": reason,
        "software": product.software,
        "software_now": VERSION,
    }


def reproduce(archive: Archive, name: str, version: str | None = None) -> list[Reproduction]:
    """Compute again each product of that name that was made here, and compare it. Nothing is stored."""
    with archive.snapshot() as session:
        made = [
            (product, linked(session, product, upstream=True))
            for product in find_products(session, name, version)
        ]
        if not any(sources for _, sources in made):
            raise OccultaError(
                f"{name} was imported, not made here, so there is nothing to reproduce it from"
            )
        return [_compare(archive, session, product, sources[0]) for product, sources in made if sources]
