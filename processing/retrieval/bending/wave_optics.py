"""Bending angles in multipath, from the CT2 spectrum, and their blend into geometric optics above."""

from dataclasses import dataclass

import numpy as np

from processing.atmosphere.climatology import Climatology
from processing.core.arrays import Array, median
from processing.core.checks import Check, judge
from processing.recipes.recipe import Recipe, WaveOpticsOptions
from processing.retrieval.bending.canonical_transform import Spectrum
from processing.retrieval.bending.levels import Rays, Site, cell_means, even_levels
from processing.retrieval.signal.filters import low_pass, ramp, running_mean

# The filter widens between these impact heights (m).
WIDENING = 7e3, 10e3
# The width of the filter for `WaveRays.detailed_bending`, as a fraction of the recipe's.
DETAIL = 0.25
# No ray passes under this impact height, where the spectrum therefore holds only noise.
_DARK = 1e3
# If the relative amplitude there reaches this, signal cannot be told from noise.
_BRIGHTEST_DARK = 0.7
# Levels this near the shadow border are dropped (m): more if the signal was cut off than if the Earth hid it.
_EDGE = 50.0
_INTERRUPTED_EDGE = 500.0
# Scintillation is the variation of amplitude between these scales (m).
_FINEST = 50.0
_BROADEST = 1000.0
# Scatter is clipped at this multiple of its local mean.
_SPIKE = 2.5
# The depth of the window in which the local spectrum is taken (m).
_SPECTRAL_WINDOW = 250.0


@dataclass(frozen=True)
class WaveRays:
    """Smoothed wave-optics bending angles, on the spectrum's impact parameters above the shadow border."""

    impact_parameter: Array
    bending: Array
    clock: Array
    # Relative to the median amplitude in the layer of the blend.
    amplitude: Array
    # The spectral density of the amplitude's relative scatter, scaled to what it means for phase (m³).
    scintillation: Array
    # The local spectral width (rad).
    spectral_width: Array
    # The bending angle through a filter that is only `DETAIL` times as wide, to show what smoothing removes.
    detailed_bending: Array


def wave_weight(height: Array, options: WaveOpticsOptions) -> Array:
    """Return the weight of wave optics in the blend: 0 above `top`, and 1 from `blend_depth` below it."""
    return ramp(height, options.top, options.top - options.blend_depth)


def _relative(height: Array, amplitude: Array, options: WaveOpticsOptions) -> Array:
    """Divide the amplitude by its median in the layer of the blend."""
    light = median(amplitude[(height < options.top) & (height > options.top - options.blend_depth)])
    return amplitude / max(light, 1e-30)


def shadow_border(height: Array, amplitude: Array, options: WaveOpticsOptions) -> float:
    """Find the impact height at which the Earth's shadow begins, by fitting a step to the amplitude.

    The transform undoes defocusing, so the relative amplitude is near 1 everywhere above the shadow.
    """
    under = height < options.top
    share = options.shadow_amplitude
    dark = median(amplitude[height < _DARK])
    if not dark < _BRIGHTEST_DARK:
        return options.top
    lit = np.clip((amplitude[under] - dark) / (1 - dark), 0, 2 * share) - share
    return float(height[under][::-1][np.argmax(np.cumsum(lit[::-1]))])


def _scintillation(amplitude: Array, spacing: float, wavelength: float) -> Array:
    """Estimate the spectral density of phase error (m³) from the scatter of the transformed amplitude.

    Noise, turbulence and wrong navigation bits disturb the phase as much as the otherwise even amplitude.
    """
    fine = max(round(_FINEST / spacing), 1) | 1
    broad = _BROADEST / spacing
    scatter = running_mean(amplitude / running_mean(amplitude, broad) - 1, fine)
    # The limb's diffraction is aliased into one narrow spike, which is no noise.
    size = np.abs(scatter)
    for _ in range(2):
        size = np.minimum(size, _SPIKE * running_mean(size, broad))
    variance = np.pi / 2 * running_mean(size, broad) ** 2
    return variance * fine * spacing * (wavelength / (2 * np.pi)) ** 2


