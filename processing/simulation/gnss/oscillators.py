"""Simulate clocks with white frequency noise, and the correlated frequency noise of rubidium clocks."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from processing.core.arrays import Array

# The interval at which a clock's noise is drawn (s).
_STEP = 0.02
# Every clock is drawn from this long before second 0 until this long after the end.
LEAD = 200.0
# The correlation time of a rubidium clock's frequency (s). Its Allan deviation peaks at about twice this.
_CORRELATION_TIME = 15.0


@dataclass(frozen=True)
class Oscillator:
    """A clock's error: an offset (s), a drift (s/s), a random walk (`wander`, s) and steps."""

    offset: float
    drift: float
    wander: Array | None = None
    # The time and size of each step.
    jumps: tuple[tuple[float, float], ...] = ()

    def reading(self, seconds: Array) -> Array:
        """Return the clock's error, clock minus GPS time (s), at these GPS times."""
        value = self.offset + self.drift * seconds
        if self.wander is not None:
            index, share = np.divmod((seconds + LEAD) / _STEP, 1.0)
            before, after = (self.wander[index.astype(int) + step] for step in (0, 1))
            value = value + before + share * (after - before)
        return value + sum(np.where(seconds >= time, size, 0.0) for time, size in self.jumps)

    def true_time(self, tags: Array) -> Array:
        """Return the GPS times at which the clock shows these time tags."""
        return tags - self.reading(tags - self.reading(tags))


def oscillator(
    random: np.random.Generator,
    duration: float,
    drift: float,
    allan_deviation: float,
    correlated: float = 0.0,
) -> Oscillator:
    """Draw a clock with an offset of up to 0.5 ms and a drift of up to `drift`, for `duration` seconds.

    `allan_deviation` is that of white frequency noise at 1 s, and falls with the square root of the averaging
    time. `correlated` is the standard deviation of a further, first-order Gauss-Markov, fractional frequency.
    """
    offset = random.uniform(-5e-4, 5e-4)
    rate = random.uniform(-drift, drift)
    if not allan_deviation:
        return Oscillator(offset, rate)
    steps = random.normal(0, allan_deviation * np.sqrt(_STEP), round((duration + 2 * LEAD) / _STEP) + 2)
    if correlated:
        memory = np.exp(-_STEP / _CORRELATION_TIME)
        # A generator of its own leaves the later draws as they are.
        driving = random.spawn(1)[0].normal(0, correlated * np.sqrt(1 - memory**2), steps.size)
        steps += _STEP * lfilter([1], [1, -memory], driving)
    return Oscillator(offset, rate, np.cumsum(steps))


def coloured(random: np.random.Generator, size: int, deviation: float, correlation: float) -> Array:
    """Draw Gaussian noise of standard deviation `deviation` that is smooth over `correlation` samples."""
    kernel = np.exp(-0.5 * np.linspace(-3, 3, round(6 * correlation)) ** 2)
    white = random.normal(size=size + kernel.size - 1)
    return deviation * np.convolve(white, kernel / np.linalg.norm(kernel), mode="valid")
