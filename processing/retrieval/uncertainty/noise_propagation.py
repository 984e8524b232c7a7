"""Propagate noise in bending angle linearly through the retrieval.

Noise is split at a wavelength of 4 km. Longer waves reach far through the ionospheric fit, the optimisation
and both integrals, so each result's sensitivity to every level is computed, on a coarse grid. Shorter waves
act locally, so each step is a factor on their spectrum.

Variances have the shape (3, nodes). The rows are bending angle, refractivity N, and N times dry temperature.
"""

import math
from functools import cache

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.linalg import toeplitz
from scipy.ndimage import uniform_filter1d

from processing.atmosphere.hydrostatic import DRY_GAS_CONSTANT
from processing.core.arrays import Array
from processing.geodesy.ellipsoid import gravity
from processing.recipes.recipe import Recipe
from processing.retrieval.bending.ionosphere import Correction
from processing.retrieval.bending.levels import Site
from processing.retrieval.inversion.optimisation import Blend
from processing.retrieval.signal.filters import phasor
from processing.retrieval.uncertainty.noise_model import NoiseModel

_SPLIT = 2 * np.pi / 4e3
_SHORT_WAVES = np.geomspace(_SPLIT, 2 * np.pi / 30.0, 65)
# The filters change quickly low down. Above each of these impact heights, half as many levels are nodes (m).
_THINNING = 11e3, 27e3, 54e3
# Below this impact height (m) the data alone decide, wherever there are any.
_LOWEST_BACKGROUND = 25e3


@cache
def _integrals(count: int) -> tuple[Array, Array]:
    """Return matrices for ∫ f/√(x − a) dx and ∫ 2 f √(x − a) dx from each level up.

    They are the Abel and hydrostatic integrals, for piecewise linear f and unit spacing.
    """
    index = np.arange(count + 1.0)
    column = np.zeros(count)
    weights = [
        np.diff(factor * np.diff(index**power), prepend=0.0)
        for factor, power in ((4 / 3, 1.5), (8 / 15, 2.5))
    ]
    abel, pressure = (toeplitz(np.append(row[0], column[1:]), row) for row in weights)
    return abel, pressure


def _exponential_spectrum(wavenumber: Array, length: Array | float) -> Array:
    """Return the spectral density (m) of unit variance, correlated exponentially over `length`."""
    return 2 * length / (1 + (wavenumber * length) ** 2)


def _through_difference(rows: Array, height: Array, correction: Correction) -> tuple[Array, Array, Array]:
    """Turn rows of weights on corrected bending into weights on L1 minus L2 bending.

    Returns the weights through the running mean, then two factors whose product gives those through the
    fitted line: the weights on the line's coefficients, and the matrix that fits them.
    """
    width = max(round(correction.width / (height[1] - height[0])), 1)
    used = height >= correction.bottom
    measured = np.zeros_like(rows)
    share = correction.measured_weight(height[used]).astype("f4")
    weighted = rows[:, used] * share
    unsmoothed = weighted * correction.detail_weight(height[used]).astype("f4")
    measured[:, used] = uniform_filter1d(weighted - unsmoothed, width, mode="reflect") + unsmoothed
    basis = np.vander((height - correction.bottom) / 1e4, correction.degree + 1)
    fitted = basis.T * (used & (height <= correction.fit_top))
    fit = np.linalg.lstsq(fitted @ basis, fitted)[0]
    return correction.coefficient * measured, correction.coefficient * (rows - measured) @ basis, fit


