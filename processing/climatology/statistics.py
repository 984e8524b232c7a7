"""Area-weighted statistics of one quantity in the cells of a grid, from profiles that come in batches.

A profile in a strip of area A that holds n values at a level has the weight w ∝ A / n there, with Σw = 1 in
each cell. Empty strips are left out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processing.climatology.cells import Cells
from processing.core.arrays import Array


class Moments(NamedTuple):
    """One quantity's statistics over one period, each float32 of shape (level, band, column).

    All but `number`, which counts the profiles, are NaN in an empty cell.
    """

    number: Array
    mean: Array
    # The root of Σw(x - mean)².
    spread: Array
    # Σw², the inverse of the effective number of profiles.
    squared_weights: Array
    sampling_error: Array

    def statistic(self, name: str) -> Array:
        """Give `mean`, `count`, `std`, `standard_error`, `sampling_error` or `corrected`.

        The standard deviation is unbiased for the weights, and needs two profiles.
        """
        if name == "count":
            return self.number
        if name == "corrected":
            return self.mean - self.sampling_error
        if name in ("std", "standard_error"):
            freedom = np.where(self.number > 1, 1 - self.squared_weights, np.nan)
            return self.spread * np.sqrt((1 if name == "std" else self.squared_weights) / freedom)
        return {"mean": self.mean, "sampling_error": self.sampling_error}[name]


class StripSums:
    """The running count and sums of powers of a quantity, at each level of each strip of a grid."""

    def __init__(self, cells: Cells, levels: int, powers: int) -> None:
        self._cells = cells
        self._sums = np.zeros((powers + 1, cells.bands * cells.strips * cells.columns, levels))

    def add(self, places: Array, values: Array) -> None:
        """Add values of shape (profile, level) at the places that `Cells.locate` gave. NaN is left out."""
        # It is slow to import, and a kept climatology needs none of it.
        from scipy.sparse import csr_array

        occupied, rows = np.unique(places, return_inverse=True)
        members = csr_array((np.ones(places.size), (rows, np.arange(places.size))))
        known = np.isfinite(values)
        term = known.astype(float)
        values = np.where(known, values, 0).astype(float)
        for power, sums in enumerate(self._sums):
            if power:
                term *= values
            sums[occupied] += members @ term

    def weighted(self) -> tuple[Array, Array, list[Array]]:
        """Give the count, Σw² and the weighted mean of each power, all as (level, band, column)."""
        cells = self._cells
        count, *sums = self._sums.reshape(len(self._sums), cells.bands, cells.strips, cells.columns, -1)
        area = np.where(count > 0, cells.strip_areas[:, :, None, None], 0.0)
        total = area.sum(axis=1, keepdims=True)
        weight = area / np.maximum(count, 1) / np.where(total > 0, total, np.nan)

        def in_cells(values: Array) -> Array:
            return np.moveaxis(values.sum(axis=1), -1, 0)

        return in_cells(count), in_cells(count * weight**2), [in_cells(weight * each) for each in sums]


class MonthSums:
    """The sums of one quantity over a month's profiles, and of their departures from a model."""

    def __init__(self, cells: Cells, levels: int) -> None:
        self._values = StripSums(cells, levels, powers=2)
        self._departures = StripSums(cells, levels, powers=1)

    def add(self, places: Array, values: Array, model: Array | None = None) -> None:
        """Add profiles, and the model's values at them if there are any. See `StripSums.add`."""
        self._values.add(places, values)
        if model is not None:
            self._departures.add(places, values - model)

    def moments(self, full_model_mean: Array | None = None) -> Moments:
        """Give the month's statistics. The sampling error needs the model's mean over each whole cell.

        It is mean - (full model mean + mean departure). Where every profile has a model value, that equals
        the model's mean at the profiles minus its full mean.
        """
        count, squared_weights, (mean, square) = self._values.weighted()
        error = np.full(mean.shape, np.nan)
        if full_model_mean is not None:
            _, _, (departure,) = self._departures.weighted()
            error = mean - departure - full_model_mean
        spread = np.sqrt(np.maximum(square - mean**2, 0))
        return Moments(*np.array([count, mean, spread, squared_weights, error], "f4"))


def combined(months: Sequence[Moments], days: Sequence[int]) -> Moments:
    """Combine months into a season. In each cell, those that have profiles are weighted by their days."""
    if len(months) == 1:
        return months[0]
    count = np.sum([month.number for month in months], axis=0)
    lengths = [length * (month.number > 0) for month, length in zip(months, days, strict=True)]
    total = np.where(count > 0, sum(lengths), np.nan)
    shares = [length / total for length in lengths]

    def average(values: Sequence[Array], power: int = 1) -> Array:
        terms = zip(shares, values, strict=True)
        return np.sum([np.where(share == 0, 0, share**power * each) for share, each in terms], axis=0)

    mean = average([month.mean for month in months])
    variance = average([month.spread.astype(float) ** 2 + (month.mean - mean) ** 2 for month in months])
    squared_weights = average([month.squared_weights for month in months], power=2)
    error = average([month.sampling_error for month in months])
    return Moments(*np.array([count, mean, np.sqrt(variance), squared_weights, error], "f4"))


def mean_where_known(values: Array, weights: Array, axis: int) -> Array:
    """The weighted mean along an axis, leaving out NaN. It is NaN where all values are."""
    weights = np.where(np.isfinite(values), weights, 0.0)
    total = weights.sum(axis=axis)
    return np.sum(weights * np.nan_to_num(values), axis=axis) / np.where(total > 0, total, np.nan)


def anomalies(values: Array, calendar_months: Array) -> tuple[Array, bool]:
    """Subtract the mean annual cycle from values whose first axis is time, and say whether there was one.

    If no calendar month occurs twice, the mean over all times is subtracted instead. Otherwise a month that
    a cell has only once gives NaN, since its anomaly would be zero whatever its value.
    """
    has_cycle = np.unique(calendar_months).size < calendar_months.size
    groups = calendar_months if has_cycle else np.zeros(calendar_months.size)
    result = np.full(values.shape, np.nan)
    for group in np.unique(groups):
        own = values[groups == group]
        repeated = np.isfinite(own).sum(axis=0) > 1
        result[groups == group] = np.where(repeated, own - mean_where_known(own, np.ones(1), 0), np.nan)
    return result, has_cycle
