"""`occulta.read` and `occulta.retrieve`."""

import numpy as np
import pytest

import occulta
from processing.formats import read_file
from processing.retrieval import load_recipe, retrieve
from tests.support.samples import write_simulated

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phase")
    write_simulated(folder, 2)
    return folder


def test_read_gives_the_chosen_record_and_names_the_choice(folder):
    record = read_file(folder)[1]
    phase = occulta.read(str(folder), occultation=record.event.identifier)
    np.testing.assert_array_equal(phase["phase_l1"], record.phase_l1)
    assert (phase["phase_l1"].attrs["units"], phase.attrs["comment"]) == (
        "m",
        "Simulated; not a measurement.",
    )
    with pytest.raises(occulta.UsageError, match=r"holds 2 occultations.*with occultation="):
        occulta.read(folder)


def test_retrieve_follows_its_settings(folder):
    path = min(folder.iterdir())
    settings = {"bending.method": "geometric-optics", "bending.smoothing": np.int64(2000)}
    profile = occulta.retrieve(path, settings=settings)
    recipe = load_recipe("default", ["bending.method=geometric-optics", "bending.smoothing=2000"])
    expected = retrieve(read_file(path)[0], recipe).by_altitude["dry_temperature"]
    np.testing.assert_allclose(profile["dry_temperature"], expected, rtol=1e-6)
    assert profile.attrs["quality"] == "good"
    # Gravity weakens upwards, by 0.5% on average over the lowest 30 km, and varies as much with latitude.
    level = profile.sel(altitude=30e3, method="nearest")
    assert 0.992 < level["geopotential_height"] / level["altitude"] < 0.998


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(occulta.InputError, match="nothing-here"):
        occulta.read(tmp_path / "nothing-here")
