"""Sound but rough occultations under named conditions, each reproducible from its number."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Literal, get_args

import numpy as np
from scipy.ndimage import uniform_filter1d

from processing.core.satellites import DEFAULT_FREQUENCIES
from processing.simulation import earth
from processing.simulation.atmosphere import Atmosphere, make_atmosphere
from processing.simulation.layers import with_layers
from processing.simulation.occultation import Scene, Simulated, make_geometry, observe
from processing.simulation.orbits import Orbit, Passage, passages
from processing.simulation.propagation import Medium
from processing.simulation.receiver import Signal
from processing.simulation.rough.irregularities import Screen, random_screen, with_layer
from processing.simulation.rough.multiple_screens import Front, Turbulence, screened_transmissions
from processing.simulation.rough.partial_waves import received_signal, symmetric_transmission
from processing.simulation.rough.weather import with_gravity_waves, with_warming
from processing.simulation.waves import layered_medium

Condition = Literal[
    "quiet",
    "irregularities_28km",
    "l2_lost_25km",
    "scintillation_70km",
    "scintillation_everywhere",
    "sudden_warming",
    "turbulence",
    "horizontal_gradients",
]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)
_RATE = 50.0  # Hz
# Warmings are polewards of this latitude, and strong moist turbulence is equatorwards of it (degrees).
_POLAR = 50.0


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _screens(condition: Condition, random: np.random.Generator) -> list[Screen]:
    """Draw the condition's ionospheric phase screens."""
    if condition == "irregularities_28km":
        patch = random.uniform(22e3, 34e3), random.uniform(3e3, 8e3)
        delay = _log_uniform(random, 0.015, 0.08)
        return [random_screen(random, delay, random.uniform(10e3, 30e3), random.uniform(500, 3000), patch)]
    if condition == "scintillation_70km":
        patch = random.uniform(62e3, 80e3), random.uniform(4e3, 8e3)
        delay = _log_uniform(random, 0.06, 0.25)
        return [random_screen(random, delay, random.uniform(12e3, 30e3), patch=patch)]
    if condition == "scintillation_everywhere":
        return [random_screen(random, _log_uniform(random, 0.02, 0.08), random.uniform(20e3, 50e3))]
    return []


def _turbulence(random: np.random.Generator) -> Turbulence:
    """Draw tropospheric turbulence, from weak to strong."""
    return Turbulence(
        wet=_log_uniform(random, 0.04, 0.16),
        dry=_log_uniform(random, 3e-4, 1.5e-3),
        outer_scale=random.uniform(500, 1500),
        length=5e3,
        seed=int(random.integers(2**32)),
    )


def _front(random: np.random.Generator) -> Front:
    """Draw a front whose warm side is the moist one, with a contrast of 3 to 10 K."""
    contrast = random.choice([-1, 1]) * random.uniform(3, 10)
    return Front(
        wet=0.05 * contrast,
        dry=-contrast / 280,
        position=random.uniform(-300e3, 300e3),
        width=random.uniform(100e3, 400e3),
        slope=-np.sign(contrast) * random.uniform(20, 100),
    )


def _atmosphere(
    condition: Condition, time: datetime, latitude: float, longitude: float, random: np.random.Generator
) -> Atmosphere:
    """Make a layered column with gravity waves, and with a warming if the condition is one."""
    atmosphere = make_atmosphere(time, latitude, longitude, random)
    atmosphere = with_gravity_waves(atmosphere, latitude, random, strength=_log_uniform(random, 0.4, 1.1))
    if condition == "sudden_warming":
        atmosphere = with_warming(atmosphere, latitude, random.uniform(20, 50), random.uniform(32e3, 44e3))
    return with_layers(atmosphere, latitude, random)


def _medium(
    condition: Condition, atmosphere: Atmosphere, radius: float, random: np.random.Generator
) -> Medium:
    """Tabulate the column with an E layer. One in three with scintillation also has sporadic E."""
    medium = layered_medium(atmosphere, radius)
    density = atmosphere.peak_density * random.uniform(0.05, 0.15)
    medium = with_layer(medium, radius, density, random.uniform(100e3, 115e3), random.uniform(6e3, 10e3))
    if condition.startswith("scintillation") and random.uniform() < 1 / 3:
        density = _log_uniform(random, 1e10, 6e10)
        medium = with_layer(medium, radius, density, random.uniform(95e3, 115e3), random.uniform(700, 1500))
    return medium


