"""Tell ionospheric structure in L1 minus L2 from an error in L2.

Structure that is ionospheric is in L1 too, so the correction takes it out and the result is quieter than L1.
An error in L2 is not, so the correction puts it in. The regression of L1 on the correction is therefore 1 for
the first and 0 for the second. The neutral atmosphere's own structure would hide that, and is first removed
by way of the amplitude.
"""

from dataclasses import dataclass

import numpy as np

from processing.core.arrays import Array, median
from processing.retrieval.signal.attenuation import TREND_SECONDS, DopplerChanges, Stretch
from processing.retrieval.signal.filters import ramp

_SAMPLING_SECONDS = 0.1
_WINDOW_SECONDS = 4.0
# Slow errors are sought again after this smoothing, in windows of this length (s).
_SLOW_SECONDS = 1.5
_SLOW_WINDOW_SECONDS = 8.0
# The changes of Doppler are independent after this time (s).
_INDEPENDENT_SECONDS = 0.5
# Below this regression slope, the correction makes the result noisier.
_BREAK_EVEN = 0.5
_DOUBTFUL_SLOPES = 0.3, 0.7
# The true slope may be this many standard errors from the fitted one.
_PLAUSIBLE = 2.0
_CLEARLY_LESS = 0.7
# L2 is refuted only if the slope is this many standard errors below 1.
_SIGNIFICANT = 4.0
# And only if the correction's RMS exceeds this (m/s), and this multiple of its RMS above this height (m).
_HARMFUL = 0.012
_UNUSUAL = 2.0
_REFERENCE_BOTTOM = 40e3
# The ionosphere is far from the tangent point, so L1's amplitude misjudges it by at least this share.
_LEAST_MISJUDGED = 0.3
# Fine structure is corrected as far as its variance exceeds this multiple of that of thermal noise.
_NOISE_MARGIN = 3.0


@dataclass(frozen=True)
class L2Evidence:
    """What the signals show about L2 at each time of `clock`."""

    clock: Array
    # From 0 to 1: how far the fine structure of L1 minus L2 is real, as against noise or error.
    real: Array
    # True where L2 makes the result significantly noisier than L1 alone.
    refuted: Array
    # True where it makes the result significantly quieter.
    confirmed: Array
    # True in and near strong scintillation, where L2 is not tested.
    scintillating: Array


@dataclass(frozen=True)
class _Verdict:
    """The result of the test in each running window."""

    # The correction's mean square.
    power: Array
    # The regression slope, and its standard error.
    slope: Array
    error: Array
    noisier: Array
    quieter: Array


def _l1_series(l1: DopplerChanges, l2: DopplerChanges, coefficient: float) -> list[Array | None]:
    """Return L1's changes: as measured, less what L1's amplitude implies, and less only its neutral part."""
    if l1.implied is None:
        return [l1.measured, None, None]
    unexplained = l1.measured - l1.implied
    without_neutral = None if l2.implied is None else unexplained + coefficient * (l2.implied - l1.implied)
    return [l1.measured, unexplained, without_neutral]


def _test(
    stretch: Stretch, correction: Array, series: list[Array | None], window: float, independent: float
) -> _Verdict:
    """Regress the `_l1_series` on the correction, in windows whose values are `independent` seconds apart."""
    power = np.maximum(stretch.mean(correction**2, window), 1e-12)

    def regression(values: Array | None) -> tuple[Array, Array]:
        if values is None:
            return np.zeros(power.size), np.full(power.size, np.inf)
        slope = stretch.mean(correction * values, window) / power
        scatter = np.maximum(stretch.mean(values**2, window) / power - slope**2, 0)
        return slope, np.sqrt(scatter * (independent / window))

    (plain, plain_error), (own, own_error), (slope, error) = map(regression, series)
    # Many receivers report L2's amplitude poorly, so it is used only where it clearly helps.
    helps = error < _CLEARLY_LESS * plain_error
    slope, error = np.where(helps, slope, plain), np.where(helps, error, plain_error)
    quieter = (slope > _BREAK_EVEN) & (slope > _PLAUSIBLE * error)
    # L1's amplitude alone shows smaller errors, but of the ionosphere it leaves an unknown share.
    absent_from_l1 = np.abs(own) + _PLAUSIBLE * own_error < _LEAST_MISJUDGED
    present_in_l1 = np.abs(own) - _PLAUSIBLE * own_error > _LEAST_MISJUDGED / 2
    noisier = (slope < _BREAK_EVEN) & (1 - slope > _SIGNIFICANT * error) & ~present_in_l1
    noisier |= absent_from_l1 & (slope - np.where(helps, 0.0, _PLAUSIBLE * error) < _BREAK_EVEN)
    return _Verdict(power, slope, error, noisier, ~noisier & (quieter | present_in_l1))


def _harmful_power(usual: Array) -> float:
    """Return the correction's mean square from which an error in it matters, given its values high up."""
    return max(_HARMFUL**2, _UNUSUAL**2 * median(usual) if usual.size else 0.0)


def l2_evidence(
    stretch: Stretch,
    l1: DopplerChanges,
    l2: DopplerChanges,
    coefficient: float,
    thermal_variance: Array,
    scintillating: Array,
) -> L2Evidence:
    """Test L2 in running windows.

    `coefficient` is c₂, and `thermal_variance` that of the white noise in L1 minus L2 phase (m²). The test is
    linear, so it is not applied in strong scintillation, which is itself evidence of real structure.
    """
    # The changes are smooth, so a few samples a second hold all that they show.
    sparse = slice(None, None, stretch.samples(_SAMPLING_SECONDS))
    noise = coefficient**2 * stretch.noise_gain() * thermal_variance[sparse]
    stretch, l1, l2, scintillating = stretch[sparse], l1[sparse], l2[sparse], scintillating[sparse]
    correction = coefficient * (l2.measured - l1.measured)
    series = _l1_series(l1, l2, coefficient)
    fast = _test(stretch, correction, series, _WINDOW_SECONDS, _INDEPENDENT_SECONDS)
    slow_correction = stretch.mean(correction, _SLOW_SECONDS)
    slow_series = [None if each is None else stretch.mean(each, _SLOW_SECONDS) for each in series]
    slow = _test(stretch, slow_correction, slow_series, _SLOW_WINDOW_SECONDS, _SLOW_SECONDS)
    untested = stretch.near(scintillating, _WINDOW_SECONDS)

    # The filters spread the large changes of scintillation this far.
    calm = ~stretch.near(scintillating, TREND_SECONDS + _WINDOW_SECONDS)
    reference = calm & (stretch.height > _REFERENCE_BOTTOM)
    refuted = fast.noisier & (fast.power > _harmful_power(fast.power[reference]))
    # The long window would blur the start of an error, so the error must be present at the sample too.
    refuted |= slow.noisier & (
        np.minimum(slow.power, slow_correction**2) > _harmful_power(slow.power[reference])
    )

    confirmed = untested | (fast.quieter & (fast.power > _HARMFUL**2))
    plausible = np.where(confirmed, 1.0, ramp(fast.slope + fast.error, *_DOUBTFUL_SLOPES))
    real = plausible * np.maximum(1 - _NOISE_MARGIN * noise / fast.power, 0)
    return L2Evidence(stretch.clock, real, refuted & calm, confirmed, untested)
