from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from archive.ingest.files import ingest
from archive.search.filters import Filters
from archive.views.diff import statistics
from archive.views.diff.comparison import diff
from archive.views.status import totals
from processing.core.checks import judge
from processing.core.errors import UsageError
from processing.formats import read_file
from processing.retrieval import load_recipe, retrieve
from tests.support.references import (
    ALTITUDES,
    add,
    igra_text,
    isothermal,
    profile_at,
    report_of,
    statistic,
    write_cds,
)
from tests.support.samples import NOON, levels, rewritten
from tests.support.versions import listed, run


def of(result, version, key="comparisons"):
    return {"comparisons": [entry for entry in result[key] if entry["version"] == version]}


def test_the_real_event_in_three_versions(archive, ropp_file):
    ingest(archive, [ropp_file])
    run(archive, "usual")
    run(archive, "smooth", settings=["bending.smoothing=6000"])
    result = diff(archive, ["ucar-2013.3520", "usual", "SMOOTH"], Filters())
    assert (totals(archive)["occultations"], result["common"], result["common_good"]) == (1, 1, 1)

    phase, theirs = read_file(ropp_file)
    heights = np.arange(10e3, 20_001, 200)
    for name, settings in (("usual", []), ("smooth", ["bending.smoothing=6000"])):
        ours = retrieve(phase, load_recipe(settings=settings))
        for quantity in ("refractivity", "dry_temperature"):
            new, old = (np.interp(heights, *levels(profile, quantity)) for profile in (ours, theirs))
            expected = 100 * (new / old - 1) if quantity == "refractivity" else new - old
            assert statistic(of(result, name), "ucar-2013.3520", quantity=quantity) == pytest.approx(
                expected, abs=0.005
            )
        stdv = next(check.value for check in ours.checks if check.name == "stdv")
        assert next(v for v in result["versions"] if v["name"] == name)["stdv"]["mean"] == pytest.approx(stdv)
    assert (result["changes"][0]["recipe"], result["changes"][0]["different_input"]) == (None, 1)
    (change,) = diff(archive, ["usual", "smooth"], Filters())["changes"]
    assert (change["recipe"], change["different_input"]) == (
        [{"option": "bending.smoothing", "a": 3000, "b": 6000}],
        0,
    )


def test_one_event_as_bufr_and_as_atmprf(archive, data, tmp_path):
    """The atmPrf is another real event's, given the stamp and start that CDAAC's would have had."""
    stamp = {"fileStamp": "C2E6.2021.214.12.00.G16", "start_time": 1311940649.0, "irs": -1}
    other = rewritten(min((data / "occultation/atmPrf").iterdir()), tmp_path / "atmPrf", stamp)
    ingest(archive, [data / "occultation/bufr/bfrPrf_C2E6.2021.214.12.00.G16_0001.0001_bufr", other])
    assert (
        totals(archive)["occultations"]
        == diff(archive, ["ucar-bufr-1", "ucar-unknown"], Filters())["common"]
        == 1
    )
    assert [item["version"] for item in listed(archive)] == ["ucar-unknown"]


def test_gains_losses_verdicts_and_statistics_of_the_common_set(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(statistics, "_BATCH", 4)
    random = np.random.default_rng(0)
    errors, noise = (
        random.normal(0, [[[0.3]], [[0.9]]], (2, 14, ALTITUDES.size)),
        random.uniform(1e-6, 3e-6, (2, 14)),
    )
    # Occultation 0 is lost and 13 gained; 1 is rejected in the second version and 2 in the first.
    noise[1, 1] = noise[0, 2] = 1.0
    profiles = [
        replace(
            profile_at(
                NOON + timedelta(minutes=n),
                50.0,
                0.1 * n,
                isothermal(50) * (1 + errors[v, n] / 100),
                release=str(v),
                transmitter=f"{'GR'[n % 2]}{n + 1:02d}",
            ),
            checks=(judge("stdv", noise[v, n], "at most", 1e-4),),
        )
        for v in (0, 1)
        for n in range(v, 13 + v)
    ]
    (tmp_path / "sonde").write_text(igra_text(NOON, 50, 0))
    add(archive, tmp_path, write_cds(tmp_path / "x.nc", [NOON]), tmp_path / "sonde", *profiles)
    report_of(archive, NOON, "test-0")
    result = diff(archive, ["test-0", "test-1"], Filters())
    (change,), common, layer = result["changes"], slice(3, 13), slice(49, 100)
    assert (result["common"], result["common_good"]) == (12, 10)
    assert [
        [item["transmitter"] for item in change[key]["items"]] for key in ("lost", "gained", "changed")
    ] == [["G01"], ["R14"], ["R02", "G03"]]
    assert (change["changed"]["by_check"], change["changed"]["items"][1]["was"]) == ({"stdv": 2}, "rejected")

    between = 100 * ((100 + errors[1]) / (100 + errors[0]) - 1)[common, layer]
    expected = {"mean": between.mean(0), "std": between.std(0, ddof=1), "median": np.median(between, 0)}
    for name, values in expected.items():
        assert statistic(of(result, "test-1"), "test-0", name) == pytest.approx(values, abs=1e-4)
    assert statistic(of(result, "test-1"), "test-0", group="constellation:glonass") == pytest.approx(
        between[::2].mean(0), abs=1e-4
    )
    for v, version in enumerate(result["versions"]):
        assert version["stdv"] == pytest.approx(
            {"count": 10, "mean": noise[v, common].mean(), "std": noise[v, common].std(ddof=1)}
        )
        for reference in ("ecmwf", "radiosonde"):
            found = statistic(of(result, version["name"], "references"), reference, "std")
            assert found == pytest.approx(errors[v, common, layer].std(0, ddof=1), abs=1e-3)

    assert diff(archive, ["test-0", "test-1"], Filters(mission=("paz",)))["comparisons"] == []
    for names, most in ((["test-0"], 99), (["test-0", "TEST-0"], 99), (["test-0", "test-1"], 5)):
        with pytest.raises(UsageError):
            diff(archive, names, Filters(), most)
