"""Satellites' clocks at the rate of a ground network's data.

From one epoch to the next, the ambiguities cancel and a station's phase changes by its own clock's step less
the satellite's. The steps are solved for, summed, and tied to a slower product at its epochs.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from processing.arrays import Array, robust_spread
from processing.errors import InputError, RetrievalError, UsageError
from processing.geodesy.frames import SPEED_OF_LIGHT
from processing.geodesy.time_scales import gps_text
from processing.gnss.troposphere import standard_zenith_delay
from processing.gnss_products import GAP, Clock, Clocks, Observations, Station, site_name, usual_interval
from processing.positioning.ground import antenna_of, ground_ranges
from processing.positioning.measurements import Measurements, measurements_of
from processing.positioning.options import SolutionOptions
from processing.positioning.phase_fit import slant
from processing.positioning.ranges import Ranges, usable
from processing.positioning.screening import steps_of
from processing.positioning.solution import Solution, Sources, curve, rms
from processing.positioning.transmitters import Transmitters
from processing.quality.checks import judge

_SHORTEST = 60.0
_LARGEST_TABLE = 50_000_000
_CHUNK = 600
# What a station measures at an epoch is the clock of this much earlier (s).
_FLIGHT = 0.075
# A step's noise at the zenith, and how far a clock may step where nothing else tells (m).
_NOISE, _FREE = 0.002, 1.0
_WILD, _LEAST_SOUND = 6.0, 0.75
# Between two epochs of the product, this share of a satellite's steps may be unobserved.
_MOST_UNOBSERVED = 0.05


@dataclass(frozen=True)
class _Steps:
    """One station's, by epoch and satellite, less its clock's drift. The weight is 0 where there is none."""

    metres: Array
    weight: Array
    # Of its own clock, and infinite if that is too often missing to be the reference.
    roughness: float
    broken: int


def _station_for(name: str, sources: Sources, middle: float) -> Station | None:
    own = [each for each in sources.stations if site_name(each.name) == name]
    return min(own, key=lambda each: np.abs(each.epoch + each.time - middle).min(), default=None)


def _from_header(name: str, file: Observations) -> Station:
    if file.position is None:
        raise RetrievalError("its header has no position; give its solution from `occulta stations locate`")
    return Station(
        file.label, 0.0, name, file.position, np.zeros(1), np.array([standard_zenith_delay(file.position)])
    )


def _steps(
    files: list[Observations],
    station: Station,
    sources: Sources,
    sky: Transmitters,
    grid: Array,
    lowest: float,
) -> _Steps:
    table, antenna = (
        measurements_of(files, sky.orbits, sky.epoch, (grid[0], grid[-1])),
        antenna_of(files[0], sources.antennas),
    )
    table = table.only(np.isin(table.time.round(3), grid))

    def model(table: Measurements, clock: Array) -> Ranges:
        return ground_ranges(table, sky, station, files[0], antenna, clock)

    if table.tags.size < 10:
        raise RetrievalError("it has next to no epochs in common with the others")
    table, clock = usable(table, model, np.zeros(table.tags.size), lowest)
    table, clock = usable(table, model, clock, lowest)
    ranges, place = model(table, clock), np.searchsorted(grid, table.tags.round(3))
    steps = steps_of(table, table.phase - ranges.metres, sky)
    common = np.where(np.diff(place, prepend=-2) == 1, steps.common, np.nan)
    if np.isfinite(common).sum() < 10:
        raise RetrievalError("its phase is broken at almost every epoch, or is slower than the others'")
    common -= np.nanmedian(common)
    change = steps.own + common[table.epoch]
    known, metres = np.isfinite(change), np.zeros((2, grid.size, len(sky.orbits)), np.float32)
    if known.mean() < _LEAST_SOUND:
        raise RetrievalError(f"only {known.mean():.0%} of its phase fits a receiver that stands still there")
    columns = np.searchsorted(list(sky.orbits), table.names)[table.satellite]
    metres[:, place[table.epoch][known], columns[known]] = change[known], slant(ranges.elevation[known]) ** -2
    # A clock that is reset, or often missing, would pass that on to every satellite.
    steady = np.nanmax(np.abs(common)) < _FREE and np.isfinite(common).sum() > 0.9 * grid.size
    return _Steps(
        metres[0],
        metres[1],
        float(np.nanstd(common)) if steady else np.inf,
        int(np.sum(~known)) - len(table.names),
    )


def _solve(metres: Array, weight: Array, reference: int | None) -> tuple[Array, Array]:
    """Arrays are by epoch, station and satellite. Gives the satellites' steps, and the residuals."""
    held = weight.sum(axis=2) + 1e-12
    share = weight / held[..., None]
    if reference is not None:
        share[:, reference] = 0.0
    normal = -weight.swapaxes(1, 2) @ share
    diagonal = np.arange(weight.shape[2])
    normal[:, diagonal, diagonal] += weight.sum(axis=1) + (_NOISE / _FREE) ** 2
    apart = metres - np.sum(share * metres, axis=2, keepdims=True)
    steps = -np.linalg.solve(normal, np.sum(weight * apart, axis=1)[..., None])[..., 0]
    misfit = metres + steps[:, None]
    return steps, misfit - np.sum(share * misfit, axis=2, keepdims=True)


