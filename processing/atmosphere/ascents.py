"""Merge the reports of one radiosonde ascent: its parts, its repeats and its corrections.

Reports are merged level by level before any height is computed, since TEMP parts B and D have no heights
of their own.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import reduce

import numpy as np

from processing.atmosphere.moist_air import STANDARD_GRAVITY
from processing.atmosphere.soundings import UnusableError, counts_as_dry, sounding_levels
from processing.core.arrays import Array
from processing.core.references import Reference, ReferenceProfile, SoundingReport
from processing.geodesy.ellipsoid import geopotential_at

# Two parts may round one temperature differently, by up to this (K).
_ROUNDING = 0.35
# Reports whose temperatures are further apart than this on the whole (K) are not parts of one another.
_LARGEST_BIAS = 1.5
# The share of an earlier report's levels that a later one repeats, if it is a new edition of that report.
_SAME_REPORT = 0.5
# Where a format has no parts, a report that repeats this share has left out the others on purpose.
_NEARLY_ALL = 0.9


def profile_of(report: SoundingReport) -> ReferenceProfile:
    """Make a report's reference profile. Raises `UnusableError` if it cannot give refractivity."""
    pressure, temperature, vapour, height = report.values
    levels = sounding_levels(pressure, temperature, vapour, height, report.latitude)
    return ReferenceProfile(
        "radiosonde",
        report.name,
        report.time,
        report.time_basis,
        report.latitude,
        report.longitude,
        levels,
        report.simulated,
        report,
    )


def reported_values(levels: Sequence[Array], latitude: float) -> Array:
    """Recover `SoundingReport.values` from a sounding's `Levels`. Its computed heights count as reported."""
    altitude, _, _, temperature, pressure, vapour = levels
    measured = np.where((vapour == 0) & counts_as_dry(pressure, temperature), np.nan, vapour)
    return np.array([pressure, temperature, measured, geopotential_at(altitude, latitude) / STANDARD_GRAVITY])


def _level_keys(values: Array) -> Array:
    """Return ascending keys that are equal for one level in two reports, whatever their precision."""
    return np.round(-10 * values[0])


def _corrects(later: SoundingReport, earlier: SoundingReport, overlap: Array) -> bool:
    """Whether a report is a correction of an earlier one, whose values within its span are `overlap`."""
    if not overlap.size:
        return False
    _, old, new = np.intersect1d(_level_keys(overlap), _level_keys(later.values), return_indices=True)
    repeated = old.size / overlap.shape[1]
    # Parts meet at a level or two, which does not make one an edition of the other.
    if repeated >= _SAME_REPORT and old.size >= min(3, earlier.values.shape[1]):
        differs = np.abs(overlap[1, old] - later.values[1, new]).max() > _ROUNDING
        revised = (later.revision or 0) > (earlier.revision or 0)
        if differs or revised or (later.revision is None and repeated >= _NEARLY_ALL):
            return True
    if overlap.shape[1] < 3:
        return False
    sparse, dense = sorted((overlap, later.values), key=lambda values: values.shape[1])
    between = np.interp(-np.log(sparse[0]), -np.log(dense[0]), dense[1], np.nan, np.nan) - sparse[1]
    return bool(np.isfinite(between).sum() >= 3 and abs(np.nanmedian(between)) > _LARGEST_BIAS)


def _merged_pair(earlier: SoundingReport, later: SoundingReport) -> SoundingReport:
    old_keys, new_keys = _level_keys(earlier.values), _level_keys(later.values)
    within = (old_keys >= new_keys[0]) & (old_keys <= new_keys[-1])
    kept = ~within if _corrects(later, earlier, earlier.values[:, within]) else np.full(within.size, True)
    old, old_keys = earlier.values[:, kept], old_keys[kept]
    new = later.values.copy()
    _, in_old, in_new = np.intersect1d(old_keys, new_keys, return_indices=True)
    new[:, in_new] = np.where(np.isnan(new[:, in_new]), old[:, in_old], new[:, in_new])
    values = np.hstack([old[:, ~np.isin(old_keys, new_keys)], new])
    return replace(later, values=values[:, np.argsort(-values[0])], discarded=0)


def merged(reports: Iterable[SoundingReport]) -> SoundingReport:
    """Merge the reports of one ascent, given in their order of arrival. A higher revision counts as later.

    The result has every report's levels, and a later value where two have one. A correction also removes the
    earlier levels between its own bottom and top.
    """
    return reduce(_merged_pair, sorted(reports, key=lambda report: report.revision or 0))


def are_equal(first: SoundingReport, second: SoundingReport) -> bool:
    """Whether two reports of one ascent have the same position and levels."""
    same_place = (first.latitude, first.longitude) == (second.latitude, second.longitude)
    return same_place and np.array_equal(first.values, second.values, equal_nan=True)


def contributors(reports: Sequence[SoundingReport]) -> list[int]:
    """Return the indices of the reports that their merger needs. Of equal reports, the first is named."""
    whole = merged(reports)
    if alone := [index for index, report in enumerate(reports) if are_equal(report, whole)]:
        return alone[:1]
    needed = list(range(len(reports)))
    for index in reversed(range(len(reports))):
        others = [each for each in needed if each != index]
        if others and are_equal(merged(reports[each] for each in others), whole):
            needed = others
    return needed


def whole_ascents(references: Iterable[Reference]) -> list[ReferenceProfile | SoundingReport]:
    """Merge one file's soundings by station and time, and return them in that order.

    An ascent that still gives no profile is returned as a report.
    """
    found: dict[tuple[str, datetime], list[tuple[SoundingReport, ReferenceProfile | None]]] = defaultdict(
        list
    )
    for each in references:
        if isinstance(each, SoundingReport):
            found[each.name, each.time].append((each, None))
        elif isinstance(each, ReferenceProfile) and each.report:
            found[each.name, each.time].append((each.report, each))
    ascents: list[ReferenceProfile | SoundingReport] = []
    for key in sorted(found):
        if len(found[key]) == 1 and (profile := found[key][0][1]):
            ascents.append(profile)
            continue
        whole = merged(report for report, _ in found[key])
        try:
            ascents.append(profile_of(whole))
        except UnusableError:
            usable = [profile for _, profile in found[key] if profile]
            ascents.append(usable[-1] if usable else whole)
    return ascents
