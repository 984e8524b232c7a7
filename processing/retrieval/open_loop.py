"""Reconnect open-loop phase, which is wrapped about the receiver's model and flipped by navigation bits."""

import numpy as np

from processing.arrays import Array

# Navigation bits flip about every other sample; connected phase does so only in deep fades.
_FLIPPED_SHARE = 0.05


def reconnected(clock: Array, phase: Array, model: Array, wavelength: float) -> Array:
    """Take each step modulo half a cycle, about the step that the model or the earlier samples predict."""
    interval, step, predicted = np.diff(clock), np.diff(phase), np.diff(model)
    open_loop = np.isfinite(predicted)
    if not open_loop.any() or np.mean(np.abs(step - predicted)[open_loop] > wavelength / 4) < _FLIPPED_SHARE:
        return phase

    def unflipped(steps: Array, about: Array) -> Array:
        return steps - wavelength / 2 * np.round((steps - about) / (wavelength / 2))

    step[open_loop] = unflipped(step[open_loop], predicted[open_loop])
    for join in np.flatnonzero(np.diff(np.isfinite(model))):
        if join > 0:
            recent = slice(max(join - 5, 0), join)
            step[join] = unflipped(step[join], np.median(step[recent] / interval[recent]) * interval[join])
    return phase[0] + np.append(0.0, np.cumsum(step))
