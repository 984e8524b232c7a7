"""The occultation geometry: both satellites as seen from the centre of curvature.

Everything is on an even time grid that starts at the top. A rising occultation is read backwards: `clock` is
then minus the time, and every rate is with respect to `clock`. Vectors are in the inertial working frame of
`processing.geodesy.frames`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from processing.core.arrays import Array, dot, median
from processing.core.records import ReferenceGeometry
from processing.geodesy.ellipsoid import centre_of_curvature, geodetic
from processing.geodesy.frames import earth_fixed_from_working
from processing.geodesy.line_of_sight import closest_points, reference_sample, straight_line_height

_ARC_DEGREE = 7
_ALL = slice(None)


@dataclass(frozen=True)
class Arc:
    """A satellite's fitted position (m) and velocity (m/s) on the grid, and the fit's residual by sample."""

    position: Array
    velocity: Array
    residual: Array


def smooth_arcs(clock: Array, satellites: list[Array], grid: Array) -> list[Arc]:
    """Fit a Chebyshev polynomial to each satellite's positions, and evaluate it on `grid`.

    Velocity is the fit's derivative. Unlike a file's velocity, that is certain to be in the positions' frame.
    """
    middle = (clock[0] + clock[-1]) / 2
    half = (clock[-1] - clock[0]) / 2
    basis, on_grid = (chebyshev.chebvander((times - middle) / half, _ARC_DEGREE) for times in (clock, grid))
    normal = basis.T @ basis
    arcs = []
    for positions in satellites:
        coefficients = np.linalg.solve(normal, basis.T @ positions)
        velocity = on_grid[:, :-1] @ (chebyshev.chebder(coefficients) / half)
        arcs.append(Arc(on_grid @ coefficients, velocity, positions - basis @ coefficients))
    return arcs


class Geometry:
    """The occultation point, the centre and radius of curvature, and the satellites' motion about it.

    Arrays have a value for each time in `clock`. `angle` is θ, the angle between the two satellites at the
    centre (rad). `straight_impact` is the impact parameter of the straight line between them (m), and
    `descent_speed` its median rate of change (m/s). `time_sign` is 1 for setting and −1 for rising. In the
    methods, `near` belongs to the receiver and `far` to the transmitter.
    """

    def __init__(self, clock: Array, time_sign: float, receiver: Arc, transmitter: Arc) -> None:
        self.clock = clock
        self.time_sign = time_sign
        self.interval = float(clock[1] - clock[0])
        index = reference_sample(straight_line_height(receiver.position, transmitter.position))
        self._reference = index, receiver, transmitter
        point = closest_points(receiver.position[index], transmitter.position[index])
        line = transmitter.position - receiver.position
        # The ellipsoid is symmetric about the axis, so the centre may stay put while the Earth turns.
        self.centre, self.radius = centre_of_curvature(point, line[index])
        latitude, longitude, _ = geodetic(earth_fixed_from_working(point, time_sign * clock[index]))
        self.latitude, self.longitude = float(latitude), float(longitude)

        near, far = receiver.position - self.centre, transmitter.position - self.centre
        self.receiver_radius = np.sqrt(dot(near, near))
        self.transmitter_radius = np.sqrt(dot(far, far))
        self.receiver_unit = near / self.receiver_radius[:, None]
        self.transmitter_unit = far / self.transmitter_radius[:, None]
        self.receiver_radial_speed = dot(receiver.velocity, self.receiver_unit)
        self.transmitter_radial_speed = dot(transmitter.velocity, self.transmitter_unit)
        cosine = dot(self.receiver_unit, self.transmitter_unit)
        self.angle = np.arccos(cosine)
        self.angle_rate = -(
            (dot(receiver.velocity, self.transmitter_unit) - self.receiver_radial_speed * cosine)
            / self.receiver_radius
            + (dot(transmitter.velocity, self.receiver_unit) - self.transmitter_radial_speed * cosine)
            / self.transmitter_radius
        ) / np.sin(self.angle)
        distance = np.sqrt(dot(line, line))
        self.range_rate = dot(line, transmitter.velocity - receiver.velocity) / distance
        self.straight_impact = self.receiver_radius * self.transmitter_radius * np.sin(self.angle) / distance
        self.descent_speed = median(np.abs(np.diff(self.straight_impact))) / self.interval

    def at_occultation_point(self, start: float) -> ReferenceGeometry:
        """Return the Earth-fixed geometry at the occultation point, for an event that begins at `start`.

        `start` is in seconds after the working frame's epoch.
        """
        index, receiver, transmitter = self._reference
        time = self.time_sign * float(self.clock[index])
        vectors = [
            receiver.position[index],
            self.time_sign * receiver.velocity[index],
            transmitter.position[index],
            self.time_sign * transmitter.velocity[index],
            self.centre,
        ]
        return ReferenceGeometry(
            time - start, *map(tuple, earth_fixed_from_working(np.array(vectors), time).tolist())
        )

    def straight_height(self, clock: Array) -> Array:
        """Return the straight-line tangent height above the sphere of curvature at these times (m)."""
        return np.interp(clock, self.clock, self.straight_impact) - self.radius

    def legs(self, impact: Array, samples: slice = _ALL) -> tuple[Array, Array]:
        """Return √(r² − a²) for receiver and transmitter: the distance to the foot of the ray's asymptote."""
        squared = impact**2
        near = np.sqrt(self.receiver_radius[samples] ** 2 - squared)
        far = np.sqrt(self.transmitter_radius[samples] ** 2 - squared)
        return near, far

    def bending(self, impact: Array, samples: slice = _ALL) -> Array:
        """Return the bending angle by Bouguer's rule: α = θ − arccos(a/r₁) − arccos(a/r₂)."""
        return (
            self.angle[samples]
            - np.arccos(impact / self.receiver_radius[samples])
            - np.arccos(impact / self.transmitter_radius[samples])
        )

    def excess_doppler(self, impact: Array, samples: slice = _ALL) -> tuple[Array, Array]:
        """Return the excess Doppler (m/s) of rays with impact parameters a, and its derivative by a."""
        near, far = self.legs(impact, samples)
        angle_rate = self.angle_rate[samples]
        near_rate = self.receiver_radial_speed[samples] / self.receiver_radius[samples]
        far_rate = self.transmitter_radial_speed[samples] / self.transmitter_radius[samples]
        doppler = impact * angle_rate + near_rate * near + far_rate * far - self.range_rate[samples]
        return doppler, angle_rate - impact * (near_rate / near + far_rate / far)

    def ray_at(self, clock: Array, linear: Array, about: Array) -> tuple[Array, Array]:
        """Return the impact parameter and bending angle of rays that arrive at these times.

        `linear` is the impact parameter found by linearising Doppler about the impact parameter `about`. It
        is corrected here to second order.
        """
        near, far, angle = (
            np.interp(clock, self.clock, series)
            for series in (self.receiver_radius, self.transmitter_radius, self.angle)
        )
        # The transmitter's share of Doppler's curvature is a hundred times smaller.
        climb = np.interp(clock, self.clock, self.receiver_radial_speed / self.angle_rate)
        squared = near**2 - about**2
        impact = linear + climb * near / (squared * np.sqrt(squared)) * (linear - about) ** 2 / 2
        return impact, angle - np.arccos(impact / near) - np.arccos(impact / far)

    def tangent_points(self, clock: Array, impact: Array, bending: Array) -> tuple[Array, Array, Array]:
        """Return the latitude, longitude and azimuth (degrees) of each ray at its tangent point.

        The tangent point is taken to lie halfway through the ray's bending.
        """
        index = np.clip(np.rint((clock - self.clock[0]) / self.interval).astype(int), 0, self.clock.size - 1)
        angle = self.angle[index]
        turn = np.arccos(impact / self.receiver_radius[index]) + bending / 2
        near, far = self.receiver_unit.take(index, axis=0), self.transmitter_unit.take(index, axis=0)
        ahead = (angle - turn)[:, None]
        behind = turn[:, None]
        sine = np.sin(angle)[:, None]
        direction = (np.sin(ahead) * near + np.sin(behind) * far) / sine
        points = self.centre + impact[:, None] * direction
        latitude, longitude, _ = geodetic(earth_fixed_from_working(points, self.time_sign * clock))
        onward = np.cos(ahead) * near - np.cos(behind) * far
        azimuth = np.arctan2(direction[:, 0] * onward[:, 1] - direction[:, 1] * onward[:, 0], onward[:, 2])
        return latitude, longitude, np.degrees(azimuth) % 360
