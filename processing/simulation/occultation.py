"""Simulate one occultation's excess phase from its orbits, atmosphere, propagation and thermal noise."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from processing.core.arrays import Array
from processing.core.records import Direction, Event, ExcessPhase, Origin
from processing.core.satellites import DEFAULT_FREQUENCIES, receiver_from_code
from processing.simulation import earth, receiver
from processing.simulation.atmosphere import Atmosphere, make_atmosphere
from processing.simulation.layers import with_layers
from processing.simulation.orbits import Passage
from processing.simulation.propagation import Medium, make_medium, received
from processing.simulation.waves import layered_medium, received_field

# "ray" is geometric optics in a smooth atmosphere. The others compute the full wave field, in a smooth,
# layered or ducting atmosphere.
Mode = Literal["ray", "wave", "layers", "duct"]

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
# The straight-line tangent heights between which a record runs (m).
_HIGHEST = 125e3
_LOWEST_RAY = -130e3
_LOWEST_WAVE = -200e3
# The impact height under which L2 is lost and open-loop tracking takes over (m).
_L2_END = 9e3
# The SNR of L2 as a fraction of L1's.
_L2_STRENGTH = 0.45


@dataclass(frozen=True)
class Scene:
    """The truth of one occultation, before the receiver adds noise.

    `event.time` is GPS time written as a calendar date, whereas reading a file gives UTC. `time` is seconds
    after it, sampled at `rate` (Hz). `positions` are the LEO's and the transmitter's, in the inertial frame
    that is Earth-fixed at the start. `signals` are L1 and L2.
    """

    event: Event
    receiver_code: str
    atmosphere: Atmosphere
    medium: Medium
    sphere: earth.LocalSphere
    rate: float
    time: Array
    positions: tuple[Array, Array]
    signals: list[receiver.Signal]


@dataclass(frozen=True)
class Simulated(Scene):
    """A scene with the excess phase that a receiver observed in it."""

    phase: ExcessPhase


class Geometry(NamedTuple):
    """The fields of a `Scene` that the orbits give, with the occultation point in degrees."""

    event: Event
    latitude: float
    longitude: float
    sphere: earth.LocalSphere
    time: Array
    positions: tuple[Array, Array]


def positions_at(passage: Passage, seconds: Array) -> tuple[Array, Array]:
    """Return the LEO's inertial positions at these times, and the transmitter's at transmission."""
    leo = passage.receiver.position(seconds)
    gnss = passage.transmitter.position(seconds)
    for _ in range(2):
        light_time = np.linalg.norm(gnss - leo, axis=1) / earth.LIGHT_SPEED
        gnss = passage.transmitter.position(seconds - light_time)
    return leo, gnss


def turned(positions: Array, angle: float) -> Array:
    """Rotate positions anticlockwise about the z axis by one angle (rad)."""
    cosine, sine = np.cos(angle), np.sin(angle)
    return positions @ np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])


def make_geometry(passage: Passage, day: datetime, rate: float, lowest: float = _LOWEST_WAVE) -> Geometry:
    """Sample an occultation at `rate` (Hz), down to the straight-line tangent height `lowest` (m)."""
    around = np.floor(passage.seconds) + np.arange(-160.0, 160.0)
    height = earth.line_height(*positions_at(passage, around))
    first, last = around[(height < _HIGHEST) & (height > lowest)][[0, -1]]
    time = np.arange(0.0, last - first, 1 / rate)
    leo, gnss = (turned(p, -earth.ROTATION_RATE * first) for p in positions_at(passage, first + time))
    grazing = int(np.argmin(np.abs(earth.line_height(leo, gnss))))
    sphere = earth.local_sphere(leo[grazing], gnss[grazing])
    latitude, longitude = earth.place(sphere.normal, time[grazing])
    start = day + timedelta(seconds=float(first))
    mission, name = receiver_from_code(passage.receiver.name)
    direction: Direction = "setting" if passage.setting else "rising"
    event = Event(
        mission, name, passage.transmitter.name, direction, start, latitude, longitude, simulated=True
    )
    return Geometry(event, latitude, longitude, sphere, time, (leo, gnss))


def make_scene(
    passage: Passage,
    day: datetime,
    random: np.random.Generator,
    rate: float = 50.0,
    mode: Mode = "ray",
    frequencies: tuple[float, float] | None = None,
) -> Scene:
    """Build the geometry, atmosphere and noise-free signals of one occultation.

    `day` is the orbits' second 0 in GPS time, at which their frame coincides with the Earth-fixed one.
    """
    lowest = _LOWEST_RAY if mode == "ray" else _LOWEST_WAVE
    event, latitude, longitude, sphere, time, (leo, gnss) = make_geometry(passage, day, rate, lowest)
    atmosphere = make_atmosphere(event.time, latitude, longitude, random)
    if mode in ("layers", "duct"):
        atmosphere = with_layers(atmosphere, latitude, random, duct=mode == "duct")
    make, propagate = (make_medium, received) if mode == "ray" else (layered_medium, received_field)
    medium = make(atmosphere, sphere.radius)
    signals = []
    for frequency in frequencies or DEFAULT_FREQUENCIES[passage.transmitter.name[0]]:
        phase, field, impact = propagate(medium, frequency, leo - sphere.centre, gnss - sphere.centre)
        signals.append(receiver.Signal(frequency, phase - phase[0], field, impact - sphere.radius))
    return Scene(event, passage.receiver.name, atmosphere, medium, sphere, rate, time, (leo, gnss), signals)


def observe(
    scene: Scene,
    random: np.random.Generator,
    snr: float = 1000.0,
    model_error: float | None = None,
    l2_end: float = _L2_END,
    l2_strength: float = _L2_STRENGTH,
) -> ExcessPhase:
    """Record a scene's excess phase with thermal noise, at an L1 SNR of `snr` (V/V).

    With `model_error` (Hz), the lower troposphere is tracked in open loop and keeps its navigation bits.
    L2 has `l2_strength` of L1's SNR, and is lost under the impact height `l2_end` (m).
    """
    first, second = scene.signals
    l1 = receiver.with_noise(first, snr, scene.rate, random)
    l2 = receiver.with_noise(second, l2_strength * snr, scene.rate, random)
    if model_error is None:
        phase = receiver.connected(first, l1)
        model = None
    else:
        phase, model = receiver.open_loop(first, l1, scene.time, _L2_END, model_error, random)
    lost = second.height < l2_end
    return ExcessPhase(
        event=scene.event,
        origin=Origin("occulta", "simulator"),
        epoch=(scene.event.time - GPS_EPOCH).total_seconds(),
        time=scene.time,
        phase_l1=phase,
        phase_l2=np.where(lost, np.nan, receiver.connected(second, l2)),
        snr_l1=np.abs(l1),
        snr_l2=np.where(lost, 0.0, np.abs(l2)),
        frequency_l1=first.frequency,
        frequency_l2=second.frequency,
        receiver_position=scene.positions[0],
        transmitter_position=scene.positions[1],
        open_loop_model=model,
        snr=snr,
    )


def simulate(
    passage: Passage,
    day: datetime,
    random: np.random.Generator,
    snr: float = 1000.0,
    rate: float = 50.0,
    mode: Mode = "ray",
    model_error: float | None = None,
) -> Simulated:
    """Simulate one occultation: `make_scene`, then `observe`."""
    scene = make_scene(passage, day, random, rate, mode)
    return Simulated(**vars(scene), phase=observe(scene, random, snr, model_error))
