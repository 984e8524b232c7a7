"""The pairs of one download, read in batches."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.gridded_copies import product_copies
from archive.catalogue.tables.products import Occultation, Product, Version
from archive.catalogue.tables.validation import ReferenceRow
from archive.collocation.limits import MatchLimits
from archive.collocation.partners import collocations_of, reference_copies
from archive.core.query_limits import QueryLimits
from archive.export.pairs.query import PAIRED_QUANTITIES, PairQuery
from archive.search.results import BATCH
from archive.validation.pairing import DRY, pair_up, stacked
from processing.core.arrays import Array
from processing.core.gridding import NEUTRAL_GRID
from processing.core.quantities import STRUCTURE_HEIGHTS
from processing.core.satellites import CONSTELLATIONS
from processing.validation.differences import MOIST

_OWN = ("time", "latitude", "longitude", "mission", "receiver", "transmitter", "direction", "quality")
_OWN_NUMBERS = ("simulated", "local_time", "lowest_altitude", "snr", "s4", *STRUCTURE_HEIGHTS)
_NAME = select(Occultation.name).where(Occultation.id == Product.occultation_id).scalar_subquery()
_EVENTS = select(
    Product.id.label("product"),
    Product.occultation_id,
    Product.version_id,
    _NAME.label("id"),
    Version.name.label("version"),
    *(getattr(Product, name) for name in (*_OWN, *_OWN_NUMBERS)),
).join_from(Product, Version)


class Pair(NamedTuple):
    """A profile's collocation, with its partner's product and the number of its moist profile, if any."""

    collocation: Any
    partner: Any
    moist: int | None


class PairBatch(NamedTuple):
    """The fields of some pairs, and both sides' quantities as (pair, level)."""

    fields: list[dict[str, Any]]
    ours: dict[str, Array]
    theirs: dict[str, Array]


def pairs_of(
    session: Session, profiles: Sequence[Any], reference: str, limits: MatchLimits
) -> list[Pair | None]:
    """Pair each profile as a report with these limits would, or give None for it.

    The rows need `occultation_id` and `version_id`.
    """
    # Rounded as the stored distances and lags are.
    farthest = 0.0 if reference == "ecmwf" else round(limits.metres(reference), 1)
    longest = round(limits.seconds(reference), 3)
    by_version = defaultdict(list)
    for row in profiles:
        by_version[row.version_id].append(row.occultation_id)
    found = {}
    for version, occultations in by_version.items():
        near = [
            row
            for row in collocations_of(session, occultations, reference)
            if row.distance <= farthest and abs(row.lag) <= longest
        ]
        chosen, partners, moist = pair_up(session, near, version, limits)
        for occultation, kinds in chosen.items():
            row = kinds[reference]
            found[version, occultation] = Pair(
                row, partners.get(row.other_occultation_id), moist.get(occultation)
            )
    return [found.get((row.version_id, row.occultation_id)) for row in profiles]


@dataclass(frozen=True)
class PairSelection:
    """The paired profiles of one download, in one snapshot of the catalogue."""

    session: Session
    query: PairQuery
    limits: MatchLimits
    # The numbers of the profiles. Their pairs are found again in each batch, to keep memory small.
    numbers: Sequence[int]
    # For each version on either side, by its name.
    citations: dict[str, str]
    # How many pairs have a simulated side.
    simulated: int
    # A sentence on the days that wait to be collocated; empty if none does.
    pending_note: str
    work_limits: QueryLimits | None

    def batches(self) -> Iterator[PairBatch]:
        """Yield the pairs in order."""
        for first in range(0, len(self.numbers), BATCH):
            if self.work_limits:
                self.work_limits.check()
            events = self._events(list(self.numbers[first : first + BATCH]))
            found = pairs_of(self.session, events, self.query.reference, self.limits)
            pairs = [pair for pair in found if pair]
            fields = [
                event._asdict()
                | {
                    "constellation": CONSTELLATIONS[event.transmitter[0]],
                    "distance": pair.collocation.distance,
                    "time_lag": pair.collocation.lag,
                    "reference_description": pair.collocation.description,
                    "reference_simulated": pair.collocation.simulated,
                }
                | other_side
                for event, pair, other_side in zip(
                    events, pairs, self._other_sides(events, pairs), strict=True
                )
            ]
            yield PairBatch(fields, self._ours(events, pairs), self._theirs(events, pairs))

    def _events(self, numbers: list[int]) -> list[Any]:
        rows = {row.product: row for row in self.session.execute(_EVENTS.where(among(Product.id, numbers)))}
        return [rows[number] for number in numbers]

    def _other_sides(self, events: Sequence[Any], pairs: Sequence[Pair]) -> list[dict[str, Any]]:
        """Name and place each pair's reference."""
        names: tuple[str, ...] = ("id", "latitude", "longitude")
        others: list[Any]
        if self.query.reference == "ecmwf":
            others = [("ecmwf", event.latitude, event.longitude) for event in events]
        elif self.query.reference == "radiosonde":
            numbers = [pair.collocation.reference_profile_id for pair in pairs]
            query = select(ReferenceRow.id, ReferenceRow.name, ReferenceRow.latitude, ReferenceRow.longitude)
            stations = {
                row.id: row[1:] for row in self.session.execute(query.where(among(ReferenceRow.id, numbers)))
            }
            others = [stations[number] for number in numbers]
        else:
            names += ("mission", "version", "product")
            partners = self._events([pair.partner.id for pair in pairs])
            others = [[getattr(partner, name) for name in names] for partner in partners]
        return [
            {f"reference_{name}": value for name, value in zip(names, each, strict=True)} for each in others
        ]

    def _ours(self, events: Sequence[Any], pairs: Sequence[Pair]) -> dict[str, Array]:
        copies, _ = product_copies(self.session, [event.product for event in events], DRY)
        if set(MOIST) & set(self.query.quantities):
            # No product has the number 0, so a profile without a moist one gets NaN.
            copies |= product_copies(self.session, [pair.moist or 0 for pair in pairs], MOIST)[0]
        return copies

    def _theirs(self, events: Sequence[Any], pairs: Sequence[Pair]) -> dict[str, Array]:
        copies = {}
        # The same collocation has another partner in each version.
        for version in {event.version_id for event in events}:
            own = [pair for event, pair in zip(events, pairs, strict=True) if event.version_id == version]
            partners = {pair.partner.occultation_id: pair.partner for pair in own if pair.partner}
            copies[version] = reference_copies(self.session, [pair.collocation for pair in own], partners)
        ordered = [
            copies[event.version_id][pair.collocation.id] for event, pair in zip(events, pairs, strict=True)
        ]
        names = PAIRED_QUANTITIES[self.query.reference]
        absent = np.full((len(pairs), NEUTRAL_GRID.size), np.nan, np.float32)
        return dict.fromkeys(names, absent) | stacked(ordered, names)
