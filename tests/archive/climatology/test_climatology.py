"""Climatologies of made-up months with a known truth: the file, the command, the site and what is kept."""

import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from numpy.testing import assert_allclose
from sqlalchemy import select, update

from archive.catalogue.logbook import Author
from archive.catalogue.tables.climatologies import MonthlyStatistics
from archive.catalogue.tables.products import Product
from archive.catalogue.tables.tallies import merge_tallies
from archive.climatology import computation, kept, upkeep
from archive.climatology.making import prepared_climatology, write_climatology
from archive.climatology.model import model_at_profiles
from archive.climatology.request import parse_request
from archive.collocation.days import match_new_data
from archive.jobs.nightly.run import run_nightly
from archive.versions.deletion import delete_draft
from processing.climatology.cells import Cells
from processing.climatology.model_mean import MODELLED, full_mean
from processing.core.errors import UsageError
from tests.support.references import ALTITUDES, add, isothermal, profile_at, write_cds
from tests.support.services import command_runner
from web.api import climatology as api
from web.application import create_application

FEBRUARY = datetime(2015, 2, 1, tzinfo=UTC)
TODAY = date(2015, 6, 1)
BIAS = 1.01


def density(time, latitude, longitude):
    """A standing wave and a trend, whose mean over February and any zone is 1."""
    trend = (time - FEBRUARY) / timedelta(days=28) - 0.5
    return 1 + 0.04 * np.cos(np.radians(longitude)) + 0.03 * trend + 0 * latitude


def tropopause(latitude):
    return 9000 + 7000 * np.cos(np.radians(latitude)) ** 2


def measured(time, latitude, longitude, noise=0.0, **options):
    refractivity = isothermal(latitude) * density(time, latitude, longitude) * (BIAS + noise)
    temperature = 300 - 6.5e-3 * np.minimum(ALTITUDES, tropopause(latitude))
    return profile_at(time, latitude, longitude, refractivity, {"dry_temperature": temperature}, **options)


