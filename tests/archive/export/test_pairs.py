"""Collocated pairs against the reports, and the kind that a download means."""

import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from threading import Thread
from urllib.parse import parse_qsl

import netCDF4
import numpy as np
import pytest
import xarray
from compliance_checker.runner import CheckSuite, ComplianceChecker
from werkzeug.serving import make_server

from archive.collocation.days import match_new_data
from archive.export.download import TooManyError
from archive.export.pairs import download, selection
from archive.export.pairs.download import download_pairs, prepared_pairs
from archive.export.pairs.query import parse_pair_query
from processing.core.errors import UsageError
from processing.core.records import Origin, ascending_column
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
from tests.support.samples import NOON
from tests.support.scenarios import execute
from tests.support.services import command_runner
from web.application import create_application

# NumPy warns of the levels that no pair reaches.
pytestmark = pytest.mark.filterwarnings(
    "ignore:(Mean of empty|All-NaN|Degrees of freedom|invalid value encountered):RuntimeWarning"
)

DOCS = Path(__file__).parents[3] / "docs"
REFERENCES = ("ecmwf", "radiosonde", "occultation")
RADIUS = 6371e3


def dry_and_moist(number, random, **options):
    """Profiles 1% denser than the references, in two rows that run north from the stations."""
    latitude = (10.0, 50.0)[number % 2] + 0.5 * (number // 2)

    def noisy(values):
        return values * random.normal(1, 0.002, ALTITUDES.size)

    density = isothermal(latitude)
    columns = {"dry_temperature": noisy(250.0), "dry_pressure": noisy(100 * 250 / 77.6 * density)}
    dry = profile_at(
        NOON + timedelta(minutes=10 * number),
        latitude,
        20.0,
        noisy(1.01 * density),
        columns,
        transmitter=f"{'GGR'[number % 3]}{number + 1:02d}",
        direction="rising" if number % 4 < 2 else "setting",
        **options,
    )
    rays = ascending_column(RADIUS + ALTITUDES, bending_angle=noisy(0.02 * np.exp(-ALTITUDES / 7e3)))
    air = ascending_column(ALTITUDES, temperature=noisy(251.0), specific_humidity=noisy(1e-3))
    return (
        replace(dry, by_impact=rays, radius_of_curvature=RADIUS, geoid_undulation=0.0),
        replace(dry, kind="moist-profile", by_altitude=air),
    )


@pytest.fixture(scope="module")
def filled(module_archive, tmp_path_factory):
    """Ten good profiles near two stations, a rejected one, one far from both, and a version of moist ones."""
    folder, random = tmp_path_factory.mktemp("pairs"), np.random.default_rng(0)
    dry, moist = zip(*(dry_and_moist(number, random) for number in range(10)), strict=True)
    rejected, _ = dry_and_moist(10, random, flagged=True)
    remote = profile_at(NOON, -60.0, 100.0, transmitter="G30")
    only_moist = replace(moist[0], origin=Origin("other", "1"))
    # The third is nearest to the first profiles, but was launched hours before them.
    launches = ((NOON, 9.9, 20, 1), (NOON, 49.9, 20, 2), (NOON - timedelta(hours=2), 10.0, 20, 3))
    sondes = folder / "sondes.txt"
    sondes.write_text("".join(igra_text(*each) for each in launches).replace("B    0 ", "B   10 "))
    fields = write_cds(folder / "model.nc", [NOON, NOON + timedelta(hours=6)])
    with netCDF4.Dataset(fields, "a") as dataset:
        dataset["q"][:] = 1e-5
    add(module_archive, folder, sondes, fields, *dry, *moist[:7], rejected, remote, only_moist)
    match_new_data(module_archive)
    return module_archive


@pytest.fixture(scope="module")
def report(filled):
    return report_of(filled, NOON)


@pytest.fixture(scope="module")
def client(filled):
    return create_application(filled).test_client()


@pytest.fixture
def occulta(filled, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return command_runner(filled, monkeypatch)


@pytest.fixture
def pairs_for(filled, tmp_path):
    def load(query):
        download_pairs(filled, parse_qsl(query), tmp_path / "pairs.nc")
        return xarray.load_dataset(tmp_path / "pairs.nc")

    return load


def code_of(page):
    return "".join(re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL))


def difference_of(pairs, quantity):
    name = quantity.removesuffix("_absolute")
    step = 1 if name.endswith("on_pressure") else 2
    ours, theirs = (pairs[each].values[:, ::step].astype(float) for each in (name, f"reference_{name}"))
    if quantity in ("refractivity", "bending_angle"):
        return 100 * (ours / np.where(theirs > 0, theirs, np.nan) - 1)
    return (ours - theirs) * {"specific_humidity": 1e3, "bending_angle_absolute": 1e6}.get(quantity, 1)


def members_of(pairs, group):
    split, _, name = group.partition(":")
    if split == "latitude":
        return (
            np.where(abs(pairs.latitude) <= 40, "40S-40N", np.where(pairs.latitude > 0, "40N-90N", "40S-90S"))
            == name
        )
    return slice(None) if split == "all" else pairs[split].values == name


@pytest.mark.parametrize(("reference", "quantities"), [("ecmwf", 6), ("radiosonde", 5), ("occultation", 5)])
def test_plain_numpy_gives_every_statistic_of_the_report(
    report, pairs_for, monkeypatch, reference, quantities
):
    monkeypatch.setattr(selection, "BATCH", 4)
    monkeypatch.setattr(download, "_BATCH", 3)
    pairs = pairs_for(f"reference={reference}&version=test-1&start={NOON.date()}&end={NOON.date()}")
    entries = [entry for entry in report["comparisons"] if entry["reference"] == reference]
    assert len({entry["quantity"] for entry in entries}) == quantities
    assert pairs.sizes["pair"] == report["compared"][reference] >= 8
    for entry in entries:
        values = difference_of(pairs, entry["quantity"])[members_of(pairs, entry["group"])]
        count, median = np.isfinite(values).sum(axis=0), np.nanmedian(values, axis=0)
        assert count.tolist() == entry["count"]
        spread = np.where(count > 1, 1.4826 * np.nanmedian(abs(values - median), axis=0), np.nan)
        figures = {"mean": np.nanmean(values, axis=0), "std": np.nanstd(values, axis=0, ddof=1)}
        for name, found in (figures | {"median": median, "robust_spread": spread}).items():
            np.testing.assert_allclose(found, np.array(entry[name], float), rtol=1e-6, atol=1e-4)


def test_the_recipe_in_the_manual_gives_the_report(report, occulta):
    occulta("collocations", "--reference", "ecmwf", "--version", "test-1", "-o", "pairs.nc")
    results = {}
    exec(code_of("how-to/collocations.md"), results)
    wanted = "ecmwf", "refractivity", "direction:rising"
    (entry,) = (e for e in report["comparisons"] if (e["reference"], e["quantity"], e["group"]) == wanted)
    for name in ("count", "mean", "std", "median", "robust_spread"):
        np.testing.assert_allclose(results[name], np.array(entry[name], float), atol=1e-4)


@pytest.mark.usefixtures("occulta")
def test_the_radiosonde_tutorial_works_as_written(report, capsys):
    results = {}
    exec(code_of("tutorials/radiosondes.md"), results)
    results["plt"].close(results["figure"])
    printed = capsys.readouterr().out
    assert "10 pairs at 2 stations" in printed
    bias = statistic(report, "radiosonde", low=8e3, high=25e3).mean()
    assert float(re.search(r"8-25 km: (\S+) %", printed)[1]) == pytest.approx(bias, abs=0.02)
    assert "Version test-1 is a draft" in printed
    assert Path("radiosondes.png").stat().st_size > 10_000


def test_a_pair_names_and_places_its_reference(pairs_for):
    pair = pairs_for("reference=radiosonde&transmitter=G04").isel(pair=0)
    assert pair.reference_id.item().endswith("00000002")
    assert (pair.latitude, pair.reference_latitude, pair.time_lag) == pytest.approx((50.5, 49.9, -1800))
    assert pair.distance == pytest.approx(0.6 * 111.2e3, rel=1e-3)
    assert "test-1" in pair.attrs["references"]
    pair = pairs_for("reference=occultation&transmitter=G04").isel(pair=0)
    assert (pair.reference_id.item()[:3], pair.reference_version, pair.time_lag) == ("G02", "test-1", -1200)


def test_tighter_limits_choose_among_the_references_within_them(pairs_for):
    assert pairs_for("reference=radiosonde&transmitter=G01").reference_id.item().endswith("1")
    assert pairs_for("reference=radiosonde&max-distance-km=5").reference_id.item().endswith("3")
    assert pairs_for("reference=radiosonde&max_lag_hours=0.5").time_lag.values.tolist() == [
        0,
        -600,
        -1200,
        -1800,
    ]
    assert pairs_for("reference=ecmwf&max-lag-hours=0").time_lag.values.tolist() == [0, 0]


def test_filters_variables_and_heights_narrow_the_file(pairs_for):
    pairs = pairs_for("reference=ecmwf&quality=rejected&variables=Refractivity&bottom-km=10&top-km=11")
    assert (dict(pairs.sizes), pairs.quality.item()) == ({"pair": 1, "altitude": 11}, "rejected")
    assert pairs_for("reference=radiosonde&bbox=90,-70,110,-50").refractivity.shape == (0, 601)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("version=test-1", "reference is missing"),
        ("reference=sonde", "radiosonde"),
        ("reference=radiosonde&max-distance-km=2001", "looser than the 400 km"),
        ("reference=occultation&max-lag-hours=49", "looser than"),
        ("reference=ecmwf&max-distance-km=10", "does not apply"),
        ("reference=radiosonde&variables=bending_angle", "have only refractivity"),
        ("reference=radiosonde&kind=electron-density", "--kind"),
        ("reference=radiosonde&bottom-km=70", "no level"),
        ("reference=radiosonde&limit=0", "whole number"),
        ("reference=radiosonde&limit=20001", "from 1 to 20000"),
    ],
)
def test_a_wrong_query_is_refused(client, query, message):
    answer = client.get(f"/api/v1/collocations?{query}")
    assert (answer.status_code, message in answer.json["error"]) == (400, True), answer.json