def _as_tracked(l1: Signal, l2: Signal, random: np.random.Generator) -> list[Signal]:
    """Add the clocks' white frequency noise to both signals, and weaken L2 further wherever L1 fades."""
    allan_deviation = _log_uniform(random, 5e-13, 4e-12)  # at 1 s
    steps = random.normal(0, allan_deviation / np.sqrt(_RATE), l1.smooth.size)
    clock = earth.LIGHT_SPEED * np.cumsum(steps)
    # Semi-codeless tracking of L2 is aided by L1, and suffers from its loss too.
    aid = np.minimum(uniform_filter1d(np.abs(l1.field), round(2 * _RATE)), 1) ** random.uniform(0, 1)
    return [
        replace(l1, smooth=l1.smooth + clock),
        replace(l2, smooth=l2.smooth + clock, field=l2.field * aid),
    ]


def simulate_rough(
    passage: Passage, day: datetime, random: np.random.Generator, condition: Condition, snr: float
) -> Simulated:
    """Simulate one occultation between circular orbits under a condition, at an L1 SNR of `snr` (V/V).

    `day` is the orbits' second 0 in GPS time. The truth is the column at the occultation point.
    """
    event, latitude, longitude, sphere, time, (leo, gnss) = make_geometry(passage, day, _RATE)
    radius = sphere.radius
    atmosphere = _atmosphere(condition, event.time, latitude, longitude, random)
    medium = _medium(condition, atmosphere, radius, random)
    frequencies = DEFAULT_FREQUENCIES[event.transmitter[0]]
    turbulence = _turbulence(random) if condition == "turbulence" else None
    front = _front(random) if condition == "horizontal_gradients" else None
    if turbulence or front:
        transmissions = screened_transmissions(atmosphere, medium, frequencies, radius, turbulence, front)
    else:
        transmissions = [symmetric_transmission(medium, frequency, radius) for frequency in frequencies]
    screens = _screens(condition, random)
    centred = leo - sphere.centre, gnss - sphere.centre
    l1, l2 = (
        received_signal(medium, frequency, radius, centred, transmission, screens)
        for frequency, transmission in zip(frequencies, transmissions, strict=True)
    )
    signals = _as_tracked(l1, l2, random)
    scene = Scene(event, passage.receiver.name, atmosphere, medium, sphere, _RATE, time, (leo, gnss), signals)
    phase = observe(
        scene,
        random,
        snr,
        model_error=random.uniform(0, 8),
        l2_end=random.uniform(20e3, 30e3) if condition == "l2_lost_25km" else random.uniform(9e3, 16e3),
        l2_strength=random.uniform(0.25, 0.5),
    )
    return Simulated(**vars(scene), phase=phase)


def suits(condition: Condition, passage: Passage) -> bool:
    """Say whether an occultation is at a latitude where the condition occurs."""
    if condition not in ("sudden_warming", "turbulence"):
        return True
    latitude, _ = earth.place(passage.normal(), passage.seconds)
    return (abs(latitude) > _POLAR) == (condition == "sudden_warming")


def rough_event(condition: Condition, number: int) -> Simulated:
    """Simulate event `number` of a condition, of any constellation and direction, at 400 to 1,500 V/V."""
    random = np.random.default_rng([19, CONDITIONS.index(condition), number])
    axis = earth.AXES[0] + random.uniform(520e3, 850e3)
    receiver = Orbit("SIM4", axis, random.uniform(60, 100), *random.uniform(0, 360, 2))
    found = passages(6000.0, [receiver])
    passage = next(found[index] for index in random.permutation(len(found)) if suits(condition, found[index]))
    day = datetime(2025, 3, 1, tzinfo=UTC) + timedelta(hours=int(random.integers(1000)))
    return simulate_rough(passage, day, random, condition, _log_uniform(random, 400, 1500))
