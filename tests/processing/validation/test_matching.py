import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.atmosphere.model_grids import Grid, sample
from processing.validation.matching import Points, close_pairs, time_weights


def scattered(random, count):
    """Thick at the poles and along the date line, with longitudes in either convention."""
    latitude = np.where(
        random.random(count) < 0.4,
        random.choice([-1, 1], count) * random.uniform(84, 90, count),
        random.uniform(-20, 20, count),
    )
    longitude = np.where(np.abs(latitude) > 80, random.uniform(0, 360, count), random.normal(180, 6, count))
    longitude -= 360 * ((longitude > 180) & (random.random(count) < 0.5))
    return Points(latitude, longitude, 1.4e9 + 600.0 * random.integers(-100, 100, count))


@given(st.integers(0, 10_000), st.sampled_from([(400e3, 21600), (300e3, 7200), (2000e3, 0)]))
def test_the_index_equals_brute_force(seed, limits):
    random = np.random.default_rng(seed)
    first, second = scattered(random, 300), scattered(random, 200)
    angles = (
        np.radians([first.longitude, first.latitude])[..., None],
        np.radians([second.longitude, second.latitude]),
    )
    apart, lag = 6_371_008.8 * erfa.seps(*angles[0], *angles[1]), second.time - first.time[:, None]
    expected = np.nonzero((apart <= limits[0]) & (np.abs(lag) <= limits[1]))
    pairs = close_pairs(first, second, *limits)
    assert expected[0].size > 10
    assert (pairs.first.tolist(), pairs.second.tolist()) == (expected[0].tolist(), expected[1].tolist())
    np.testing.assert_allclose([pairs.distance, pairs.lag], [apart[expected], lag[expected]], atol=1e-3)


def test_few_points_give_the_same_pairs_without_the_index(monkeypatch):
    random = np.random.default_rng(0)
    first, second = scattered(random, 90), scattered(random, 100)
    direct = close_pairs(first, second, 400e3, 21600)
    monkeypatch.setattr("processing.validation.matching._FEW_PAIRS", 0)
    assert direct.first.size > 10
    np.testing.assert_array_equal(direct, close_pairs(first, second, 400e3, 21600))


def test_an_empty_set_matches_nothing():
    assert (
        close_pairs(scattered(np.random.default_rng(0), 5), Points(*np.empty((3, 0))), 1e5, 10).first.size
        == 0
    )


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (1.5, [(0, 0.75), (1, 0.25)]),
        (6, [(1, 1.0)]),
        (-3, [(0, 1.0)]),
        (-3.1, []),
        (8, [(1, 1.0)]),
        (20, []),
        (46, [(2, 1.0)]),
    ],
)
def test_time_is_interpolated_only_across_short_gaps(time, expected):
    assert time_weights(time, np.array([0.0, 6.0, 48.0]), widest_gap=12, nearest=3) == expected


def smooth(latitude, longitude):
    return np.sin(np.radians(latitude)) + np.cos(np.radians(latitude)) * np.sin(np.radians(longitude + 20))


def regular(latitudes, longitudes):
    return [axis.ravel() for axis in np.meshgrid(latitudes, longitudes, indexing="ij")]


def reduced_gaussian():
    rows = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(96)[0]))[::-1]
    counts = (20 + 172 * np.cos(np.radians(rows))).astype(int)
    return np.repeat(rows, counts), np.concatenate([np.arange(count) * 360 / count for count in counts])


GLOBAL = [
    regular(np.arange(90, -91, -2.0), np.arange(0, 360, 2.0)),
    regular(np.arange(-89, 90, 2.0), np.arange(-180, 181, 2.0)),
    reduced_gaussian(),
]


@pytest.mark.parametrize("points", GLOBAL, ids=["regular", "both date lines", "reduced Gaussian"])
def test_a_global_grid_is_sampled_everywhere(points):
    random, grid = np.random.default_rng(0), Grid(*points)
    latitude = np.append(random.uniform(-90, 90, 2000), [90, -90, 89.9, 0, 0, 0])
    longitude = np.append(random.uniform(-360, 360, 2000), [10, 50, -100, 180, 359.9999, -0.0005])
    found = sample(smooth(*points)[grid.order], grid.weights(latitude, longitude))
    np.testing.assert_allclose(found, smooth(latitude, longitude), atol=1e-3)


@pytest.mark.parametrize("west", [-30, 170])
def test_a_regional_grid_is_never_extrapolated(west):
    points = regular(np.arange(60, 39, -1.0), np.arange(west, west + 41.0) % 360)
    grid = Grid(*points)
    latitude, longitude = np.array(
        [[60, 40, 50.5, 60.01, 39.99, 50, 50, 50], [0, 40, 30.5, 5, 5, -0.01, 40.01, 200]]
    )
    found = sample(smooth(*points)[grid.order], grid.weights(latitude, west + longitude))
    np.testing.assert_allclose(found[:3], smooth(latitude, west + longitude)[:3], atol=1e-4)
    assert np.isnan(found[3:]).all()
