"""Statistics of several versions on the occultations that are good in all of them, a batch at a time."""

import math
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from archive.catalogue.gridded_copies import product_copies
from archive.collocation.limits import MatchLimits
from archive.connection import Archive
from archive.validation.pairing import remoteness
from archive.views.diff import bulk_reading
from archive.views.diff.members import Members
from archive.views.reports import ComparisonView, comparison, listed
from processing.core.arrays import Array
from processing.core.gridding import grid_for
from processing.core.vocabulary import REFERENCES
from processing.validation.differences import COMPARED, MOIST, differences
from processing.validation.statistics import Sums, median_and_spread

_BATCH = 500
# The quantities that are read for each kind of product that can be compared.
READ = {
    "profile": ("refractivity", "dry_temperature", "dry_pressure", "bending_angle"),
    "moist-profile": ("refractivity", *MOIST),
    "electron-density": ("electron_density",),
}
# Medians need every value in memory at once, so past this they come from an even sample.
MOST_FOR_MEDIANS = 20_000


class _Key(NamedTuple):
    """One difference: a version minus either the first version or a reference."""

    between_versions: bool
    version: str
    subtracted: str
    quantity: str


class _Batch(NamedTuple):
    """What one batch of occultations adds: sums by group, samples for medians, and each version's noise."""

    sums: dict[_Key, Array]
    samples: dict[_Key, Array]
    noise: list[Array]


class DiffStatistics(NamedTuple):
    """Each version minus the first and minus the references, and SMEAN and STDV as (version, profile, 2)."""

    comparisons: list[ComparisonView]
    references: list[ComparisonView]
    noise: Array


