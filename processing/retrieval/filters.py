"""Filters on evenly spaced samples."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from processing.arrays import Array

SIGMA_PER_WIDTH = 1 / np.sqrt(8 * np.log(2))


def running_mean(values: Array, width: float) -> Array:
    return uniform_filter1d(values, max(round(width), 1) | 1)


def gaussian(values: Array, width: float) -> Array:
    """`width` is at half height, in samples. The ends are mirrored."""
    return gaussian_filter1d(values, SIGMA_PER_WIDTH * width, truncate=3.5)


def low_pass(values: Array, width: float) -> Array:
    """A Gaussian, and then the same on what it left out, so that curvature is not flattened."""
    once = gaussian(values, width)
    return once + gaussian(values - once, width)


def ramp(values: Array, start: float, end: float) -> Array:
    """From 0 at `start` to 1 at `end`, with no kink at either."""
    share = np.clip((values - start) / (end - start), 0, 1)
    return share * share * (3 - 2 * share)


def running_integral(rate: Array, step: float) -> Array:
    return np.append(0.0, np.cumsum(rate[1:] + rate[:-1]) * (step / 2))


def phasor(cycles: Array) -> Array:
    """exp(2πi cycles). Single precision is ten times as fast, and enough once whole cycles are gone."""
    angle = (cycles - np.rint(cycles)).astype("f4") * np.float32(2 * np.pi)
    result = np.empty(angle.shape, "c8")
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