@pytest.fixture(scope="module")
def filled(module_archive, tmp_path_factory):
    """February has fields every two days, and profiles that crowd near 0° E and early in the month."""
    folder, random = tmp_path_factory.mktemp("climatology"), np.random.default_rng(0)
    profiles = [
        measured(
            FEBRUARY + timedelta(days=27 * (number / 72) ** 2, hours=number / 3),
            -88.75 + 2.5 * (number * 29 % 72),
            random.normal(0, 50),
            random.normal(0, 0.005),
            simulated=True,
        )
        for number in range(72)
    ]
    others = datetime(2014, 12, 31, 23, 59, tzinfo=UTC), datetime(2015, 3, 20, tzinfo=UTC)
    profiles += [measured(time, 2.0, 10.0, simulated=True) for time in others]
    times = [FEBRUARY + timedelta(days=day) for day in range(0, 29, 2)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OCCULTA_MODEL_GAP_HOURS", "48")
        add(module_archive, folder, write_cds(folder / "fields.nc", times, density), *profiles)
        match_new_data(module_archive)
        yield module_archive


@pytest.fixture
def client(filled):
    return create_application(filled).test_client()


def made(archive, folder, query=""):
    write_climatology(archive, parse_qsl(query), folder / "made.nc")
    return xr.load_dataset(folder / "made.nc")


def test_the_corrected_mean_is_much_closer_to_the_truth_than_the_plain_one(filled, tmp_path):
    query = "start=2015-02&end=2015-02&latitude-step=30&variables=refractivity&bottom-km=5&top-km=30"
    grid = made(filled, tmp_path, query).isel(time=0)
    truth = []
    for south in range(-90, 90, 30):
        latitudes = south + 0.5 + np.arange(30)
        columns = [np.interp(grid.altitude, ALTITUDES, isothermal(each)) for each in latitudes]
        truth.append(BIAS * np.average(columns, axis=0, weights=np.cos(np.radians(latitudes))))
    plain, corrected = (
        np.sqrt(np.mean((grid[name].values / np.transpose(truth) - 1) ** 2))
        for name in ("refractivity", "refractivity_corrected")
    )
    print(f"RMS error: {plain:.3%} plain, {corrected:.3%} corrected")
    assert corrected < plain / 5
    assert (grid.refractivity_count == 12).all()
    assert grid.model_coverage == 1


def test_a_models_full_mean_agrees_with_its_collocated_columns(archive, tmp_path):
    """In an atmosphere that never varies, a profile in the middle of a band has no sampling error."""
    add(archive, tmp_path, write_cds(tmp_path / "fields.nc", [FEBRUARY]), profile_at(FEBRUARY, 41.25, 20.0))
    match_new_data(archive)
    made(archive, tmp_path, "latitude-step=2.5")
    request = parse_request([])
    with prepared_climatology(archive, request) as prepared:
        session, (month,) = prepared.computation.session, prepared.months
        names = ["refractivity", "dry_temperature", "dry_pressure", "bending_angle"]
        full = kept.kept_means(session, month, False, MODELLED)
        columns = model_at_profiles(session, [1], names, slice(None, None, 2))
    for name in names:
        tolerance = 3e-3 if name == "bending_angle" else 1e-5
        mean = full_mean(name, full, Cells(2.5), slice(45, 150))
        assert_allclose(mean[:, 52, 0], columns[name][0, 45:150], tolerance, equal_nan=False)


def test_seasons_say_what_is_simulated_and_incomplete(filled, tmp_path):
    grid = made(filled, tmp_path, "period=season&variables=refractivity,tropopause_altitude")
    assert grid.time_bounds.dt.strftime("%Y-%m").values.tolist() == [
        ["2014-12", "2015-03"],
        ["2015-03", "2015-06"],
    ]
    assert (grid.profiles.values.tolist(), grid.months.values.tolist()) == ([73, 1], [2, 1])
    assert_allclose(grid.tropopause_altitude[0], tropopause(grid.latitude), atol=250)
    assert "tropopause_altitude_sampling_error" not in grid
    # December has no fields, so the one band that has a profile of December has no sampling error.
    assert np.flatnonzero(grid.refractivity_sampling_error[0].sel(altitude=10e3).isnull()).tolist() == [18]
    for words in ("74 of these 74 profiles are simulated", "three months", "only part of DJF 2015 (47%)"):
        assert words in grid.comment
    assert (grid.versions, "is a draft" in grid.references) == ("simulated-1", True)


@pytest.mark.parametrize(
    "query",
    [
        "variables=refractivity,cold_point_altitude&longitude-step=90&period=season",
        "start=2015-03-10&variables=bending_angle&top-km=20",
    ],
)
def test_files_pass_the_cf_checker_and_the_api_gives_the_same(filled, client, tmp_path, query):
    made(filled, tmp_path, query)
    assert client.get(f"/api/v1/climatology?{query}").data == (tmp_path / "made.nc").read_bytes()
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report"
    outcome = ComplianceChecker.run_checker(
        str(tmp_path / "made.nc"), ["cf:1.10"], 0, "strict", output_filename=str(report)
    )
    assert outcome == (True, False), report.read_text()


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("latitude-step=7", "whole cells"),
        ("latitude-step=1&longitude-step=1", "values a month"),
        ("latitude-step=2.5&longitude-step=2.5&variables=refractivity,dry_pressure", "in its 3 periods"),
        ("variables=temprature", "temperature"),
        ("variables=temperature,bending_angle", "has only"),
        ("kind=excess-phase", "has no climatology"),
        ("bottom-km=70", "no level"),
        ("version=nothing", "not in the archive"),
    ],
)
def test_a_wrong_or_too_large_request_is_refused_and_writes_nothing(filled, tmp_path, query, words):
    with pytest.raises(UsageError, match=words):
        made(filled, tmp_path, query)
    assert not list(tmp_path.iterdir())


def test_the_command_reports_what_it_wrote(filled, tmp_path, monkeypatch):
    occulta, path = command_runner(filled, monkeypatch), tmp_path / "out.nc"
    output = occulta("climatology", "--variables", "Tropopause-Altitude", "--month", "12,3", "-o", path)
    assert "2 profiles in 2 months" in output
    assert "are simulated" in output
    assert "0 profiles in 0 months" in occulta("climatology", "--variables", "peak_density", "-o", path)
    assert xr.load_dataset(path).peak_density.shape == (0, 36)


