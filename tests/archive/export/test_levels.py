"""Downloads on pressure levels and on a user's own altitudes, against an isothermal atmosphere."""

import csv
import io
import tarfile
from dataclasses import replace

import numpy as np
import pytest
import xarray
from compliance_checker.runner import CheckSuite, ComplianceChecker

from archive.export.download import DownloadOptions, download
from archive.export.subsets import parse_subset
from archive.ingest.files import ingest
from archive.search.filters import Filters, parse_filters
from processing.atmosphere.geopotential import geopotential_height
from processing.core.errors import UsageError
from processing.core.records import ascending_column
from tests.support.samples import made_up_profile, write_profiles
from web.application import create_application

SCALE_HEIGHT = 7000.0
SURFACE = {"profile": 1.1e5, "moist-profile": 1e5}
# At this latitude, gravity is that of the US Standard Atmosphere, 1976, whose Earth has this radius.
LATITUDE, RADIUS = 45.5425, 6_356_766.0


def standard_height(altitude):
    return RADIUS * altitude / (RADIUS + altitude)


@pytest.fixture(scope="module")
def filled(module_archive, tmp_path_factory):
    """A dry and a moist profile from 2 to 40 km, with a gap at 20-23 km, that drift across the date line."""
    altitude = np.r_[2000:20_001:50, 23_000:40_001:50].astype(float)
    decay = np.exp(-altitude / SCALE_HEIGHT)
    dry = {
        "refractivity": 300 * decay,
        "dry_pressure": SURFACE["profile"] * decay,
        "dry_temperature": 280 - altitude / 1e3,
        "latitude": np.full(altitude.size, LATITUDE),
        "longitude": (altitude / 1e5 - 0.1005) % 360 - 180,
    }
    moist = dry | {"pressure": SURFACE["moist-profile"] * decay, "temperature": 285 - altitude / 1e3}
    base = made_up_profile(latitude=LATITUDE, longitude=180.0)
    profiles = (
        replace(base, kind=kind, by_altitude=ascending_column(altitude, **values))
        for kind, values in (("profile", dry), ("moist-profile", moist))
    )
    ingest(module_archive, write_profiles(tmp_path_factory.mktemp("in"), *profiles))
    return module_archive


def written(archive, path, filters, variables=(), top=None, km=None, hpa=None):
    download(archive, filters, path, DownloadOptions(subset=parse_subset(variables, None, top, km, hpa)))
    return path


def test_geopotential_height_follows_the_standard_atmosphere_and_gravity():
    altitude = np.array([0, 10e3, 60e3])
    assert geopotential_height(altitude, LATITUDE) == pytest.approx(standard_height(altitude), rel=1e-5)
    # Normal gravity of WGS 84 at the equator and at a pole.
    near_ground = geopotential_height(np.ones(2), np.array([0.0, -90.0]))
    assert 9.80665 * near_ground == pytest.approx([9.7803253, 9.8321849], rel=1e-6)


@pytest.mark.parametrize(("kind", "axis"), [("profile", "dry_pressure"), ("moist-profile", "pressure")])
def test_pressure_levels(filled, tmp_path, kind, axis):
    path = written(filled, tmp_path / "out.nc", Filters(kind=kind), hpa="1,10,48,1000,500,250,500")
    one = xarray.load_dataset(path).isel(profile=0)
    assert one[axis].values.tolist() == [100_000, 50_000, 25_000, 4800, 1000, 100]
    altitude = SCALE_HEIGHT * np.log(SURFACE[kind] / one[axis].values)
    # Under the profile, in its gap and above it.
    altitude[[0, 3, 5]] = np.nan
    np.testing.assert_allclose(one.altitude, altitude, atol=0.01)
    np.testing.assert_allclose(one.geopotential_height, standard_height(altitude), rtol=1e-5)
    np.testing.assert_allclose(one.refractivity, 300 * np.exp(-altitude / SCALE_HEIGHT), rtol=1e-6)
    np.testing.assert_allclose(one.dry_temperature, 280 - altitude / 1e3, rtol=1e-6)
    assert "bending_angle" not in one


