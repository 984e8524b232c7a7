"""Occultations as Ørsted recorded them: L1 and its code alone, with gaps, on a poorly known orbit."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from processing.simulation.earth import AXES
from processing.simulation.occultation import Simulated, simulate
from processing.simulation.orbits import TRANSMITTERS, Orbit, passages

_RATE = 10
_GAP_PERIOD = 10.0


def orsted_event(number: int, velocity_error: float = 0.05) -> Simulated:
    """`velocity_error` is the standard deviation in each direction (m/s). Code noise is 20 to 60 cm."""
    random = np.random.default_rng([8, number])
    node, angle = random.uniform(0, 360, 2)
    receiver = Orbit("SIM5", AXES[0] + 755e3, 96.5, node, angle, eccentricity=0.015)
    found = [each for each in passages(6000.0, [receiver], TRANSMITTERS[:24]) if each.setting]
    day = datetime(2000, 3, 5, tzinfo=UTC) + timedelta(hours=int(random.integers(700)))
    event = simulate(found[random.integers(len(found))], day, random, random.uniform(300, 600), _RATE)
    phase, signal, medium = event.phase, event.signals[0], event.medium
    content = np.interp(event.sphere.radius + signal.height, medium.impact, medium.electron_content)
    code = signal.smooth + 2 * 40.3 * content / signal.frequency**2
    code += random.normal(0, random.uniform(0.2, 0.6), code.size)
    code[np.arange(code.size) % _RATE > 0] = np.nan

    near, far = event.positions
    believed = near + np.outer(phase.time, random.normal(0, velocity_error, 3))
    # The range that is subtracted comes from the believed orbit.
    surplus = np.linalg.norm(far - near, axis=1) - np.linalg.norm(far - believed, axis=1)
    cycle, within = np.divmod(phase.time + random.uniform(0, _GAP_PERIOD), _GAP_PERIOD)
    lost = np.where(within < random.uniform(1, 2, int(cycle[-1]) + 1)[cycle.astype(int)], np.nan, 0.0)
    observed = replace(
        phase,
        phase_l1=phase.phase_l1 + surplus + lost,
        code_l1=code + surplus + lost,
        phase_l2=np.full(code.size, np.nan),
        snr_l2=np.zeros(code.size),
        receiver_position=believed,
    )
    return replace(event, phase=observed)