def test_the_page_draws_a_search_and_the_site_bounds_what_it_reads(client, monkeypatch):
    assert "/climatology?direction=setting" in client.get("/search?direction=setting").text
    page = client.get(
        "/climatology?direction=setting&variables=refractivity&time=2015-02-01&statistic=corrected"
    )
    sources = [each.replace("&amp;", "&") for each in re.findall(r'src="(/climatology/[^"]+)"', page.text)]
    assert len(sources) == 3
    for source in sources:
        assert "Refractivity" in client.get(source).text
    assert client.get("/climatology?statistic=<b>").status_code == 400
    assert "no profiles" in client.get("/climatology?variables=peak_density").text
    monkeypatch.setattr(api, "MOST_PROFILES", 10)
    address = "/api/v1/climatology?variables=tropopause_altitude"
    assert "more than 10 profiles" in client.get(address).json["error"]
    assert client.get(f"{address}&bbox=-180,0,180,10").status_code == 200


def test_the_tutorial_works_as_written(filled, tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[3] / "docs/tutorials/tropopause.md").read_text()
    for name, value in {**filled.location.environment(), "MPLBACKEND": "agg"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    height = float(re.search(r"tropics: ([\d.]+) km", capsys.readouterr().out)[1])
    assert height == pytest.approx(15.8, abs=0.3)
    assert {path.name for path in tmp_path.glob("*.png")} == {"tropopause.png", "tropopause-map.png"}


def kept_of(archive, query=""):
    with prepared_climatology(archive, parse_request(parse_qsl(query))) as prepared:
        return sorted(day.month for day in prepared.kept_months)


def test_kept_months_equal_computed_ones_and_follow_every_change(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(upkeep, "FEWEST_PROFILES", 1)
    middle, april = FEBRUARY + timedelta(days=10), datetime(2015, 4, 10, tzinfo=UTC)
    profiles = [measured(time + timedelta(hours=n), n, 0.0) for time in (middle, april) for n in range(3)]
    add(archive, tmp_path, *profiles)

    def assert_kept_again(outdated):
        """Only these months are outdated, and keeping them again does not change a byte of the result."""
        assert kept_of(archive) == sorted({2, 4} - outdated)
        query = "bottom-km=3&period=season"
        made(archive, tmp_path, query)
        computed = (tmp_path / "made.nc").read_bytes()
        assert upkeep.keep_months(archive, TODAY) == []
        with monkeypatch.context() as patch:
            patch.delattr(computation, "product_copies")
            grid = made(archive, tmp_path, query)
        assert (tmp_path / "made.nc").read_bytes() == computed
        return grid

    match_new_data(archive)
    assert_kept_again({2, 4})
    assert kept_of(archive, "version=test-1&season=MAM") == [4]
    assert kept_of(archive, "start=2015-02-02") == [4]
    assert kept_of(archive, "direction=setting") == kept_of(archive, "latitude-step=10") == []

    with archive.transaction() as session:
        session.execute(update(Product).where(Product.time == april).values(latitude=50.0))
        merge_tallies(session)
    assert assert_kept_again({4}).refractivity_count[1].sel(altitude=5e3, latitude=52.5) == 1

    # Regional fields, whose mean is quick to take.
    region = {"latitudes": range(10, -11, -10), "longitudes": range(-10, 11, 10)}
    add(archive, tmp_path, write_cds(tmp_path / "fields.nc", [middle], **region))
    match_new_data(archive)
    assert "cover only part of DJF 2015" in assert_kept_again({2}).comment

    add(archive, tmp_path, measured(april, 0.0, 0.0, noise=0.5, release="2"))
    assert assert_kept_again({4}).versions == "test-1 test-2"
    delete_draft(archive, "test-2", Author())
    assert assert_kept_again({4}).versions == "test-1"
    with archive.snapshot() as session:
        assert 2 not in session.scalars(select(MonthlyStatistics.version_id)).all()


def test_the_nightly_run_keeps_the_finished_months(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(upkeep, "FEWEST_PROFILES", 1)
    monkeypatch.setattr("archive.jobs.nightly.validation._due", lambda *_: [])
    add(archive, tmp_path, *(measured(datetime(2015, month, 3, tzinfo=UTC), 0.0, 0.0) for month in (4, 5)))
    assert run_nightly(archive, today=date(2015, 5, 20), workers=0).problems == []
    assert kept_of(archive) == [4]
