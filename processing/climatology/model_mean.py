"""A weather model's mean over a month and over whole cells, from which the sampling error follows.

The mean in time is taken at fixed nodes, 2.5° by 5° apart, so that one result serves every grid.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from processing.atmosphere import moist_air
from processing.atmosphere.hydrostatic import DRY_COEFFICIENT
from processing.climatology.cells import LEVEL_STRIDE, Cells, centres, heights_of
from processing.core.arrays import Array
from processing.core.references import Levels
from processing.geodesy.sphere import MEAN_RADIUS
from processing.validation.field_sets import FieldSet
from processing.validation.model_sampling import TRACK_ALTITUDES, Reader, Tracks, sample_levels
from processing.validation.reference_copy import WIDEST_GAP, gridded_reference

# The quantities that have a sampling error.
MODELLED = (
    "refractivity",
    "dry_temperature",
    "dry_pressure",
    "bending_angle",
    "temperature",
    "pressure",
    "specific_humidity",
    "water_vapour_pressure",
)
NODES = Cells(2.5, 5.0)
_HEIGHTS = heights_of("profile")
_LATITUDE, _LONGITUDE = (
    each.ravel()
    for each in np.meshgrid(centres(NODES.latitude_edges), centres(NODES.longitude_edges), indexing="ij")
)
# A level has a mean only if the model has it for this share of the time.
_LEAST_SHARE = 0.9
# Under this impact height (m), bending angle is too far from linear in refractivity to be had from its mean.
_LOWEST_BENDING = 8000.0
# Those that follow from two others, at the profiles as at the nodes.
_DERIVED = {
    "dry_temperature": (("dry_pressure", "refractivity"), lambda p, n: DRY_COEFFICIENT * p / n),
    "water_vapour_pressure": (("specific_humidity", "pressure"), moist_air.vapour_pressure),
}


def sources_of(names: Collection[str]) -> set[str]:
    """The quantities of a model's column that `derived` needs for these."""
    return {source for name in names for source in (_DERIVED[name][0] if name in _DERIVED else (name,))}


def derived(name: str, sources: Mapping[str, Array]) -> Array:
    """One quantity of a model's columns, from those that `sources_of` names."""
    if name not in _DERIVED:
        return sources[name]
    names, formula = _DERIVED[name]
    return formula(*(sources[each] for each in names))


def _bracket(altitude: Array) -> tuple[Array, Array]:
    """For columns of (node, model level), find the level under each of `_HEIGHTS` and the share of the next.

    The level is an index into the flattened columns. The share is NaN outside a column and in a wide gap.
    """
    nodes, levels = altitude.shape
    size = _HEIGHTS.size + 1
    first_above = np.searchsorted(_HEIGHTS, np.nan_to_num(altitude, nan=-1.0))
    passed = np.bincount((first_above + size * np.arange(nodes)[:, None]).ravel(), minlength=nodes * size)
    under = np.clip(passed.reshape(nodes, size)[:, :-1].cumsum(axis=1) - 1, 0, levels - 2)
    under += levels * np.arange(nodes)[:, None]
    depth = np.diff(altitude, append=np.nan)
    depth = np.where((depth > 0) & (depth <= WIDEST_GAP), depth, np.nan).astype("f4")
    share = (_HEIGHTS.astype("f4") - altitude.astype("f4").take(under)) / depth.take(under)
    share[(share < 0) | (share > 1)] = np.nan
    return under, share


def _on_heights(fields: FieldSet, read: Reader, names: Collection[str]) -> dict[str, Array]:
    """One model time's quantities as (node, height), interpolated as they are for a collocation."""
    shape = _LATITUDE.size, TRACK_ALTITUDES.size
    tracks = Tracks(np.broadcast_to(_LATITUDE[:, None], shape), np.broadcast_to(_LONGITUDE[:, None], shape))
    altitude, pressure, temperature, vapour = sample_levels(fields, read, tracks).swapaxes(0, 1)
    levels = moist_air.reference_levels(altitude, pressure, temperature, vapour, _LATITUDE[:, None])
    columns = {
        "refractivity": levels.refractivity,
        "dry_pressure": levels.dry_pressure,
        "temperature": temperature,
        "pressure": pressure,
        "specific_humidity": moist_air.specific_humidity(np.where(vapour > 0, vapour, np.nan), pressure),
    }
    under, share = _bracket(altitude)
    sources = {}
    for name in sources_of(names):
        is_linear = name == "temperature"
        values = columns[name] if is_linear else np.log(columns[name])
        steps = np.diff(values, append=np.nan).astype("f4")
        between = values.astype("f4").take(under) + share * steps.take(under)
        sources[name] = between if is_linear else np.exp(between)
    return {name: derived(name, sources) for name in names}


