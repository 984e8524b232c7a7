"""All that the catalogue knows about one product."""

import math
from typing import Annotated, Any, NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session
from typing_extensions import TypedDict

from archive.catalogue import contents
from archive.catalogue.tables.products import File, Product
from archive.collocation.backgrounds import background_files_of
from archive.collocation.partners import collocations_of, partner_products, reference_copies
from archive.connection import Archive
from archive.core.errors import NotFoundError
from archive.search.result_fields import (
    CheckFields,
    Citation,
    FileView,
    RecipeOptions,
    Simulated,
    UtcTime,
    about,
    describe_file,
)
from archive.search.results import ProductView, describe
from archive.versions.lookup import linked
from archive.versions.manifest import citation
from archive.views.gnss_products import GnssInputView, made_with
from processing.core.arrays import Array
from processing.core.gridding import grid_for
from processing.core.quantities import QUANTITIES
from processing.core.vocabulary import REFERENCES
from processing.geodesy.time_scales import iso_second


class InputProductView(ProductView):
    """A product that another was made from, with its file."""

    file: FileView | None


class RelatedProductView(ProductView):
    """Another product of the same occultation."""

    current: bool


class CollocationView(TypedDict):
    """A reference that is near an occultation in space and time."""

    reference: Annotated[str, about("ecmwf, radiosonde or occultation")]
    description: str
    distance: Annotated[float, about("Metres")]
    lag: Annotated[float, about("The reference's time minus the occultation's, in seconds")]
    simulated: Simulated
    product: Annotated[int | None, about("The other occultation's product")]
    files: list[FileView | None]


class ProductDetailsView(ProductView):
    """A product with its checks, provenance and collocations."""

    current: Annotated[bool, about("False once another product has taken its place in the version")]
    checks: Annotated[
        list[CheckFields], about("Each check's name, value, comparison, limit, units, outcome and detail")
    ]
    assumptions: Annotated[list[str], about("What was taken for granted in reading it or its input")]
    quantities: Annotated[list[str], about("What it has on the common grid")]
    radius_of_curvature: Annotated[float | None, about("Metres")]
    geoid_undulation: Annotated[float | None, about("Metres")]
    centre: Annotated[str, about("Who made it")]
    release: Annotated[str, about("The centre's name for its processing")]
    software: Annotated[str, about("The Occulta that made or imported it")]
    created: UtcTime
    recipe: RecipeOptions
    citation: Citation
    file: Annotated[FileView | None, about("Name, format, size and sha256")]
    inputs: Annotated[list[InputProductView], about("What it was made from, each with its file")]
    gnss: Annotated[
        list[GnssInputView],
        about("The orbits and clocks behind it, each with its role and any reason for passing it over"),
    ]
    background: Annotated[list[FileView], about("The model's files behind a moist profile")]
    derived: Annotated[list[ProductView], about("What was made from it")]
    collocations: Annotated[
        list[CollocationView], about("Each with reference, description, distance (m) and lag (s)")
    ]
    related: Annotated[list[RelatedProductView], about("The occultation's other products")]


class ValuesView(TypedDict):
    """A product's quantities on the common grid."""

    height: Annotated[list[float], about("Metres: impact height for bending angle, altitude for the rest")]
    units: Annotated[dict[str, str], about("Of each quantity")]
    values: Annotated[
        dict[str, list[float | None]], about("For each quantity, a value or null at each height")
    ]
    simulated: Simulated


class GriddedProduct(NamedTuple):
    """A product's quantities on the common grid, beside those of its nearest reference of each kind."""

    product: ProductView
    values: dict[str, Array]
    references: dict[str, dict[str, Array]]


def _product(session: Session, number: int) -> Product:
    product = session.get(Product, number) if 0 < number < 2**63 else None
    if product is None:
        raise NotFoundError(f"there is no product {number}")
    return product


def _file(file: File | None) -> FileView | None:
    return None if file is None else describe_file(file)


def _nearest_first(session: Session, product: Product) -> list[Any]:
    rows = collocations_of(session, [product.occultation_id])
    return sorted(rows, key=lambda row: (REFERENCES.index(row.reference), row.distance))


def _collocations(session: Session, product: Product) -> list[CollocationView]:
    rows = _nearest_first(session, product)
    partners = {
        occultation: row.id
        for occultation, row in partner_products(session, rows, product.version_id).items()
    }
    return [
        {
            "reference": row.reference,
            "description": row.description,
            "distance": row.distance,
            "lag": row.lag,
            "simulated": row.simulated,
            "product": partners.get(row.other_occultation_id),
            "files": [_file(session.get(File, number)) for number in row.file_ids],
        }
        for row in rows
    ]


def product_view(archive: Archive, number: int) -> ProductDetailsView:
    """Describe one product in full. Raises `NotFoundError`."""
    with archive.snapshot() as session:
        product = _product(session, number)
        others = select(Product).where(Product.occultation_id == product.occultation_id, Product.id != number)
        return {
            **describe(product),
            "current": product.current,
            "checks": product.details.checks,
            "assumptions": product.details.assumptions or [],
            "quantities": list(contents.gridded_copy(product.details)),
            "radius_of_curvature": product.details.radius_of_curvature,
            "geoid_undulation": product.details.geoid_undulation,
            "centre": product.centre,
            "release": product.release,
            "software": product.software,
            "created": iso_second(product.created_at),
            "recipe": product.version.recipe,
            "citation": citation(product.version),
            "file": _file(product.file),
            "inputs": [
                {**describe(source), "file": _file(source.file)}
                for source in linked(session, product, upstream=True)
            ],
            "gnss": made_with(session, product),
            "background": [describe_file(file) for file in background_files_of(session, product)],
            "derived": [describe(other) for other in linked(session, product, upstream=False)],
            "collocations": _collocations(session, product),
            "related": [
                {**describe(other), "current": other.current}
                for other in session.scalars(others.order_by(Product.id))
            ],
        }


def gridded_view(archive: Archive, number: int) -> GriddedProduct:
    """Read a product's gridded copy, and that of its nearest reference of each kind, for plotting."""
    with archive.snapshot() as session:
        product = _product(session, number)
        rows = [] if product.kind == "electron-density" else _nearest_first(session, product)
        copies = reference_copies(session, rows, partner_products(session, rows, product.version_id))
        references: dict[str, dict[str, Array]] = {}
        for row in rows:
            if row.id in copies:
                references.setdefault(row.reference, copies[row.id])
        return GriddedProduct(describe(product), contents.gridded_copy(product.details), references)


def gridded_values(archive: Archive, number: int) -> ValuesView:
    """Read a product's gridded copy as lists, to seven digits, with None where there is no value."""
    with archive.snapshot() as session:
        product = _product(session, number)
        copy = contents.gridded_copy(product.details)
        return {
            "height": grid_for(product.kind).tolist() if copy else [],
            "units": {name: QUANTITIES[name].units for name in copy},
            "values": {
                name: [float(f"{value:.7g}") if math.isfinite(value) else None for value in values.tolist()]
                for name, values in copy.items()
            },
            "simulated": product.simulated,
        }


def product_file(archive: Archive, number: int, original: bool = False) -> tuple[str, bytes]:
    """Read the name and content of a product's netCDF file, or of the `original` that was ingested."""
    read = contents.original if original else contents.served_file
    with archive.snapshot() as session:
        return read(archive.store, _product(session, number))
