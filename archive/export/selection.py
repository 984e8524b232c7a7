"""The products of one download, as the writers of each format read them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session, aliased, joinedload

from archive.catalogue.arrays import among
from archive.catalogue.contents import original, record_of
from archive.catalogue.gridded_copies import product_copies
from archive.catalogue.siblings import unindexed
from archive.catalogue.tables.products import File, Occultation, Product, ProductDetails, Version
from archive.export.levels import Levels
from archive.search import results
from archive.search.corridor import Corridor
from archive.storage.store import Store
from archive.versions.manifest import citation
from processing.core.arrays import Array
from processing.core.gridding import grid_for
from processing.core.quantities import STRUCTURE
from processing.core.records import Direction, Profile
from processing.core.subset import Subset
from processing.formats.occulta.retrieved_profile import read_retrieved

_OWN = ("time", "mission", "receiver", "transmitter", "direction", "quality", "failed_checks", "simulated")
_LABELS = (
    select(Product.id.label("product"), Occultation.name.label("id"), Version.name.label("version"))
    .add_columns(
        *(
            getattr(Product, name)
            for name in (*_OWN, "local_time", "lowest_altitude", "snr", "s4", *STRUCTURE)
        )
    )
    .add_columns(Product.latitude.label("reference_latitude"), Product.longitude.label("reference_longitude"))
    .add_columns(File.sha256, ProductDetails.radius_of_curvature, ProductDetails.geoid_undulation)
    .join_from(Product, Occultation)
    .join_from(Product, Version)
    .join_from(Product, File)
    .join_from(Product, ProductDetails)
)
_MOIST = aliased(Product, name="moist")
_MOIST_NUMBER = (
    select(_MOIST.id)
    .where(
        _MOIST.occultation_id == Product.occultation_id,
        unindexed(
            _MOIST.version_id == Product.version_id,
            _MOIST.kind == "moist-profile",
            _MOIST.current,
            _MOIST.file_id.is_not(None),
        ),
    )
    .scalar_subquery()
)


def how_to_cite(version: Version) -> str:
    """Give a version's citation, or say that a draft has none."""
    return citation(version) or f"Version {version.name} is a draft: it may change, and has no citation yet."


@dataclass(frozen=True)
class Selection:
    """The products of one download, in one snapshot of the catalogue."""

    session: Session
    store: Store
    numbers: Sequence[int]
    kind: str
    subset: Subset
    # For each version among them, by its name.
    citations: dict[str, str]
    simulated: int
    query: str
    corridor: Corridor | None = None

    @property
    def simulated_note(self) -> str:
        """A sentence that says how many of the products are simulated; empty if none is."""
        counts = f"{self.simulated} of these {len(self.numbers)}"
        return f"{counts} products are simulated, not measurements." if self.simulated else ""

    @property
    def levels(self) -> Levels:
        """The levels and quantities of a gridded file."""
        return Levels(self.kind, self.subset)

    def offset(self, labels: Any) -> tuple[float | None, ...]:
        """Give a product's distance and lag from the search's track, or nothing if it has no track."""
        place = labels.reference_latitude, labels.reference_longitude
        return self.corridor.offset(labels.time, *place) if self.corridor else ()

    def gridded(self) -> Iterator[tuple[list[Any], dict[str, Array]]]:
        """Yield batches of the products' labels, with each gridded quantity as (product, level)."""
        levels = self.levels
        for first in range(0, len(self.numbers), results.BATCH):
            numbers = list(self.numbers[first : first + results.BATCH])
            found = {
                row.product: row for row in self.session.execute(_LABELS.where(among(Product.id, numbers)))
            }
            labels = [found[number] for number in numbers]
            copies, _ = product_copies(self.session, numbers, levels.sources, grid_for(self.kind).size)
            yield labels, levels.sampled(copies, np.array([row.reference_latitude for row in labels], float))

    def products(self) -> Iterator[Product]:
        """Yield the products in order, with their files' rows loaded."""
        return (each for batch in results.batches(self.session, self.numbers, Product.file) for each in batch)

    @cached_property
    def moist_numbers(self) -> dict[int, int]:
        """For each product that has one, the number of its occultation's moist profile in its version."""
        found: dict[int, int] = {}
        for first in range(0, len(self.numbers), results.BATCH):
            chosen = among(Product.id, list(self.numbers[first : first + results.BATCH]))
            pairs = self.session.execute(select(Product.id, _MOIST_NUMBER).where(chosen))
            found |= {dry: moist for dry, moist in pairs if moist is not None}
        return found

    def moist_profile(self, product: Product) -> Profile | None:
        """Read the moist profile that goes with a dry one, if there is one."""
        if (number := self.moist_numbers.get(product.id)) is None:
            return None
        return self._record(self.session.get_one(Product, number, options=[joinedload(Product.file)]))

    def _record(self, product: Product) -> Profile:
        made_here = product.version.recipe is not None
        record = read_retrieved(original(self.store, product)[1]) if made_here else None
        record = record or record_of(self.store, product)
        assert isinstance(record, Profile)
        return record

    def profile(self, product: Product) -> tuple[Profile, dict[str, str]]:
        """Read a profile at full resolution, and what a file made from it should say of its source."""
        record = self._record(product)
        assert product.file is not None
        provenance = {
            "occultation_id": product.occultation.name,
            "version": product.version.name,
            "references": self.citations[product.version.name],
            "input_sha256": product.file.sha256,
        }
        event = replace(record.event, direction=cast(Direction | None, product.direction))
        return replace(record, event=event), provenance
