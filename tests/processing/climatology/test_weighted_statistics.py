"""Area-weighted statistics, against each profile's weight written out and against closed forms."""

from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose

from processing.climatology.cells import Cells, centres, season_of
from processing.climatology.model_mean import NODES, cell_means
from processing.climatology.statistics import MonthSums, anomalies, combined


def moments_of(cells, latitude, longitude, values, model=None, full=None):
    sums = MonthSums(cells, 1)
    for part in np.array_split(np.arange(values.size), 3):
        places = cells.locate(latitude[part], longitude[part])
        sums.add(places, values[part, None], None if model is None else model[part, None])
    return sums.moments(full)


def weights_at_60_to_65(latitude):
    south, north = np.diff(np.sin(np.radians([60, 62.5, 65])))
    is_south = latitude < 62.5
    return np.where(is_south, south / is_south.sum(), north / (~is_south).sum()) / (south + north)


def assert_weighted(moments, values, weights):
    std = np.sqrt(np.cov(values, aweights=weights))
    expected = values.size, weights @ values, std, std * np.sqrt(weights @ weights)
    found = [moments.statistic(name)[0, 30, 0] for name in ("count", "mean", "std", "standard_error")]
    assert_allclose(found, expected, rtol=1e-5)


def test_a_month_and_a_season_equal_the_weighted_sums_written_out():
    random = np.random.default_rng(1)
    months, values, weights = [], [], []
    for size, days in ((40, 31), (300, 28)):
        latitude = 60 + 5 * random.uniform(size=size) ** 2
        values.append(latitude + random.normal(size / 10, 2, size))
        months.append(moments_of(Cells(), latitude, 0 * latitude, values[-1]))
        assert_weighted(months[-1], values[-1], weights_at_60_to_65(latitude))
        weights.append(weights_at_60_to_65(latitude) * days / 59)
    elsewhere = moments_of(Cells(), np.zeros(3), np.zeros(3), np.array([7.0, np.nan, np.inf]))
    season = combined([*months, elsewhere], [31, 28, 31])
    assert_weighted(season, np.concatenate(values), np.concatenate(weights))
    assert [season.statistic(name)[0, 18, 0] for name in ("count", "mean")] == [1, 7]
    assert np.isnan([season.statistic("std")[0, 18, 0], season.mean[0, 0, 0]]).all()


def test_the_mean_is_over_area_wherever_the_profiles_fall():
    latitude = 90 * np.random.default_rng(2).uniform(size=20_000) ** 0.5
    sine = np.sin(np.radians(latitude))
    assert sine.mean() > 0.8
    assert moments_of(Cells(90), latitude, 0 * sine, sine).mean[0, 1, 0] == pytest.approx(0.5, abs=3e-3)


def test_the_sampling_error_is_the_model_at_the_profiles_less_its_full_mean():
    random = np.random.default_rng(3)
    latitude, model = random.uniform(60, 65, 50), random.normal(5, 1, 50)
    found = moments_of(Cells(), latitude, 0 * model, model + random.normal(size=50), model, np.array(4.0))
    assert found.sampling_error[0, 30, 0] == pytest.approx(weights_at_60_to_65(latitude) @ model - 4)
    some = np.where(model > 5, model, np.nan)
    partly = moments_of(Cells(), latitude, 0 * model, model + 0.25, some, np.array(4.0))
    assert partly.statistic("corrected")[0, 30, 0] == pytest.approx(4.25)


def test_poles_edges_and_the_date_line_each_have_one_cell():
    places = Cells(2.5, 90).locate(np.array([-90, 90, 0, 0, 0.0]), np.array([-180, 179.9, 180, 0, 359.0]))
    assert [divmod(place, 4) for place in places.tolist()] == [(0, 0), (71, 3), (36, 0), (36, 2), (36, 1)]


def test_december_belongs_to_the_next_winter():
    firsts = [season_of(date(2024, month, 1)).isoformat()[:7] for month in (1, 2, 3, 11, 12)]
    assert firsts == ["2023-12", "2023-12", "2024-03", "2024-09", "2024-12"]


@pytest.mark.parametrize("cells", [Cells(), Cells(30, 60), Cells(2, 3)])
def test_a_models_cell_means_are_its_integrals(cells):
    latitude, longitude = (
        np.radians(centres(each)) for each in (NODES.latitude_edges, NODES.longitude_edges)
    )
    field = (np.sin(latitude)[:, None] + np.cos(longitude))[None]
    edges = np.radians(cells.longitude_edges)
    exact = centres(np.sin(np.radians(cells.latitude_edges)))[:, None] + np.diff(np.sin(edges)) / np.diff(
        edges
    )
    assert_allclose(cell_means(field, cells)[0], exact, atol=1.5e-3)
    field[:, latitude < 0] = np.nan
    known = np.isfinite(cell_means(field, cells)[0]).all(axis=1)
    assert not known[: cells.bands // 2].any()
    assert known[cells.bands // 2 + 1 :].all()


def test_anomalies_are_from_the_annual_cycle_once_a_month_recurs():
    found, has_cycle = anomalies(np.array([[1.0], [20], [3], [30], [9]]), np.array([1, 2, 1, 2, 3]))
    assert has_cycle
    assert_allclose(found[:, 0], [-1, -5, 1, 5, np.nan])
    found, has_cycle = anomalies(np.array([[1.0], [3]]), np.array([1, 2]))
    assert (found[:, 0].tolist(), has_cycle) == ([-1, 1], False)
