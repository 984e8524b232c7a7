"""Compute one month's statistics from its profiles, a batch at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from archive.catalogue.gridded_copies import product_copies
from archive.catalogue.tables.products import Product
from archive.climatology import kept
from archive.climatology.model import best_fields, model_at_profiles, time_means
from archive.climatology.months import Month
from archive.climatology.request import Layout
from archive.climatology.results import Period, Sources
from archive.connection import Archive
from archive.search.filters import Filters
from archive.search.scan import Scan
from processing.climatology.cells import LEVEL_STRIDE, is_scalar
from processing.climatology.model_mean import MODELLED, averaged_for, full_mean
from processing.climatology.statistics import MonthSums
from processing.core.arrays import Array
from processing.core.gridding import grid_for

# Small enough for a batch's arrays to stay in the processor's cache.
_BATCH = 500


@dataclass(frozen=True)
class Computation:
    """The work on a search's months in one snapshot. `check` is called often, and may raise to end it."""

    archive: Archive
    session: Session
    filters: Filters
    layout: Layout
    check: Callable[[], None]
    # Whether a model's monthly mean is stored once it is computed. The site stores nothing.
    keeps_means: bool

    def matches(self, month: Month, limit: int | None, *columns: Any) -> Iterator[Any]:
        """Yield the rows that the search finds within a month."""
        first, last = month.span
        start, end = max(self.filters.start or first, first), min(self.filters.end or last, last)
        within = replace(self.filters, start=start, end=end, month=None, season=None)
        return Scan(self.session, within).rows(limit, *columns)

    def _batches(self, month: Month) -> Iterator[dict[str, Sequence[Any]]]:
        """Yield by column the month's matches that have a profile and a place."""
        names = "occultation_id", "version_id", "simulated", "latitude", "longitude"
        scalars = filter(is_scalar, self.layout.quantities)
        usable = Product.file_id.is_not(None) & (Product.latitude + Product.longitude).is_not(None)
        columns = (getattr(Product, name) for name in (*names, *scalars))
        rows = (row for row in self.matches(month, None, *columns, usable.label("usable")) if row[-1])
        while batch := list(islice(rows, _BATCH)):
            self.check()
            yield dict(zip(batch[0]._fields, zip(*batch, strict=True), strict=True))

    def _time_means(self, month: Month, names: Sequence[str], sources: Sources) -> dict[str, Array]:
        """Give the model's monthly means at the nodes, and note in `sources` which fields they are of."""
        fields = best_fields(self.session, month, sources.simulated == sources.profiles)
        if fields is None:
            return {}
        sources.model_coverage, sources.models = fields.coverage, [fields.description]
        means = kept.kept_means(self.session, month, fields.simulated, names)
        if missing := [name for name in names if name not in means]:
            computed = time_means(self.session, self.archive.store, fields, missing, self.check)
            if self.keeps_means:
                kept.keep_means(self.archive, month, fields.simulated, computed)
            means |= computed
        return means

    def statistics(self, month: Month) -> Period:
        """Compute a month's statistics."""
        layout, session = self.layout, self.session
        gridded = [name for name in layout.quantities if not is_scalar(name)]
        modelled = [name for name in gridded if name in MODELLED and month.model_stamp and layout.with_model]
        levels = slice(LEVEL_STRIDE * layout.levels.start, LEVEL_STRIDE * layout.levels.stop, LEVEL_STRIDE)
        sums = {name: MonthSums(layout.cells, layout.size_of(name)) for name in layout.quantities}
        sources = Sources()
        for batch in self._batches(month):
            sources.profiles += len(batch["id"])
            sources.simulated += sum(batch["simulated"])
            sources.version_ids = sorted({*sources.version_ids, *batch["version_id"]})
            places = layout.cells.locate(np.array(batch["latitude"]), np.array(batch["longitude"]))
            copies = (
                product_copies(session, batch["id"], gridded, grid_for(layout.kind).size)[0]
                if gridded
                else {}
            )
            model = model_at_profiles(session, batch["occultation_id"], modelled, levels) if modelled else {}
            for name, own in sums.items():
                values = np.array(batch[name], float)[:, None] if is_scalar(name) else copies[name][:, levels]
                own.add(places, values, model.get(name))

        means = (
            self._time_means(month, averaged_for(modelled), sources) if modelled and sources.profiles else {}
        )
        moments = {
            name: sums.pop(name).moments(
                full_mean(name, means, layout.cells, layout.levels) if means and name in modelled else None
            )
            for name in layout.quantities
        }
        return Period(month.first, month.end, sources, moments)
