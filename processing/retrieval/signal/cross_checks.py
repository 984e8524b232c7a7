"""Check repaired phase against the amplitude and the other frequency: for Doppler steps, and for bad L2."""

from dataclasses import replace

import numpy as np

from processing.core.arrays import Array, median
from processing.core.checks import Check, judge
from processing.core.records import ExcessPhase
from processing.geodesy.frames import SPEED_OF_LIGHT
from processing.gnss.signals import second_coefficient
from processing.recipes.recipe import Recipe
from processing.retrieval.signal import breaks
from processing.retrieval.signal.attenuation import Stretch, doppler_changes, follows_amplitude
from processing.retrieval.signal.doppler_steps import doppler_steps
from processing.retrieval.signal.expected_signal import ExpectedSignal
from processing.retrieval.signal.l2_evidence import L2Evidence, l2_evidence
from processing.retrieval.signal.phase_preparation import CleanPhase
from processing.retrieval.signal.samples import Samples

_LEAST_SECONDS = 6.0
# Multipath begins about this far above `phase.troposphere_top`, and the amplitude then says little (m).
_MULTIPATH_MARGIN = 2e3
# The data this near to a step are cut with it (s).
_STEP_MARGIN = 0.3
# Below a high step, the Doppler over this time shows which side of the step is right (s).
_LEVEL_SECONDS = 2.0


def _span(phase: Array, interval: float) -> slice | None:
    """Return the one stretch of samples that have phase, or None if it is too short to judge."""
    known = np.flatnonzero(np.isfinite(phase))
    return slice(known[0], known[-1] + 1) if known.size * interval >= _LEAST_SECONDS else None


def _amplitude(snr: Array, samples: Samples, stretch: Stretch) -> Array | None:
    """Return a record's SNR at the stretch's times, or None if it does not follow the amplitude there."""
    snr = snr[samples.index]
    known = np.isfinite(snr) & (snr > 0)
    inside = (samples.clock >= stretch.clock[0]) & (samples.clock <= stretch.clock[-1])
    if not follows_amplitude(np.where(known, snr, 0.0)[inside]):
        return None
    return np.interp(stretch.clock, samples.clock[known], snr[known])


def _thermal_variance(phase: ExcessPhase, clean: CleanPhase, stretch: Stretch, snr_l2: Array | None) -> Array:
    """Return the variance of white noise in L1 minus L2 phase (m²).

    Scintillation inflates the measured value, and a file may understate SNR, so the lower of the two is used.
    """
    measured = np.interp(stretch.clock, *clean.noise.difference)
    if snr_l2 is None:
        return measured
    metres_per_radian = SPEED_OF_LIGHT / phase.frequency_l2 / (2 * np.pi)
    power = np.maximum(stretch.mean(snr_l2**2, 1.0), 1e-9)
    return np.minimum(measured, metres_per_radian**2 / (power * stretch.interval))


def _step_break(steps: Array, stretch: Stretch, corrected: Array, recipe: Recipe) -> breaks.Break:
    """Judge the steps by their heights. `corrected` is the ionosphere-free departure from expected phase."""
    limit = recipe.quality.doppler_step
    bottom, top = breaks.needed_layer(recipe)
    high = np.flatnonzero((steps > 0) & (stretch.height > top))
    if high.size:
        # A high step is harmless only if the data below it are the right ones.
        below = corrected[high[-1] + stretch.samples(_STEP_MARGIN) :][: stretch.samples(_LEVEL_SECONDS)]
        if not abs(below[-1] - below[0]) / _LEVEL_SECONDS < steps[high[-1]] / 2:
            top = max(top, min(stretch.height[high[-1]], breaks.NEEDED_TOP))
    return breaks.locate(
        "doppler_step", steps[:-1], steps[:-1] > 0, stretch.height[:-1], (bottom, top), limit, "m/s"
    )


def cross_checked(
    clean: CleanPhase,
    phase: ExcessPhase,
    samples: Samples,
    expected: ExpectedSignal,
    recipe: Recipe,
    checks: list[Check],
) -> tuple[CleanPhase, L2Evidence | None]:
    """Return the phase without what a Doppler step spoils, and the evidence on L2, as the recipe asks."""
    find_steps = recipe.phase.faults == "beyond-scintillation"
    test_l2 = recipe.ionosphere.degraded_l2 == "test"
    interval = samples.geometry.interval
    span = _span(clean.l1, interval)
    if span is None or not (find_steps or test_l2):
        return clean, None
    acceleration = expected.doppler_slope * np.gradient(expected.height, interval)
    stretch = Stretch(expected.clock, expected.height, acceleration, interval)[span]
    first, second = clean.l1[span], clean.l2[span]
    scintillating = clean.scintillating[span]
    coefficient = second_coefficient((phase.frequency_l1, phase.frequency_l2))
    snr_l1 = _amplitude(phase.snr_l1, samples, stretch)
    l1 = doppler_changes(stretch, first, snr_l1)
    l2 = evidence = None
    if with_l2 := _span(second, interval):
        shared = stretch[with_l2]
        snr_l2 = _amplitude(phase.snr_l2, samples, shared)
        if snr_l1 is not None and snr_l2 is not None and _is_copy(snr_l2, snr_l1[with_l2]):
            snr_l2 = None
        l2 = doppler_changes(shared, second[with_l2], snr_l2)
        # The same ends as L2 has, so that the filters treat both alike.
        l1_shared = doppler_changes(shared, first[with_l2], None if snr_l1 is None else snr_l1[with_l2])
        thermal = _thermal_variance(phase, clean, shared, snr_l2)
        evidence = l2_evidence(shared, l1_shared, l2, coefficient, thermal, scintillating[with_l2])
    if not find_steps:
        return clean, evidence
    limit = recipe.quality.doppler_step
    if snr_l1 is None:
        checks.append(judge("doppler_step", None, "at most", limit, "m/s", "the record has no amplitude"))
        return clean, evidence

    steps = doppler_steps(stretch, (first, second), l1, l2, with_l2 or slice(0), coefficient, limit)
    steps[scintillating | (stretch.height < recipe.phase.troposphere_top + _MULTIPATH_MARGIN)] = 0.0
    found = _step_break(steps, stretch, first - coefficient * (second - first), recipe)
    checks.append(found.check)
    if not steps.any():
        return clean, evidence
    margin = stretch.samples(_STEP_MARGIN)
    broken = found.stop < steps.size
    index = np.arange(clean.l1.size) - span.start
    kept = (index >= found.start + (margin if found.start else 0)) & (
        index < found.stop - (margin if broken else 0)
    )
    cut = {name: np.where(kept, getattr(clean, name), np.nan) for name in ("l1", "l2")}
    return replace(clean, l1=cut["l1"], l2=cut["l2"], broken=clean.broken or broken), evidence


def _is_copy(snr_l2: Array, snr_l1: Array) -> bool:
    """Whether L2's SNR is only L1's, scaled."""
    return median(np.abs(np.diff(np.log(snr_l2 / snr_l1)))) < 1e-5
