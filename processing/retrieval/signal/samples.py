"""Choose and order the samples of an occultation, and fit its orbits."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from processing.core.arrays import Array, length, median
from processing.core.checks import Check, RejectedError, failed_names, judge
from processing.core.errors import RetrievalError
from processing.core.records import ExcessPhase
from processing.geodesy.ellipsoid import EQUATORIAL_RADIUS, ellipsoid_height
from processing.geodesy.line_of_sight import straight_line_height
from processing.quality import orbit_checks
from processing.recipes.quality_limits import Limits
from processing.retrieval.signal.geometry import Geometry, smooth_arcs

# The height at which the Abel and hydrostatic integrals end (m).
ATMOSPHERE_TOP = 150e3
# Samples are used between these straight-line tangent heights (m).
_HIGHEST_LINE = 130e3
_LOWEST_LINE = -350e3
_FEWEST_SAMPLES = 50
_MOST_SAMPLES = 500_000
# A time this far from the median of its neighbours is corrupt (s).
_STRAY_TIME = 10.0


@dataclass(frozen=True)
class Samples:
    """The samples of a record that are used, with the geometry fitted to them.

    `index` picks them from the record, from the top down. `clock` is their time as the geometry counts it.
    """

    index: Array
    clock: Array
    geometry: Geometry


def refuse_airborne(altitude: float | None) -> None:
    """Raise `RetrievalError` if the receiver's altitude (m) is inside the atmosphere."""
    if altitude is not None and altitude < ATMOSPHERE_TOP:
        raise RetrievalError(
            f"the receiver is inside the atmosphere (airborne, at {altitude / 1e3:.1f} km); "
            "the Abel inversion needs rays that both enter and leave it"
        )


def _in_time_order(time: Array) -> Array:
    """Return the indices of the samples in time order, without those whose time is repeated or corrupt."""
    if np.isfinite(time).all() and (time[1:] > time[:-1]).all():
        return np.arange(time.size)
    _, index = np.unique(time, return_index=True)
    local_time = median_filter(np.nan_to_num(time), 21, mode="nearest")
    return index[np.abs(time - local_time)[index] < _STRAY_TIME]


def _in_atmosphere(phase: ExcessPhase) -> tuple[Array, Array]:
    """Return the samples that sound the atmosphere, in time order, and their straight-line heights."""
    height = straight_line_height(phase.receiver_position, phase.transmitter_position)
    index = _in_time_order(phase.time)
    index = index[np.isfinite(height[index])]
    # A receiver in orbit is known by its radius alone.
    if (length(phase.receiver_position)[index] < EQUATORIAL_RADIUS + ATMOSPHERE_TOP).any():
        refuse_airborne(median(ellipsoid_height(phase.receiver_position)[index]))
    sounding = np.flatnonzero((height[index] < _HIGHEST_LINE) & (height[index] > _LOWEST_LINE))
    # Everything between the ends is kept, so that the orbit checks see an outlying position.
    index = index[sounding[0] : sounding[-1] + 1] if sounding.size >= _FEWEST_SAMPLES else index
    return index, height[index]


def ordered_samples(phase: ExcessPhase, limits: Limits, checks: list[Check]) -> Samples:
    """Order the usable samples from the top down, check the orbits and fit the geometry.

    Raises `RejectedError` if an orbit check fails, and `RetrievalError` if the record is not one occultation
    of the neutral atmosphere.
    """
    index, height = _in_atmosphere(phase)
    if index.size < _FEWEST_SAMPLES:
        raise RetrievalError(
            f"only {index.size} samples have a time and orbits; {_FEWEST_SAMPLES} are needed"
        )
    steps = np.diff(phase.time)
    disordered = int(min(np.sum(steps <= 0), np.sum(steps >= 0)))
    checks.append(judge("time_order", disordered, "at most", limits.time_order, repaired=disordered > 0))
    positions = [each.take(index, axis=0) for each in (phase.receiver_position, phase.transmitter_position)]
    frozen = orbit_checks.frozen_orbit(phase.time[index], positions, limits)
    checks.append(frozen)

    sign = 1.0 if height[0] > height[-1] else -1.0
    index = index[:: int(sign)]
    clock = sign * phase.time[index]
    count = round((clock[-1] - clock[0]) / median(np.diff(clock))) + 1
    if count > _MOST_SAMPLES:
        raise RetrievalError(f"its times span more than the limit of {_MOST_SAMPLES:,} sampling intervals")
    grid = np.linspace(clock[0], clock[-1], max(count, _FEWEST_SAMPLES))
    arcs = smooth_arcs(clock, [each[:: int(sign)] for each in positions], grid)
    smoothness = orbit_checks.orbit_smoothness([arc.residual for arc in arcs], limits)
    speed = orbit_checks.receiver_speed(arcs[0].position, arcs[0].velocity, limits)
    checks += [smoothness, speed]
    if failed_names([frozen, smoothness, speed]):
        raise RejectedError(checks)
    if not (height.min() < _HIGHEST_LINE and height.max() > _LOWEST_LINE and np.ptp(height) > 5e3):
        raise RetrievalError(
            f"the line of sight stays between {height.min() / 1e3:.0f} and {height.max() / 1e3:.0f} km, "
            "so it does not sound the neutral atmosphere"
        )
    geometry = Geometry(grid, sign, *arcs)
    highest = geometry.straight_impact.max() - geometry.radius
    receiver = geometry.receiver_radius.min() - geometry.radius
    if not (highest < 2 * _HIGHEST_LINE and receiver > _HIGHEST_LINE):
        raise RetrievalError("its times and orbits do not make one passage through the atmosphere")
    return Samples(index, clock, geometry)
