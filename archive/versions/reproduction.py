"""Compute a product again from its recorded input and recipe, and compare the numbers."""

from typing import Any

import numpy as np

from archive.catalogue import contents
from archive.catalogue.models import Product
from archive.connection import Archive
from archive.search.results import describe
from archive.store import checksum
from archive.versions.provenance import find_products, linked
from archive.work.retrieval import retrieved_file
from processing.errors import OccultaError, RetrievalError
from processing.formats.registry import read_records
from processing.quality.checks import failed_names
from processing.records import Profile
from processing.software import VERSION

# Files hold single precision, and another machine's libraries may round differently.
TOLERANCE = 1e-5


def _arrays(content: bytes) -> dict[str, Any]:
    (profile,) = read_records(content, "")
    assert isinstance(profile, Profile)
    columns = {"altitude": profile.by_altitude, "impact_parameter": profile.by_impact}
    return {
        name: values
        for axis, column in columns.items()
        if column
        for name, values in {axis: column.coordinate, **column.values}.items()
    }


def _largest_change(name: str, old: Any, new: Any) -> float | None:
    """Relative, but to no less than a typical small value; None if the levels or the gaps differ."""
    if (
        old is None
        or new is None
        or old.shape != new.shape
        or not np.array_equal(np.isnan(old), np.isnan(new))
    ):
        return None
    floor = (
        1e-4 if "bending" in name else 1e3 if name == "altitude" else 1.0 if name.endswith("itude") else 0.0
    )
    return float(np.nanmax(np.abs(new - old) / np.maximum(np.abs(old), floor or 1e-30)))


def _compare(archive: Archive, product: Product, source: Product) -> dict[str, Any]:
    try:
        profile, content = retrieved_file(archive.store, source, product.version)
        failed, reason = failed_names(profile.checks), None
    except RetrievalError as error:
        content, failed, reason = None, failed_names(getattr(error, "checks", ())), str(error)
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


def reproduce(archive: Archive, name: str, version: str | None = None) -> list[dict[str, Any]]:
    """One result for each product of that name that was made here. Nothing is stored."""
    with archive.snapshot() as session:
        made = [
            (product, linked(session, product, True)) for product in find_products(session, name, version)
        ]
        if not any(sources for _, sources in made):
            raise OccultaError(
                f"{name} was imported, not made here, so there is nothing to reproduce it from"
            )
        return [_compare(archive, product, sources[0]) for product, sources in made if sources]
