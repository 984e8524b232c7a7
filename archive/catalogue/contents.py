"""What a product holds: its record, its file and its gridded copy."""

from dataclasses import replace

import numpy as np

from archive.catalogue.packing import unpack_logarithms, unpack_named
from archive.catalogue.tables.products import EVENT_COLUMNS, Product, ProductDetails
from archive.core.errors import NotFoundError
from archive.storage.store import Store
from processing.atmosphere.structure import with_structure
from processing.core.arrays import Array
from processing.core.gridding import ERROR_ESTIMATES, UNCERTAINTIES
from processing.core.records import Event, Profile, Record


def event_of(product: Product) -> Event:
    """The occultation's satellites, time and place, as this product's row gives them."""
    return Event(**{name: getattr(product, name) for name in EVENT_COLUMNS})


def gridded_copy(details: ProductDetails) -> dict[str, Array]:
    """A product's quantities on the common grid, with those uncertainties that it has."""
    uncertainties = unpack_named(UNCERTAINTIES, details.uncertainties) if details.uncertainties else {}
    if details.error_estimates:
        uncertainties |= unpack_logarithms(ERROR_ESTIMATES, details.error_estimates)
    stated = {name: values for name, values in uncertainties.items() if np.isfinite(values).any()}
    return unpack_named(details.quantities, details.gridded) | stated


def original(store: Store, product: Product) -> tuple[str, bytes]:
    """The name and bytes of a product's stored file, or of its own message in that file."""
    if product.file is None:
        raise NotFoundError(f"product {product.id} has no file: {product.reason}")
    return product.file.name, store.get(product.file.sha256, product.file_offset or 0, product.file_length)


def record_of(store: Store, product: Product) -> Record:
    """Read a product's record, at full resolution, from its stored file.

    The receiver keeps its name in the catalogue, even if the reader now has a more exact one.
    """
    from processing.formats.registry import read_records

    name, content = original(store, product)
    record = read_records(content, name)[product.record_index or 0]
    return replace(record, event=replace(record.event, mission=product.mission, receiver=product.receiver))


def file_name(occultation: str, version: str, kind: str) -> str:
    """The name under which a product's netCDF file is stored or served."""
    return f"{kind}_{version}_{occultation}.nc"


def served_file(store: Store, product: Product) -> tuple[str, bytes]:
    """The name and bytes of a product's download.

    A profile comes in Occulta's layout, whatever format it arrived in. Phase comes as it arrived.
    """
    from processing.formats.occulta.profile_file import profile_bytes

    name = file_name(product.occultation.name, product.version.name, product.kind)
    if product.file is not None and product.file.format.startswith("ROEX"):
        name = name.removesuffix(".nc") + ".rox"
    if product.version.recipe is not None or product.kind.endswith("-phase") or product.file is None:
        return name, original(store, product)[1]
    record = record_of(store, product)
    assert isinstance(record, Profile)
    provenance = {
        "occultation_id": product.occultation.name,
        "direction": product.direction or "unknown",
        "version": product.version.name,
        "source": f"{product.file.format}, converted by Occulta",
        "input_file": product.file.name,
        "input_sha256": product.file.sha256,
    }
    return name, profile_bytes(with_structure(record), provenance)
