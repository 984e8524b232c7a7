from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2, kstest

from processing.core.checks import failed_names
from processing.core.errors import RetrievalError
from processing.core.records import Column
from processing.moist.chain import retrieve_moist
from processing.moist.forward import ForwardOperator
from processing.retrieval import load_recipe
from tests.support import moist
from tests.support.samples import rms

RECIPE = load_recipe("moist")


@pytest.fixture(scope="module")
def trials(data):
    return moist.cases(data, 20)


@pytest.fixture(scope="module")
def results(trials):
    return [retrieve_moist(trial.profile, trial.background, RECIPE) for trial in trials]


def test_the_derivatives_are_those_of_the_forward_model():
    altitude = np.arange(0, 20e3, 500.0)
    humidity = 0.01 * np.exp(-altitude / 2500)
    atmosphere = ForwardOperator(altitude, 30.0, humidity, 25)
    state = np.concatenate((290 - 0.004 * altitude, np.log(humidity[:25]), [np.log(1e5)]))
    for name in ("refractivity", "pressure", "vapour"):
        steps = [
            np.log(getattr(atmosphere.of(state + step), name) / getattr(atmosphere.of(state - step), name))
            for step in 1e-4 * np.eye(state.size)
        ]
        stated = getattr(atmosphere.of(state), f"{name}_by_state")
        np.testing.assert_allclose(stated, np.transpose(steps) / 2e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "low", "high", "gain"),
    [("specific_humidity", 1e3, 5e3, 0.5), ("temperature", 10e3, 30e3, 0.5), ("pressure", 1e3, 30e3, 0.6)],
)
def test_errors_fall_and_are_as_large_as_stated(trials, results, name, low, high, gain):
    before, after, stated = moist.errors(trials, results, name, low, high)
    assert rms(after) < gain * rms(before)
    assert 0.8 < rms(after / stated) < 1.25


def test_the_cost_is_chi_squared(results):
    sizes = np.array([each.by_altitude.coordinate.size for each in results])
    assert kstest(chi2.cdf(moist.check_values(results, "cost") * sizes, sizes), "uniform").pvalue > 0.01
    assert np.median(moist.check_values(results, "iterations")) <= 6
    assert sum(bool(failed_names(each.checks)) for each in results) <= 4


def test_a_total_uncertainty_counts_only_if_the_recipe_says_so(trials, results):
    levels = trials[0].profile.by_altitude
    total = {"refractivity_total_uncertainty": 0.05 * levels["refractivity"]}
    doubtful = replace(trials[0].profile, by_altitude=Column(levels.coordinate, {**levels.values, **total}))
    with_total, with_random = (
        retrieve_moist(doubtful, trials[0].background, recipe).by_altitude["temperature_uncertainty"]
        for recipe in (RECIPE, load_recipe("moist", ["moist.profile_uncertainty=random"]))
    )
    np.testing.assert_array_equal(with_random, results[0].by_altitude["temperature_uncertainty"])
    assert np.median(with_total / with_random) > 2


def test_a_bad_profile_or_too_few_steps_reject_it(trials):
    profile, background = trials[0].profile, trials[0].background
    height, refractivity = profile.by_altitude.coordinate, profile.by_altitude["refractivity"]
    spoilt = Column(height, {"refractivity": refractivity * np.where(height > 15e3, 1.08, 1)})
    assert "cost" in failed_names(
        retrieve_moist(replace(profile, by_altitude=spoilt), background, RECIPE).checks
    )
    hasty = load_recipe("moist", ["quality.iterations=1"])
    assert failed_names(retrieve_moist(profile, background, hasty).checks) == ["iterations"]
    with pytest.raises(RetrievalError, match="less than 5 km in common"):
        retrieve_moist(profile, {name: np.nan * values for name, values in background.items()}, RECIPE)


def test_air_that_is_drier_than_dry_still_converges(trials):
    profile = trials[0].profile
    height, refractivity = profile.by_altitude.coordinate, profile.by_altitude["refractivity"]
    ducted = Column(height, {"refractivity": refractivity * np.where(height < 1500, 0.7, 1)})
    result = retrieve_moist(replace(profile, by_altitude=ducted), trials[0].background, RECIPE)
    assert "iterations" not in failed_names(result.checks)
    assert (result.by_altitude["specific_humidity"] > 0).all()
