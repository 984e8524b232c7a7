"""Changes of Doppler as the phase measures them, and as the amplitude implies them.

By conservation of energy, a ray's intensity is proportional to the speed at which its impact parameter falls,
and Doppler is linear in impact parameter. So whatever refracts the signal changes its intensity in step with
the acceleration of its phase. A fault in a clock or a tracking loop changes the phase alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from processing.core.arrays import Array
from processing.retrieval.signal.filters import running_mean

# Changes are measured over this time, in which a ray crosses about one Fresnel zone (s).
CHANGE_SECONDS = 0.34
# Slower changes are left out, because the antenna's gain varies too (s).
TREND_SECONDS = 8.0
_LEAST_SECONDS = 6.0
# The peak of three running means in a row, relative to that of one.
_KERNEL_PEAK = 0.75


@dataclass(frozen=True)
class Stretch:
    """An unbroken, evenly sampled stretch of one occultation, with the rays that climatology predicts."""

    clock: Array
    height: Array
    # The rate of change of Doppler that the expected ray's descent causes (m/s²).
    acceleration: Array
    interval: float

    def __getitem__(self, samples: slice) -> "Stretch":
        interval = self.interval * (samples.step or 1)
        return Stretch(self.clock[samples], self.height[samples], self.acceleration[samples], interval)

    def span(self, values: Array) -> slice | None:
        """Return the one run of samples that have values, or None if it is too short to judge."""
        known = np.flatnonzero(np.isfinite(values))
        return slice(known[0], known[-1] + 1) if known.size * self.interval >= _LEAST_SECONDS else None

    def samples(self, seconds: float) -> int:
        """Return the odd number of samples in this time."""
        return max(round(seconds / self.interval), 1) | 1

    def mean(self, values: Array, seconds: float) -> Array:
        """Return the running mean over this time."""
        return running_mean(values, self.samples(seconds))

    def near(self, marked: Array, seconds: float) -> Array:
        """Mark the samples whose window of this length holds a marked one."""
        return maximum_filter1d(marked, self.samples(seconds)) if marked.any() else marked

    def change(self, acceleration: Array, seconds: float = CHANGE_SECONDS) -> Array:
        """Smooth an acceleration into the change of Doppler about each sample. A step peaks at its size."""
        for _ in range(3):
            acceleration = self.mean(acceleration, seconds)
        return acceleration * (self.samples(seconds) * self.interval / _KERNEL_PEAK)

    def phase_change(self, phase: Array, seconds: float = CHANGE_SECONDS) -> Array:
        """Return the change of Doppler about each sample (m/s), given phase less the expected phase."""
        acceleration = self.acceleration.copy()
        acceleration[1:-1] += np.diff(phase, 2) / self.interval**2
        change = self.change(acceleration, seconds)
        # Near an end the filter no longer cancels the noise of single samples, so a value is held there.
        edge = min(3 * self.samples(seconds) // 2 + 1, (phase.size - 1) // 2)
        change[:edge], change[-edge:] = change[edge], change[-edge - 1]
        return change

    def noise_gain(self) -> float:
        """Return the variance of `phase_change` for white phase noise of unit variance (1/s²)."""
        count = self.samples(CHANGE_SECONDS)
        return 6 / count / (count * self.interval * _KERNEL_PEAK) ** 2


@dataclass(frozen=True)
class DopplerChanges:
    """One frequency's changes of Doppler about each sample, without their trend (m/s)."""

    measured: Array
    # None if the SNR does not follow the amplitude.
    implied: Array | None

    def __getitem__(self, samples: slice) -> "DopplerChanges":
        return DopplerChanges(self.measured[samples], None if self.implied is None else self.implied[samples])


def follows_amplitude(snr: Array) -> bool:
    """Whether SNR is measured at most samples, and is not missing, constant or held between slow updates."""
    return bool(np.count_nonzero(np.abs(np.diff(snr)) > 0) > snr.size / 2)


def doppler_changes(stretch: Stretch, phase: Array, snr: Array | None) -> DopplerChanges:
    """Compare one frequency's phase, less the expected phase, with its SNR."""
    whole = stretch.phase_change(phase)
    trend = stretch.mean(whole, TREND_SECONDS)
    if snr is None:
        return DopplerChanges(whole - trend, None)
    intensity = stretch.change(snr**2)
    usual = np.maximum(stretch.mean(intensity, TREND_SECONDS), 1e-30)
    return DopplerChanges(whole - trend, trend * (intensity / usual - 1))
