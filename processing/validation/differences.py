"""Occultation minus reference on the levels of a validation report: O-B, where the reference is a model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from processing.core.arrays import Array
from processing.core.gridding import IONOSPHERE_GRID, NEUTRAL_GRID

REPORT_LEVELS = NEUTRAL_GRID[::2]
# The standard levels on which dry temperature is also compared (Pa).
PRESSURE_LEVELS = 100.0 * np.array(
    [700, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10, 7, 5, 3, 2, 1]
)


class Compared(NamedTuple):
    """How a compared quantity is shown: its title, the units of its differences, and its coordinate."""

    title: str
    units: str
    coordinate: str
    ionospheric: bool = False
    # The layer over which it is summarised, if not 8-30 km (m).
    layer: tuple[float, float] | None = None

    @property
    def layer_words(self) -> str:
        """The quantity's own layer as a phrase such as " at 1-5 km", or an empty string."""
        return f" at {self.layer[0] / 1e3:g}-{self.layer[1] / 1e3:g} km" if self.layer else ""

    @property
    def altitude(self) -> Array:
        """The height of each level (m). For pressure levels, it is log-pressure height with a 7 km scale."""
        if self.ionospheric:
            return IONOSPHERE_GRID[::2]
        on_pressure = self.coordinate == "dry_pressure"
        return np.round(7000 * np.log(101_325 / PRESSURE_LEVELS)) if on_pressure else REPORT_LEVELS


COMPARED = {
    "refractivity": Compared("Refractivity", "%", "altitude"),
    "bending_angle": Compared("Bending angle", "%", "impact_height"),
    "dry_temperature": Compared("Dry temperature", "K", "altitude"),
    "dry_temperature_on_pressure": Compared("Dry temperature by pressure", "K", "dry_pressure"),
    "bending_angle_absolute": Compared("Bending angle noise", "µrad", "impact_height"),
    "temperature": Compared("Temperature", "K", "altitude"),
    "specific_humidity": Compared("Specific humidity", "g/kg", "altitude", layer=(1e3, 5e3)),
    "electron_density": Compared("Electron density", "% of peak", "altitude", True, (200e3, 500e3)),
}
MOIST = ("temperature", "specific_humidity")
REPORTED = {name: compared for name, compared in COMPARED.items() if not compared.ionospheric}


def dry_temperature_on_pressure(profile: Mapping[str, Array]) -> Array:
    """Interpolate dry temperature to `PRESSURE_LEVELS`, linearly in the logarithm of dry pressure.

    A level beside a gap stays NaN.
    """
    pressure, temperature = (np.atleast_2d(profile[name]) for name in ("dry_pressure", "dry_temperature"))
    falling = np.fmin.accumulate(pressure, axis=1)
    rising = -np.where(np.isnan(falling), np.inf, falling)
    targets = -PRESSURE_LEVELS.astype(rising.dtype)
    above = np.array([row.searchsorted(targets) for row in rising])
    index = np.clip([above - 1, above], 0, pressure.shape[1] - 1)
    low, high = (np.take_along_axis(pressure, each, 1) for each in index)
    first, second = (np.take_along_axis(temperature, each, 1) for each in index)
    inside = (low > high) & (high > 0)
    share = np.log(np.where(inside, low, np.nan) / PRESSURE_LEVELS) / np.log(
        np.where(inside, low, 2) / np.where(inside, high, 1)
    )
    return (first + share * (second - first)).reshape(*profile["dry_pressure"].shape[:-1], -1)


def differences(
    ours: Mapping[str, Array], theirs: Mapping[str, Array], both_measured: bool
) -> dict[str, Array]:
    """Return `ours` minus `theirs` for each quantity that both have, in the units given in `COMPARED`.

    Both are gridded profiles, or stacks of them; the result is on every second level. With `both_measured`,
    as for two occultations, bending angle is also differenced in µrad, which shows its noise.
    """
    shared = ours.keys() & theirs.keys()
    result = {}
    for name in shared & {"refractivity", "bending_angle"}:
        result[name] = 100 * (
            ours[name][..., ::2] / np.where(theirs[name][..., ::2] > 0, theirs[name][..., ::2], np.nan) - 1
        )
    for name in shared & {"dry_temperature", *MOIST}:
        result[name] = (ours[name] - theirs[name])[..., ::2] * (1e3 if name == "specific_humidity" else 1)
    if "electron_density" in shared:
        peak = np.fmax.reduce(theirs["electron_density"], axis=-1, keepdims=True)
        change = (ours["electron_density"] - theirs["electron_density"])[..., ::2]
        result["electron_density"] = 100 * change / np.where(peak > 0, peak, np.nan)
    if shared >= {"dry_temperature", "dry_pressure"}:
        own, other = map(dry_temperature_on_pressure, (ours, theirs))
        result["dry_temperature_on_pressure"] = own - other
    if both_measured and "bending_angle" in shared:
        result["bending_angle_absolute"] = 1e6 * (ours["bending_angle"] - theirs["bending_angle"])[..., ::2]
    return {name: values.astype(np.float32) for name, values in result.items() if np.isfinite(values).any()}