def test_the_limits_that_a_day_was_matched_with_bind_too(pairs_for, monkeypatch):
    monkeypatch.setenv("OCCULTA_RADIOSONDE_KM", "900")
    with pytest.raises(UsageError, match="looser than the 400 km"):
        pairs_for("reference=radiosonde&max-distance-km=800")
    assert str(NOON.date()) in pairs_for("reference=radiosonde").attrs["incomplete"]


def test_a_day_that_waits_for_collocation_is_named(filled, client, occulta):
    address = "/api/v1/collocations?reference=radiosonde"
    before = client.get(address)
    execute(
        filled, f"INSERT INTO changes (reference, start, \"end\") VALUES ('radiosonde', '{NOON}', '{NOON}')"
    )
    waiting = client.get(address)
    said = occulta("collocations", "--reference", "radiosonde", "-o", "pairs.nc")
    match_new_data(filled)
    assert f"1 day ({NOON.date()})" in waiting.headers["Occulta-Note"] in said
    assert "Occulta-Note" not in before.headers
    assert waiting.data != before.data == client.get(address).data


def test_the_file_passes_the_cf_checker(pairs_for, tmp_path):
    # The checker is slow, and this file has every field and axis.
    pairs_for("reference=occultation")
    CheckSuite.load_all_available_checkers()
    found = tmp_path / "report"
    outcome = ComplianceChecker.run_checker(
        str(tmp_path / "pairs.nc"), ["cf:1.10"], 0, "strict", output_filename=str(found)
    )
    assert outcome == (True, False), found.read_text()


