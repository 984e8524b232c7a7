"""From a radiosonde's reported levels to refractivity by altitude. Units are Pa, K and m."""

from datetime import datetime, timedelta

import numpy as np

from processing.atmosphere import moist_air
from processing.atmosphere.hydrostatic import DRY_GAS_CONSTANT
from processing.core.arrays import Array, interpolate
from processing.core.errors import InputError
from processing.core.references import Levels
from processing.geodesy.ellipsoid import geometric_height

# Without humidity, air is taken as dry only where saturation would add about 1% or less to refractivity.
_DRY_TEMPERATURE = 233.0
# Above this level, a sonde's humidity is mostly its own error.
_NO_HUMIDITY_PRESSURE = 5_000.0
# Relative humidity is interpolated across gaps of up to this (Pa).
_WIDEST_HUMIDITY_GAP = 20_000.0
_WIDEST_PRESSURE_RATIO = 3.0
_LARGEST_HEIGHT_ERROR = 150.0
_THINNEST_LAYER = 40.0
# Reported values outside these ranges are taken as missing.
_PRESSURES = 10, 110_000
_TEMPERATURES = 150, 340
_DEW_POINTS = 100, 320
_HEIGHTS = -500, 60e3
# Reported thicknesses may differ from hydrostatic ones by this share, over layers at least so deep (m).
_LARGEST_THICKNESS_ERROR = 0.2
_SHALLOWEST_TEST = 1000.0
# A pressure's height is that of this scale height, to within so many metres plus this share.
_SCALE_HEIGHT = 7000.0
_HEIGHT_MARGIN = 2000.0
_HEIGHT_SHARE = 0.2


class UnusableError(InputError):
    """A sounding that is not damaged, but cannot give refractivity."""


def launch_time(nominal: datetime, hour: int, minute: int) -> datetime:
    """Return the launch at this hour and minute that is nearest to the sounding's nominal time.

    Reports give the launch without its date, which is often the day before the nominal one.
    """
    same_day = nominal.replace(hour=0, minute=0) + timedelta(hours=hour, minutes=minute)
    return min((same_day + timedelta(days=days) for days in (-1, 0, 1)), key=lambda time: abs(time - nominal))


def within(values: Array, lowest: float, highest: float) -> Array:
    """Replace the values outside a range by NaN."""
    return np.where((values >= lowest) & (values <= highest), values, np.nan)


def vapour_from(temperature: Array, dew_point: Array, relative_humidity: Array | float = np.nan) -> Array:
    """Return the water vapour pressure from the dew point, or else from relative humidity (a fraction)."""
    temperature = within(temperature, *_TEMPERATURES)
    dew_point = within(dew_point, *_DEW_POINTS)
    by_humidity = within(np.asarray(relative_humidity), 0, 1.1) * moist_air.saturation_over_water(temperature)
    return np.where(dew_point <= temperature + 1, moist_air.saturation_over_water(dew_point), by_humidity)


def _mean_by(group: Array, values: Array) -> Array:
    """Return the mean of the finite values in each group, or NaN if it has none."""
    count = np.bincount(group, np.isfinite(values))
    return np.bincount(group, np.nan_to_num(values)) / np.where(count > 0, count, np.nan)


def counts_as_dry(pressure: Array, temperature: Array) -> Array:
    """Whether air is so high or cold that it is taken as dry if no humidity is reported."""
    return (pressure <= moist_air.DRY_AIR_PRESSURE) | (temperature <= _DRY_TEMPERATURE)


def _filled_vapour(pressure: Array, temperature: Array, vapour: Array) -> Array:
    """Fill gaps in vapour pressure by interpolating relative humidity, and with 0 in cold or high air."""
    saturation = moist_air.saturation_over_water(temperature)
    between = saturation * interpolate(-pressure, -pressure, vapour / saturation, _WIDEST_HUMIDITY_GAP)
    vapour = np.where(np.isnan(vapour), between, vapour)
    dry = np.isnan(vapour) & counts_as_dry(pressure, temperature)
    return np.where(dry | (pressure < _NO_HUMIDITY_PRESSURE), 0.0, vapour)


def _require_hydrostatic(pressure: Array, reported: Array, computed: Array) -> None:
    """Raise `UnusableError` if most reported heights do not fit their pressures, as in another unit."""
    usual = _SCALE_HEIGHT * np.log(101_325 / pressure)
    misplaced = np.abs(reported - usual) > _HEIGHT_MARGIN + _HEIGHT_SHARE * np.abs(usual)
    half = reported.size // 2
    depth, stated = (values[values.size - half :] - values[:half] for values in (computed, reported))
    distorted = (depth > _SHALLOWEST_TEST) & (np.abs(stated - depth) > _LARGEST_THICKNESS_ERROR * depth)
    if misplaced.mean() > 0.5 or distorted.sum() > max(half / 2, 1):
        raise UnusableError("heights that contradict the pressures, as if in other units")


