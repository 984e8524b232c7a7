"""The accuracy figures, shared by the tests that bound them and the benchmark that prints them."""

from types import SimpleNamespace

import numpy as np

from processing.core.checks import verdict
from processing.formats import read_file
from processing.geodesy.sphere import distance
from processing.retrieval import retrieve
from tests.support.samples import difference, levels

UPPER_LAYERS = ((20e3, 25e3), (25e3, 30e3), (30e3, 35e3), (35e3, 40e3))


def against_centre(altitude, ours, theirs):
    """`ours` is anything that gives arrays by name."""
    pairs = {
        name: ((altitude, np.asarray(ours[name])), levels(theirs, name))
        for name in ("refractivity", "dry_temperature", "latitude", "longitude")
    }
    places = [np.interp(10e3, *pairs[name][side]) for side in (0, 1) for name in ("latitude", "longitude")]
    return SimpleNamespace(
        refractivity=difference(*pairs["refractivity"], 8e3, 30e3),
        troposphere=difference(*pairs["refractivity"], 2e3, 8e3),
        temperature=difference(*pairs["dry_temperature"], 8e3, 25e3, relative=False),
        lowest=float(altitude[0]),
        distance=float(distance(*places)),
    )


def _unflagged(data):
    records = [*read_file(data / "occultation/atmPrf"), *read_file(data / "occultation/bufr")]
    return [each for each in records if verdict(each.checks) == "good" and each.by_altitude is not None]


def from_bending(data):
    return [
        difference(levels(retrieve(record), "refractivity"), levels(record, "refractivity"), 8e3, 25e3)
        for record in _unflagged(data)
    ]


def layer_means(ours, theirs, name="refractivity"):
    """The mean of ours minus theirs in each of `UPPER_LAYERS`: in per cent, or in kelvin for temperature."""
    altitude, expected = levels(theirs, name)
    values = np.interp(altitude, *levels(ours, name))
    change = values - expected if name == "dry_temperature" else 100 * (values / expected - 1)
    return [np.nanmean(change[(altitude >= low) & (altitude < high)]) for low, high in UPPER_LAYERS]


def aloft_from_bending(data, recipe):
    """The `layer_means` of refractivity against the centre's own, as (profile, layer)."""
    return np.array([layer_means(retrieve(record, recipe), record) for record in _unflagged(data)])


def against_truth(data, transmitter):
    (path,), (truth_path,) = (
        list((data / "simulated").glob(f"*.{transmitter}{end}")) for end in ("_*", ".csv")
    )
    profile, truth = retrieve(read_file(path)[0]), np.loadtxt(truth_path, delimiter=",", skiprows=2).T
    stated = truth_path.read_text().split(maxsplit=5)
    height, column = profile.by_altitude.coordinate + profile.geoid_undulation, profile.by_altitude
    return profile, SimpleNamespace(
        refractivity=difference((height, column["refractivity"]), truth[[0, 1]], 8e3, 30e3),
        troposphere=difference((height, column["refractivity"]), truth[[0, 1]], 1e3, 8e3),
        temperature=difference((height, column["dry_temperature"]), truth[[0, 2]], 8e3, 25e3, relative=False),
        lowest=float(height[0]),
        distance=float(
            distance(profile.event.latitude, profile.event.longitude, float(stated[2]), float(stated[4]))
        ),
    )