def test_a_site_gives_the_same_files_whole_and_in_parts(client, occulta):
    server = make_server("127.0.0.1", 0, client.application, threaded=True)
    Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    command, site = (
        ("collocations", "--reference", "radiosonde"),
        ("--url", f"http://127.0.0.1:{server.port}"),
    )
    try:
        assert "Left out 1 profile " in occulta(*command, "-o", "here.nc")
        occulta(*command, *site, "-o", "there.nc")
        occulta(*command, *site, "--parts", 4, "-o", "part.nc")
        assert "--kind moist-profile" in occulta("download", *site, "--version", "test-1", "-o", "dry.nc")
    finally:
        server.shutdown()
    assert Path("here.nc").read_bytes() == Path("there.nc").read_bytes()
    parts = [xarray.load_dataset(path) for path in sorted(Path().glob("part_*.nc"))]
    assert [part.sizes["pair"] for part in parts] == [4, 4, 2]
    xarray.testing.assert_equal(xarray.concat(parts, "pair"), xarray.load_dataset("here.nc"))


def test_a_request_is_limited_in_pairs_and_in_profiles_examined(filled, monkeypatch):
    def outcome(query, most):
        with prepared_pairs(filled, parse_pair_query(parse_qsl(query)), most) as prepared:
            return prepared.outcome

    assert outcome("reference=radiosonde", 10).count == 10
    with pytest.raises(TooManyError, match="--parts 9"):
        outcome("reference=radiosonde", 9)
    monkeypatch.setattr(download, "PROFILES_PER_PAIR", 2)
    first = outcome("reference=radiosonde&max-distance-km=5&limit=3", 3)
    rest = outcome(f"reference=radiosonde&max-distance-km=5&limit=3&after={first.cursor}", 3)
    assert (first.count, first.left_out, rest.left_out, rest.cursor) == (1, 5, 5, None)


