"""The shortcuts for clean data, against the full computation."""

import numpy as np
import pytest
from scipy.ndimage import median_filter

from processing.retrieval.signal import phase_repair, samples

WAVELENGTH = 0.19


def test_steady_phase_is_left_as_the_full_search_leaves_it(monkeypatch):
    random = np.random.default_rng(0)
    cases = []
    for step in np.linspace(-0.04, 0.04, 81):
        clock = np.cumsum(random.choice([0.02, 0.02, 0.03], 200))
        phase = (
            0.5 * clock + random.normal(0, 2e-4, 200) + step * np.isin(np.arange(200), [50, 52, 120]).cumsum()
        )
        cases.append((clock, phase, WAVELENGTH, np.ones(200, dtype=bool)))

    def results():
        return [(phase_repair.in_burst(*each), phase_repair.repaired(*each, True).phase) for each in cases]

    steady = sum(phase_repair._is_steady(clock, phase, WAVELENGTH / 8) for clock, phase, *_ in cases)
    assert 10 < steady < 70
    quick = results()
    monkeypatch.setattr(phase_repair, "_is_steady", lambda *_: False)
    np.testing.assert_array_equal(quick, results())


@pytest.mark.parametrize("fault", [None, np.nan, np.inf, 500.0, 0.0])
def test_only_repeated_and_corrupt_times_are_left_out(fault):
    time = 0.02 * np.arange(100)
    # The full search would find no stray time in an ascending series.
    np.testing.assert_array_equal(median_filter(time, 21, mode="nearest"), time)
    if fault is not None:
        time[40] = fault
    expected = [index for index in range(100) if fault is None or index != 40]
    assert samples._in_time_order(time).tolist() == expected
