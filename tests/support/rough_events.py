"""Sound but rough events with their truth, and the scoring of profiles retrieved from them."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from processing.formats import read_file
from processing.simulation.atmosphere import GAS_CONSTANT, HEIGHTS, Atmosphere
from processing.simulation.earth import gravity
from processing.simulation.rough.events import CONDITIONS, rough_event
from processing.simulation.waves import layered_medium
from tests.support.data import data_folder

LAYERS = ((1e3, 5e3), (5e3, 10e3), (10e3, 20e3), (20e3, 35e3))
QUANTITIES = ("refractivity", "bending_angle", "dry_temperature")


@dataclass(frozen=True)
class Truth:
    """The true column, by height above the ellipsoid (m)."""

    height: np.ndarray
    refractivity: np.ndarray
    dry_temperature: np.ndarray

    def bending_angle(self, radius):
        """Impact heights and bending angles, with the column continued upwards at a scale height of 7 km."""
        above = np.maximum(HEIGHTS - self.height[-1], 0)
        refractivity = np.exp(np.interp(HEIGHTS, self.height, np.log(self.refractivity)) - above / 7e3)
        dry_air = Atmosphere(np.full(HEIGHTS.size, 0.776), refractivity, 0 * HEIGHTS, 0.0, 300e3)
        medium = layered_medium(dry_air, radius)
        middles = (medium.impact[1:] + medium.impact[:-1]) / 2
        return middles - radius, -np.diff(medium.neutral_delay) / np.diff(medium.impact)


def truth_of(scene):
    refractivity = scene.atmosphere.refractivity
    weight = gravity(scene.event.latitude, HEIGHTS) * refractivity / (0.776 * GAS_CONSTANT)
    pressure = (
        scene.atmosphere.pressure[-1] - cumulative_trapezoid(weight[::-1], HEIGHTS[::-1], initial=0)[::-1]
    )
    return Truth(HEIGHTS, refractivity, 0.776 * pressure / refractivity)


def shared_files():
    """The files of `simulated_rough`, in a folder for each condition. There are none if it is absent."""
    return sorted((data_folder() / "simulated_rough").glob("*/*_nc"))


def shared_events(files=None):
    """Yield (condition, excess phase, truth) for these files of `simulated_rough`, or for all."""
    for path in shared_files() if files is None else files:
        columns = np.loadtxt(f"{path}.truth.csv", delimiter=",", skiprows=1, unpack=True)
        yield path.parent.name, read_file(path)[0], Truth(*columns)


def own_events(numbers, conditions=CONDITIONS):
    """Yield (condition, excess phase, truth) for these numbers of each condition, from our own simulator."""
    for condition in conditions:
        for number in numbers:
            event = rough_event(condition, number)
            yield condition, event.phase, truth_of(event)


def errors(profile, truth, quantity="refractivity"):
    """Height, actual error and stated total uncertainty (NaN if there is none) at the profile's levels.

    Errors are in per cent, or in kelvin for dry temperature. Height is above the ellipsoid, and is impact
    height for bending angle.
    """
    if quantity == "bending_angle":
        levels = profile.by_impact
        height = levels.coordinate - profile.radius_of_curvature
        true = np.interp(height, *truth.bending_angle(profile.radius_of_curvature), left=np.nan)
    else:
        levels = profile.by_altitude
        height = levels.coordinate + profile.geoid_undulation
        true = np.exp(np.interp(height, truth.height, np.log(getattr(truth, quantity)), right=np.nan))
    scale = 1.0 if quantity == "dry_temperature" else 100 / true
    name = f"{quantity}_total_uncertainty"
    stated = levels[name] if name in levels else np.full(height.size, np.nan)
    return height, scale * (levels[quantity] - true), scale * stated


def _layer_rms(height, values, low, high):
    inside = (height >= low) & (height <= high) & np.isfinite(values)
    return float(np.sqrt(np.mean(values[inside] ** 2))) if inside.any() else np.nan


def refractivity_rms(profile, truth, low=8e3, high=30e3):
    """The RMS error in per cent. It is infinite if the profile lacks over 500 m at an end of the range."""
    height, actual, _ = errors(profile, truth)
    covered = height[np.isfinite(actual)]
    if not covered.size or covered.min() > low + 500 or covered.max() < high - 500:
        return np.inf
    return _layer_rms(height, actual, low, high)


def by_layer(profile, truth, quantity="refractivity"):
    """The RMS of the actual error and of the stated total uncertainty in `LAYERS`, with shape (2, layers)."""
    height, actual, stated = errors(profile, truth, quantity)
    stated = np.where(np.isfinite(actual), stated, np.nan)
    return np.array([[_layer_rms(height, values, *layer) for layer in LAYERS] for values in (actual, stated)])