def _network_steps(stations: list[_Steps], reference: int | None) -> tuple[Array, Array, Array, int]:
    """By epoch and satellite: the steps, and how many stations gave each. By epoch: the residuals' RMS."""
    found, rejected = [], 0
    for first in range(0, len(stations[0].metres), _CHUNK):
        metres, weight = (
            np.stack([getattr(each, name)[first : first + _CHUNK] for each in stations], axis=1).astype(float)
            for name in ("metres", "weight")
        )
        for last in (False, False, True):
            steps, misfit = _solve(metres, weight, reference)
            checked = (weight > 0) & (np.sum(weight > 0, axis=1, keepdims=True) > 1)
            size = np.abs(misfit) * np.sqrt(weight) * checked
            if not last and checked.any():
                limit = _WILD * max(robust_spread((misfit * np.sqrt(weight))[checked]), _NOISE)
                wild = (size > limit) & (size == size.max(axis=1, keepdims=True))
                weight, rejected = weight * ~wild, rejected + int(wild.sum())
        squares = np.sum(checked * misfit**2, axis=(1, 2)) / np.where(
            checked.any(axis=(1, 2)), checked.sum(axis=(1, 2)), np.nan
        )
        found.append((steps, np.sum(weight > 0, axis=1), np.sqrt(squares)))
    steps, seen, residuals = (np.concatenate(each) for each in zip(*found, strict=True))
    # What was not observed follows the others, which all carry the reference's step.
    common = np.sum(steps * (seen > 0), axis=1, keepdims=True) / np.maximum(
        np.sum(seen > 0, axis=1, keepdims=True), 1
    )
    return np.where(seen > 0, steps, common), seen, residuals, rejected


def _tied(name: str, sky: Transmitters, grid: Array, steps: Array, seen: Array) -> Clock | None:
    """Only between two of the product's epochs, at each of which it equals the product."""
    nodes = np.flatnonzero(np.isin(grid, sky.clocks[name].time.round(3)))
    summed, kept = np.interp(grid, grid - _FLIGHT, np.cumsum(steps)), np.zeros(grid.size, bool)
    for first, last in pairwise(nodes):
        kept[first : last + 1] |= np.mean(seen[first + 1 : last + 1] == 0) <= _MOST_UNOBSERVED
    slow = sky.clock_at(name, grid)
    if not (kept := kept & np.isfinite(slow)).any():
        return None
    return Clock(
        grid[kept], (slow + summed - np.interp(grid, grid[nodes], summed[nodes]))[kept] / SPEED_OF_LIGHT
    )


