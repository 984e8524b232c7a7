"""Faults of real receivers and processing, to inject into any excess phase record and test QC.

Heights here are those of the straight line between the satellites.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from processing.core.arrays import Array
from processing.core.records import ExcessPhase
from processing.simulation.earth import LIGHT_SPEED, line_height


@dataclass(frozen=True)
class Fault:
    """A function that injects a fault, the QC check that should catch it, and that check's outcome."""

    inject: Callable[[ExcessPhase], ExcessPhase]
    check: str
    outcome: str


def _since(phase: ExcessPhase, height: float) -> Array:
    """Return each sample's time (s) from the passing of `height`, positive below it even when rising."""
    heights = line_height(phase.receiver_position, phase.transmitter_position)
    seconds = phase.time - phase.time[np.argmin(np.abs(heights - height))]
    return seconds if heights[0] > heights[-1] else -seconds


def _during(phase: ExcessPhase, height: float, duration: float) -> Array:
    """Select the samples of the first `duration` seconds below `height`."""
    seconds = _since(phase, height)
    return (seconds >= 0) & (seconds < duration)


def _step(phase: ExcessPhase, height: float, size: Array | float) -> Array:
    """Return `size` for the samples below `height`, and 0 for the others."""
    return np.where(_since(phase, height) > 0, size, 0.0)


def _added(phase: ExcessPhase, both: Array) -> ExcessPhase:
    """Add the same error (m) to both phases."""
    return replace(phase, phase_l1=phase.phase_l1 + both, phase_l2=phase.phase_l2 + both)


def _noise(phase: ExcessPhase) -> Array:
    """Return white noise of unit variance, always the same for records of one length."""
    return np.random.default_rng(phase.time.size).normal(size=phase.time.size)


def doppler_jump(phase: ExcessPhase) -> ExcessPhase:
    """Add 25 m/s to both Doppler shifts for 10 s, from 35 km down."""
    return _added(phase, 25.0 * np.clip(_since(phase, 35e3), 0, 10))


def cycle_slip(phase: ExcessPhase) -> ExcessPhase:
    """Slip L1 by one cycle at 30 km."""
    slip = _step(phase, 30e3, LIGHT_SPEED / phase.frequency_l1)
    return replace(phase, phase_l1=phase.phase_l1 + slip)


def l2_half_cycle_slip(phase: ExcessPhase) -> ExcessPhase:
    """Slip L2 by half a cycle at 40 km."""
    slip = _step(phase, 40e3, LIGHT_SPEED / phase.frequency_l2 / 2)
    return replace(phase, phase_l2=phase.phase_l2 - slip)


def clock_step(phase: ExcessPhase) -> ExcessPhase:
    """Step both phases by 7.77 m at 25 km."""
    return _added(phase, _step(phase, 25e3, 7.77))


def spikes(phase: ExcessPhase) -> ExcessPhase:
    """Put outliers into single L1 samples at 50, 35 and 20 km."""
    wild = sum(
        np.where(_since(phase, height) == 0, size, 0.0)
        for height, size in ((50e3, 3.0), (35e3, -0.4), (20e3, 40.0))
    )
    return replace(phase, phase_l1=phase.phase_l1 + wild)


def _gap(phase: ExcessPhase, duration: float) -> ExcessPhase:
    """Remove both phases for `duration` seconds, from 28 km down."""
    return _added(phase, np.where(_during(phase, 28e3, duration), np.nan, 0.0))


def stuck_receiver(phase: ExcessPhase) -> ExcessPhase:
    """Hold the L1 phase constant for 0.15 s at 26 km."""
    stuck = _during(phase, 26e3, 0.15)
    return replace(phase, phase_l1=np.where(stuck, phase.phase_l1[stuck][0], phase.phase_l1))


def noise_burst(phase: ExcessPhase) -> ExcessPhase:
    """Add 10 cm of noise to both phases for 0.2 s at 32 km."""
    return _added(phase, np.where(_during(phase, 32e3, 0.2), 0.1 * _noise(phase), 0.0))


def early_l2_loss(phase: ExcessPhase) -> ExcessPhase:
    """Remove L2 below 42 km."""
    return replace(phase, phase_l2=np.where(_since(phase, 42e3) > 0, np.nan, phase.phase_l2))


def worthless_l2(phase: ExcessPhase) -> ExcessPhase:
    """Add a random walk of 7 cm a sample to L2 below 45 km."""
    return replace(phase, phase_l2=phase.phase_l2 + np.cumsum(_step(phase, 45e3, 0.07 * _noise(phase))))


