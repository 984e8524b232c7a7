"""Checks on the orbits that come with excess phase."""

import numpy as np

from processing.arrays import Array
from processing.geodesy.frames import earth_fixed_from_working
from processing.quality.checks import Check, judge
from processing.quality.limits import Limits

_GRAVITATIONAL_PARAMETER = 3.986004418e14
# Even a geostationary transmitter drifts faster than this over the ground, in m/s.
_STANDING_STILL = 0.05


def _time_frozen(time: Array, positions: Array) -> float:
    """A frozen orbit stands still in the frame that its file used, which may be either."""
    interval = np.diff(time)
    frames = (positions, earth_fixed_from_working(positions, time))
    moved = np.minimum(*(np.linalg.norm(np.diff(frame, axis=0), axis=1) for frame in frames))
    return float(interval[moved < _STANDING_STILL * interval].sum())


def frozen_orbit(time: Array, receiver: Array, transmitter: Array, limits: Limits) -> Check:
    frozen = {"receiver": _time_frozen(time, receiver), "transmitter": _time_frozen(time, transmitter)}
    detail = " and ".join(f"the {name}'s position repeats" for name, seconds in frozen.items() if seconds)
    return judge("frozen_orbit", max(frozen.values()), "at most", limits.frozen_orbit, "s", detail)


def orbit_smoothness(residuals: list[Array], limits: Limits) -> Check:
    worst = max(float(np.sqrt(np.mean(residual**2))) for residual in residuals)
    return judge("orbit_smoothness", worst, "at most", limits.orbit_smoothness, "m")


def receiver_speed(position: Array, velocity: Array, limits: Limits) -> Check:
    circular = np.sqrt(_GRAVITATIONAL_PARAMETER / np.linalg.norm(position, axis=1))
    departure = float(np.median(np.linalg.norm(velocity, axis=1) / circular - 1))
    return judge("receiver_speed", departure, "magnitude at most", limits.receiver_speed)
