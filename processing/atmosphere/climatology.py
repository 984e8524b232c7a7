"""Refractivity and bending angle of an MSIS atmosphere at one place and time."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache

import numpy as np
import pymsis
from scipy.interpolate import CubicSpline, PPoly

from processing.atmosphere.abel import bending_from_gradient
from processing.atmosphere.hydrostatic import DRY_COEFFICIENT, DRY_GAS_CONSTANT
from processing.core.arrays import Array
from processing.core.errors import RetrievalError
from processing.recipes.recipe import ClimatologyOptions

_MODEL_HEIGHTS = np.arange(0.0, 180_001.0, 1000.0)
# Reaches under the surface, because a moist atmosphere's rays and the geoid both can.
_HEIGHTS = np.arange(-2000.0, 180_001.0, 50.0)
# By the value of `climatology.model`: the name in messages, and the version in pymsis.
_MODELS = {"msise-00": ("MSISE-00", 0), "msis-2.1": ("MSIS 2.1", 2.1)}


@dataclass(frozen=True)
class Climatology:
    """A dry climatological profile: refractivity by height, and bending angle by impact parameter.

    `height` is above the ellipsoid (m). Each impact parameter is that of the ray whose tangent point is
    there.
    """

    height: Array
    refractivity: Array
    impact_parameter: Array
    bending_angle: Array

    def bending_at(self, impact_parameter: Array) -> Array:
        """Interpolate the bending angle (rad) to these impact parameters."""
        return np.interp(impact_parameter, self.impact_parameter, self.bending_angle)

    def refractivity_at(self, height: Array) -> Array:
        """Interpolate the refractivity (N-units) to these heights above the ellipsoid."""
        return np.interp(height, self.height, self.refractivity)

    @property
    def lowest_ray(self) -> float:
        """The impact parameter of the ray that grazes the surface."""
        return float(np.interp(0.0, self.height, self.impact_parameter))


@cache
def _spline_coefficients() -> Array:
    """Return the linear map from values on `_MODEL_HEIGHTS` to their cubic spline's coefficients."""
    return CubicSpline(_MODEL_HEIGHTS, np.eye(_MODEL_HEIGHTS.size)).c


def _splined(values: Array) -> tuple[Array, Array]:
    """Return the spline's value and slope on `_HEIGHTS`, continued linearly below the surface."""
    spline = PPoly.construct_fast(_spline_coefficients() @ values, _MODEL_HEIGHTS)
    inside = np.maximum(_HEIGHTS, 0.0)
    slope = spline(inside, 1)
    return spline(inside) + slope * (_HEIGHTS - inside), slope


def _from_logarithm(values: Array, radius: float) -> Climatology:
    """Make the profile whose refractivity has this logarithm on `_MODEL_HEIGHTS`."""
    logarithm, slope = _splined(values)
    excess = 1e-6 * np.exp(logarithm)
    impact = (1 + excess) * (radius + _HEIGHTS)
    gradient = excess * slope / (1 + excess) / (1 + excess + (radius + _HEIGHTS) * excess * slope)
    return Climatology(_HEIGHTS, 1e6 * excess, impact, bending_from_gradient(impact, gradient))


def climatology(
    time: datetime, latitude: float, longitude: float, radius: float, options: ClimatologyOptions
) -> Climatology:
    """Compute the MSIS profile at a UTC time and place (degrees), for a radius of curvature (m)."""
    name, version = _MODELS[options.model]
    # Given its indices, pymsis downloads nothing.
    model = pymsis.calculate(
        np.datetime64(time.replace(tzinfo=None)),
        longitude,
        latitude,
        _MODEL_HEIGHTS / 1e3,
        [options.solar_flux],
        [options.solar_flux],
        [[options.geomagnetic_index] * 7],
        version=version,
    )
    density = model[..., pymsis.Variable.MASS_DENSITY].ravel().astype(float)
    if not (density > 0).all():
        raise RetrievalError(
            f"{name} gives no atmosphere here with the recipe's solar and geomagnetic indices"
        )
    return _from_logarithm(np.log(DRY_COEFFICIENT * DRY_GAS_CONSTANT * density), radius)


def adjusted(profile: Climatology, height: Array, refractivity: Array, radius: float) -> Climatology:
    """Return a profile with this refractivity at these ascending heights above the ellipsoid (m).

    Above and below them it is `profile`, scaled to meet the nearest. That keeps its temperature there.
    """
    change = np.interp(_MODEL_HEIGHTS, height, np.log(refractivity / profile.refractivity_at(height)))
    return _from_logarithm(np.log(profile.refractivity_at(_MODEL_HEIGHTS)) + change, radius)
