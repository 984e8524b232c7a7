from dataclasses import replace

import numpy as np
import pytest

from processing.core.checks import failed_names
from processing.formats import read_file
from processing.retrieval import load_recipe, retrieve
from processing.retrieval.bending import ionosphere
from processing.retrieval.bending.levels import Rays, Site
from processing.simulation.faults import degraded_l2
from tests.support.samples import difference, levels, outcomes, simulated

RADIUS, FREQUENCIES = 6371e3, (1575.42e6, 1227.6e6)


def exact_bending(impact, frequency):
    """Through a Chapman layer at solar maximum, in x = n r, with no expansion in the refractive index."""
    radius = RADIUS + np.arange(120e3, 2500e3, 250.0)
    reduced = (radius - RADIUS - 300e3) / 75e3
    index = 1 - 40.3 / frequency**2 * 3e12 * np.exp((1 - reduced - np.exp(-reduced)) / 2)
    middle = np.convolve(index * radius, [0.5, 0.5], "valid")
    return -2 * impact * (1 / np.sqrt(middle**2 - impact[:, None] ** 2) @ np.diff(np.log(index)))


def test_kappa_removes_most_of_what_the_linear_combination_leaves():
    impact = RADIUS + np.arange(20e3, 90e3, 500.0)
    l1, l2 = (exact_bending(impact, frequency) for frequency in FREQUENCIES)

    def left(*settings):
        recipe = load_recipe(settings=["bending.grid_step=500", *settings])
        rays, site = Rays(impact, l1, l2, l1 - l2, impact), Site(0, 0, RADIUS, 0)
        return ionosphere.dual_frequency(rays, FREQUENCIES, site, recipe, [])[0][20:100].mean()

    assert left("ionosphere.kappa=0") < -1e-7
    assert abs(left()) < -0.2 * left("ionosphere.kappa=0")


def test_degraded_l2_is_replaced_by_extrapolation(ropp_file):
    for phase in (simulated().phase, read_file(ropp_file)[0]):
        sound, ignoring = retrieve(phase), load_recipe(settings=["ionosphere.degraded_l2=ignore"])
        mended, spoilt = (retrieve(degraded_l2(phase, 22e3), recipe) for recipe in (None, ignoring))
        errors = [
            difference(*(levels(p, "refractivity") for p in (each, sound)), 8e3, 30e3)
            for each in (mended, spoilt)
        ]
        assert (outcomes(mended.checks)["l2_degradation"], failed_names(mended.checks)) == ("repaired", [])
        assert errors[0] < errors[1] / 5


def test_l2_that_degrades_too_high_rejects_the_profile():
    assert "l2_degradation" in failed_names(retrieve(degraded_l2(simulated().phase, 36e3)).checks)


@pytest.mark.parametrize(
    ("start", "rate", "check"), [(0, 0.03, "refractivity_uncertainty"), (28, 0.3, "bending_step")]
)
def test_a_small_doppler_error_rejects_the_profile(start, rate, check):
    phase = simulated().phase
    error = rate * np.maximum(phase.time - start, 0)
    drifting = replace(phase, phase_l1=phase.phase_l1 + error, phase_l2=phase.phase_l2 + error)
    # These checks are all that is left for a record without amplitude.
    recipe = load_recipe(settings=["quality.doppler_step=1000.0"])
    assert check in failed_names(retrieve(drifting, recipe).checks)
