"""Statistical optimisation: blend noisy bending angles with climatology, and extend them to 150 km.

`height` is impact height on even levels up to that top, `background` is climatological bending, and
`observed` is NaN above the data. One `Blend` serves all three values of `optimisation.method`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky_banded, solveh_banded

from processing.core.arrays import Array
from processing.recipes.recipe import OptimisationOptions
from processing.retrieval.inversion import temperature_fit

_FIT_DEPTH = 20e3
# In the fit of climatology, the data count as independent over this distance (m).
_CORRELATION_LENGTH = 2e3
# The floor of the estimated observation error (rad).
_LEAST_NOISE = 1e-7
# Gravity waves vary bending by about this fraction, which no smooth fit can follow.
_GRAVITY_WAVES = 0.03
# The background error is measured where bending is this many times the noise.
_CLEAR_SIGNAL = 30
# How far climatology may be off in scale, and in the change of that scale over half the fitted layer.
_PRIOR = np.array([0.2, 0.05])


def _noise(height: Array, observed: Array, background: Array) -> float:
    """Estimate the observation error (rad) as the RMS departure from climatology at 60-80 km.

    For data that end below 70 km, it is the scatter of their top 10 km about scaled climatology. This weights
    the blend only: the reported uncertainty comes from `retrieval.uncertainty`.
    """
    known = np.isfinite(observed)
    top = min(height[known][-1], 80e3)
    if top >= 70e3:
        departure = (observed - background)[known & (height >= 60e3) & (height <= top)]
    else:
        chosen = known & (height >= top - 10e3)
        scale = observed[chosen] @ background[chosen] / (background[chosen] @ background[chosen])
        departure = observed[chosen] - background[chosen] * np.clip(scale, 0.8, 1.2)
    return max(float(np.sqrt(np.mean(departure**2))), _LEAST_NOISE) if departure.size else _LEAST_NOISE


def _fit(height: Array, count: int, background: Array, noise: float, bottom: float) -> tuple[Array, Array]:
    """Return two shapes that scale and tilt climatology, and the matrix that fits them to its misfit.

    The misfit is relative: observed over background, minus 1.
    """
    top = min(bottom + _FIT_DEPTH, height[count - 1])
    layer = (height >= top - _FIT_DEPTH) & (height <= top) & (top >= 25e3)
    tilt = np.clip((height - top) / (_FIT_DEPTH / 2) + 1, -1, 1)
    basis = np.stack((np.ones_like(height), tilt), axis=1)
    variance = (noise / np.where(layer, background, 1.0)) ** 2 + _GRAVITY_WAVES**2
    weighted = basis.T * (layer / variance * (height[1] - height[0]) / _CORRELATION_LENGTH)
    return basis, np.linalg.solve(weighted @ basis + np.diag(_PRIOR**-2), weighted)[:, :count]


def _inverse_correlation(count: int, step: float) -> Array:
    """Return the upper band and the diagonal of the tridiagonal inverse of exp(−|i − j| step)."""
    neighbour = np.exp(-step)
    bands = np.array([np.full(count, -neighbour), np.full(count, 1 + neighbour**2)])
    bands[1, [0, -1]] = 1.0
    return bands / (1 - neighbour**2)


def _tridiagonal_product(bands: Array, values: Array) -> Array:
    """Multiply each row of `values` by a symmetric tridiagonal matrix."""
    result = bands[1] * values
    result[..., 1:] += bands[0, 1:] * values[..., :-1]
    result[..., :-1] += bands[0, 1:] * values[..., 1:]
    return result


@dataclass(frozen=True)
class Blend:
    """The linear operator that turns observed bending angles into optimised ones.

    α = b + (B⁻¹ + O⁻¹)⁻¹ O⁻¹ (y − b), with y the data and b the `fitted` climatology. B and O come from the
    background `error` and the observation `noise`, both estimated from this event. Noise is correlated over a
    short distance and the background error over a long one, so noisy data still correct the broad shape.

    `error` is None unless `optimisation.method = "statistical"`. The data are then used as they are, and
    climatology above them.
    """

    height: Array
    # How many levels, from the bottom, were observed.
    count: int
    background: Array
    fitted: Array
    noise: float
    error: Array | None
    options: OptimisationOptions
    # Without `error`, climatology also takes over above this impact height.
    transition: float = np.inf
    # With `optimisation.fit = "temperature"`: the observation error at each observed level as a multiple of
    # `noise`, and the size of the constant offset that the fit allows for (rad).
    noise_factor: Array | None = None
    offset: float = 0.0

    @property
    def _factor(self) -> Array:
        return np.ones(self.count) if self.noise_factor is None else self.noise_factor

    def _system(self, error: Array) -> tuple[Array, Array, Array]:
        """Return the banded normal matrix, the inverse noise correlation, and the scale of the data term.

        The unknown is the correction in units of the background error, which keeps the system well scaled.
        """
        step = self.height[1] - self.height[0]
        count = self.count
        system = _inverse_correlation(self.height.size, step / self.options.background_correlation)
        inverse = _inverse_correlation(count, step / self.options.noise_correlation)
        scale = error[:count] / self.noise / self._factor
        system[1, :count] += inverse[1] * scale**2
        system[0, 1:count] += inverse[0, 1:] * scale[1:] * scale[:-1]
        return system, inverse, scale / self.noise

    def of(self, observed: Array) -> Array:
        """Return the optimised bending angle at every level."""
        if self.error is None:
            return np.where(np.isfinite(observed) & (self.height <= self.transition), observed, self.fitted)
        system, inverse, scale = self._system(self.error)
        forcing = np.zeros(self.height.size)
        departure = (observed - self.fitted)[: self.count]
        forcing[: self.count] = scale * _tridiagonal_product(inverse, departure / self._factor)
        return self.fitted + self.error * solveh_banded(system, forcing)

    def climatology_weight(self) -> Array:
        """Return the fraction of the background error variance that remains at each level.

        It is 0 where the data alone decide and 1 where climatology does: the diagonal of the system's
        inverse.
        """
        if self.error is None:
            above_data = np.arange(self.height.size) >= self.count
            return np.where(above_data | (self.height > self.transition), 1.0, 0.0)
        system = self._system(self.error)[0]
        mirrored = np.array([np.roll(system[0, ::-1], 1), system[1, ::-1]])
        return 1 / (cholesky_banded(system)[1] ** 2 + cholesky_banded(mirrored)[1, ::-1] ** 2 - system[1])

    def thinned(self, stride: int) -> "Blend":
        """Return the same blend on every `stride`-th level."""
        names = "height", "background", "fitted", "error", "noise_factor"
        arrays = {name: getattr(self, name) for name in names}
        thin = {name: array[::stride] for name, array in arrays.items() if array is not None}
        return replace(self, count=math.ceil(self.count / stride), **thin)

    def sensitivity(self, rows: Array) -> Array:
        """Turn rows of weights on the optimised profile into rows of weights on the observations.

        This is the adjoint of the blend, including the fit of climatology.
        """
        direct = rows[:, : self.count]
        if np.isfinite(self.transition):
            return direct * (self.height[: self.count] <= self.transition)
        if self.error is not None:
            system, inverse, scale = self._system(self.error)
            solved = solveh_banded(system, (rows * self.error).T, check_finite=False).T
            direct = _tridiagonal_product(inverse, scale * solved[:, : self.count]) / self._factor
        if self.noise_factor is None:
            about = self.background
            basis, weights = _fit(self.height, self.count, about, self.noise, self.options.fit_bottom)
        else:
            about = self.fitted
            noise = self.noise * self.noise_factor
            basis, weights = temperature_fit.gain(self.height, about, noise, self.offset, self.options)
        shapes = basis * about[:, None]
        return direct + (rows @ shapes - direct @ shapes[: self.count]) @ (weights / about[: self.count])

    def response(self, levels: Array, wavenumber: Array) -> Array | float:
        """Return the fraction of a short wave in the data that passes the blend, as (level, wavenumber)."""
        if self.error is None:
            return 1.0
        long, short = self.options.background_correlation, self.options.noise_correlation
        trusted = (self.error[levels, None] / self.noise / self._factor[levels, None]) ** 2 * (
            long / short * (1 + (wavenumber * short) ** 2) / (1 + (wavenumber * long) ** 2)
        )
        return trusted / (1 + trusted)


def blend(
    height: Array,
    observed: Array,
    background: Array,
    options: OptimisationOptions,
    transition: float = np.inf,
) -> Blend:
    """Fit climatology to the event, estimate both errors, and return the resulting `Blend`.

    With a finite `transition` height, climatology has already been fitted, and is used as it is.
    """
    noise = _noise(height, observed, background)
    count = int(np.isfinite(observed).sum())
    if np.isfinite(transition):
        return Blend(height, count, background, background, noise, None, options, transition)
    factor = None
    offset = 0.0
    if options.fit == "temperature":
        fitted, errors, offset = temperature_fit.fit(height, observed[:count], background, options)
        factor = errors / noise
    else:
        basis, weights = _fit(height, count, background, noise, options.fit_bottom)
        fitted = background * np.clip(
            1 + basis @ (weights @ (observed[:count] / background[:count] - 1)), 0.5, 2.0
        )
    clear = np.isfinite(observed) & (height >= 20e3) & (fitted > _CLEAR_SIGNAL * noise)
    misfit = float(np.sqrt(np.mean((observed[clear] / fitted[clear] - 1) ** 2))) if clear.any() else 0.0
    error = max(misfit, options.least_background_error) * fitted if options.method == "statistical" else None
    return Blend(height, count, background, fitted, noise, error, options, noise_factor=factor, offset=offset)
