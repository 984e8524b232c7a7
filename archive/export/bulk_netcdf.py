"""Gridded copies as one CF netCDF file of (profile, altitude) and (profile, impact_height) arrays."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from archive.catalogue.contents import gridded_copy
from archive.catalogue.models import Product
from archive.export.selection import Selection
from archive.search.results import describe
from archive.versions.manifest import citation
from processing.formats.netcdf import new_netcdf
from processing.formats.profile_file import TIME_ATTRIBUTES
from processing.gridding import GRIDDED_QUANTITIES, grid_for
from processing.quantities import ALTITUDE_ATTRIBUTES, QUANTITIES
from processing.software import VERSION

_TEXTS = {
    "id": "occultation identifier",
    "mission": "mission",
    "receiver": "receiving satellite",
    "transmitter": "transmitting satellite",
    "direction": "setting or rising; empty if unknown",
    "version": "processing version",
    "quality": "good or rejected",
    "failed_checks": "names of the checks that failed",
    "sha256": "checksum of the archived file",
}
_NUMBERS = {
    "time": ("i8", TIME_ATTRIBUTES),
    "product": ("i8", {"long_name": "number of the product in this archive"}),
    "simulated": ("i1", {"long_name": "1 if simulated and not a measurement"}),
    "reference_latitude": (
        "f8",
        {"long_name": "latitude of the occultation point", "units": "degrees_north"},
    ),
    "reference_longitude": (
        "f8",
        {"long_name": "longitude of the occultation point", "units": "degrees_east"},
    ),
    "radius_of_curvature": ("f8", {"long_name": "radius of curvature of the ellipsoid", "units": "m"}),
    "geoid_undulation": ("f8", {"long_name": "height of the geoid above the ellipsoid", "units": "m"}),
}
_IMPACT_HEIGHT = {
    "long_name": "impact parameter minus radius of curvature and geoid undulation",
    "units": "m",
}
_COORDINATES = "id time reference_latitude reference_longitude"


def _define(dataset: Any, selection: Selection) -> None:
    grid, quantities = grid_for(selection.kind), GRIDDED_QUANTITIES[selection.kind]
    dataset.createDimension("profile", selection.count)
    axes = {"altitude": ALTITUDE_ATTRIBUTES} | (
        {"impact_height": _IMPACT_HEIGHT} if "bending_angle" in quantities else {}
    )
    for name, attributes in axes.items():
        dataset.createDimension(name, grid.size)
        dataset.createVariable(name, "f8", (name,)).setncatts(attributes)
        dataset[name][:] = grid
    for name, long_name in _TEXTS.items():
        dataset.createVariable(name, str, ("profile",)).long_name = long_name
    dataset["id"].cf_role = "profile_id"
    for name, (datatype, attributes) in _NUMBERS.items():
        fill = np.nan if datatype == "f8" else None
        dataset.createVariable(name, datatype, ("profile",), fill_value=fill).setncatts(attributes)
    for name in quantities:
        dimensions = ("profile", "impact_height" if QUANTITIES[name].axis == "impact" else "altitude")
        chunks = (min(max(selection.count, 1), 100), grid.size)
        variable = dataset.createVariable(
            name, "f4", dimensions, fill_value=np.nan, compression="zlib", complevel=1, chunksizes=chunks
        )
        variable.setncatts({**QUANTITIES[name].attributes, "coordinates": _COORDINATES})


def _row(product: Product) -> dict[str, Any]:
    assert product.file is not None
    return {
        **describe(product),
        "time": round(product.time.timestamp() * 1000),
        "failed_checks": " ".join(product.failed_checks),
        "sha256": product.file.sha256,
        "reference_latitude": product.latitude,
        "reference_longitude": product.longitude,
        "radius_of_curvature": product.details.radius_of_curvature,
        "geoid_undulation": product.details.geoid_undulation,
    }


def _append(dataset: Any, kind: str, first: int, products: Sequence[Product]) -> None:
    span, rows = slice(first, first + len(products)), [_row(product) for product in products]
    for name in _TEXTS:
        dataset[name][span] = np.array([row[name] or "" for row in rows], dtype=object)
    for name, (datatype, _) in _NUMBERS.items():
        dataset[name][span] = np.array([row[name] for row in rows], dtype=datatype)
    copies, missing = [gridded_copy(product.details) for product in products], np.nan * grid_for(kind)
    for name in GRIDDED_QUANTITIES[kind]:
        dataset[name][span] = np.array([copy.get(name, missing) for copy in copies], dtype="f4")


def write_netcdf(selection: Selection, path: Path) -> None:
    written, simulated, versions = 0, 0, set()
    with new_netcdf(path) as dataset:
        _define(dataset, selection)
        for products in selection.batches(Product.details, Product.file):
            _append(dataset, selection.kind, written, products)
            written += len(products)
            simulated += sum(product.simulated for product in products)
            versions |= {product.version for product in products}
        dataset.setncatts(
            {
                "Conventions": "CF-1.10",
                "featureType": "profile",
                "title": f"GNSS radio occultations ({selection.kind}) on a common grid",
                "versions": " ".join(sorted(version.name for version in versions)),
                "references": "\n".join(
                    sorted(citation(v) or f"Version {v.name} is a draft, and may change." for v in versions)
                ),
                "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by Occulta {VERSION}",
            }
        )
        if simulated:
            dataset.comment = f"{simulated} of these {written} profiles are simulated, not measurements."