def test_own_altitudes(filled, tmp_path):
    path = written(filled, tmp_path / "out.nc", Filters(), km="1.99,2,10.025,10.075,20:20.02:0.01,40,40.01")
    one = xarray.load_dataset(path).isel(profile=0)
    assert one.altitude.values.tolist() == [1990, 2000, 10025, 10075, 20000, 20010, 20020, 40000, 40010]
    altitude = one.altitude.values.copy()
    altitude[[0, 5, 6, 8]] = np.nan
    np.testing.assert_allclose(one.dry_pressure, 1.1e5 * np.exp(-altitude / SCALE_HEIGHT), rtol=1e-6)
    np.testing.assert_allclose(one.geopotential_height, standard_height(altitude), rtol=1e-5)
    assert one.longitude.values[2:4] == pytest.approx([179.99975, -179.99975], abs=3e-5)


def test_a_track_on_pressure_levels_in_each_format(filled, tmp_path):
    query = {"track": f"20150102T10_{LATITUDE + 1}_180", "radius-km": "200"}
    filters, degree = parse_filters(query.items()), 6371008.8 * np.pi / 180
    path = written(filled, tmp_path / "out.nc", filters, top="20", hpa="500,250,10")
    one = xarray.load_dataset(path, decode_timedelta=False).isel(profile=0)
    assert (one.track_distance, one.track_lag) == (pytest.approx(degree, abs=0.1), 7200)
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report"
    outcome = ComplianceChecker.run_checker(str(path), ["cf:1.10"], 0, "strict", output_filename=str(report))
    assert outcome == (True, False), report.read_text()

    query |= {"format": "csv", "top-km": "20", "levels-hpa": "500,250,10"}
    answer = create_application(filled).test_client().get("/api/v1/download", query_string=query)
    rows = list(csv.DictReader(io.StringIO(answer.text)))
    assert len(rows) == 2
    for name in rows[0].keys() - {"id", "time", "version", "quality", "simulated", "citation"}:
        expected = np.broadcast_to(one[name], 3)[:2]
        assert [float(row[name]) for row in rows] == pytest.approx(expected, rel=1e-6)

    with tarfile.open(written(filled, tmp_path / "out.tar.gz", filters, ["geopotential_height"])) as tarball:
        (tmp_path / "one.nc").write_bytes(tarball.extractfile(tarball.next()).read())
        assert tarball.extractfile("products.csv").read().endswith(b",7200.0\r\n")
    own = xarray.load_dataset(tmp_path / "one.nc")
    np.testing.assert_allclose(own.geopotential_height, standard_height(own.altitude), rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "kind", "choices", "message"),
    [
        ("out.nc", "profile", {"km": "5", "hpa": "500"}, "either"),
        ("out.nc", "profile", {"hpa": "50000"}, "between 0.01 and 1100"),
        ("out.nc", "profile", {"km": "70"}, "between 0 and 60"),
        ("out.nc", "profile", {"km": "0:60:0"}, "at most 1,000"),
        ("out.nc", "profile", {"km": "0:60"}, "FROM:TO:STEP"),
        ("out.nc", "profile", {"km": "1,5;2,5"}, "decimals with a point"),
        ("out.nc", "profile", {"km": "9", "top": "8"}, "none of levels-km"),
        ("out.nc", "profile", {"hpa": "500", "variables": ["bending_angle"]}, "impact height"),
        ("out.nc", "electron-density", {"hpa": "500"}, "has no pressure"),
        ("out.bufr", "profile", {"km": "5"}, "nc or csv"),
    ],
)
def test_impossible_levels_are_refused(filled, tmp_path, name, kind, choices, message):
    with pytest.raises(UsageError, match=message):
        written(filled, tmp_path / name, Filters(kind=kind), **choices)
