"""Select, connect and repair L1 and L2 phase, and put them on the geometry's even time grid."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from processing.core.arrays import Array, interpolate
from processing.core.checks import Check, RejectedError, failed_names, judge
from processing.core.errors import RetrievalError
from processing.core.records import ExcessPhase
from processing.geodesy.frames import SPEED_OF_LIGHT
from processing.gnss.signals import second_coefficient
from processing.recipes.recipe import Recipe
from processing.retrieval.signal import breaks, open_loop, phase_repair, second_frequency
from processing.retrieval.signal.expected_signal import ExpectedSignal
from processing.retrieval.signal.phase_noise import PhaseNoise, phase_noise
from processing.retrieval.signal.samples import Samples
from processing.retrieval.signal.scintillation import Scintillation, find_scintillation

_FEWEST_SAMPLES = 30
# Below this straight-line tangent height (m), the weakest second is taken as the receiver's noise.
_SHADOW = -120e3
# The highest SNR that is believed to be noise (V/V).
_HIGHEST_NOISE = 20.0
_FADING_SECONDS = 2.0

# What was repaired on one frequency, and the height of each of its samples.
_Repair = tuple[phase_repair.Repaired, Array]


@dataclass(frozen=True)
class CleanPhase:
    """L1 and L2 excess phase minus the expected signal's (m), on the geometry's grid.

    Each is one unbroken stretch, with NaN around it.
    """

    l1: Array
    l2: Array
    # True if a gap or a jump cut L1 off.
    broken: bool
    noise: PhaseNoise
    # True in strong ionospheric scintillation, if the recipe has it sought.
    scintillating: Array


def _require_samples(count: int, checks: list[Check]) -> None:
    if count >= _FEWEST_SAMPLES:
        return
    if failed_names(checks):
        raise RejectedError(checks)
    raise RetrievalError("it has next to no usable L1 phase")


def _tracked(phase: ExcessPhase, samples: Samples, height: Array, recipe: Recipe) -> Array:
    """Mark the samples that have L1 phase and come before the signal fades into noise.

    This ends geometric optics, so its noise level is a mean SNR over 1 s. Wave optics works with power, and
    has a separate estimate in `signal_strength.noise_power`.
    """
    l1 = phase.phase_l1[samples.index]
    present = np.isfinite(l1) & ~phase_repair.stuck(l1)
    snr = phase.snr_l1[samples.index]
    if not np.isfinite(snr).any():
        return present
    width = max(round(1.0 / samples.geometry.interval), 1)
    known = np.isfinite(snr) & present
    mean = uniform_filter1d(np.where(known, snr, 0.0), width)
    mean /= np.maximum(uniform_filter1d(known.astype(float), width), 1e-9)
    shadow = known & (samples.geometry.straight_height(samples.clock) < _SHADOW)
    noise = min(mean[shadow].min(), _HIGHEST_NOISE) if shadow.any() else 0.0
    weak = known & (mean < max(recipe.phase.lowest_snr, 2 * noise))
    faded = np.logical_or.accumulate(weak & (height < recipe.phase.troposphere_top))
    return present & ~weak & ~faded & ~(snr <= 0)


def _repair_checks(repairs: list[_Repair], recipe: Recipe) -> list[Check]:
    """Count the repairs of each kind, on L1 and L2 together, and judge the counts."""
    checks = []
    faults = {
        "cycle_slips": [height[repair.cycle_slips] for repair, height in repairs],
        "phase_jumps": [height[repair.jumps] for repair, height in repairs],
        "phase_spikes": [height[repair.spikes] for repair, height in repairs],
    }
    for name, by_frequency in faults.items():
        found = [heights[np.isfinite(heights)] for heights in by_frequency]
        places = [f"L{band} at {at / 1e3:.1f} km" for band, heights in enumerate(found, 1) for at in heights]
        detail = ", ".join(places[:4]) + (", ..." if len(places) > 4 else "")
        # Faults in the troposphere are repaired too, but are too common there to reject a profile.
        count = sum(int(np.sum(heights >= recipe.phase.troposphere_top)) for heights in found)
        limit = getattr(recipe.quality, name)
        checks.append(judge(name, count, "at most", limit, detail=detail, repaired=bool(places)))
    return checks


def _connected_l1(phase: ExcessPhase, index: Array, clock: Array) -> Array:
    """Return the L1 phase of these samples, connected if the record still has an open-loop model."""
    if phase.open_loop_model is None:
        return phase.phase_l1[index]
    wavelength = SPEED_OF_LIGHT / phase.frequency_l1
    return open_loop.reconnected(clock, phase.phase_l1[index], phase.open_loop_model[index], wavelength)


def _corrected(phase: ExcessPhase, l1: Array, l2_minus_l1: Array) -> Array:
    """Return the ionosphere-free combination of phase."""
    return l1 - second_coefficient((phase.frequency_l1, phase.frequency_l2)) * l2_minus_l1


def _usable_l2(
    phase: ExcessPhase,
    index: Array,
    clock: Array,
    residual: Array,
    expected_phase: Array,
    height: Array,
    scintillation: Scintillation,
    recipe: Recipe,
) -> tuple[Array, Array, list[_Repair]]:
    """Return the clock and L2 minus L1 where L2 is usable, and the repairs made to it.

    That difference is smooth, so faults stand out in it. `residual` is the repaired L1 less `expected_phase`.
    """
    troposphere_top = recipe.phase.troposphere_top
    single_ray = (height >= troposphere_top) & ~scintillation.fades
    l1 = residual + expected_phase
    l2 = phase.phase_l2[index]
    wavelength = SPEED_OF_LIGHT / phase.frequency_l2
    both = np.flatnonzero(np.isfinite(l2) & ~(phase.snr_l2[index] <= 0) & ~phase_repair.stuck(l2))
    if both.size >= _FEWEST_SAMPLES:
        both = both[~phase_repair.in_burst(clock[both], (l2 - l1)[both], wavelength, single_ray[both])]
    if both.size < _FEWEST_SAMPLES:
        return clock[:0], l2[:0], []
    clock = clock[both]
    height = height[both]
    beyond_noise = recipe.phase.faults != "all"
    repair = phase_repair.repaired(clock, (l2 - l1)[both], wavelength, single_ray[both], beyond_noise)
    ionospheric = scintillation.strong[both]
    if recipe.phase.faults == "beyond-scintillation":
        corrected = _corrected(phase, residual[both], repair.phase)
        ionospheric |= second_frequency.dispersive(clock, residual[both], corrected, height)
    top = breaks.needed_layer(recipe)[1]
    used = np.arange(both.size)[
        second_frequency.usable_stretch(clock, repair.phase, height, top, ionospheric)
    ]
    counted = _counted_heights(height, clock, used[height[used] >= troposphere_top])
    return clock[used], repair.phase[used], [(repair, counted)]


def clean_phase(
    phase: ExcessPhase,
    samples: Samples,
    expected: ExpectedSignal,
    recipe: Recipe,
    checks: list[Check],
    lowest: float = -np.inf,
) -> CleanPhase:
    """Cut, connect and repair the phase of the samples whose expected impact height is above `lowest`.

    Raises `RetrievalError` if too few samples are left, or `RejectedError` if a check has also failed.
    """
    grid = samples.geometry.clock
    troposphere_top = recipe.phase.troposphere_top
    limits = recipe.quality
    height = np.interp(samples.clock, grid, expected.height)
    wavelength = SPEED_OF_LIGHT / phase.frequency_l1
    checks.append(judge("snr", phase.snr, "at least", limits.snr, "V/V"))
    kept = np.flatnonzero(_tracked(phase, samples, height, recipe) & (height > lowest))
    _require_samples(kept.size, checks)
    index = samples.index[kept]
    clock = samples.clock[kept]
    height = height[kept]
    expected_phase = expected.phase_at(clock)
    residual = _connected_l1(phase, index, clock) - expected_phase

    scintillation = Scintillation.none(index.size)
    if recipe.phase.faults == "beyond-scintillation":
        rate = 1 / samples.geometry.interval
        scintillation = find_scintillation(phase.snr_l1[index], phase.snr_l2[index], height, rate)
    single_ray = (height >= troposphere_top) & ~scintillation.fades

    kept = np.flatnonzero(~phase_repair.in_burst(clock, residual, wavelength, single_ray))
    _require_samples(kept.size, checks)
    gap = breaks.data_gap(clock[kept], height[kept], breaks.needed_layer(recipe), limits.data_gap)
    checks.append(gap.check)
    broken = gap.stop < kept.size
    kept = kept[gap.start : gap.stop]
    _require_samples(kept.size, checks)
    index = index[kept]
    clock = clock[kept]
    height = height[kept]
    scintillation = scintillation[kept]

    beyond_noise = recipe.phase.faults != "all"
    l1_repair = phase_repair.repaired(clock, residual[kept], wavelength, single_ray[kept], beyond_noise)
    corrected = _corrected(phase, l1_repair.phase, phase.phase_l2[index] - phase.phase_l1[index])
    jump = breaks.doppler_jump(clock, l1_repair.phase, corrected, height, scintillation.strong, recipe)
    checks.append(jump.check)
    broken |= jump.stop < clock.size
    span = np.arange(jump.start, jump.stop)
    _require_samples(span.size, checks)

    l1 = l1_repair.phase[span], expected_phase[kept][span]
    tracked, difference, repairs = _usable_l2(
        phase, index[span], clock[span], *l1, height[span], scintillation[span], recipe
    )
    checks += _repair_checks([(l1_repair, _counted_heights(height, clock, span)), *repairs], recipe)
    on_grid = interpolate(grid, clock[span], l1_repair.phase[span])
    noise = phase_noise(clock[span], l1_repair.phase[span], tracked, difference)
    scintillating = np.interp(grid, clock, scintillation.strong) > 0
    return CleanPhase(on_grid, on_grid + interpolate(grid, tracked, difference), broken, noise, scintillating)


def _counted_heights(height: Array, clock: Array, used: Array) -> Array:
    """Return the heights at which a repair is counted, and NaN elsewhere.

    Faults in the last seconds are the loss of the signal itself, so they are not counted.
    """
    result = np.full(height.size, np.nan)
    counted = used[clock[used] < clock[used].max(initial=-np.inf) - _FADING_SECONDS]
    result[counted] = height[counted]
    return result
