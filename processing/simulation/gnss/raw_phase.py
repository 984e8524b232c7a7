"""Simulate the raw phase that a LEO records during an occultation, on the occulting and reference links."""

from dataclasses import replace

import numpy as np

from processing.core.arrays import Array
from processing.core.records import Link, Origin, RawPhase
from processing.simulation.earth import LIGHT_SPEED
from processing.simulation.gnss.vacuum import Flight, ReceiverAntenna, flight, normalised
from processing.simulation.gnss.world import EPOCH, START, World, frequencies
from processing.simulation.occultation import Mode, Simulated, make_scene, observe
from processing.simulation.orbits import Passage
from processing.simulation.propagation import DELAY_PER_TEC

# Metres ahead, right and up from the centre of mass. For a setting event the limb antenna is behind.
_LIMB_ANTENNA = (0.8, 0.1, -0.25)
_UPPER_ANTENNA = (-0.05, 0.2, 0.6)
_RATE = 50.0  # Hz
# The reference link's time tags lag the occulting link's by this much (s).
_REFERENCE_LAG = 0.007
# The SNR of L2 as a fraction of L1's.
_L2_STRENGTH = 0.45


def carrier(
    world: World, name: str, path: Flight, receiver_clock: Array, tec: Array | float
) -> tuple[Array, Array]:
    """Compute noise-free phase and code (m) from transmitter `name`, each of shape (2, samples).

    They include both clocks, the ionosphere and the phase wind-up. `receiver_clock` is its error in
    seconds, and `tec` the slant TEC (m⁻²).
    """
    hertz = np.array(frequencies(name))[:, None]
    shared = path.metres + LIGHT_SPEED * (receiver_clock - world.clocks[name].reading(path.sent))
    delay = DELAY_PER_TEC * tec / hertz**2
    return shared - delay + path.cycles * LIGHT_SPEED / hertz, shared + delay


def _with_ambiguity(phase: Array, name: str, random: np.random.Generator) -> Array:
    """Add a random whole number of cycles to each frequency's phase (m)."""
    return (
        phase + random.integers(-(10**6), 10**6, (2, 1)) * LIGHT_SPEED / np.array(frequencies(name))[:, None]
    )


def reference_satellite(world: World, passage: Passage) -> str:
    """Choose the reference satellite: high above the LEO, and towards the occulting satellite.

    That lets one ground station see both, as double differencing needs.
    """
    seconds = np.array(passage.seconds)
    leo, gnss = (each.position(seconds) for each in (passage.receiver, passage.transmitter))
    aim = normalised(leo) + 0.6 * normalised(gnss)
    return max(
        (name for name in world.transmitters if name[0] in world.references),
        key=lambda name: normalised(world.transmitters[name].position(seconds) - leo) @ aim,
    )


def _reference(
    world: World, passage: Passage, start: float, length: float, random: np.random.Generator
) -> Link:
    """Simulate the reference link for `length` seconds from `start`, with code once a second."""
    receiver = passage.receiver
    antenna = ReceiverAntenna(**vars(receiver), offset=_UPPER_ANTENNA)
    clock = world.clocks[receiver.name]
    name = reference_satellite(world, passage)
    tags = np.arange(-10, round(length * _RATE) + 10) / _RATE + _REFERENCE_LAG
    seconds = clock.true_time(start + tags)
    ahead, right, up = antenna.body(seconds)
    path = flight(world.transmitters[name], seconds, antenna.position(seconds), (ahead, -right))
    tec = 3e16 * (1.2 + np.sin(seconds / 400)) / np.sum(path.towards * up, axis=1)
    phase, code = carrier(world, name, path, clock.reading(seconds), tec)
    snr = world.noise.reference_snr * np.array([[1.0], [_L2_STRENGTH]]) * np.ones(tags.size)
    hertz = np.array(frequencies(name))[:, None]
    phase += random.normal(size=phase.shape) * np.sqrt(_RATE) / snr * LIGHT_SPEED / hertz / (2 * np.pi)
    code += random.normal(0, world.noise.code, code.shape)
    code[:, np.arange(tags.size) % round(_RATE) > 0] = np.nan
    return Link(name, tags, frequencies(name), _with_ambiguity(phase, name, random), code, snr)


def simulate_raw(
    world: World,
    passage: Passage,
    random: np.random.Generator,
    mode: Mode = "ray",
    model_error: float | None = None,
) -> tuple[RawPhase, Simulated]:
    """Simulate an occultation's raw phase; return it and the truth, with the excess phase that it holds."""
    receiver = passage.receiver
    name = passage.transmitter.name
    side = -1.0 if passage.setting else 1.0
    offset = (side * _LIMB_ANTENNA[0], *_LIMB_ANTENNA[1:])
    antenna = ReceiverAntenna(**vars(receiver), offset=offset)
    clock = world.clocks[receiver.name]
    scene = make_scene(replace(passage, receiver=antenna), START, random, _RATE, mode, frequencies(name))
    excess = observe(scene, random, world.noise.occulting_snr, model_error)
    start = (scene.event.time - START).total_seconds()
    seconds = start + scene.time
    _, right, up = antenna.body(seconds)
    path = flight(world.transmitters[name], seconds, antenna.position(seconds), (up, side * right))
    vacuum, _ = carrier(world, name, path, clock.reading(seconds), tec=0.0)
    vacuum = _with_ambiguity(vacuum, name, random)
    occulting = Link(
        satellite=name,
        time=scene.time + clock.reading(seconds),
        frequencies=frequencies(name),
        phase=vacuum + np.stack((excess.phase_l1, excess.phase_l2)),
        code=np.full(vacuum.shape, np.nan),
        snr=np.stack((excess.snr_l1, excess.snr_l2)),
        model=None if excess.open_loop_model is None else vacuum[0] + excess.open_loop_model,
    )
    raw = RawPhase(
        scene.event,
        Origin("occulta", "simulator"),
        EPOCH + start,
        occulting,
        _reference(world, passage, start, scene.time[-1], random),
        occulting_antenna=offset,
        reference_antenna=_UPPER_ANTENNA,
    )
    return raw, Simulated(**vars(scene), phase=excess)
