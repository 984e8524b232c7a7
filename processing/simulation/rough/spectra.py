"""Random series with a given spectrum, and unit phasors."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from processing.core.arrays import Array


def random_series(
    random: np.random.Generator, size: int, step: float, power: Callable[[Array], Array]
) -> Array:
    """Draw a periodic Gaussian series with a mean of 0 and an expected variance of 1.

    `power` gives the shape of its spectrum at frequencies in cycles per unit of `step`.
    """
    shape = np.append(0.0, power(fft.rfftfreq(size, step)[1:]))
    coefficients = random.normal(size=shape.size) + 1j * random.normal(size=shape.size)
    return fft.irfft(coefficients * np.sqrt(shape / shape.sum()), size) * size / 2


def power_law(index: float, outer_scale: float, inner_scale: float) -> Callable[[Array], Array]:
    """Return a von Kármán spectrum, which falls as frequency to the −`index` between two wavelengths."""
    return lambda frequency: (
        (1 + (frequency * outer_scale) ** 2) ** (-index / 2) * np.exp(-((frequency * inner_scale) ** 2))
    )


def phasor(cycles: Array) -> Array:
    """Return exp(2πi cycles) in single precision, which is enough once whole cycles are removed."""
    turn = (cycles - np.rint(cycles)).astype("f4") * np.float32(2 * np.pi)
    result = np.empty(turn.shape, "c8")
    result.real = np.cos(turn)
    result.imag = np.sin(turn)
    return result


def ramp(values: Array, start: float, end: float) -> Array:
    """Rise smoothly from 0 at `start` to 1 at `end`, which may be the smaller of the two."""
    return np.sin(np.pi / 2 * np.clip((values - start) / (end - start), 0, 1)) ** 2
