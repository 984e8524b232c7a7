"""The demo's data: always the same week of occultations, model fields and soundings."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from processing.simulation import earth
from processing.simulation.faults import FAULTS
from processing.simulation.files import sounding_text, write_model_fields, write_phase
from processing.simulation.occultation import simulate
from processing.simulation.orbits import Passage, passages
from processing.simulation.rough.events import Condition, simulate_rough, suits

FIRST_DAY = datetime(2025, 3, 20, tzinfo=UTC)
DAYS = 7
# On this day both orbits are shifted upwards by `_ORBIT_ERROR` (m), which biases every profile.
BIASED_DAY = FIRST_DAY + timedelta(days=5)
_ORBIT_ERROR = 30.0
# One occultation in so many has a fault, and one in so many begins a close pair.
_FAULTY_EVERY = 10
_PAIR_EVERY = 7
# One in so many is sound but rough. These conditions take turns, and a polar one may have a warming instead.
_ROUGH_EVERY = 10
_ROUGH: tuple[Condition, ...] = (
    "scintillation_70km",
    "irregularities_28km",
    "l2_lost_25km",
    "scintillation_everywhere",
)
_WARMING_FROM = FIRST_DAY + timedelta(days=3)


def _neighbour(every: list[Passage], index: int) -> int:
    """Return the first index from `index` on whose occultation is within 250 km of the next one."""
    while every[index].normal() @ every[index + 1].normal() < np.cos(250 / 6371):
        index += 1
    return index


@cache
def _chosen(count: int) -> list[Passage]:
    """Choose occultations evenly over the week, with some close pairs for comparing RO with RO."""
    every = passages(DAYS * 86400.0)
    indices = np.linspace(0, len(every), count, endpoint=False).astype(int)
    for number in range(0, count - _PAIR_EVERY, _PAIR_EVERY):
        indices[number : number + 2] = _neighbour(every, indices[number]) + np.arange(2)
    return [every[index] for index in indices]


def _condition(number: int, passage: Passage) -> Condition | None:
    """Return the rough condition of an occultation, or None for a smooth one."""
    turn, place = divmod(number, _ROUGH_EVERY)
    if place != _ROUGH_EVERY - 1:
        return None
    if FIRST_DAY + timedelta(seconds=passage.seconds) > _WARMING_FROM and suits("sudden_warming", passage):
        return "sudden_warming"
    return _ROUGH[turn % len(_ROUGH)]


def write_occultations(folder: Path, count: int) -> Iterator[str | None]:
    """Write `count` excess phase files, and yield the name of each one's fault, or None."""
    faults = list(FAULTS)
    for number, passage in enumerate(_chosen(count)):
        random = np.random.default_rng(number)
        snr = random.uniform(600, 1400)
        if condition := _condition(number, passage):
            event = simulate_rough(passage, FIRST_DAY, random, condition, snr)
        else:
            event = simulate(passage, FIRST_DAY, random, snr)
        phase = event.phase
        if phase.event.time.date() == BIASED_DAY.date():
            shift = _ORBIT_ERROR * event.sphere.normal
            phase = replace(
                phase,
                receiver_position=phase.receiver_position + shift,
                transmitter_position=phase.transmitter_position + shift,
            )
        faulty = number % _FAULTY_EVERY == _FAULTY_EVERY // 2
        fault = faults[number // _FAULTY_EVERY % len(faults)] if faulty else None
        write_phase(FAULTS[fault].inject(phase) if fault else phase, event.receiver_code, folder)
        yield fault


def write_references(folder: Path, count: int) -> None:
    """Write 6-hourly model fields, and a sounding near every second one of the `count` occultations."""
    write_model_fields(
        folder / "simulated_fields.nc", [FIRST_DAY + timedelta(hours=6 * n) for n in range(4 * DAYS + 1)]
    )
    random = np.random.default_rng(0)
    texts = []
    for station, passage in enumerate(_chosen(count)[::2]):
        latitude, longitude = np.add(earth.place(passage.normal(), passage.seconds), random.uniform(-2, 2, 2))
        time = FIRST_DAY + timedelta(hours=12 * round(passage.seconds / 43200))
        texts.append(
            sounding_text(station, time, np.clip(latitude, -90, 90), (longitude + 180) % 360 - 180, random)
        )
    (folder / "simulated_soundings.txt").write_text("".join(texts))
