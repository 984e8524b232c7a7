"""The scintillation index, against signals whose S4 is known."""

from dataclasses import replace

import numpy as np
import pytest

from processing.geodesy.line_of_sight import straight_line_height
from processing.gnss.scintillation import s4_index
from tests.support.samples import simulated


def with_intensity(intensity, noise=0.0):
    phase = simulated().phase
    amplitude = 300 * np.sqrt(intensity(phase))
    return replace(phase, snr_l1=amplitude + np.random.default_rng(0).normal(0, noise, amplitude.size))


@pytest.mark.parametrize("noise", [0, 10])
def test_a_sine_gives_its_rms_whatever_the_trend_and_the_thermal_noise(noise):
    phase = with_intensity(lambda p: (1 + 0.3 * np.sin(4 * np.pi * p.time)) * np.exp(p.time / 100), noise)
    assert s4_index(phase) == pytest.approx(0.3 / np.sqrt(2), rel=0.04)


def test_thermal_noise_and_other_heights_do_not_count():
    def outside(phase):
        height = straight_line_height(phase.receiver_position, phase.transmitter_position)
        return 1 + 0.5 * np.sin(4 * np.pi * phase.time) * (np.abs(height - 60e3) > 21e3)

    # The noise alone gives intensity a scatter of 0.067.
    assert s4_index(with_intensity(outside, 10)) < 0.02


def test_there_is_none_without_snr_or_at_a_low_rate():
    phase = simulated().phase
    assert s4_index(replace(phase, snr_l1=np.full(phase.time.size, np.nan))) is None
    assert s4_index(replace(phase, time=5 * phase.time)) is None
