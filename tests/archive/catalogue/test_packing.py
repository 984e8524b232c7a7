"""The two-byte packing of positive estimates."""

import numpy as np

from archive.catalogue.packing import pack_logarithms, unpack_logarithms


def test_values_are_rounded_up_by_at_most_one_part_in_2000():
    values = np.geomspace(1e-9, 1e5, 997)
    ratio = unpack_logarithms(["a"], pack_logarithms([values]))["a"] / values
    assert 1 - 1e-7 < ratio.min() < ratio.max() < 1.0005


def test_missing_values_stay_missing_and_extremes_are_clipped():
    found = unpack_logarithms(
        ["a", "b"], pack_logarithms([np.array([np.nan, 0.0]), np.array([1e20, np.inf])])
    )
    np.testing.assert_allclose([found["a"], found["b"]], [[np.nan, 1e-9], [1.15e5, 1.15e5]], rtol=0.1)
