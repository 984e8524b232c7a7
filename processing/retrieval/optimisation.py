"""Blend noisy bending angles aloft with climatology, and continue them to the top of the atmosphere.

Each function takes impact heights up to that top, observed bending that is NaN above the data, and
climatology's bending.
"""

import numpy as np
from scipy.linalg import solveh_banded

from processing.arrays import Array
from processing.retrieval.recipe import OptimisationOptions

_FIT_DEPTH = 20e3
_CORRELATION_LENGTH = 2e3
_LEAST_NOISE = 1e-7
# How far climatology may be off in scale, and in the change of that scale over half the fitted layer.
_PRIOR = np.array([0.2, 0.05])


def _noise(height: Array, observed: Array, background: Array) -> float:
    """The RMS departure at 60-80 km, where there is little but noise; else the scatter at the data's top."""
    known = np.isfinite(observed)
    top = min(height[known][-1], 80e3)
    if top >= 70e3:
        departure = (observed - background)[known & (height >= 60e3) & (height <= top)]
    else:
        chosen = known & (height >= top - 10e3)
        departure = observed[chosen] - background[chosen] * np.clip(
            observed[chosen] @ background[chosen] / (background[chosen] @ background[chosen]), 0.8, 1.2
        )
    return max(float(np.sqrt(np.mean(departure**2))), _LEAST_NOISE) if departure.size else _LEAST_NOISE


def _fitted(height: Array, observed: Array, background: Array, noise: float, bottom: float) -> Array:
    """Climatology scaled and tilted to the data, as far as their noise allows."""
    known = np.isfinite(observed)
    top = min(bottom + _FIT_DEPTH, height[known][-1])
    layer = known & (height >= top - _FIT_DEPTH) & (height <= top)
    if top < 25e3 or not layer.any():
        return background
    tilt = np.clip((height - top) / (_FIT_DEPTH / 2) + 1, -1, 1)
    basis = np.stack((np.ones_like(height), tilt), axis=1)
    # Gravity waves add a few per cent that no smooth fit can follow.
    variance = (noise / background[layer]) ** 2 + 0.03**2
    weighted = basis[layer].T / variance * (height[1] - height[0]) / _CORRELATION_LENGTH
    normal = weighted @ basis[layer] + np.diag(_PRIOR**-2)
    coefficients = np.linalg.solve(normal, weighted @ (observed[layer] / background[layer] - 1))
    return background * np.clip(1 + basis @ coefficients, 0.5, 2.0)


def _inverse_correlation(count: int, step: float) -> Array:
    """The inverse of exp(−|i − j| step), which is tridiagonal: its upper band and its diagonal."""
    neighbour = np.exp(-step)
    bands = np.array([np.full(count, -neighbour), np.full(count, 1 + neighbour**2)])
    bands[1, [0, -1]] = 1.0
    return bands / (1 - neighbour**2)


def statistical(height: Array, observed: Array, background: Array, options: OptimisationOptions) -> Array:
    """α = b + (B⁻¹ + O⁻¹)⁻¹ O⁻¹ (y − b), for fitted climatology b and errors estimated from this event.

    Noise is correlated over a short distance and climatology's error over a long one, so noisy data
    still correct the broad shape.
    """
    noise = _noise(height, observed, background)
    fitted = _fitted(height, observed, background, noise, options.fit_bottom)
    clear = np.isfinite(observed) & (height >= 20e3) & (fitted > 30 * noise)
    misfit = float(np.sqrt(np.mean((observed[clear] / fitted[clear] - 1) ** 2))) if clear.any() else 0.0
    error = max(misfit, options.least_background_error) * fitted
    step, count = height[1] - height[0], int(np.isfinite(observed).sum())
    # The unknown is the correction in units of climatology's error, which keeps the system well scaled.
    system = _inverse_correlation(height.size, step / options.background_correlation)
    inverse = _inverse_correlation(count, step / options.noise_correlation)
    scale, departure = error[:count] / noise, (observed - fitted)[:count] / noise
    system[1, :count] += inverse[1] * scale**2
    system[0, 1:count] += inverse[0, 1:] * scale[1:] * scale[:-1]
    forcing = np.zeros(height.size)
    forcing[:count] = inverse[1] * departure
    forcing[1:count] += inverse[0, 1:] * departure[:-1]
    forcing[: count - 1] += inverse[0, 1:] * departure[1:]
    forcing[:count] *= scale
    return fitted + error * solveh_banded(system, forcing)


def unoptimised(height: Array, observed: Array, background: Array, options: OptimisationOptions) -> Array:
    fitted = _fitted(height, observed, background, _noise(height, observed, background), options.fit_bottom)
    return np.where(np.isfinite(observed), observed, fitted)