def _spectral_width(amplitude: Array, departure: Array, spacing: float, wavelength: float) -> Array:
    """Return the local spectral width: the RMS spread of bending angle among the waves in a sliding window.

    `departure` is the bending angle less its smoothed value (rad). By Parseval's theorem the second moment of
    the spectrum of A exp(iφ) is ⟨A² φ′² + A′²⟩ / ⟨A²⟩, so the spectrum itself is not needed.
    """
    slope = np.gradient(amplitude) * (wavelength / (2 * np.pi * spacing))
    window = _SPECTRAL_WINDOW / spacing
    moment = running_mean((amplitude * departure) ** 2 + slope**2, window)
    return np.sqrt(np.maximum(moment, 0) / np.maximum(running_mean(amplitude**2, window), 1e-30))


def wave_rays(
    spectrum: Spectrum, climatology: Climatology, site: Site, options: WaveOpticsOptions
) -> WaveRays | None:
    """Cut the spectrum at the shadow border, and smooth its bending angles.

    Returns None if the shadow reaches up into the blend.
    """
    height = spectrum.impact_parameter - site.sea_level
    amplitude = _relative(height, spectrum.amplitude, options)
    lowest = shadow_border(height, amplitude, options)
    lowest += _INTERRUPTED_EDGE if spectrum.signal.interrupted else _EDGE
    if lowest > options.top - options.blend_depth:
        return None
    lit = (height > lowest) & (height < options.top + 2e3)
    impact = spectrum.impact_parameter[lit]
    height = height[lit]
    spacing = (impact[-1] - impact[0]) / (impact.size - 1)
    background = climatology.bending_at(impact)
    # Relative to climatology, so that the filter has no exponential to flatten.
    ratio = spectrum.bending[lit] / background
    widths = np.array([options.smoothing, options.upper_smoothing]) / spacing
    fine, coarse, finest, less_coarse = low_pass(ratio, [*widths, *(DETAIL * widths)])
    widened = ramp(height, *WIDENING)
    return WaveRays(
        impact,
        background * (fine + widened * (coarse - fine)),
        running_mean(spectrum.clock[lit], options.upper_smoothing / spacing),
        amplitude[lit],
        _scintillation(amplitude[lit], spacing, spectrum.signal.wavelength),
        _spectral_width(amplitude[lit], background * (ratio - fine), spacing, spectrum.signal.wavelength),
        background * (finest + widened * (less_coarse - finest)),
    )


def blended(
    waves: WaveRays, rays: Rays, climatology: Climatology, site: Site, recipe: Recipe, checks: list[Check]
) -> Rays:
    """Blend wave-optics L1 bending into the geometric-optics rays, and check that the two agree.

    The levels now end where wave optics does. L2 and L1 minus L2 remain those of geometric optics.
    """
    step = recipe.bending.grid_step
    impact = waves.impact_parameter
    levels = even_levels(impact[0], rays.impact_parameter[-1], site, step)
    shift = rays.impact_parameter.size - levels.size

    def extended(values: Array) -> Array:
        return values[shift:] if shift >= 0 else np.append(np.full(-shift, np.nan), values)

    geometric = extended(rays.l1)
    wave = cell_means(levels, step, impact, waves.bending, climatology)
    share = np.where(np.isfinite(geometric), wave_weight(levels - site.sea_level, recipe.wave_optics), 1.0)

    def mixed(upper: Array, lower: Array) -> Array:
        return np.where(share == 1, lower, np.where(share == 0, upper, upper + share * (lower - upper)))

    both = (share > 0) & (share < 1)
    mismatch = float(np.mean(wave[both]) / np.mean(geometric[both]) - 1) if both.any() else None
    checks.append(judge("optics_mismatch", mismatch, "magnitude at most", recipe.quality.optics_mismatch))
    clock = mixed(extended(rays.clock), np.interp(levels, impact, waves.clock))
    return Rays(levels, mixed(geometric, wave), extended(rays.l2), extended(rays.difference), clock)
