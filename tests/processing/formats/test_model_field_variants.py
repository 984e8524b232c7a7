"""Model fields in other units and layouts give the same values, and statistics over time are refused."""

import random
from datetime import timedelta

import eccodes
import netCDF4
import numpy as np
import pytest

from processing.formats.ecmwf.cds_netcdf import open_fields
from processing.formats.registry import read_pieces
from tests.support.references import write_cds, write_grib
from tests.support.samples import NOON

ORIGINAL = "reference/ecmwf_pl_nc_old/ERA-5_2019_01_01_T02_00_00.nc"
# Each unit with the scale and offset that lead to it from the original's.
UNITS = {
    "z": [("m**2 s**-2", 1, 0), ("m", 1 / 9.80665, 0), ("gpdam", 0.1 / 9.80665, 0)],
    "t": [("K", 1, 0), ("degC", 1, -273.15)],
    "q": [("kg kg**-1", 1, 0), ("g/kg", 1e3, 0)],
    "r": [("%", 1, 0), ("1", 0.01, 0)],
    "level": [("hPa", 1, 0), ("Pa", 100, 0), ("kPa", 0.1, 0)],
}


def piece_of(path):
    (piece,) = read_pieces(path.read_bytes(), "x")
    return piece


def values_of(path):
    """Every field's values, by time, variable and level."""
    piece = piece_of(path)
    assert piece.refusal is None
    with open_fields(path) as read:
        return {
            (group.time, *field[:2]): read(field)[1] for group in piece.references for field in group.fields
        }


def assert_same(path, original):
    found, expected = values_of(path), values_of(original)
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        np.testing.assert_allclose(found[key], values, rtol=1e-4, atol=1e-7)


def small(path, times=(NOON,)):
    return netCDF4.Dataset(write_cds(path, times, latitudes=[10, 0], longitudes=[0, 10]), "a")


@pytest.mark.parametrize("seed", range(6))
def test_other_units_types_orders_and_extra_dimensions(data, tmp_path, seed):
    chance = random.Random(seed)
    with netCDF4.Dataset(data / ORIGINAL) as old, netCDF4.Dataset(tmp_path / "x", "w") as new:
        extra = chance.sample(["number", "expver", "step", "realization"], chance.randint(1, 3))
        for name in (*old.dimensions, *extra):
            new.createDimension(name, len(old.dimensions.get(name, "1")))
        flipped = chance.choice(["level", "latitude", "longitude"])
        for name, variable in old.variables.items():
            units, scale, offset = chance.choice(UNITS.get(name, [(variable.units, 1, 0)]))
            values, axes = np.array(variable[:], float) * scale + offset, list(variable.dimensions)
            if flipped in axes:
                values = np.flip(values, axes.index(flipped))
            if len(axes) > 1:
                order = chance.sample(range(4 + len(extra)), 4 + len(extra))
                values = values.reshape(values.shape + (1,) * len(extra)).transpose(order)
                axes = [[*axes, *extra][each] for each in order]
            new.createVariable(name, chance.choice(["f4", "f8"]), axes)[:] = values
            new[name].units = units
    assert_same(tmp_path / "x", data / ORIGINAL)


def test_geopotential_in_metres(data):
    found = values_of(data / "cases/era5_z_in_metres.nc")
    (lowest,) = (values for (_, *key), values in found.items() if key == ["z", 1e5])
    assert lowest.min() < 9.80665 * 126.4 < lowest.max() < 9.80665 * 140
    assert_same(data / "cases/era5_z_in_metres.nc", data / ORIGINAL)


def test_time_by_step(data):
    (group,) = piece_of(data / "cases/era5_cfgrib_time_by_step.nc").references
    assert (f"{group.time:%F %R}", len({field.level for field in group.fields})) == ("2019-01-01 02:00", 37)
    assert_same(data / "cases/era5_cfgrib_time_by_step.nc", data / ORIGINAL)


def test_of_overlapping_forecasts_the_shorter_is_taken(tmp_path):
    with netCDF4.Dataset(tmp_path / "x", "w") as file:
        axes = {"step": [0, 6], "time": [0, 6], "level": [1000], "latitude": [1, 0], "longitude": [0, 1]}
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file["step"].units, file["time"].units, file["level"].units = (
            "hours",
            f"hours since {NOON:%F %R}",
            "hPa",
        )
        file.createVariable("t", "f4", tuple(axes))[:] = np.reshape([250, 251, 260, 261], (2, 2, 1, 1, 1))
    found = {
        (time - NOON) / timedelta(hours=1): each[0] for (time, *_), each in values_of(tmp_path / "x").items()
    }
    assert found == {0: 250, 6: 251, 12: 261}


@pytest.mark.parametrize(
    ("name", "cause"),
    [("mean", "means over time (stepType avgua)"), ("date_axis", "monthly means over time (on a date axis)")],
)
def test_monthly_means_are_refused(data, name, cause):
    piece = piece_of(data / f"cases/era5_monthly_{name}.nc")
    assert (piece.references, cause in piece.refusal) == ((), True)


@pytest.mark.parametrize(
    ("name", "attribute", "value", "cause"),
    [
        ("t", "cell_methods", "area: mean valid_time: maximum", "statistics over time"),
        ("q", "GRIB_stepType", "accum", "accumulations over time"),
        ("t", "GRIB_stream", "moda", "monthly means"),
        (None, "history", "cdo -daymean in.nc out.nc", "its history has daymean"),
        ("valid_time", "bounds", "edges", "the bounds edges"),
        ("t", "units", "furlongs", "t has the units 'furlongs'"),
        ("t", "units", "degC", "outside the possible"),
        ("z", "units", "m", "z at 850 hPa"),
        ("pressure_level", "units", "bar", "outside the atmosphere"),
        ("valid_time", "calendar", "360_day", "the 360_day calendar"),
        ("t", "cell_methods", "time: point area: mean", None),
    ],
)
def test_what_a_netcdf_file_states_is_heeded(tmp_path, name, attribute, value, cause):
    with small(tmp_path / "x") as file:
        file.createDimension("two", 2)
        file.createVariable("edges", "f8", ("valid_time", "two"))[:] = [[0, 86400]]
        (file[name] if name else file).setncattr(attribute, value)
    refusal = piece_of(tmp_path / "x").refusal
    assert cause in refusal if cause else refusal is None


@pytest.mark.parametrize(
    ("edition", "key", "value"), [(1, "stream", "moda"), (1, "stepType", "avg"), (2, "stepType", "max")]
)
def test_statistics_in_grib_are_refused(tmp_path, edition, key, value):
    with write_grib(tmp_path / "x", NOON, f"regular_ll_pl_grib{edition}", names="t").open("rb") as stream:
        handle = eccodes.codes_grib_new_from_file(stream)
    eccodes.codes_set(handle, key, value)
    (piece,) = read_pieces(eccodes.codes_get_message(handle), "x")
    eccodes.codes_release(handle)
    assert (piece.references, "over time" in piece.refusal) == ((), True)


def test_an_expver_axis_marks_the_times_that_only_era5t_has(tmp_path):
    with small(tmp_path / "x", [NOON, NOON + timedelta(hours=1)]) as file:
        file.createDimension("expver", 2)
        file.createVariable("expver", "i4", ("expver",))[:] = [1, 5]
        humidity = file.createVariable("r", "f4", ("expver", *file["t"].dimensions))
        humidity[0, 0] = humidity[1, 1] = 50
    groups = piece_of(tmp_path / "x").references
    assert [{each.preliminary for each in group.fields if each.variable == "r"} for group in groups] == [
        {False},
        {True},
    ]
