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

# Multipath begins about this far above `phase.troposphere_top`, and the amplitude then says little (m).
_MULTIPATH_MARGIN = 2e3
# Below this impact height (m), layers are sharp and steps do less harm, so the limit is this much higher.
_LAYERED_TOP = 20e3
_LAYERED_FACTOR = 5.0
# Above this impact height (m), the rays cross the E region, and their data hardly count.
_HIGHEST_STEP = 100e3
# The data this near to a step are cut with it (s).
_STEP_MARGIN = 0.3
# Below a high step, the Doppler over this time shows which side of the step is right (s).
_LEVEL_SECONDS = 2.0
# Two measured amplitudes differ from sample to sample by far more than this fraction.
_SAME_AMPLITUDE = 1e-5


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


def _is_copy(snr_l2: Array, snr_l1: Array) -> bool:
    """Whether L2's SNR is only L1's, scaled."""
    return median(np.abs(np.diff(np.log(snr_l2 / snr_l1)))) < _SAME_AMPLITUDE


def _tested_l2(
    clean: CleanPhase, span: slice, grid: Stretch, phase: ExcessPhase, samples: Samples
) -> tuple[L2Evidence, Array]:
    """Return the evidence on L2 in its `span` of the grid, and its correction to L1's changes of Doppler."""
    stretch = grid[span]
    snr_l1, snr_l2 = (_amplitude(snr, samples, stretch) for snr in (phase.snr_l1, phase.snr_l2))
    if snr_l1 is not None and snr_l2 is not None and _is_copy(snr_l2, snr_l1):
        snr_l2 = None
    l1 = doppler_changes(stretch, clean.l1[span], snr_l1)
    l2 = doppler_changes(stretch, clean.l2[span], snr_l2)
    coefficient = second_coefficient((phase.frequency_l1, phase.frequency_l2))
    thermal = _thermal_variance(phase, clean, stretch, snr_l2)
    evidence = l2_evidence(stretch, l1, l2, coefficient, thermal, clean.scintillating[span])
    return evidence, coefficient * (l2.measured - l1.measured)


def _without_steps(
    clean: CleanPhase, correction: Array, grid: Stretch, phase: ExcessPhase, samples: Samples, recipe: Recipe
) -> tuple[CleanPhase, Check]:
    """Return the phase without what a Doppler step spoils, and the check `doppler_step`."""
    limit = recipe.quality.doppler_step
    span = grid.span(clean.l1)
    snr = None if span is None else _amplitude(phase.snr_l1, samples, grid[span])
    if span is None or snr is None:
        return clean, judge("doppler_step", None, "at most", limit, "m/s", "too little amplitude is recorded")
    stretch, l1 = grid[span], clean.l1[span]
    steps = doppler_steps(stretch, l1, doppler_changes(stretch, l1, snr), correction[span], limit)
    height = stretch.height
    steps[(height < recipe.phase.troposphere_top + _MULTIPATH_MARGIN) | (height > _HIGHEST_STEP)] = 0.0
    steps[clean.scintillating[span] | ((height < _LAYERED_TOP) & (steps < _LAYERED_FACTOR * limit))] = 0.0
    coefficient = second_coefficient((phase.frequency_l1, phase.frequency_l2))
    found = _step_break(steps, stretch, l1 - coefficient * (clean.l2[span] - l1), recipe)
    if not steps.any():
        return clean, found.check
    margin = stretch.samples(_STEP_MARGIN)
    broken = found.stop < steps.size
    cut = np.zeros(clean.l1.size)
    if found.start:
        cut[: span.start + found.start + margin] = np.nan
    if broken:
        cut[span.start + found.stop - margin :] = np.nan
    return replace(clean, l1=clean.l1 + cut, l2=clean.l2 + cut, broken=clean.broken or broken), found.check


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
    if not find_steps and recipe.ionosphere.degraded_l2 != "test":
        return clean, None
    interval = samples.geometry.interval
    acceleration = expected.doppler_slope * np.gradient(expected.height, interval)
    grid = Stretch(expected.clock, expected.height, acceleration, interval)
    evidence = None
    correction = np.full(grid.clock.size, np.nan)
    if with_l2 := grid.span(clean.l2):
        evidence, correction[with_l2] = _tested_l2(clean, with_l2, grid, phase, samples)
    if find_steps:
        clean, check = _without_steps(clean, correction, grid, phase, samples, recipe)
        checks.append(check)
    return clean, evidence
