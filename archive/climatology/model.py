"""The model's side of the sampling error: its columns at the profiles, and its mean over a whole month."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import groupby

import numpy as np
from sqlalchemy.orm import Session

from archive.catalogue.driver import binary_rows
from archive.catalogue.packing import unpack
from archive.catalogue.references import field_sets
from archive.catalogue.tables.validation import ModelFields
from archive.climatology.months import Month
from archive.collocation.limits import MatchLimits
from archive.storage.store import Store
from processing.climatology.model_mean import TimeMean, derived, sources_of
from processing.core.arrays import Array
from processing.core.gridding import NEUTRAL_GRID
from processing.validation.field_sets import FieldSet
from processing.validation.matching import time_weights

_COLUMNS = (
    "SELECT occultation_id, array_to_string(quantities, ' '), gridded FROM collocations "
    "WHERE occultation_id = ANY(%s) AND reference = 'ecmwf'"
)


def model_at_profiles(
    session: Session, occultations: Sequence[int], names: Sequence[str], levels: slice
) -> dict[str, Array]:
    """Read the model's columns at occultations as (occultation, level), at some levels of the common grid."""
    found = binary_rows(session, _COLUMNS, [list(occultations)])
    by_layout = defaultdict(list)
    for index, number in enumerate(occultations):
        if number in found and found[number][1]:
            by_layout[found[number][1]].append(index)
    shape = len(occultations), NEUTRAL_GRID[levels].size
    sources = {name: np.full(shape, np.nan, "f4") for name in sources_of(names)}
    for layout, chosen in by_layout.items():
        stored = layout.split()
        content = b"".join(found[occultations[index]][2] for index in chosen)
        block = unpack(content, len(chosen)).reshape(len(chosen), len(stored), -1)
        for name in sources.keys() & set(stored):
            sources[name][chosen] = block[:, stored.index(name), levels]
    return {name: derived(name, sources) for name in names}


@dataclass(frozen=True)
class MonthFields:
    """The fields of one grid and type of level in a month, each with the hours that it stands for."""

    hours: dict[FieldSet, float]
    # The share of the month's hours that they cover.
    coverage: float
    simulated: bool
    description: str


def _weighted(sets: list[FieldSet], month: Month, limits: MatchLimits) -> MonthFields:
    """Weight fields by interpolating them to the middle of each hour, as a collocation would."""
    sets = sorted(sets, key=lambda fields: fields.time)
    times = np.array([fields.time.timestamp() for fields in sets])
    moments = np.arange(month.span[0].timestamp() + 1800, month.span[1].timestamp(), 3600)
    hours: dict[FieldSet, float] = defaultdict(float)
    covered = 0
    for moment in moments.tolist():
        weights = time_weights(moment, times, 3600 * limits.model_gap_hours, 3600 * limits.model_hours)
        covered += bool(weights)
        for index, weight in weights:
            hours[sets[index]] += weight
    first = sets[0]
    levels = (
        f"{min(len(each.levels) for each in sets)} {'model' if first.coefficients else 'pressure'} levels"
    )
    description = f"{'simulated, ' if first.simulated else ''}{levels}, {first.extent.signature}"
    return MonthFields(dict(hours), covered / moments.size, first.simulated, description)


def _merit(fields: MonthFields) -> tuple[bool, float, int]:
    """The sort key of a month's fields: simulated, then the area and time covered, then the levels."""
    south, north, west, east, _ = next(iter(fields.hours)).extent
    area = (np.sin(np.radians(north)) - np.sin(np.radians(south))) * (east - west) / 720
    return fields.simulated, round(area * fields.coverage, 3), min(len(each.levels) for each in fields.hours)


def best_fields(session: Session, month: Month, all_simulated: bool) -> MonthFields | None:
    """Choose a month's fields. Simulated ones serve only where all the profiles are simulated too."""
    limits = MatchLimits.from_environment()
    reach = timedelta(seconds=limits.seconds("ecmwf"))
    families = defaultdict(list)
    within = ModelFields.time.between(month.span[0] - reach, month.span[1] + reach)
    for rows, found in field_sets(session, within):
        if isinstance(found, FieldSet) and (all_simulated or not found.simulated):
            families[rows[0].grid, rows[0].level_type, found.simulated].append(found)
    candidates = (_weighted(families[key], month, limits) for key in sorted(families))
    return max((each for each in candidates if each.hours), key=_merit, default=None)


def time_means(
    session: Session, store: Store, fields: MonthFields, names: Sequence[str], check: Callable[[], None]
) -> dict[str, Array]:
    """Average a month's fields in time, at the nodes. `check` may raise to end it.

    Raises `ServiceError` if their files cannot be read.
    """
    # The readers of fields are slow to import, and a kept mean needs none.
    from archive.collocation.model_columns import field_reader

    mean = TimeMean(names)
    in_order = sorted(fields.hours, key=lambda each: (sorted(each.files), each.time))
    for files, sets in groupby(in_order, lambda each: each.files):
        with field_reader(session, store, files) as read:
            for each in sets:
                check()
                mean.add(each, read, fields.hours[each])
    return mean.means()