def test_the_search_and_report_pages_offer_pairs(client, report):
    assert 'action="/api/v1/collocations"' in client.get("/search?version=test-1").text
    assert "/api/v1/collocations" not in client.get("/search?kind=moist-profile").text
    links = re.findall(
        r'href="(/api/v1/collocations[^"]*)"', client.get(f"/validation/test-1/{NOON.date()}").text
    )
    counts = [int(client.get(link.replace("&amp;", "&")).headers["Occulta-Count"]) for link in links]
    assert counts == [report["compared"][reference] for reference in REFERENCES]


@pytest.mark.parametrize(
    ("query", "count", "variable", "noted"),
    [
        ("version=test-1", 11, "bending_angle", True),
        ("version=test-1&kind=profile", 11, "bending_angle", False),
        ("version=test-1&variables=refractivity", 11, "refractivity", False),
        ("version=test-1&variables=refractivity,temperature", 7, "temperature", False),
        ("version=other-1", 1, "temperature", False),
        ("variables=electron_density", 0, "electron_density", False),
    ],
)
def test_a_download_gives_the_kind_that_is_meant(client, occulta, query, count, variable, noted):
    answer = client.get(f"/api/v1/download?{query}")
    said = occulta("download", *(f"--{each}" for each in query.split("&")), "-o", "out.nc")
    assert ("Occulta-Note" in answer.headers, "--kind moist-profile" in said) == (noted, noted)
    for path in ("out.nc", "served.nc"):
        Path("served.nc").write_bytes(answer.data)
        assert len(xarray.load_dataset(path)[variable]) == count


@pytest.mark.parametrize(
    "query", ["kind=profile&variables=temperature", "variables=bending_angle,temperature"]
)
def test_variables_that_contradict_the_kind_name_the_option(client, query):
    assert "--kind moist-profile" in client.get(f"/api/v1/download?{query}").json["error"]


def test_bufr_keeps_its_kind_since_it_holds_temperature(client):
    answer = client.get("/api/v1/download?version=test-1&format=bufr&variables=temperature&limit=1")
    assert (answer.status_code, "Occulta-Note" in answer.headers) == (200, False)
