"""Write the differencing study's input, always the same: raw phase, products, stations and model fields."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from processing.formats.occulta.raw_phase_file import raw_phase_bytes
from processing.formats.rinex.writers import clock_bytes, sp3_bytes
from processing.simulation.earth import ROTATION_RATE
from processing.simulation.files import write_model_fields
from processing.simulation.gnss import products
from processing.simulation.gnss.ground import STATIONS, station_position, station_text, turned
from processing.simulation.gnss.raw_phase import reference_satellite, simulate_raw
from processing.simulation.gnss.vacuum import normalised
from processing.simulation.gnss.world import START, Noise, World, make_world
from processing.simulation.occultation import Simulated
from processing.simulation.orbits import Passage

CLOCK_INTERVALS = (1, 5, 30)
_DURATION = 2700.0  # s
# No occultation lasts longer than this from its middle (s).
_HALF_EVENT = 100
_LOWEST_ELEVATION = np.radians(16.5)
# Fitted to the median Allan deviation at 5 to 120 s of the GPS clocks in CODE's 5 s product of 2014-01-01.
_NOISE = Noise(gps_clock=3.0e-12, gps_correlated=3.5e-12)


def study_world() -> World:
    """Make the study's world: 45 minutes, in which one LEO's clock jumps every ten minutes.

    Every reference satellite is a GPS one, as COSMIC's were.
    """
    world = make_world(_DURATION, noise=_NOISE, jumps=tuple(np.arange(400.5, _DURATION, 600)))
    return replace(world, references="G")


def study_events(world: World) -> list[Passage]:
    """Select the occultations for which one station sees both satellites, so that every method applies."""
    stations = np.array([station_position(number) for number in range(STATIONS)])

    def is_seen(passage: Passage) -> bool:
        seconds = np.array(passage.seconds)
        pair = passage.transmitter, world.transmitters[reference_satellite(world, passage)]
        fixed = turned(np.array([each.position(seconds) for each in pair]), -ROTATION_RATE * seconds)
        sines = np.sum(normalised(fixed[:, None] - stations) * normalised(stations), axis=-1)
        return bool(sines.min(axis=0).max() > np.sin(_LOWEST_ELEVATION))

    return list(filter(is_seen, world.occultations()))


def write_products(folder: Path, world: World) -> None:
    """Write the orbit, clock and antenna files, with GNSS clocks at each of `CLOCK_INTERVALS` (s)."""
    (folder / "simulated_transmitters.sp3").write_bytes(sp3_bytes(products.transmitter_orbits(world)))
    (folder / "simulated_receivers.sp3").write_bytes(sp3_bytes(products.receiver_orbits(world)))
    (folder / "simulated_receivers.clk").write_bytes(clock_bytes(products.receiver_clocks(world)))
    (folder / "simulated_antennas.atx").write_text(products.antenna_text(world))
    for interval in CLOCK_INTERVALS:
        content = clock_bytes(products.transmitter_clocks(world, interval))
        (folder / f"simulated_transmitters_{interval:02d}s.clk").write_bytes(content)


def write_stations(folder: Path, world: World, events: Sequence[Passage]) -> None:
    """Write each ground station's RINEX file, covering all the events."""
    tags = np.arange(int(events[0].seconds) - _HALF_EVENT, int(events[-1].seconds) + _HALF_EVENT)
    for number in range(STATIONS):
        (folder / f"simulated_station_{number + 1:02d}.rnx").write_text(station_text(world, number, tags))


def write_fields(folder: Path) -> None:
    """Write model fields at 00, 06 and 12 h of the study's day."""
    first = START.replace(hour=0, minute=0)
    write_model_fields(folder / "simulated_fields.nc", [first + timedelta(hours=6 * n) for n in range(3)])


def write_raw_phase(folder: Path, world: World, events: Sequence[Passage]) -> Iterator[Simulated]:
    """Write each event's raw phase file, and yield its truth."""
    for number, passage in enumerate(events):
        raw, truth = simulate_raw(world, passage, np.random.default_rng([11, number]))
        (folder / f"raw_{raw.event.identifier}.nc").write_bytes(raw_phase_bytes(raw))
        yield truth