def averaged_for(names: Collection[str]) -> list[str]:
    """The quantities whose `TimeMean` is needed by `full_mean` for these."""
    of_bending = {"refractivity", "dry_pressure"} if "bending_angle" in names else set()
    return sorted(set(names) - {"bending_angle"} | of_bending)


class TimeMean:
    """The running mean in time of a model's quantities at `NODES`."""

    def __init__(self, names: Collection[str]) -> None:
        self._sums = {name: np.zeros((_LATITUDE.size, _HEIGHTS.size)) for name in names}
        self._hours_known = {name: np.zeros((_LATITUDE.size, _HEIGHTS.size), "f4") for name in names}
        self._hours = 0.0

    def add(self, fields: FieldSet, read: Reader, hours: float) -> None:
        """Add the fields of one time, which stand for so many hours."""
        for name, values in _on_heights(fields, read, self._sums).items():
            known = np.isfinite(values)
            self._sums[name] += np.where(known, hours * values, 0)
            self._hours_known[name] += np.float32(hours) * known
        self._hours += hours

    def means(self) -> dict[str, Array]:
        """Give each quantity's mean as float32 of shape (height, band, column)."""
        means = {
            name: self._sums[name] / np.where(hours >= _LEAST_SHARE * self._hours, hours, np.nan)
            for name, hours in self._hours_known.items()
        }
        shape = -1, NODES.bands, NODES.columns
        return {name: np.ascontiguousarray(mean.T, "f4").reshape(shape) for name, mean in means.items()}


def _interpolation(points: Array, nodes: Array, period: float | None = None) -> Array:
    """The matrix of (point, node) that interpolates linearly."""
    return np.array([np.interp(points, nodes, unit, period=period) for unit in np.eye(nodes.size)]).T


def cell_means(at_nodes: Array, cells: Cells) -> Array:
    """Average a field of (level, band, column) at `NODES` over the area of each cell of another grid.

    A cell is NaN if a node that it needs is.
    """
    by_strip = _interpolation(centres(cells.strip_edges), centres(NODES.latitude_edges))
    rows = np.sum(by_strip.reshape(cells.bands, cells.strips, -1) * cells.strip_areas[..., None], axis=1)
    parts = math.ceil(NODES.columns / cells.columns)
    longitudes = centres(np.linspace(-180, 180, cells.columns * parts + 1))
    by_part = _interpolation(longitudes, centres(NODES.longitude_edges), 360)
    columns = by_part.reshape(cells.columns, parts, -1).mean(axis=1).T
    missing = rows @ np.isnan(at_nodes) @ columns
    return np.where(missing > 1e-9, np.nan, rows @ np.nan_to_num(at_nodes) @ columns)


def _bending(refractivity: Array, dry_pressure: Array, cells: Cells) -> Array:
    """The bending angle of each cell's mean atmosphere, with `_HEIGHTS` as impact heights."""
    # The mean radius of curvature, √(MN), to first order in the flattening.
    radii = MEAN_RADIUS * (0.99777 + 0.00671 * np.sin(np.radians(centres(cells.latitude_edges))) ** 2)
    bending = np.full(refractivity.shape, np.nan)
    known = np.isfinite(refractivity + dry_pressure) & (_HEIGHTS >= _LOWEST_BENDING / 2)[:, None, None]
    for band, column in np.argwhere(known.sum(axis=0) > 1):
        own = known[:, band, column]
        levels = Levels(_HEIGHTS[own], refractivity[own, band, column], dry_pressure[own, band, column])
        if (found := gridded_reference([(levels, 1.0)], radii[band]).get("bending_angle")) is not None:
            bending[:, band, column] = found[::LEVEL_STRIDE]
    bending[_HEIGHTS < _LOWEST_BENDING] = np.nan
    return bending


def full_mean(name: str, at_nodes: Mapping[str, Array], cells: Cells, levels: slice) -> Array:
    """The model's mean of a quantity over each cell as (level, band, column), from its means in time."""
    if name != "bending_angle":
        return cell_means(at_nodes[name][levels], cells)
    sources = at_nodes["refractivity"], at_nodes["dry_pressure"]
    # The Abel integral is slow and nearly linear, so it is taken on the coarser of the two grids.
    if cells.bands * cells.columns > _LATITUDE.size:
        return cell_means(_bending(*sources, NODES)[levels], cells)
    return _bending(cell_means(sources[0], cells), cell_means(sources[1], cells), cells)[levels]
