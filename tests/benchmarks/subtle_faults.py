"""Print how often small clock faults pass QC. Usage: python -m tests.benchmarks.subtle_faults [EVENTS]"""

import sys
from dataclasses import replace

import numpy as np

from processing.core.checks import verdict
from processing.core.errors import RetrievalError
from processing.retrieval import retrieve
from processing.simulation.earth import line_height
from tests.support.rough_events import own_events, refractivity_rms


def step(phase, random, size):
    """A lasting Doppler step of either sign, from a straight-line height of 30 km down."""
    heights = line_height(phase.receiver_position, phase.transmitter_position)
    seconds = np.abs(phase.time - phase.time[np.argmin(np.abs(heights - 30e3))])
    return random.choice([-size, size]) * seconds * (heights < 30e3)


def wander(phase, random, size):
    """A sine wave of this amplitude, with a period of 10 to 40 s."""
    return size * np.sin(2 * np.pi * (phase.time / random.uniform(10, 40) + random.uniform()))


def error_if_good(phase, truth, fault):
    try:
        profile = retrieve(replace(phase, phase_l1=phase.phase_l1 + fault, phase_l2=phase.phase_l2 + fault))
    except RetrievalError:
        return None
    return refractivity_rms(profile, truth) if verdict(profile.checks) == "good" else None


def main(count=25):
    events = list(own_events(range(1000, 1000 + count), ["quiet"]))
    random = np.random.default_rng(0)
    for make, size in ((step, 0.02), (step, 0.05), (step, 0.2), (wander, 0.03), (wander, 0.1)):
        errors = [error_if_good(phase, truth, make(phase, random, size)) for _, phase, truth in events]
        passed = [error for error in errors if error is not None]
        print(
            f"{make.__name__} {size}: {len(passed)} of {count} pass, up to {max(passed, default=0):.2f}% RMS"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
