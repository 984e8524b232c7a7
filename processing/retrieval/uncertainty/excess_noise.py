"""Residual ionospheric and clock noise, measured near the top of the profile, where bending is small.

Each function takes evenly spaced impact heights (m), and the observed and climatological bending (rad).
"""

import numpy as np
from scipy.fft import dct

from processing.core.arrays import Array
from processing.retrieval.signal.filters import running_mean

# An estimate of noise from some ten independent values is seldom this many times too high.
SIGNIFICANT = 2.5
# Gravity waves make bending stray from a smooth fit by up to about this share.
_NATURAL = 0.05
# The spectrum is smoothed over this many lines.
_SPECTRAL_LINES = 7
# A constant error is measured between these impact heights (m).
_OFFSET_LAYER = 70e3, 90e3
# There, scaled climatology may be off by this fraction.
_CLIMATOLOGY_ERROR = 0.7
# The mean over that layer keeps this fraction of the noise's variance.
_MEAN_NOISE = 0.2
# The spectrum is measured below this impact height (m).
_TOP = 85e3
# The ionospheric correction leaves at most this share of the variance of ionospheric structure.
_UNCORRECTED = 0.5


def _layer(height: Array) -> Array:
    """Mark the levels at which the spectrum is measured."""
    top = min(height[-1], _TOP)
    return (height <= top) & (height >= top - (25e3 if top > 70e3 else 12e3))


def spectrum(
    height: Array, observed: Array, background: Array, white: Array | None
) -> tuple[Array, Array] | None:
    """Return wavenumbers (rad/m) and the spectral density of the noise that `white` does not explain.

    `white` is the variance of bending that white phase noise causes at each level. Without it, all scatter
    counts, since noise and gravity waves cannot be told apart. Returns None if nothing is left to explain.
    """
    top = min(height[-1], _TOP)
    step = height[1] - height[0]
    layer = _layer(height)
    if np.count_nonzero(layer) < 10:
        return None
    shapes = background[layer, None] * np.vander((height[layer] - top) / 1e4, 2) / background[layer].max()
    shapes = np.column_stack((shapes, np.ones(len(shapes))))
    residual = observed[layer] - shapes @ np.linalg.lstsq(shapes, observed[layer])[0]
    variance = np.mean(residual**2)
    explained = (
        0.0 if white is None else np.mean(SIGNIFICANT * white[layer] + (_NATURAL * background[layer]) ** 2)
    )
    if not variance > explained:
        return None
    power = np.maximum(running_mean(dct(residual, norm="ortho") ** 2, _SPECTRAL_LINES), 0)
    return np.pi * np.arange(power.size) / (power.size * step), power * step * (1 - explained / variance)


def strength(height: Array, structure: Array, wavenumber: Array, density: Array) -> Array:
    """Return the variance of the excess noise at each height, relative to that where it was measured.

    `structure` is the RMS ionospheric structure in L1's bending (rad). The share of the noise that it
    explains follows it. The rest is taken to come from the clocks, and is the same everywhere.
    """
    layer = _layer(height)
    seen = np.mean(structure[layer] ** 2) if layer.any() else 0.0
    if not seen > 0:
        return np.ones(height.size)
    share = min(_UNCORRECTED * seen / np.trapezoid(density / np.pi, wavenumber), 1.0)
    relative = structure**2 / seen
    # Stronger structure lower down is left to the total uncertainty.
    relative = np.where(layer, relative, np.minimum(relative, 1.0))
    return 1 - share + share * relative


def squared_offset(height: Array, observed: Array, background: Array) -> float:
    """Estimate the square of a constant error in bending, such as a drifting clock causes (rad²).

    It is 0 if no offset stands out from the noise and from climatology's own error.
    """
    layer = (height >= _OFFSET_LAYER[0]) & (height <= _OFFSET_LAYER[1])
    if not layer.any() or np.ptp(height[layer]) < 8e3:
        return 0.0
    # Without a taper, an oscillation cut off at the layer's ends would look like an offset.
    weights = np.hanning(np.count_nonzero(layer) + 2)[1:-1]
    weights /= weights.sum()
    under = (height < _OFFSET_LAYER[0]) & (height > _OFFSET_LAYER[0] - 15e3)
    scale = np.clip(observed[under].sum() / background[under].sum(), 0.4, 2.5) if under.any() else 1
    scaled = background[layer] * scale
    departure = observed[layer] - scaled
    mean = weights @ departure
    explained = _MEAN_NOISE * weights @ (departure - mean) ** 2 + (_CLIMATOLOGY_ERROR * weights @ scaled) ** 2
    return max(float(mean**2 - explained), 0.0)
