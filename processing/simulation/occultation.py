"""One simulated occultation: orbits, atmosphere, signal and thermal noise."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from processing.arrays import Array
from processing.records import Direction, Event, ExcessPhase, Origin
from processing.satellites import DEFAULT_FREQUENCIES, receiver_from_code
from processing.simulation import earth
from processing.simulation.atmosphere import Atmosphere, make_atmosphere
from processing.simulation.orbits import Passage
from processing.simulation.propagation import Medium, make_medium, received

LIGHT_SPEED = 299_792_458.0
_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
_HIGHEST, _LOWEST = 125e3, -130e3
_L2_END = 9e3


@dataclass(frozen=True)
class Simulated:
    """The record's `event.time` is GPS time as a calendar date; reading its file gives UTC."""

    phase: ExcessPhase
    receiver_code: str
    atmosphere: Atmosphere
    medium: Medium
    sphere: earth.LocalSphere


def _positions(passage: Passage, seconds: Array) -> tuple[Array, Array]:
    receiver = passage.receiver.position(seconds)
    transmitter = passage.transmitter.position(seconds)
    for _ in range(2):
        flight = np.linalg.norm(transmitter - receiver, axis=1) / LIGHT_SPEED
        transmitter = passage.transmitter.position(seconds - flight)
    return receiver, transmitter


def _turned(positions: Array, angle: float) -> Array:
    cosine, sine = np.cos(angle), np.sin(angle)
    return positions @ np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])


def _with_noise(
    phase: Array, snr: Array, frequency: float, rate: float, random: np.random.Generator
) -> tuple[Array, Array]:
    """SNR is for 1 s, so one sample's noise is √rate in each of its two components."""
    signal = snr + np.sqrt(rate) * (random.normal(size=snr.size) + 1j * random.normal(size=snr.size))
    return phase + np.angle(signal) * LIGHT_SPEED / frequency / (2 * np.pi), np.abs(signal)


def simulate(
    passage: Passage, day: datetime, random: np.random.Generator, snr: float = 1000.0, rate: float = 50.0
) -> Simulated:
    """`day` is the moment, in GPS time, at which the orbits' frame coincides with the Earth's."""
    around = np.floor(passage.seconds) + np.arange(-120.0, 120.0)
    height = earth.line_height(*_positions(passage, around))
    first, last = around[(height < _HIGHEST) & (height > _LOWEST)][[0, -1]]
    time = np.arange(0.0, last - first, 1 / rate)
    receiver, transmitter = (
        _turned(p, -earth.ROTATION_RATE * first) for p in _positions(passage, first + time)
    )
    grazing = int(np.argmin(np.abs(earth.line_height(receiver, transmitter))))
    sphere = earth.local_sphere(receiver[grazing], transmitter[grazing])
    latitude, longitude = earth.place(sphere.normal, time[grazing])
    start = day + timedelta(seconds=float(first))
    atmosphere = make_atmosphere(start, latitude, longitude, random)
    medium = make_medium(atmosphere, sphere.radius)

    frequencies, signals = DEFAULT_FREQUENCIES[passage.transmitter.name[0]], []
    for frequency, strength in zip(frequencies, (snr, 0.45 * snr), strict=True):
        phase, amplitude, impact = received(
            medium, frequency, receiver - sphere.centre, transmitter - sphere.centre
        )
        signals.append(_with_noise(phase - phase[0], strength * amplitude, frequency, rate, random))
    lost = impact - sphere.radius < _L2_END
    mission, name = receiver_from_code(passage.receiver.name)
    direction: Direction = "setting" if passage.setting else "rising"
    record = ExcessPhase(
        event=Event(
            mission, name, passage.transmitter.name, direction, start, latitude, longitude, simulated=True
        ),
        origin=Origin("occulta", "simulator"),
        epoch=(start - _GPS_EPOCH).total_seconds(),
        time=time,
        phase_l1=signals[0][0],
        phase_l2=np.where(lost, np.nan, signals[1][0]),
        snr_l1=signals[0][1],
        snr_l2=np.where(lost, 0.0, signals[1][1]),
        frequency_l1=frequencies[0],
        frequency_l2=frequencies[1],
        receiver_position=receiver,
        transmitter_position=transmitter,
        snr=snr,
    )
    return Simulated(record, passage.receiver.name, atmosphere, medium, sphere)
