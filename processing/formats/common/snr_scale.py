"""Check the scale of a record's SNR against the noise of its phase.

Some files give SNR in V/V and others in tenths, and not all say so truly. At a sampling rate f, thermal noise
in the phase is about √(f/2) / SNR radians. Clocks and the ionosphere only add to that: a real COSMIC event
has twice as much. So a phase can well be noisier than its SNR implies, but not much quieter.
"""

import math
from typing import Literal

import numpy as np

from processing.core.arrays import Array, median
from processing.core.records import ExcessPhase
from processing.formats.common.assumptions import assume
from processing.geodesy.frames import SPEED_OF_LIGHT

# How far a file's unit of SNR is believed. Occulta's own is known. One that another centre states is
# overruled only if the SNR is impossible. It is doubtful if the file omits it, or a converter guessed it.
SnrUnit = Literal["known", "stated", "doubtful"]

# Noise is measured above this straight-line height (m), from at least so many samples at this rate (Hz).
_ABOVE = 40e3
_FEWEST_SAMPLES = 200
_SLOWEST_RATE = 10.0
# No receiver reaches this SNR (V/V).
_STRONGEST = 3000.0
# The SNR that the noise implies fits a stated one if their ratio is in this range. It spans a factor of ten,
# so that only one of the two scales can fit.
_FITTING = (0.25, 2.5)


def _implied_snr(phase: ExcessPhase, high: Array) -> float | None:
    """Return the L1 SNR (V/V) that the phase noise of the `high` samples implies; None if there is none."""
    # The third difference removes the signal, and has 20 times the variance of white noise.
    steps = np.abs(np.diff(phase.phase_l1[high], 3))
    steps = steps[np.isfinite(steps)]
    if steps.size < _FEWEST_SAMPLES:
        return None
    interval = median(np.abs(np.diff(phase.time[high])))
    metres = 1.4826 * median(steps) / math.sqrt(20)
    if not (metres > 0 and 0 < interval * _SLOWEST_RATE < 1.01):
        return None
    return math.sqrt(0.5 / interval) / (2 * math.pi * metres * phase.frequency_l1 / SPEED_OF_LIGHT)


def snr_factor(phase: ExcessPhase, height: Array, unit: SnrUnit) -> float:
    """Return 1, or 10 or 0.1 if the phase noise shows that the SNR needs this factor to be in V/V.

    `height` is each sample's straight-line height (m). A correction is recorded as an assumption, and so is
    a contradiction that is left as it is.
    """
    if unit == "known":
        return 1.0
    high = (height > _ABOVE) & (phase.snr_l1 > 0)
    implied = _implied_snr(phase, high)
    if implied is None:
        return 1.0
    stated = median(phase.snr_l1[high])

    def fits(factor: float) -> bool:
        return _FITTING[0] <= implied / (factor * stated) <= _FITTING[1]

    if fits(1.0):
        return 1.0
    finding = f"the SNR reads as {stated:,.0f} V/V but the phase noise implies {implied:,.0f}"
    if unit == "doubtful" and fits(10.0) and 10 * stated < _STRONGEST:
        assume(f"{finding}, so it is taken to be ten times as large")
        return 10.0
    # Scintillation also makes a phase noisy, so the noise alone cannot show that an SNR is too high.
    if stated > _STRONGEST and implied < stated:
        assume(f"{finding}, so it is taken to be in tenths of V/V")
        return 0.1
    assume(f"{finding}; the SNR is taken to be right")
    return 1.0
