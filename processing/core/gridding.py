"""Profiles on fixed grids, for statistics, plots and bulk files. Nothing is extrapolated."""

from collections.abc import Iterable

import numpy as np

from processing.core.arrays import Array, interpolate, unwrap_longitude, wrap_longitude
from processing.core.quantities import QUANTITIES
from processing.core.records import Profile

# Heights above the geoid (m).
NEUTRAL_GRID = np.arange(0.0, 60_001.0, 100.0)
IONOSPHERE_GRID = np.arange(0.0, 1_400_001.0, 2000.0)
# A gap in a profile that is wider than this many grid steps stays empty.
_WIDEST_GAP_STEPS = 15

_DRY = ("refractivity", "dry_temperature", "dry_pressure", "latitude", "longitude")
GRIDDED_QUANTITIES = {
    "profile": (*_DRY, "bending_angle"),
    "moist-profile": ("temperature", "pressure", "water_vapour_pressure", *_DRY, "specific_humidity"),
    "electron-density": ("electron_density", "total_electron_content", "latitude", "longitude"),
}
# The catalogue stores these in this order, so it may only be added to at the end.
UNCERTAINTIES = (
    "refractivity_uncertainty",
    "dry_temperature_uncertainty",
    "bending_angle_uncertainty",
    "climatology_weight",
)
# The same holds for these. They are positive estimates, and are stored to one part in 2,000.
ERROR_ESTIMATES = (
    "refractivity_total_uncertainty",
    "dry_temperature_total_uncertainty",
    "bending_angle_total_uncertainty",
    "vertical_resolution",
    "local_spectral_width",
)
# A moist profile has few levels, so these are stored with its other quantities.
MOIST_EXTRAS = (
    "temperature_uncertainty",
    "pressure_uncertainty",
    "water_vapour_pressure_uncertainty",
    "specific_humidity_uncertainty",
    "background_temperature",
    "background_specific_humidity",
)
_EXPONENTIAL = {
    "refractivity",
    "dry_pressure",
    "pressure",
    "water_vapour_pressure",
    "specific_humidity",
    "bending_angle",
}


def grid_for(kind: str) -> Array:
    """The fixed grid of heights (m) for a kind of profile."""
    return IONOSPHERE_GRID if kind == "electron-density" else NEUTRAL_GRID


def regrid(name: str, grid: Array, coordinate: Array, values: Array, widest_gap: float) -> Array:
    """Interpolate one quantity to a grid, in the way that suits it.

    A quantity that falls exponentially is interpolated in its logarithm wherever it is positive. Longitudes
    and azimuths are unwrapped first. Gaps wider than `widest_gap` give NaN.
    """
    if name.endswith("longitude"):
        return wrap_longitude(interpolate(grid, coordinate, unwrap_longitude(values), widest_gap))
    if name.endswith("azimuth"):
        return interpolate(grid, coordinate, unwrap_longitude(values), widest_gap) % 360
    if name in _EXPONENTIAL and (values > 0).all():
        return np.exp(interpolate(grid, coordinate, np.log(values), widest_gap))
    linear = interpolate(grid, coordinate, values, widest_gap)
    if name not in _EXPONENTIAL:
        return linear
    positive = interpolate(grid, coordinate, np.where(np.isfinite(values), values > 0, np.nan)) == 1
    logarithm = interpolate(grid, coordinate, np.log(np.where(values > 0, values, np.nan)), widest_gap)
    return np.where(positive, np.exp(logarithm), linear)


def between_levels(name: str, grid: Array, values: Array, heights: Array) -> Array:
    """Interpolate a quantity of many profiles, as (profile, level) on a grid, to (profile, height).

    It is done as in `regrid`. A height outside the grid, or between levels of which one is NaN, gives NaN.
    """
    inside = (heights >= grid[0]) & (heights <= grid[-1])
    position = np.interp(np.where(inside, heights, grid[0]), grid, np.arange(grid.size))
    below, above = (
        np.take_along_axis(values, rounded(position).astype(int), axis=1).astype(float)
        for rounded in (np.floor, np.ceil)
    )
    weight = position % 1
    if name.endswith("longitude"):
        result = wrap_longitude(below + weight * wrap_longitude(above - below))
    else:
        result = below + weight * (above - below)
    if name in _EXPONENTIAL:
        positive = (below > 0) & (above > 0)
        result[positive] = below[positive] * (above[positive] / below[positive]) ** weight[positive]
    return np.where(inside, result, np.nan)


def altitudes_of_pressures(grid: Array, pressure: Array, levels: Array) -> Array:
    """Find the altitude of pressure levels in many profiles, whose pressure is (profile, level) on a grid.

    The logarithm of pressure is linear between grid levels. The result is NaN outside a profile and in its
    gaps. Where a faulty profile has a pressure more than once, the lowest altitude counts.
    """
    altitudes = np.full((len(pressure), levels.size), np.nan)
    # Stored pressure is single precision, and a level that equals it must count as reached.
    targets = -np.log(levels.astype(pressure.dtype).astype(float))
    for row, values in zip(altitudes, pressure.astype(float), strict=True):
        rising = -np.log(np.where(values > 0, values, np.nan))
        highest_below = np.fmax.accumulate(np.concatenate([[-np.inf], rising[:-1]]))
        kept = np.flatnonzero(rising > highest_below)
        if kept.size:
            below = np.searchsorted(rising[kept], targets, side="right") - 1
            above = np.searchsorted(rising[kept], targets, side="left")
            unbroken = kept.take(above, mode="clip") - kept.take(below, mode="clip") <= 1
            found = np.interp(targets, rising[kept], grid[kept], left=np.nan, right=np.nan)
            row[unbroken] = found[unbroken]
    return altitudes


def griddable_quantities(kind: str) -> tuple[str, ...]:
    """The quantities available on the grid for a kind of profile; `GRIDDED_QUANTITIES` are the default."""
    extras = {"profile": UNCERTAINTIES + ERROR_ESTIMATES, "moist-profile": MOIST_EXTRAS}
    return GRIDDED_QUANTITIES.get(kind, ()) + extras.get(kind, ())


def gridded(profile: Profile, names: Iterable[str] | None = None) -> dict[str, Array]:
    """A profile's quantities on its fixed grid, by name. Those that it lacks are left out.

    For quantities given by impact parameter the grid is impact height above the geoid, and for the rest it is
    altitude.
    """
    grid = grid_for(profile.kind)
    widest_gap = _WIDEST_GAP_STEPS * (grid[1] - grid[0])
    result = {}
    impact_height = profile.impact_height
    for name in GRIDDED_QUANTITIES[profile.kind] if names is None else names:
        on_rays = QUANTITIES[name].axis == "impact"
        column = profile.by_impact if on_rays else profile.by_altitude
        if column is None or name not in column:
            continue
        coordinate = impact_height if on_rays else column.coordinate
        if coordinate is not None:
            result[name] = regrid(name, grid, coordinate, column[name], widest_gap)
    return result