class DiffCalculation:
    """The calculation of a diff's statistics over `common`, the sorted numbers of its occultations."""

    def __init__(self, archive: Archive, versions: Sequence[Members], common: Array, kind: str) -> None:
        self.archive = archive
        self.versions = versions
        self.common = common
        self.kind = kind
        self.names = [members.version.name for members in versions]
        self.limits = MatchLimits.from_environment()
        self.stride = max(math.ceil(common.size / MOST_FOR_MEDIANS), 1)
        # A profile counts in the groups that it has in the first version.
        group_lists = versions[0].group_lists
        self.groups = sorted({group for groups in group_lists for group in groups})
        self.membership = np.array(
            [[group in groups for group in self.groups] for groups in group_lists], dtype=float
        )

    def _products(self, members: Members, occultations: Array) -> Array:
        return members.product[members.index_of(occultations)]

    def _by_group(self, occultations: Array, values: Array) -> Array:
        """Reduce (profile, level) to the count, sum and sum of squares, as (3, group, level)."""
        first = self.versions[0]
        weights = self.membership[first.group_list[first.index_of(occultations)]].T
        known = np.isfinite(values)
        filled = np.where(known, values, 0).astype(float)
        return np.array([weights @ known, weights @ filled, weights @ filled**2])

    def _nearest(self, session: Session, occultations: Array) -> dict[str, list[bulk_reading.Link]]:
        """Choose each occultation's nearest collocation of each kind, as a daily report does.

        A pair of occultations counts once, and only if both are in the common set.
        """
        rows = [] if self.kind == "electron-density" else bulk_reading.links(session, occultations)
        others = np.array([row.other_occultation_id or 0 for row in rows], dtype=np.int64)
        shared = self.common[np.minimum(np.searchsorted(self.common, others), self.common.size - 1)] == others
        usable = [
            row
            for row, both in zip(rows, shared.tolist(), strict=True)
            if row.reference != "occultation"
            or (
                both
                and self.kind == "profile"
                and (row.lag, row.other_occultation_id) < (0, row.occultation_id)
            )
        ]
        # The nearest comes last, and so is the one that stays.
        nearest = {
            (row.reference, row.occultation_id): row
            for row in sorted(usable, key=lambda row: (-remoteness(row, self.limits), -row.id))
        }
        return {
            reference: [row for (kind, _), row in nearest.items() if kind == reference]
            for reference in REFERENCES
        }

    def _references(self, session: Session, reference: str, rows: list[Any]) -> list[dict[str, Array]]:
        """Read, for each version, the gridded quantities of the references in these collocations."""
        if reference == "occultation":
            others = np.array([row.other_occultation_id for row in rows])
            products = (self._products(members, others).tolist() for members in self.versions)
            return [
                {
                    "bending_angle": bulk_reading.one_quantity(
                        session, "product_details", each, "bending_angle"
                    )
                }
                for each in products
            ]
        names = MOIST if self.kind == "moist-profile" else ("refractivity",)
        if reference == "ecmwf":
            numbers = [row.id for row in rows]
            copy = {name: bulk_reading.one_quantity(session, "collocations", numbers, name) for name in names}
        else:
            soundings = [row.reference_profile_id for row in rows]
            if self.kind == "moist-profile":
                copy = bulk_reading.sounding_temperature_and_humidity(session, soundings)
            else:
                copy = {"refractivity": bulk_reading.sounding_refractivity(session, soundings)}
        return [copy] * len(self.versions)

    def _batch(self, first: int) -> _Batch:
        """Read and reduce the batch that starts at this index of the common occultations."""
        occultations = self.common[first : first + _BATCH]
        sums = {}
        samples = {}
        with self.archive.snapshot() as session:
            read = [
                product_copies(
                    session, self._products(members, occultations), READ[self.kind], grid_for(self.kind).size
                )
                for members in self.versions
            ]
            copies = [copy for copy, _ in read]
            for name, copy in zip(self.names[1:], copies[1:], strict=True):
                for quantity, values in differences(copy, copies[0], False).items():
                    key = _Key(True, name, self.names[0], quantity)
                    sums[key] = self._by_group(occultations, values)
                    # The sample keeps its stride from one batch to the next.
                    samples[key] = values[-first % self.stride :: self.stride].copy()
            for reference, rows in self._nearest(session, occultations).items():
                if not rows:
                    continue
                own = np.array([row.occultation_id for row in rows], dtype=np.int64)
                positions = np.searchsorted(occultations, own)
                references = self._references(session, reference, rows)
                for name, copy, theirs in zip(self.names, copies, references, strict=True):
                    ours = {quantity: copy[quantity][positions] for quantity in theirs}
                    for quantity, values in differences(ours, theirs, reference == "occultation").items():
                        sums[_Key(False, name, reference, quantity)] = self._by_group(own, values)
        return _Batch(sums, samples, [noise for _, noise in read])

    def _rank(self, key: _Key) -> tuple[int, str, int]:
        return self.names.index(key.version), key.subtracted, list(COMPARED).index(key.quantity)

    def compute(self) -> DiffStatistics:
        """Read every batch, and add up the statistics of each group that has data."""
        totals: dict[_Key, Any] = defaultdict(float)
        samples = defaultdict(list)
        noise = [np.empty((len(self.versions), 0, 2))]
        # The database and NumPy both release the GIL. Results are added in order, so the sums repeat exactly.
        with ThreadPoolExecutor(3) as pool:
            try:
                for batch in pool.map(self._batch, range(0, self.common.size, _BATCH)):
                    for key, values in batch.sums.items():
                        totals[key] = totals[key] + values
                    for key, values in batch.samples.items():
                        samples[key].append(values)
                    noise.append(np.array(batch.noise))
            finally:
                pool.shutdown(cancel_futures=True)
        result = DiffStatistics([], [], np.concatenate(noise, axis=1))
        for key in sorted(totals, key=self._rank):
            entries = result.comparisons if key.between_versions else result.references
            for index, group in enumerate(self.groups):
                own = Sums(*totals[key][:, index])
                entry: ComparisonView = {
                    "version": key.version,
                    **comparison(key.subtracted, key.quantity, group, own),
                }
                if key.between_versions and group == "all":
                    median, spread = median_and_spread(np.concatenate(samples.pop(key)))
                    entry["median"] = listed(median)
                    entry["robust_spread"] = listed(spread)
                if own.count.any():
                    entries.append(entry)
        return result