class Propagation:
    """The linear response of the retrieval to errors in bending angle.

    Each public method returns variances at `nodes`: the levels of a coarse grid between which they can be
    interpolated.
    """

    def __init__(
        self, blend: Blend, temperature: Array, site: Site, model: NoiseModel | None, recipe: Recipe
    ) -> None:
        """Compute the sensitivities. `blend`, `temperature` (K) and `model` are on the coarse grid."""
        radius = site.radius
        self.height = blend.height[: blend.count]
        self.step = blend.height[1] - blend.height[0]
        index = np.arange(blend.count)
        wanted = self.height < recipe.output.top + 4 * self.step
        spacing = 2 ** np.searchsorted(_THINNING, self.height)
        self.nodes = nodes = index[wanted & (index % spacing == 0)]
        self.temperature = temperature[nodes]
        size = blend.height.size

        # Rounding the size up lets events share the cached matrices.
        abel, integral = (matrix[nodes, :size] for matrix in _integrals(math.ceil(size / 100) * 100))
        scale = 1e6 / np.pi * np.sqrt(self.step / (2 * radius))
        weight = self.step * gravity(site.latitude, self.height[nodes]) / DRY_GAS_CONSTANT
        inverted = scale * np.vstack((abel, weight[:, None] * integral - self.temperature[:, None] * abel))
        self.rows = np.vstack((nodes[:, None] == index, blend.sensitivity(inverted))).astype("f4")
        # Whatever the data do not decide, the background does.
        self.background_rows = inverted.astype("f4")
        self.background_rows[:, : blend.count] -= self.rows[nodes.size :]

        self.size = next_fast_len(blend.count + 32)
        waves = 2 * np.pi * rfftfreq(self.size, self.step)
        self.long = waves[waves < _SPLIT + waves[1] / 2]
        edges = np.clip(np.append(self.long, np.inf) - waves[1] / 2, 0, _SPLIT)
        self.long_widths = np.diff(edges) / np.pi
        turns = phasor(np.outer(index, np.arange(self.long.size) / self.size))
        self.waves = np.hstack((turns.real, turns.imag))
        self.short = np.sqrt(_SHORT_WAVES[1:] * _SHORT_WAVES[:-1])
        self.short_widths = (
            np.diff(_SHORT_WAVES) / np.pi * np.sinc(self.short * recipe.bending.grid_step / (2 * np.pi)) ** 2
        )
        self.inversion = 1e12 / (2 * np.pi * radius * self.short) * blend.response(nodes, self.short) ** 2

        # The responses to short waves of the Doppler filter and of both filters, as (node, wavenumber).
        self.geometric = self.passed = np.ones((nodes.size, self.short.size))
        self.difference_rows = None
        if model is not None:
            self.geometric = model.geometric_response(nodes, self.short)
            self.passed = (1 - model.wave_weight[nodes, None]) * self.geometric
            self.passed += model.wave_response(nodes, self.short)
            if model.correction is not None:
                self.difference_rows = _through_difference(self.rows, self.height, model.correction)

    def at(self, height: Array, variances: Array) -> Array:
        """Interpolate variances from the nodes to these impact heights."""
        logarithms = np.log(variances + 1e-60)
        return np.exp([np.interp(height, self.height[self.nodes], each) for each in logarithms])

    def _long(self, rows: Array, spectrum: Array) -> Array:
        """Integrate the variances over the long waves, through the sensitivities in `rows`."""
        parts = np.square(rows.astype("f4") @ self.waves).reshape(3, self.nodes.size, 2, -1)
        return ((parts[:, :, 0] + parts[:, :, 1]) * spectrum) @ self.long_widths

    def _short(self, spectrum: Array) -> Array:
        """Integrate the variances over the short waves."""
        refractivity = (spectrum * self.inversion) @ self.short_widths
        parts = np.broadcast_arrays(
            spectrum @ self.short_widths, refractivity, refractivity * self.temperature**2
        )
        return np.array(parts)

    def _edges(self, measured: Array, on_line: Array, fit: Array, model: NoiseModel, bottom: float) -> Array:
        """Return the variances from short waves that the ends of the fitted layer cut off.

        This is the one way in which short waves reach distant levels.
        """
        waves = 2 * np.pi * rfftfreq(self.size, self.step)[self.long.size :]
        level = np.searchsorted(self.height[:-1], [bottom])
        # The running mean begins there with a step too.
        fading = (self.height >= bottom) * np.exp(-np.abs(self.height - bottom) / 4e3)
        on_line = np.hstack((on_line, measured[:, level]))
        fit = np.vstack((fit, fading))
        response = np.sin(waves * self.step / 2) * 2 / self.step * model.geometric_response(level, waves)
        spectra = rfft(fit * np.sqrt(model.difference), self.size)[:, self.long.size :] * response
        covariance = (spectra @ spectra.conj().T).real * 2 / (self.size * self.step)
        return np.sum(on_line @ covariance * on_line, axis=1).reshape(3, -1)

    def _mean_response(self, correction: Correction) -> Array:
        """Return the response to short waves of the smoothing of L1 minus L2, as (node, wavenumber)."""
        mean = np.sinc(self.short * correction.width / (2 * np.pi))
        return mean + correction.detail_weight(self.height[self.nodes])[:, None] * (1 - mean)

    def white(self, model: NoiseModel) -> Array:
        """Return the variances due to white phase noise on L1 and L2."""
        nodes = self.nodes
        geometric_share = 1 - model.wave_weight[self.nodes, None]
        long = geometric_share * model.geometric_response(nodes, self.long) + model.wave_response(
            nodes, self.long
        )
        geometric, short = self.geometric, self.passed
        shared_rows = self.rows * model.coupling
        shared = short * model.coupling[nodes, None]
        edges = np.zeros((3, nodes.size))
        if (correction := model.correction) and self.difference_rows:
            measured, on_line, fit = self.difference_rows
            shared_rows += measured + on_line @ fit
            edges = self._edges(measured, on_line, fit, model, correction.bottom)
            mean = correction.coefficient * self._mean_response(correction)
            shared += correction.measured_weight(self.height[nodes, None]) * mean * geometric
        return (
            edges
            + self._long(self.rows * np.sqrt(model.own), (self.long * long) ** 2)
            + self._long(shared_rows * np.sqrt(model.difference), (self.long * long) ** 2)
            + self._short(
                self.short**2
                * (model.own[nodes, None] * short**2 + model.difference[nodes, None] * shared**2)
            )
        )

    def scintillation(self, model: NoiseModel) -> Array:
        """Return the variances due to wave-optics phase noise with a spectral density of 1 m³."""
        return self._short((self.short * model.wave_response(self.nodes, self.short)) ** 2)

    def offset(self) -> Array:
        """Return the variances due to an error of 1 rad in bending at every height."""
        return self.rows.sum(axis=1, dtype=float).reshape(3, -1) ** 2

    def systematic(self, error: Array) -> Array:
        """Return the variances due to an error in bending of this shape (rad), but of unknown sign."""
        return (self.rows @ error.astype("f4")).astype(float).reshape(3, -1) ** 2

    def correlated(self, deviation: Array, length: float) -> Array:
        """Return the variances due to an error in bending before smoothing, of this size at each level (rad).

        Its correlation falls exponentially, over `length` (m).
        """
        short = _exponential_spectrum(self.short, length) * (self.passed * deviation[self.nodes, None]) ** 2
        return self._long(
            self.rows * deviation.astype("f4"), _exponential_spectrum(self.long, length)
        ) + self._short(short)

    def uncorrected(self, deviation: Array, length: Array, model: NoiseModel) -> Array:
        """Return the variances due to what the correction leaves of structure in L1's ionospheric bending.

        `deviation` (rad) and the correlation `length` (m) are given at each level.
        """
        rows = self.rows
        left = self.passed
        if (correction := model.correction) and self.difference_rows:
            measured, on_line, fit = self.difference_rows
            rows = rows - (measured + on_line.astype("f4") @ fit.astype("f4")) / np.float32(
                correction.coefficient
            )
            mean = self._mean_response(correction)
            weight = correction.measured_weight(self.height[self.nodes, None])
            left = left - weight * mean * self.geometric
        # The density of long waves belongs to the level that they come from, and its shape to the node.
        own = length[self.nodes, None]
        long = self._long(
            rows * (deviation * np.sqrt(length)).astype("f4"), _exponential_spectrum(self.long, own) / own
        )
        short = _exponential_spectrum(self.short, own) * (left * deviation[self.nodes, None]) ** 2
        return long + self._short(short)

    def background(self, deviation: Array, length: float) -> Array:
        """Return the variances due to an error in the background, of this size at each of its levels (rad).

        Its correlation falls exponentially, over `length` (m). The measured bending angle is not affected.
        """
        felt = slice(np.searchsorted(self.height, _LOWEST_BACKGROUND), None)
        deviation = deviation[felt]
        correlation = toeplitz(np.exp(-self.step / length * np.arange(deviation.size)).astype("f4"))
        # In microradians, so that single precision does not underflow.
        rows = self.background_rows[:, felt] * (1e6 * deviation).astype("f4")
        variances = 1e-12 * np.maximum(np.sum(rows @ correlation * rows, axis=1, dtype=float), 0)
        return np.append(np.zeros(self.nodes.size), variances).reshape(3, -1)

    def stationary(self, wavenumber: Array, density: Array, strength: Array | None) -> Array:
        """Return the variances due to noise in bending with this spectrum.

        `strength` is a factor on it at each level, or None if it is the same everywhere.
        """
        long, short = (np.interp(waves, wavenumber, density, right=0.0) for waves in (self.long, self.short))
        if strength is None:
            return self._long(self.rows, long) + self._short(short)
        return self._long(self.rows * np.sqrt(strength), long) + self._short(
            short * strength[self.nodes, None]
        )