def _grid(sources: Sources, sky: Transmitters, span: tuple[float, float]) -> Array:
    rates = [
        usual_interval(own.time)
        for file in sources.observations
        for own in file.satellites.values()
        if own.time.size > 10
    ]
    interval, slower = min(filter(None, rates), default=np.inf), usual_interval(sky.epochs["clocks"])
    if slower < GAP * interval:
        raise RetrievalError(
            f"the observations, every {interval:g} s, are no faster than the clocks, every {slower:g} s"
        )
    grid = (interval * np.arange(np.ceil(span[0] / interval), span[1] // interval + 1)).round(3)
    if grid.size * len(sources.receivers) * len(sky.orbits) > _LARGEST_TABLE:
        raise UsageError(
            f"epochs × stations × satellites are over the limit of {_LARGEST_TABLE:,}; narrow the span"
        )
    return grid


def estimate_clocks(sources: Sources, options: SolutionOptions, reference: str | None = None) -> Solution:
    sky, span, notes = sources.prepared(options.systems, _SHORTEST)
    label, grid, stations, guessed = sources.label(), _grid(sources, sky, span), dict[str, _Steps](), []
    for name, files in sources.receivers.items():
        solved = _station_for(name, sources, sky.epoch + grid.mean())
        try:
            station = solved or _from_header(name, files[0])
            stations[name] = _steps(files, station, sources, sky, grid, options.lowest_elevation)
            guessed += [name] * (solved is None)
        except RetrievalError as error:
            notes.append(f"{name} was left out: {error}")
    if not stations:
        raise RetrievalError("; ".join(notes))
    notes += [f"the header's position and a standard zenith delay were used for {', '.join(guessed)}"] * bool(
        guessed
    )
    steady = sorted(
        (name for name in stations if np.isfinite(stations[name].roughness)),
        key=lambda name: stations[name].roughness,
    )
    if reference is not None and site_name(reference.upper()) not in steady:
        raise InputError(
            f"{reference} cannot be the reference; these have a steady clock: {', '.join(steady) or 'none'}"
        )
    chosen = site_name(reference.upper()) if reference else next(iter(steady), None)
    steps, seen, residuals, wild = _network_steps(
        list(stations.values()), list(stations).index(chosen) if chosen else None
    )
    tied = {
        name: _tied(name, sky, grid, steps[:, index], seen[:, index]) for index, name in enumerate(sky.orbits)
    }
    if not (clocks := {name: clock for name, clock in tied.items() if clock}):
        raise RetrievalError("no satellite is tracked from one epoch of the clock product to the next")
    broken = sum(each.broken for each in stations.values())
    rejected, known = (wild + broken) / (seen.sum() + wild + broken), residuals[np.isfinite(residuals)]
    scatter, every = rms(known) if known.size else None, slice(1, None, max(grid.size // 300, 1))
    ends = [sky.epoch + clock.time[[0, -1]] for clock in clocks.values()]
    return Solution(
        {"clk": Clocks(label, sky.epoch, clocks)},
        [
            judge("phase_residual", scatter, "at most", options.phase_residual, "m"),
            judge("rejected_share", rejected, "at most", options.rejected_share),
        ],
        {
            "stations": list(stations),
            "reference": chosen or "the mean of the satellites",
            "start": gps_text(np.min(ends)),
            "end": gps_text(np.max(ends)),
            "interval_s": usual_interval(grid),
            "satellites": len(clocks),
            "stations_per_satellite": float(seen[seen > 0].mean()),
            "phase_rms_m": scatter,
            "rejected_share": float(rejected),
        },
        {
            **(
                {"residuals": curve(hours=grid[every] / 3600, phase_rms_m=residuals[every])}
                if known.size
                else {}
            ),
            "satellites": curve(hours=grid[every] / 3600, satellites=np.sum(seen[every] > 0, axis=1)),
        },
        notes,
    )
