"""The background of statistical optimisation: its fit to the data, its sources, and SMEAN and STDV."""

import numpy as np
import pytest

from processing.atmosphere.abel import log_index_from_bending
from processing.core.errors import UsageError
from processing.core.gridding import NEUTRAL_GRID
from processing.formats import read_file
from processing.recipes.quality_limits import Limits
from processing.retrieval import load_recipe, retrieve
from processing.retrieval.bending import stage
from processing.retrieval.inversion import optimisation
from processing.retrieval.inversion.model_background import column_text, model_background
from processing.retrieval.inversion.smoothed_noise import smoothed_smean_and_stdv
from tests.support import accuracy, backgrounds
from tests.support.rough_events import own_events
from tests.support.samples import simulated

HEIGHT = np.arange(0.0, 150e3, 100.0)
BACKGROUND = 0.02 * np.exp(-HEIGHT / 7e3)


def blended(observed):
    observed = np.where(HEIGHT < 110e3, observed, np.nan)
    return optimisation.blend(HEIGHT, observed, BACKGROUND, load_recipe().optimisation), observed


def test_a_warming_is_retrieved_with_the_climatology_of_summer():
    errors = backgrounds.temperature_errors(own_events(range(4), ["sudden_warming"]))
    change = {fit: np.abs(np.diff(each)).mean() for fit, each in errors.items()}
    assert np.abs(errors["temperature"]).mean() < 3
    assert change["temperature"] < 0.7 * change["scale-and-tilt"]


def test_clean_data_under_scintillation_keep_their_weight():
    noise = 3e-5 * np.sin(HEIGHT / 1100) * (HEIGHT > 62e3)
    weight = blended(BACKGROUND + noise)[0].climatology_weight()
    assert np.interp(45e3, HEIGHT, weight) < 0.1 < 0.9 < np.interp(70e3, HEIGHT, weight)


def test_an_offset_is_not_taken_for_a_denser_mesosphere():
    blend, observed = blended(BACKGROUND + 3e-6)
    assert blend.offset == pytest.approx(3e-6, rel=0.1)
    assert np.interp(70e3, HEIGHT, blend.of(observed) / BACKGROUND) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("level", [35e3, 55e3, 70e3])
def test_the_sensitivity_is_the_response_to_a_small_change_of_the_data(level):
    blend, observed = blended(BACKGROUND)
    change = 1e-9 * np.exp(-(((HEIGHT - level) / 4e3) ** 2))
    row = (HEIGHT > 60e3) * 1.0
    response = row @ (blended(BACKGROUND + change)[0].of(observed + change) - blend.of(observed))
    assert (blend.sensitivity(row[None]) @ change[: blend.count])[0] == pytest.approx(response, rel=0.1)


def test_the_model_background_has_the_models_refractivity_and_goes_on_above_it():
    bending = stage.from_phase(simulated().phase, load_recipe(), [])
    site, usual = bending.site, bending.climatology
    altitude = np.array([15e3, 30e3, 44e3, 70e3])
    denser = 1 + 0.1 * np.minimum(NEUTRAL_GRID / 45e3, 1)
    column = np.where(
        NEUTRAL_GRID <= 45e3, denser * usual.refractivity_at(NEUTRAL_GRID + site.undulation), np.nan
    )
    checks = []
    model = model_background(bending, column_text({"refractivity": column}), checks)
    inverted = 1e6 * log_index_from_bending(model.impact_parameter, model.bending_angle)
    ratio = np.interp(altitude + site.undulation, model.height, inverted / usual.refractivity)
    assert ratio == pytest.approx(np.interp(altitude, NEUTRAL_GRID, denser), rel=1e-3)
    column[NEUTRAL_GRID > 16e3] = np.nan
    for text in (column_text({"refractivity": column}), ""):
        assert model_background(bending, text, checks) is usual
    assert [(each.value, each.outcome) for each in checks] == [
        (45e3, "passed"),
        (16e3, "repaired"),
        (None, "repaired"),
    ]


def test_the_transition_method_refuses_a_model_background():
    with pytest.raises(UsageError, match="uses only climatology"):
        load_recipe("single-frequency", ["optimisation.background=ecmwf"])


def test_msis_2_is_thinner_in_the_mesosphere_and_changes_little_below_30_km(ropp_file):
    phase = read_file(ropp_file)[0]
    old, new = (
        retrieve(phase, load_recipe(settings=[f"climatology.model={name}"]))
        for name in ("msise-00", "msis-2.1")
    )
    ratio = new.by_impact["background_bending_angle"][-200] / old.by_impact["background_bending_angle"][-200]
    assert 0.85 < ratio < 0.95
    assert accuracy.layer_means(new, old)[:2] == pytest.approx([0, 0], abs=0.03)


def test_smoothing_keeps_smean_and_damps_each_wave_as_a_running_mean_does():
    departure = 3e-6 + 2e-6 * np.sin(2 * np.pi * HEIGHT / 5e3)
    limits = Limits(smean=0.0, stdv_smoothed=1e-7)
    smean, stdv = smoothed_smean_and_stdv(HEIGHT, BACKGROUND + departure, BACKGROUND, limits)
    assert (smean.value, stdv.value) == pytest.approx((3e-6, 2e-6 / np.sqrt(2) * np.sinc(3.1 / 5)), rel=0.01)
    assert (smean.name, smean.outcome, stdv.outcome) == ("smean_smoothed", "passed", "failed")
