"""Reports against columns that are computed here, without Occulta's code."""

import zipfile
from datetime import UTC, datetime, timedelta

import eccodes
import netCDF4
import numpy as np
import pytest

from archive.validation.reports import validate
from processing.formats import read_file
from tests.support.references import (
    ALTITUDES,
    add,
    altitude_of,
    isothermal,
    on_altitudes,
    profile_at,
    report_of,
    statistic,
    write_cds,
)
from tests.support.samples import NOON, rewritten


def refractivity(hectopascals, kelvin, vapour):
    return 77.6 * hectopascals / kelvin + 3.73e5 * vapour / kelvin**2


def netcdf_column(path):
    with netCDF4.Dataset(path) as file:
        z, t, q = (np.array(file[name][0, ::-1, 5, 7]) for name in "ztq")
        time = datetime(1900, 1, 1, tzinfo=UTC) + timedelta(hours=int(file["time"][0]))
        return (
            time,
            float(file["latitude"][5]),
            float(file["longitude"][7]),
            np.array(file["level"][::-1]),
            z,
            t,
            q,
        )


def grib_column(path):
    columns = {"z": {}, "t": {}, "q": {}}
    with path.open("rb") as stream:
        while (handle := eccodes.codes_grib_new_from_file(stream)) is not None:
            (nearest,) = eccodes.codes_grib_find_nearest(handle, 36.25, 131.5)
            columns[eccodes.codes_get(handle, "shortName")][eccodes.codes_get(handle, "level")] = (
                nearest.value
            )
            eccodes.codes_release(handle)
    levels = sorted(columns["z"], reverse=True)
    values = (np.array([column[level] for level in levels]) for column in columns.values())
    return datetime(2010, 10, 17, 14, tzinfo=UTC), 36.25, 131.5, np.array(levels), *values


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("ecmwf_pl_nc_old/ERA-5_2020_01_03_T23_00_00.nc", netcdf_column),
        ("ecmwf_pl_grib/ERA5_N30_N40_E120_E140_20101017_14.grb", grib_column),
    ],
)
def test_a_real_era5_column_times_1_01(archive, data, tmp_path, name, read):
    time, latitude, longitude, pressure, z, t, q = read(data / f"reference/{name}")
    column = on_altitudes(
        altitude_of(z, latitude), refractivity(pressure, t, q * pressure / (0.622 + 0.378 * q))
    )
    add(
        archive,
        tmp_path,
        data / f"reference/{name}",
        profile_at(time + timedelta(minutes=20), latitude, longitude, 1.01 * column),
    )
    assert statistic(report_of(archive, time), "ecmwf", low=2e3, high=35e3) == pytest.approx(1.0, abs=0.02)


def test_a_real_igra_sounding_times_1_01(archive, data, tmp_path):
    path = data / "reference/igra2/USM00070026-data.txt.zip"
    lines = zipfile.ZipFile(path).read("USM00070026-data.txt").decode().split("#")[1].splitlines()[1:]
    table = np.array([[line[9:15], line[16:21], line[22:27], line[34:39]] for line in lines], dtype=float)
    pressure, height, celsius, depression = (table[(table > -8888).all(axis=1)] / [100, 1, 10, 10]).T
    vapour = 6.112 * np.exp(17.67 * (celsius - depression) / (celsius - depression + 243.5))
    column = on_altitudes(
        altitude_of(9.80665 * height, 71.29), refractivity(pressure, celsius + 273.15, vapour)
    )
    # Nominally 1 June 00:00, but launched at 23:03 the day before: only the launch is within 6 hours.
    time = datetime(2010, 5, 31, 17, 30, tzinfo=UTC)
    add(archive, tmp_path, path, profile_at(time, 72.0, -155.0, 1.01 * column))
    assert statistic(report_of(archive, time), "radiosonde", low=1e3) == pytest.approx(1.0, abs=0.03)


def test_a_real_profile_against_cdaacs_column_made_from_it(archive, data, tmp_path):
    path = data / "occultation/atmPrf/atmPrf_C002.2007.274.03.02.G13_2007.3200_nc"
    changes = {"Ref": None, "Bend_ang": None, "Azim": lambda values: 0 * values}
    column = rewritten(path, tmp_path / "echPrf", {"start_time": None}, changes, {"Azim": "Vp"})
    with netCDF4.Dataset(column, "a") as dataset:
        dataset["Vp"].units = "mb"
    add(archive, tmp_path, path, column)
    report = report_of(archive, read_file(path)[0].event.time, "ucar-2007.3200")
    # Our forward Abel integral undoes CDAAC's inverse one.
    for quantity, limit in {
        "refractivity": 0.01,
        "dry_temperature": 0.02,
        "dry_temperature_on_pressure": 0.02,
        "bending_angle": 0.05,
    }.items():
        assert abs(np.mean(statistic(report, "ecmwf", quantity=quantity, high=25e3))) < limit
    assert report["distributions"]["stdv"]["median"] == pytest.approx(4.2477e-7, rel=1e-4)