def degraded_l2(phase: ExcessPhase, height: float = 22e3, size: float = 0.05) -> ExcessPhase:
    """Make L2 oscillate below `height` with amplitude `size` (m), too smoothly to look like noise."""
    seconds = np.maximum(_since(phase, height), 0)
    return replace(phase, phase_l2=phase.phase_l2 + size * (1 - np.cos(2 * np.pi * seconds / 2.5)))


def frozen_orbit(phase: ExcessPhase) -> ExcessPhase:
    """Hold the LEO's position constant for 5 s, from 40 km down."""
    frozen = _during(phase, 40e3, 5.0)
    position = phase.receiver_position.copy()
    position[frozen] = position[frozen][0]
    return replace(phase, receiver_position=position)


def orbit_jump(phase: ExcessPhase) -> ExcessPhase:
    """Shift the LEO's position by 60 m on each axis below 30 km."""
    return replace(phase, receiver_position=phase.receiver_position + _step(phase, 30e3, 60.0)[:, None])


def weak_signal(phase: ExcessPhase) -> ExcessPhase:
    """Divide the L1 SNR by 15, and add the thermal noise that the phase then has above the atmosphere."""
    snr = phase.snr_l1 / 15
    radians = 1 / (np.nanpercentile(snr, 85) * np.sqrt(np.nanmedian(np.diff(phase.time))))
    noise = radians * LIGHT_SPEED / (2 * np.pi * phase.frequency_l1) * _noise(phase)
    return replace(
        phase, phase_l1=phase.phase_l1 + noise, snr_l1=snr, snr=None if phase.snr is None else phase.snr / 15
    )


def late_start(phase: ExcessPhase) -> ExcessPhase:
    """Remove both phases above 45 km."""
    return _added(phase, np.where(_since(phase, 45e3) < 0, np.nan, 0.0))


def early_end(phase: ExcessPhase) -> ExcessPhase:
    """Remove both phases below 25 km."""
    return _added(phase, np.where(_since(phase, 25e3) > 0, np.nan, 0.0))


def clock_drift(phase: ExcessPhase) -> ExcessPhase:
    """Add a drift of 0.5 m/s to both phases."""
    return _added(phase, 0.5 * phase.time)


def clock_wobble(phase: ExcessPhase) -> ExcessPhase:
    """Add a sine wave of 0.6 m and a period of 3.5 s to both phases."""
    return _added(phase, 0.6 * np.sin(2 * np.pi * phase.time / 3.5))


def repeated_times(phase: ExcessPhase) -> ExcessPhase:
    """Give four consecutive samples at 33 km the same time."""
    time = phase.time.copy()
    index = int(np.argmin(np.abs(_since(phase, 33e3))))
    time[index + 1 : index + 4] = time[index]
    return replace(phase, time=time)


FAULTS = {
    "doppler jump": Fault(doppler_jump, "doppler_jump", "failed"),
    "cycle slip": Fault(cycle_slip, "cycle_slips", "repaired"),
    "early loss of L2": Fault(early_l2_loss, "l2_loss", "failed"),
    "short gap": Fault(lambda phase: _gap(phase, 0.2), "data_gap", "repaired"),
    "long gap": Fault(lambda phase: _gap(phase, 3.0), "data_gap", "failed"),
    "frozen orbit": Fault(frozen_orbit, "frozen_orbit", "failed"),
    "orbit jump": Fault(orbit_jump, "orbit_smoothness", "failed"),
    "half-cycle slip on L2": Fault(l2_half_cycle_slip, "cycle_slips", "repaired"),
    "clock step": Fault(clock_step, "phase_jumps", "repaired"),
    "wild samples": Fault(spikes, "phase_spikes", "repaired"),
    "worthless L2": Fault(worthless_l2, "l2_loss", "failed"),
    "weak signal": Fault(weak_signal, "snr", "failed"),
    "late start": Fault(late_start, "phase_top", "failed"),
    "early end": Fault(early_end, "penetration", "failed"),
    "clock drift": Fault(clock_drift, "smean", "failed"),
    "clock wobble": Fault(clock_wobble, "stdv", "failed"),
    "stuck receiver": Fault(stuck_receiver, "data_gap", "repaired"),
    "burst of noise": Fault(noise_burst, "data_gap", "repaired"),
    "repeated times": Fault(repeated_times, "time_order", "repaired"),
}
