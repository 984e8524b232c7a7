"""The total uncertainty, the resolution and the spectral width, against events with a known truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

from processing.formats import read_file
from processing.geodesy.line_of_sight import straight_line_height
from processing.retrieval import load_recipe, retrieve
from processing.retrieval.bending import wave_optics
from tests.support import rough_events, trials
from tests.support.samples import simulated


@pytest.fixture(scope="module")
def rough(data):
    return [(condition, retrieve(phase), truth) for condition, phase, truth in rough_events.shared_events()]


@pytest.mark.parametrize(
    ("quantity", "factor"), [("refractivity", 1.5), ("dry_temperature", 2), ("bending_angle", 2)]
)
def test_the_total_is_the_actual_error_in_each_condition_and_layer(rough, quantity, factor):
    conditions = np.array([condition for condition, _, _ in rough])
    table = np.array([rough_events.by_layer(profile, truth, quantity) for _, profile, truth in rough])
    for condition in set(conditions):
        actual, stated = np.sqrt(np.mean(table[conditions == condition] ** 2, axis=0))
        assert np.abs(np.log(stated / actual)).max() < np.log(factor), condition
    # Higher up, temperature's error is one draw of an offset, whose size is much the same in all events.
    for actual, stated in table.T[: 3 if quantity == "dry_temperature" else 4]:
        assert spearmanr(actual, stated).statistic > 0.4


def test_turbulence_widens_the_spectrum_and_scintillation_raises_s4(rough):
    for condition, profile, _ in rough:
        width = np.median(profile.by_impact["local_spectral_width"][profile.impact_height < 5e3])
        assert (width > 1e-3) == (condition == "turbulence")
        assert (profile.s4 > 0.03) == condition.startswith("scintillation")


def test_the_spectral_width_of_two_rays_is_their_weighted_spread():
    wavelength, spacing, apart = 0.19, 0.5, 4e-3
    impact = np.arange(0, 2000, spacing)
    field = 1 + 0.5 * np.exp(2j * np.pi * apart * impact / wavelength)
    bending = np.gradient(np.unwrap(np.angle(field)), spacing) * wavelength / (2 * np.pi)
    # The rays have 0.8 and 0.2 of the power.
    width = wave_optics._spectral_width(np.abs(field), bending - 0.2 * apart, spacing, wavelength)
    assert np.median(width) == pytest.approx(apart * np.sqrt(0.8 * 0.2), rel=0.02)


def test_a_wave_twice_as_long_as_the_resolution_is_damped_to_a_half():
    phase = simulated().phase
    recipe = load_recipe("geometric-optics")
    plain = retrieve(phase, recipe)
    layer = np.abs(plain.impact_height - 62e3) < 8e3
    wavenumber = np.pi / np.median(plain.by_altitude["vertical_resolution"][layer])
    # So high up the ray is the straight line, and bending is minus the slope of the delay.
    ripple = 1e-3 * np.sin(
        wavenumber * straight_line_height(phase.receiver_position, phase.transmitter_position)
    )
    rippled = retrieve(
        replace(phase, phase_l1=phase.phase_l1 + ripple, phase_l2=phase.phase_l2 + ripple), recipe
    )
    change = np.interp(plain.impact_height, rippled.impact_height, rippled.by_impact["bending_angle"])
    change -= plain.by_impact["bending_angle"]
    assert np.sqrt(2) * np.std(change[layer]) / (1e-3 * wavenumber) == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("recipe", ["default", "geometric-optics"])
def test_every_level_has_a_total_above_its_random_part_from_phase_and_from_bending(ropp_file, recipe):
    phase, bending = (retrieve(record, load_recipe(recipe)) for record in read_file(ropp_file))
    for profile in (phase, bending):
        columns = {**profile.by_altitude.values, **profile.by_impact.values}
        for name in trials.UNCERTAIN:
            assert (columns[f"{name}_total_uncertainty"] >= columns[f"{name}_uncertainty"]).all()
    assert (phase.by_altitude["vertical_resolution"] > 50).all()
    assert ("local_spectral_width" in phase.by_impact) == (recipe == "default")
    assert "vertical_resolution" not in bending.by_altitude
