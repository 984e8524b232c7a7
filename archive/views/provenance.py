"""What a product was made from, and what has been made from it."""

from typing import Any, Literal, NotRequired

from sqlalchemy.orm import Session
from typing_extensions import TypedDict

from archive.catalogue.tables.products import Product
from archive.collocation.backgrounds import background_files_of
from archive.connection import Archive
from archive.search.results import ProductView, describe
from archive.versions.lookup import find_products, linked
from archive.views.gnss_products import GnssInputView, made_with


class NamedChecksum(TypedDict):
    """A file's name and checksum."""

    name: str
    sha256: str


class TracedFile(NamedChecksum):
    """A product's file, and where it came from."""

    format: str
    source: str


class ProvenanceNode(ProductView):
    """A product in a tree of provenance. Only the root has both `inputs` and `derived`."""

    current: bool
    file: TracedFile | None
    software: str
    gnss: list[GnssInputView]
    background: list[NamedChecksum]
    assumptions: list[str]
    recipe: dict[str, Any] | None
    inputs: NotRequired[list["ProvenanceNode"]]
    derived: NotRequired[list["ProvenanceNode"]]


def _node(session: Session, product: Product, *directions: Literal["inputs", "derived"]) -> ProvenanceNode:
    file = product.file
    traced: TracedFile | None = None
    if file is not None:
        traced = {"name": file.name, "sha256": file.sha256, "format": file.format, "source": file.source}
    node: ProvenanceNode = {
        **describe(product),
        "current": product.current,
        "file": traced,
        "software": f"{product.centre} {product.release}",
        "gnss": made_with(session, product) if product.kind != "profile" or not file else [],
        "background": [
            {"name": each.name, "sha256": each.sha256} for each in background_files_of(session, product)
        ],
        "assumptions": product.details.assumptions or [],
        "recipe": product.version.recipe,
    }
    for direction in directions:
        neighbours = linked(session, product, upstream=direction == "inputs")
        node[direction] = [_node(session, other, direction) for other in neighbours]
    return node


def provenance(archive: Archive, name: str, version: str | None = None) -> list[ProvenanceNode]:
    """Trace each product of that name back to its `inputs` and on to what is `derived`, to any depth."""
    with archive.snapshot() as session:
        return [
            _node(session, product, "inputs", "derived") for product in find_products(session, name, version)
        ]
