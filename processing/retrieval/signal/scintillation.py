"""Find where the ionosphere makes the signal scintillate, so that its fast phase is not taken for a fault."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from processing.core.arrays import Array
from processing.retrieval.signal.filters import running_mean

_WINDOW_SECONDS = 1.0
# Scintillation is strong enough to disturb the phase from this RMS of log-amplitude, which is half of S4.
_STRONG = 0.1
# Below this impact height (m), the neutral atmosphere scintillates too, but no more on L2 than on L1.
_NEUTRAL_TOP = 40e3
# A phase step of an eighth of a cycle comes with at least this step in log-amplitude, within two samples.
_FADING_STEP = 0.2
_FADING_SAMPLES = 5


@dataclass(frozen=True)
class Scintillation:
    """Marks on each sample: in `strong` ionospheric scintillation, and in one of its fast `fades`."""

    strong: Array
    fades: Array

    def __getitem__(self, samples: Array) -> "Scintillation":
        return Scintillation(self.strong[samples], self.fades[samples])

    @classmethod
    def none(cls, count: int) -> "Scintillation":
        """Return the marks of `count` samples that do not scintillate."""
        return cls(np.zeros(count, dtype=bool), np.zeros(count, dtype=bool))


def _log_amplitude(snr: Array) -> Array | None:
    """Return the logarithm of SNR, bridged where it is missing, or None if there is none."""
    known = np.flatnonzero(np.isfinite(snr) & (snr > 0))
    if known.size == snr.size:
        return np.log(snr)
    return np.interp(np.arange(snr.size), known, np.log(snr[known])) if known.size else None


def _variance(log_amplitude: Array, width: int, clip: float = np.inf) -> Array:
    """Return the running variance, as the covariance of successive samples, which has no thermal noise."""
    departure = np.clip(log_amplitude - running_mean(log_amplitude, width), -clip, clip)
    return running_mean(departure * np.append(departure[1:], 0.0), width)


def _is_strong(log_amplitude: Array, width: int) -> Array:
    """Mark strong variation. Its size is clipped, so that a short dropout does not count."""
    return maximum_filter1d(_variance(log_amplitude, width, 2 * _STRONG), width) > _STRONG**2


def find_scintillation(snr_l1: Array, snr_l2: Array, height: Array, rate: float) -> Scintillation:
    """Mark ionospheric scintillation from the SNR of both frequencies."""
    width = max(round(_WINDOW_SECONDS * rate), 3) | 1
    l1 = _log_amplitude(snr_l1)
    if l1 is None:
        return Scintillation.none(height.size)
    l2 = _log_amplitude(snr_l2)
    strong = _is_strong(l1, width)
    ionospheric = height > _NEUTRAL_TOP
    if l2 is not None and (strong & ~ionospheric).any():
        dispersive = strong & (snr_l2 > 0) & _is_strong(l1 - l2, width)
        if dispersive.any():
            ionospheric |= dispersive & (_variance(l2, 2 * width + 1) > _variance(l1, 2 * width + 1))
    strong &= ionospheric
    if not strong.any():
        return Scintillation.none(height.size)
    step = np.max([np.abs(np.diff(each, append=each[-1])) for each in (l1, l2) if each is not None], axis=0)
    return Scintillation(strong, strong & (maximum_filter1d(step, _FADING_SAMPLES) > _FADING_STEP))