def test_the_model_is_sampled_along_the_track_and_between_its_times(archive, tmp_path):
    def density(time, latitude, longitude):
        return 1 + 0.001 * (time - NOON).total_seconds() / 3600 + 0.002 * ((longitude % 360) - 180)

    fields = write_cds(
        tmp_path / "x.nc",
        [NOON, NOON + timedelta(hours=6)],
        density,
        range(-4, 5),
        [177, 178, 179, -180, -179, -178],
    )
    track = {"latitude": 0 * ALTITUDES, "longitude": (179 + ALTITUDES / 10e3 + 180) % 360 - 180}
    add(archive, tmp_path, fields, profile_at(NOON + timedelta(hours=2), 0.0, 180.0, columns=track))
    report = report_of(archive, NOON)
    expected = -0.2 - 0.2 * (np.arange(2e3, 25_001, 200) / 10e3 - 1)
    assert statistic(report, "ecmwf", low=2e3, high=25e3) == pytest.approx(expected, abs=0.02)
    # The track leaves the grid at 30 km.
    assert not statistic(report, "ecmwf", "count", low=31e3, high=60e3).any()


def test_statistics_by_group_use_only_good_profiles(archive, tmp_path):
    places = [
        (60.0, 1.0, "G01", "rising"),
        (50.0, 2.0, "R01", "setting"),
        (0.0, 6.0, "G02", "setting"),
        (-45.0, -1.0, "G03", "setting"),
    ]
    profiles = [
        profile_at(
            NOON,
            latitude,
            30.0 * number,
            isothermal(latitude) * (1 + bias / 100),
            transmitter=name,
            direction=direction,
        )
        for number, (latitude, bias, name, direction) in enumerate(places)
    ]
    rejected = profile_at(NOON, 0.0, -90.0, 2 * isothermal(0), transmitter="G09", flagged=True)
    add(archive, tmp_path, write_cds(tmp_path / "x.nc", [NOON]), *profiles, rejected)
    report = report_of(archive, NOON)
    expected = {
        "count": 4,
        "mean": 2.0,
        "std": 2.944,
        "standard_error": 1.472,
        "median": 1.5,
        "robust_spread": 2.224,
    }
    for name, value in expected.items():
        assert statistic(report, "ecmwf", name) == pytest.approx(value, abs=0.01)
    means = {
        "latitude:40N-90N": 1.5,
        "latitude:40S-90S": -1,
        "direction:rising": 1,
        "constellation:glonass": 2,
        "mission:cosmic1": 2,
    }
    for group, value in means.items():
        assert statistic(report, "ecmwf", group=group) == pytest.approx(value, abs=0.01)
    assert (report["counts"]["rejected"], report["rejected_by"]) == (1, {"centre_flag": 1})
    assert report["distributions"]["penetration"]["counts"][0] == 4


def test_a_pair_of_occultations_counts_once_with_the_earlier_as_reference(archive, tmp_path):
    later = profile_at(NOON + timedelta(hours=1), 10.0, 21.0, 1.01 * isothermal(10), transmitter="G03")
    add(archive, tmp_path, later, profile_at(NOON, 10.0, 20.0))
    report = report_of(archive, NOON)
    assert report["compared"]["occultation"] == 1
    assert statistic(report, "occultation") == pytest.approx(1.0, abs=1e-3)


def test_a_report_without_reference_data_says_so(archive, tmp_path):
    add(archive, tmp_path, profile_at(NOON, 10.0, 20.0))
    report = report_of(archive, NOON)
    assert (report["comparisons"], report["alerts"]) == ([], [])
    assert "no reference data" in report["notes"][0]
    assert validate(archive, NOON.date() + timedelta(days=1)) == []


def test_simulated_references_never_judge_real_profiles(archive, tmp_path):
    path = write_cds(tmp_path / "x.nc", [NOON])
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.comment = "Simulated."
    add(
        archive,
        tmp_path,
        path,
        profile_at(NOON, 10.0, 20.0),
        profile_at(NOON, 10.0, 20.0, simulated=True, transmitter="G03"),
    )
    assert report_of(archive, NOON)["compared"] == {"ecmwf": 0, "radiosonde": 0, "occultation": 0}
    assert report_of(archive, NOON, "simulated-1")["compared"]["ecmwf"] == 1
