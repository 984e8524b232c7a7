"""Keplerian orbits with the sizes and inclinations of real constellations, and their occultations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.core.arrays import Array
from processing.simulation.earth import AXES, GRAVITATIONAL_PARAMETER, line_height, local_sphere

_SCAN_STEP = 60.0  # s
# Events whose straight line moves more slowly (m/s) are far off the LEO's track, outside an antenna's beam.
_SLOWEST_DESCENT = 2200.0


@dataclass(frozen=True)
class Orbit:
    """A Keplerian orbit, with angles in degrees.

    `radius` is the semi-major axis (m), `node` the longitude of the ascending node, `phase` the mean
    argument of latitude at second 0, and `perigee` the argument of perigee.
    """

    name: str
    radius: float
    inclination: float
    node: float
    phase: float
    eccentricity: float = 0.0
    perigee: float = 0.0

    def position(self, seconds: Array) -> Array:
        """Return inertial positions (m), of shape (*seconds.shape, 3)."""
        angle = np.radians(self.phase) + np.sqrt(GRAVITATIONAL_PARAMETER / self.radius**3) * seconds
        distance = np.full(np.shape(angle), self.radius)
        if self.eccentricity:
            mean = anomaly = angle - np.radians(self.perigee)
            for _ in range(20):
                anomaly = mean + self.eccentricity * np.sin(anomaly)
            along = np.cos(anomaly) - self.eccentricity
            across = np.sqrt(1 - self.eccentricity**2) * np.sin(anomaly)
            angle = np.radians(self.perigee) + np.arctan2(across, along)
            distance = distance * np.hypot(along, across)
        node, tilt = np.radians(self.node), np.radians(self.inclination)
        ascending = np.array([np.cos(node), np.sin(node), 0.0])
        ahead = np.array([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)])
        return distance[..., None] * (
            np.multiply.outer(np.cos(angle), ascending) + np.multiply.outer(np.sin(angle), ahead)
        )


def _walker(letter: str, radius: float, inclination: float, planes: int, node: float) -> list[Orbit]:
    """Make a Walker constellation of 24 satellites in circular orbits."""
    return [
        Orbit(f"{letter}{n + 1:02d}", radius, inclination, node + 360 * (n % planes) / planes, 15.0 * n)
        for n in range(24)
    ]


TRANSMITTERS = (
    *_walker("G", 26_560e3, 55.0, 6, 0.0),
    *_walker("R", 25_510e3, 64.8, 3, 25.0),
    *_walker("E", 29_600e3, 56.0, 3, 70.0),
    *_walker("C", 27_906e3, 55.0, 3, 100.0),
)
RECEIVERS = (
    Orbit("SIM1", AXES[0] + 800e3, 72.0, 10.0, 0.0),
    Orbit("SIM2", AXES[0] + 550e3, 24.0, 130.0, 80.0),
    Orbit("SIM3", AXES[0] + 820e3, 98.7, 250.0, 200.0),
)


@dataclass(frozen=True)
class Passage:
    """The geometry of one occultation. `seconds` is when the straight line grazes the ellipsoid."""

    receiver: Orbit
    transmitter: Orbit
    seconds: float
    setting: bool

    def normal(self) -> Array:
        """Return the inertial surface normal at the occultation point."""
        moment = np.array(self.seconds)
        return local_sphere(self.receiver.position(moment), self.transmitter.position(moment)).normal


def passages(
    duration: float,
    receivers: Sequence[Orbit] = RECEIVERS,
    transmitters: Sequence[Orbit] = TRANSMITTERS,
    slowest_descent: float = _SLOWEST_DESCENT,
) -> list[Passage]:
    """Find the usable occultations in the first `duration` seconds, in time order.

    The first and last five minutes are left out.
    """
    seconds = np.arange(300.0, duration - 300.0, _SCAN_STEP)
    gnss = np.stack([orbit.position(seconds) for orbit in transmitters])
    found = []
    for receiver in receivers:
        height = line_height(receiver.position(seconds), gnss)
        change = np.diff(height)
        crosses = (height[:, 1:] * height[:, :-1] < 0) & (np.abs(change) > slowest_descent * _SCAN_STEP)
        for row, step in zip(*np.nonzero(crosses), strict=True):
            moment = seconds[step] - _SCAN_STEP * height[row, step] / change[row, step]
            found.append(Passage(receiver, transmitters[row], float(moment), bool(change[row, step] < 0)))
    return sorted(found, key=lambda passage: passage.seconds)
