"""The differencing study's GPS clocks against a real 5 s product."""

import numpy as np
import pytest

from processing.simulation.gnss.study import study_world
from tests.support.gnss import real


def median_allan_deviations(clocks):
    """At 5, 10, 15, 30 and 60 s, for clock offsets (s) that are sampled every 5 s."""

    def deviation(offset, lag):
        second_difference = offset[2 * lag :] - 2 * offset[lag:-lag] + offset[: -2 * lag]
        return np.sqrt(np.mean(second_difference**2) / 2) / (5 * lag)

    return np.median([[deviation(offset, lag) for lag in (1, 2, 3, 6, 12)] for offset in clocks], axis=0)


def test_the_gps_clocks_have_the_allan_deviation_of_the_real_product(data):
    world = study_world()
    seconds = np.arange(0.0, world.duration, 5)
    simulated = [clock.reading(seconds) for name, clock in world.clocks.items() if name[0] == "G"]
    unbroken = [each for each in real(data, "cod17733*").clocks.values() if np.ptp(np.diff(each.time)) < 0.1]
    expected = median_allan_deviations(each.offset for each in unbroken)
    assert median_allan_deviations(simulated) == pytest.approx(expected, rel=0.07, abs=0)
