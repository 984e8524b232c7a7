"""Water vapour and the refractivity of moist air. Pressures are in Pa and temperatures in K."""

import numpy as np

from processing.atmosphere.hydrostatic import DRY_COEFFICIENT, DRY_GAS_CONSTANT
from processing.core.arrays import Array
from processing.core.references import Levels
from processing.geodesy.ellipsoid import gravity

# k₂ in the wet term k₂ e/T², in K²/Pa. It is 3.73e5 with e in hPa.
WET_COEFFICIENT = 3730.0
STANDARD_GRAVITY = 9.80665
ZERO_CELSIUS = 273.15
# At this pressure and lower, air of unknown humidity may be taken as dry.
DRY_AIR_PRESSURE = 30_000.0
# The molar mass of water over that of dry air.
MOLAR_RATIO = 0.622
_TRIPLE_POINT = 273.16


def saturation_over_water(temperature: Array) -> Array:
    """Return the saturation vapour pressure over water, by Tetens' formula with Buck's constants.

    This is the form that ECMWF uses. Radiosondes report humidity over water at any temperature.
    """
    return 611.21 * np.exp(17.502 * (temperature - _TRIPLE_POINT) / (temperature - 32.19))


def saturation_as_ecmwf(temperature: Array) -> Array:
    """Return the saturation vapour pressure to which ECMWF's relative humidity refers.

    It is over ice below -23 °C, over water above 0 °C, and a blend between.
    """
    ice = 611.21 * np.exp(22.587 * (temperature - _TRIPLE_POINT) / (temperature + 0.7))
    share = np.clip((temperature - (_TRIPLE_POINT - 23)) / 23, 0, 1) ** 2
    return share * saturation_over_water(temperature) + (1 - share) * ice


def vapour_pressure(specific_humidity: Array, pressure: Array) -> Array:
    """Return the water vapour pressure for a specific humidity (kg/kg). Negative humidity counts as 0."""
    humidity = np.maximum(specific_humidity, 0.0)
    return humidity * pressure / (MOLAR_RATIO + (1 - MOLAR_RATIO) * humidity)


def specific_humidity(vapour: Array, pressure: Array) -> Array:
    """Return the specific humidity (kg/kg) for a water vapour pressure."""
    return MOLAR_RATIO * vapour / np.where(pressure > 0, pressure - (1 - MOLAR_RATIO) * vapour, np.nan)


def virtual_temperature(temperature: Array, pressure: Array, vapour: Array) -> Array:
    """Return the temperature at which dry air would have the density of this moist air."""
    return temperature / (1 - (1 - MOLAR_RATIO) * vapour / pressure)


def refractivity(pressure: Array, temperature: Array, vapour: Array) -> Array:
    """Return the refractivity N = k₁ p/T + k₂ e/T² (N-units)."""
    return DRY_COEFFICIENT * pressure / temperature + WET_COEFFICIENT * vapour / temperature**2


def reference_levels(
    altitude: Array, pressure: Array, temperature: Array, vapour: Array, latitude: Array | float
) -> Levels:
    """Build a reference column, with its refractivity and the dry pressure that a retrieval would give.

    Dry pressure is the true pressure plus the weight of the extra density that a dry retrieval infers from
    water vapour. In this form, coarse levels cost no accuracy where the air is dry. It is NaN for a column
    that ends below the 300 hPa level. `altitude` (m) ascends along the last axis, so that
    many columns can be given at once.
    """
    apparent = (WET_COEFFICIENT / DRY_COEFFICIENT / temperature + 1 - MOLAR_RATIO) * vapour / temperature
    weight = apparent / DRY_GAS_CONSTANT * gravity(latitude, altitude)
    layers = (weight[..., 1:] + weight[..., :-1]) / 2 * np.diff(altitude)
    above = np.zeros(weight.shape)
    above[..., :-1] = np.cumsum(layers[..., ::-1], axis=-1)[..., ::-1]
    dry_pressure = pressure + np.where(pressure[..., -1:] <= DRY_AIR_PRESSURE, above, np.nan)
    return Levels(
        altitude, refractivity(pressure, temperature, vapour), dry_pressure, temperature, pressure, vapour
    )
