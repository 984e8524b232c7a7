"""Check an SP3 file's velocities against its positions, since some centres write them in other units."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from processing.core.arrays import Array
from processing.core.gnss_products import Track
from processing.geodesy.frames import EARTH_ROTATION
from processing.gnss.observation_model import GRAVITATIONAL_PARAMETER

# What a velocity that was read as dm/s must be multiplied by, if it was written in each unit.
_UNITS = {"dm/s": 1.0, "m/s": 10.0, "km/s": 1e4, "cm/s": 0.1, "mm/s": 0.01}
# Over a longer arc (rad), the chord says too little about the velocity.
_LONGEST_ARC = 0.7
# How far the mean velocity of a step may be from its chord: as a share of the speed, and at least (m/s).
_TOLERANCE = 0.005
_LEAST_TOLERANCE = 0.05
# The share of a satellite's steps that a unit must explain.
_MOST = 0.8


def _step_verdicts(track: Track, velocity: Array) -> Array:
    """For each step between epochs: 1 if the velocities explain it, 0 if not, and NaN if it cannot tell."""
    seconds = np.diff(track.time)
    chord = np.diff(track.position, axis=0) / seconds[:, None]
    error = np.linalg.norm((velocity[1:] + velocity[:-1]) / 2 - chord, axis=1)
    radius = np.linalg.norm(track.position, axis=1)
    arc = (
        np.sqrt(GRAVITATIONAL_PARAMETER / np.minimum(radius[1:], radius[:-1]) ** 3) + EARTH_ROTATION
    ) * seconds
    # The trapezoidal rule is off by arc²/12 on a circle, and by more on an ellipse.
    allowed = (_TOLERANCE + arc**2 / 4) * np.linalg.norm(chord, axis=1) + _LEAST_TOLERANCE
    return np.where((arc <= _LONGEST_ARC) & np.isfinite(error), error <= allowed, np.nan)


def _is_orbital(track: Track, velocity: Array) -> bool:
    """Whether the inertial speed is that of a bound orbit, for epochs too far apart to be differenced."""
    inertial = velocity + np.cross([0.0, 0.0, EARTH_ROTATION], track.position)
    circular = np.sqrt(GRAVITATIONAL_PARAMETER / np.linalg.norm(track.position, axis=1))
    return bool(0.4 < np.nanmedian(np.linalg.norm(inertial, axis=1) / circular) < np.sqrt(2))


def _checked(track: Track, written: Array) -> tuple[Array | None, list[str]]:
    """Return a satellite's velocities in the unit that fits, or None; and what was done to them."""
    for unit, factor in _UNITS.items():
        velocity = factor * written
        verdicts = _step_verdicts(track, velocity)
        if not (
            np.nanmean(verdicts) >= _MOST if np.isfinite(verdicts).any() else _is_orbital(track, velocity)
        ):
            continue
        done = (
            [] if factor == 1 else [f"are in {unit} and not dm/s, as the positions show, and were converted"]
        )
        around = np.pad(verdicts, 1, constant_values=np.nan)
        # An epoch is wrong if no step on either side of it bears it out.
        wrong = np.fmax(around[1:], around[:-1]) == 0
        if wrong.any():
            velocity[wrong] = np.nan
            done.append("contradict the positions at some epochs, and were left out there")
        return velocity, done
    return None, ["contradict the positions, and were left out"]


def with_checked_velocities(tracks: Mapping[str, Track]) -> tuple[dict[str, Track], list[str]]:
    """Convert velocities that are in another unit, and drop those that contradict the positions.

    Returns the tracks, and a note for each kind of change.
    """
    checked = dict(tracks)
    changed = defaultdict(list)
    for name, track in tracks.items():
        if track.velocity is not None:
            velocity, done = _checked(track, track.velocity)
            checked[name] = replace(track, velocity=velocity)
            for what in done:
                changed[what].append(name)
    notes = []
    for what, names in changed.items():
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        notes.append(f"the velocities of {', '.join(names[:3])}{more} {what}")
    return checked, notes
