"""Compute a report's numbers from gridded copies. No file is opened."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache

import numpy as np
from sqlalchemy.orm import Session

from archive.catalogue.gridded_copies import product_copies
from archive.catalogue.packing import pack
from archive.catalogue.tables.validation import ReportStatistics
from archive.collocation.partners import reference_copies
from archive.validation.inputs import ReportInputs
from archive.validation.pairing import DRY, stacked
from archive.validation.summary import Distribution, ReportSummary
from processing.core.arrays import Array, robust_spread
from processing.core.satellites import CONSTELLATIONS
from processing.core.vocabulary import REFERENCES
from processing.validation.alert_rules import Agreement
from processing.validation.differences import MOIST, differences
from processing.validation.statistics import Sums, median_and_spread

_BATCH = 500
_BAND_EDGE = 40.0
# The same bins every day, so that days can be added up. Metres and radians.
_EDGES = {
    "penetration": np.arange(0.0, 20_001.0, 250.0),
    "smean": np.arange(-40, 41) / 4e6,
    "stdv": np.arange(0, 81) / 4e6,
}


@dataclass
class _Differences:
    """The differences of one quantity from one reference, as blocks of shape (product, level)."""

    products: list[int] = field(default_factory=list)
    blocks: list[Array] = field(default_factory=list)


@dataclass
class _Collected:
    """A day's differences by reference and quantity, and its SMEAN and STDV."""

    differences: dict[tuple[str, str], _Differences] = field(
        default_factory=lambda: defaultdict(_Differences)
    )
    compared: Counter[str] = field(default_factory=Counter)
    noise: dict[str, list[float]] = field(default_factory=lambda: {"smean": [], "stdv": []})


@cache
def _groups(band: str | None, direction: str | None, mission: str, letter: str) -> tuple[str, ...]:
    named = {
        "latitude": band,
        "direction": direction,
        "mission": mission,
        "constellation": CONSTELLATIONS[letter],
    }
    return ("all", *(f"{split}:{name}" for split, name in named.items() if name))


def groups_of(
    latitude: float | None, direction: str | None, mission: str, transmitter: str
) -> tuple[str, ...]:
    """Name the groups whose statistics a profile counts in, like `all` and `direction:rising`."""
    if latitude is None:
        band = None
    elif latitude > _BAND_EDGE:
        band = "40N-90N"
    elif latitude < -_BAND_EDGE:
        band = "40S-90S"
    else:
        band = "40S-40N"
    return _groups(band, direction, mission, transmitter[0])


def _compare(collected: _Collected, reference: str, products: Sequence[int], found: dict[str, Array]) -> None:
    """Add the rows of `found` that hold any value. It has one for each product."""
    compared = np.zeros(len(products), bool)
    for quantity, values in found.items():
        kept = np.isfinite(values).any(axis=1)
        compared |= kept
        entry = collected.differences[reference, quantity]
        entry.products += [products[index] for index in np.flatnonzero(kept).tolist()]
        entry.blocks.append(values[kept])
    collected.compared[reference] += int(compared.sum())


def _collect(session: Session, inputs: ReportInputs) -> _Collected:
    collected = _Collected()
    for first in range(0, len(inputs.products), _BATCH):
        products = inputs.products[first : first + _BATCH]
        ours, noise = product_copies(session, [row.id for row in products], DRY)
        for name, values in zip(("smean", "stdv"), noise.T, strict=True):
            collected.noise[name] += values[~np.isnan(values)].tolist()
        if inputs.moist:
            # No product has the number 0, so a profile without a moist one gets NaN.
            moist = [inputs.moist.get(row.occultation_id, 0) for row in products]
            ours |= product_copies(session, moist, MOIST)[0]
        chosen = [
            {} if row.latitude is None else inputs.chosen.get(row.occultation_id, {}) for row in products
        ]
        copies = reference_copies(
            session, [row for kinds in chosen for row in kinds.values()], inputs.partners
        )
        for reference in REFERENCES:
            matched = [index for index, kinds in enumerate(chosen) if reference in kinds]
            theirs = stacked([copies[chosen[index][reference].id] for index in matched], ours)
            found = differences(
                {name: ours[name][matched] for name in theirs}, theirs, reference == "occultation"
            )
            _compare(collected, reference, [products[index].id for index in matched], found)
    return collected


def _by_group(entry: _Differences, groups: dict[int, tuple[str, ...]]) -> Iterator[tuple[str, Array]]:
    """Yield each group's differences as (product, level). `groups` names those of each product."""
    values = np.concatenate(entry.blocks)
    members = defaultdict(list)
    for index, number in enumerate(entry.products):
        for group in groups[number]:
            members[group].append(index)
    for group, rows in members.items():
        yield group, values[rows]


def _distribution(name: str, found: Sequence[float]) -> Distribution:
    values = np.array(found, dtype=float)
    edges = _EDGES[name]
    return {
        "count": values.size,
        "median": float(np.median(values)) if values.size else None,
        "robust_spread": robust_spread(values) if values.size else None,
        "edges": edges.tolist(),
        "counts": np.histogram(values, edges)[0].tolist(),
        "under": int(np.sum(values < edges[0])),
        "over": int(np.sum(values > edges[-1])),
    }


def compute(session: Session, inputs: ReportInputs) -> tuple[ReportSummary, bytes, list[ReportStatistics]]:
    """Compute a report's summary, its packed occultation points, and its statistics by level."""
    products = inputs.products
    collected = _collect(session, inputs)
    statistics = []
    agreement = {}
    groups = {
        row.id: groups_of(row.latitude, row.direction, row.mission, row.transmitter) for row in products
    }
    for (reference, quantity), entry in collected.differences.items():
        for group, values in _by_group(entry, groups):
            numbers = pack((*vars(Sums.of(values)).values(), *median_and_spread(values)), "<f8")
            statistics.append(
                ReportStatistics(reference=reference, quantity=quantity, group=group, numbers=numbers)
            )
            if (quantity, group) == ("refractivity", "all") and (found := Agreement.of(values)):
                agreement[reference] = asdict(found)
    qualities = Counter(row.quality for row in products)
    depths = [
        row.lowest_altitude for row in products if row.quality == "good" and row.lowest_altitude is not None
    ]
    summary: ReportSummary = {
        "counts": {
            "profiles": len(products),
            "good": qualities["good"],
            "rejected": qualities["rejected"],
            "failed": qualities["failed"],
        },
        "simulated": sum(row.simulated for row in products),
        "missions": dict(Counter(row.mission for row in products)),
        "rejected_by": dict(Counter(name for row in products for name in row.failed_checks)),
        "compared": {reference: collected.compared[reference] for reference in REFERENCES},
        "agreement": agreement,
        "moist": {
            "compared": len(inputs.moist),
            "soundings_without_humidity": inputs.soundings_without_humidity,
        },
        "distributions": {
            name: _distribution(name, values)
            for name, values in {"penetration": depths, **collected.noise}.items()
        },
        "limits": asdict(inputs.limits),
    }
    places = [
        (row.latitude, row.longitude, row.quality == "good") for row in products if row.latitude is not None
    ]
    return summary, pack(np.array(places, dtype=float).reshape(-1, 3).T), statistics