def _filled_height(pressure: Array, virtual: Array, height: Array) -> Array:
    """Return every level's geopotential height by the hypsometric equation.

    The result is tied to each reported height that agrees with its neighbours.
    """
    thickness = (virtual[1:] + virtual[:-1]) / 2 * -np.diff(np.log(pressure))
    computed = np.append(0.0, np.cumsum(thickness)) * DRY_GAS_CONSTANT / moist_air.STANDARD_GRAVITY
    known = np.flatnonzero(np.isfinite(height))
    if not known.size:
        raise UnusableError("no height")
    _require_hydrostatic(pressure[known], height[known], computed[known])
    offset = (height - computed)[known]
    if known.size >= 3:
        neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(offset, 2, "reflect"), 5)
        consistent = np.abs(offset - np.median(neighbours, axis=1)) < _LARGEST_HEIGHT_ERROR
        kept = np.flatnonzero(consistent) if consistent.any() else np.array([0])
        known = known[kept]
        offset = offset[kept]
    return computed + np.interp(computed, computed[known], offset)


def hydrostatic_pressure(
    height: Array, temperature: Array, vapour: Array, station_height: float, station_pressure: float
) -> Array:
    """Return the pressure of levels that are reported by geopotential height alone, in any order."""
    known = np.flatnonzero(np.isfinite(within(height, *_HEIGHTS) + within(temperature, *_TEMPERATURES)))
    known = known[np.argsort(height[known])]
    thickness = np.diff(height[known], prepend=station_height)
    pressure = np.full(height.size, np.nan)
    virtual = temperature[known]
    # The second pass allows for water vapour, which needs the first one's pressures.
    for _ in range(2):
        layer_mean = (virtual + np.append(virtual[:1], virtual[:-1])) / 2
        depth = np.cumsum(thickness / layer_mean) * moist_air.STANDARD_GRAVITY / DRY_GAS_CONSTANT
        pressure[known] = station_pressure * np.exp(-depth)
        virtual = moist_air.virtual_temperature(
            temperature[known], pressure[known], np.nan_to_num(vapour[known])
        )
    return pressure


def _credible_count(pressure: Array, height: Array) -> int:
    """Return how many levels to keep. One far above the last reported height has a garbled pressure."""
    beyond = np.arange(1, pressure.size) > np.flatnonzero(np.isfinite(height)).max(initial=0)
    leaps = np.flatnonzero(beyond & (pressure[:-1] > _WIDEST_PRESSURE_RATIO * pressure[1:]))
    return int(leaps[0]) + 1 if leaps.size else pressure.size


def reported_levels(pressure: Array, temperature: Array, vapour: Array, height: Array) -> tuple[Array, int]:
    """Sort the levels that have a possible pressure and temperature, and average those of one pressure.

    Returns `SoundingReport.values`, and the number of levels with a temperature that are left out. Raises
    `UnusableError` if most are impossible, since the few others are then in a wrong unit too.
    """
    for name, values, (lowest, highest), unit in (
        ("temperatures", temperature, _TEMPERATURES, "K"),
        ("pressures", pressure, _PRESSURES, "Pa"),
    ):
        if np.isfinite(within(values, lowest, highest)).sum() < np.isfinite(values).sum() / 2:
            raise UnusableError(f"{name} outside {lowest:,} to {highest:,} {unit}, as if in other units")
    usable = np.isfinite(within(pressure, *_PRESSURES) + within(temperature, *_TEMPERATURES))
    negated, group = np.unique(-pressure[usable], return_inverse=True)
    if not negated.size:
        raise UnusableError("no pressure" if np.isfinite(temperature).sum() > 1 else "no temperature")
    means = (_mean_by(group, values[usable]) for values in (temperature, vapour, within(height, *_HEIGHTS)))
    return np.array([-negated, *means]), int((np.isfinite(temperature) & ~usable).sum())


def sounding_levels(
    pressure: Array, temperature: Array, vapour: Array, height: Array, latitude: float
) -> Levels:
    """Turn a sounding's reported levels into a reference column on geometric altitude.

    The arrays are those of `reported_levels`. Raises `UnusableError` if the sounding lacks temperature,
    humidity or height.
    """
    if pressure.size < 2:
        raise UnusableError("no temperature")
    count = _credible_count(pressure, height)
    pressure, temperature, vapour, height = (
        values[:count] for values in (pressure, temperature, vapour, height)
    )
    vapour = _filled_vapour(pressure, temperature, np.where(vapour < pressure / 5, vapour, np.nan))
    if np.isfinite(vapour).sum() < 2:
        raise UnusableError("no humidity")
    height = _filled_height(
        pressure, moist_air.virtual_temperature(temperature, pressure, np.nan_to_num(vapour)), height
    )
    altitude = geometric_height(height * moist_air.STANDARD_GRAVITY, latitude)
    return thinned(moist_air.reference_levels(altitude, pressure, temperature, vapour, latitude))


def thinned(levels: Levels) -> Levels:
    """Keep the strictly ascending levels, and only one in every 40 m if there are over 1,000."""
    rising = np.flatnonzero(levels.altitude > np.append(-np.inf, np.maximum.accumulate(levels.altitude)[:-1]))
    if rising.size > 1000:
        rising = rising[np.unique(levels.altitude[rising] // _THINNEST_LAYER, return_index=True)[1]]
    return Levels(*(values[rising] for values in levels if values is not None))
