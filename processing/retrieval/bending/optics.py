"""From phase to the bending angle of each frequency, by geometric optics or wave optics."""

import math
from dataclasses import dataclass, replace

from processing.atmosphere.climatology import Climatology
from processing.core.checks import Check, judge
from processing.core.records import ExcessPhase
from processing.recipes.recipe import Recipe
from processing.retrieval.bending import wave_optics
from processing.retrieval.bending.canonical_transform import transform
from processing.retrieval.bending.geometric_optics import geometric_optics
from processing.retrieval.bending.levels import Rays, Site
from processing.retrieval.signal import open_loop, wave_signal
from processing.retrieval.signal.cross_checks import cross_checked
from processing.retrieval.signal.expected_signal import ExpectedSignal, expected_signal
from processing.retrieval.signal.phase_noise import PhaseNoise
from processing.retrieval.signal.phase_preparation import clean_phase
from processing.retrieval.signal.samples import Samples
from processing.retrieval.signal.signal_strength import noise_power

# Geometric optics goes on for this far under the lowest level at which it is needed (m).
_OVERLAP = 3e3


@dataclass(frozen=True)
class Optics:
    """The bending angles, with the intermediate results from which their uncertainty is computed."""

    rays: Rays
    expected: ExpectedSignal
    noise: PhaseNoise
    waves: wave_optics.WaveRays | None = None


def _without_waves(reason: str, recipe: Recipe) -> Check:
    """Return the `optics_mismatch` check of an event on which wave optics could not be used."""
    detail = f"only geometric optics was used, because {reason}"
    return judge("optics_mismatch", None, "magnitude at most", recipe.quality.optics_mismatch, detail=detail)


def optics(
    phase: ExcessPhase,
    samples: Samples,
    background: Climatology,
    site: Site,
    recipe: Recipe,
    checks: list[Check],
) -> Optics:
    """Clean the phase, and derive L1 and L2 bending angles by the recipe's `bending.method`.

    Geometric optics is always used, and gives L2 and the upper part of L1. With `"wave-optics"`, CT2 replaces
    the lower part of L1 if the record allows it; if not, the `optics_mismatch` check gives the reason.
    """
    geometry = samples.geometry
    options = recipe.wave_optics
    expected = expected_signal(geometry, background)
    wanted = recipe.bending.method == "wave-optics"
    obstacle = wave_signal.why_unusable(phase, samples, expected, recipe) if wanted else ""
    use_waves = wanted and not obstacle
    lowest = -math.inf
    if use_waves:
        noise = noise_power(phase, samples)
        phase = open_loop.without_bits(phase, samples, expected, noise)
        needed = min(
            options.top - options.blend_depth, recipe.ionosphere.extrapolate_below, recipe.quality.l2_loss
        )
        lowest = min(recipe.phase.troposphere_top, needed - _OVERLAP)

    clean = clean_phase(phase, samples, expected, recipe, checks, lowest)
    clean, evidence = cross_checked(clean, phase, samples, expected, recipe, checks)
    if obstacle:
        checks.append(_without_waves(obstacle, recipe))
    rays = geometric_optics(clean, geometry, expected, background, site, recipe)
    if not use_waves:
        return Optics(replace(rays, l2_evidence=evidence), expected, clean.noise)

    waves = None
    if signal := wave_signal.wave_signal(phase, samples, expected, clean, noise, recipe, checks):
        spectrum = transform(signal, geometry, expected, options.holographic_smoothing)
        waves = wave_optics.wave_rays(spectrum, background, site, options)
    if waves is None:
        checks.append(_without_waves("its signal does not span the blend", recipe))
    else:
        rays = wave_optics.blended(waves, rays, background, site, recipe, checks)
    return Optics(replace(rays, l2_evidence=evidence), expected, clean.noise, waves)
