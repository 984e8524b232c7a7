"""Soundings in every TEMP sequence, unit and spreadsheet style give the same values, or a named refusal."""

import shutil

import netCDF4
import numpy as np
import pytest

from archive.ingest.remarks import notes_of, refusals_of
from processing.core.errors import InputError
from processing.formats.registry import read_pieces
from tests.processing.formats.test_soundings import WYOMING, soundings
from tests.support.references import GEOPOTENTIALS, PRESSURES, altitude_of
from tests.support.temp import temp_message

LOW = list(range(13))


def case(data, name):
    return soundings((data / f"cases/{name}").read_bytes())


def refusal(content):
    try:
        return " ".join(
            refusals_of(read_pieces(content.encode() if isinstance(content, str) else content, "x"))
        )
    except InputError as error:
        return str(error)


def test_the_south_pole(data):
    (found,) = case(data, "temp_south_pole.bufr")
    assert (found.name, found.latitude, f"{found.time:%F %R}") == ("89009", -90, "2008-12-08 12:00")


def test_a_ship_in_ecmwfs_own_sequence(data):
    (found,) = case(data, "temp_ship_309196.bufr")
    assert (found.name, f"{found.time:%F %R}") == ("ASDE3", "2012-10-30 23:00")
    values = found.latitude, found.longitude, found.levels.temperature[0], found.levels.pressure[0]
    assert values == pytest.approx((51.2, -28.1, 284.2, 100_400))


def test_heights_are_computed_from_the_stations(data):
    first, *others = case(data, "temp_station_height_only.bufr")
    levels = first.levels
    values = first.latitude, first.longitude, levels.pressure[0], levels.temperature[0], levels.altitude[0]
    assert (values, len(others)) == (pytest.approx((41.28, 36.3, 101_300, 286.15, 4), abs=0.01), 5)


@pytest.mark.parametrize(
    "options",
    [
        *({"descriptors": [309000 + number]} for number in (5, 14, 17, 56, 57)),
        {"descriptors": [309055], "nonCoordinatePressure": 1e5},
        {"descriptors": [309053], "aircraftFlightNumber": "AF305"},
        {"subsets": 3},
        {"subsets": 3, "compressed": True},
        # A surface temperature comes first, and the levels are not a standard sequence.
        {"descriptors": [301001, 301011, 301012, 301021, 12101, 104000, 31002, 7004, 10009, 12101, 12103]},
    ],
    ids=str,
)
def test_every_layout_of_temp(options):
    found = soundings(temp_message(LOW, **options))
    assert len({each.name for each in found}) == options.get("subsets", 1)
    for each in found:
        assert each.levels.altitude == pytest.approx(altitude_of(GEOPOTENTIALS[LOW], 45), abs=3)
        assert each.levels.refractivity == pytest.approx(77.6 * PRESSURES[LOW] / 250, rel=1e-3)
    if "aircraftFlightNumber" in options:
        assert found[0].name == "AF305 45.0,7.0"


def test_what_is_passed_over_is_counted_and_named():
    surface = temp_message([0], descriptors=[301001, 12101], category=0)
    winds = temp_message(LOW, descriptors=[309050])
    garbled = temp_message(LOW, **{"#3#airTemperature": 20.0})
    assert notes_of(read_pieces(surface + garbled + winds + surface, "x")) == [
        "left out 1 sounding with no temperature",
        "left out 1 level with no pressure or an impossible value",
        "left out BUFR of other data, with descriptor 3 01 001 and data category 0 (2 messages)",
    ]
    assert "only BUFR of other data" in refusal(surface)


def test_decimal_commas_in_a_drifting_position(data):
    (found,) = case(data, "wyoming_decimal_comma_drift.csv")
    np.testing.assert_array_equal(
        found.levels, case(data, "wyoming_decimal_point_drift_REFERENCE.csv")[0].levels
    )
    assert (found.latitude, found.longitude) == pytest.approx((52.2094, 14.1201))
    assert (found.levels.altitude.size, round(found.levels.altitude[-1])) == (131, 32_632)


def test_a_us_date(data):
    (found,) = case(data, "wyoming_us_excel_date.csv")
    assert (f"{found.time:%F %R}", found.levels.altitude.size) == ("2010-12-25 11:06", 131)


@pytest.mark.parametrize(
    "time",
    ["25/12/2010 23:06", "12/25/10 11:06:00 PM", "25-Dec-10 23:06", "2010/12/25 23:06", "25.12.10 23:06"],
)
def test_a_date_with_one_reading(time):
    assert f"{soundings(WYOMING.replace('2015-01-01 11:06:00', time))[0].time:%F %R}" == "2010-12-25 23:06"


def test_an_ambiguous_date_is_refused_unless_the_file_settles_it():
    text = WYOMING.replace("2015-01-01 11:06:00", "02/03/2015 23:59")
    assert "may be on 2015-03-02 or 2015-02-03" in refusal(text)
    assert soundings(text + text.replace("02/03", "02/13"))[0].time.month == 2
    assert soundings("03/03/2015 00:01".join(text.rsplit("02/03/2015 23:59", 1)))[0].time.month == 3


@pytest.mark.parametrize(
    "text",
    [
        WYOMING.replace(",", ";").replace(".", ",").replace("3020", "3.020").replace("1000,0", "1.000,0"),
        WYOMING.replace("3020", '"3,020"'),
        WYOMING.replace("_hPa", " (kPa)")
        .replace("1000.0", "100")
        .replace("850.0", "85")
        .replace("700.0", "70"),
        WYOMING.replace("t_m", "t_km").replace("  100,", "0.100,").replace("3020", "3.020"),
        WYOMING.replace(",temperature_C", ",temperature_F")
        .replace("15.0", "59")
        .replace(" 6.0", "42.8")
        .replace("-3.0", "26.6"),
    ],
    ids=["1.234", "1,234", "kPa", "km", "F"],
)
def test_wyoming_in_other_units_and_number_styles(text):
    np.testing.assert_allclose(soundings(text)[0].levels, soundings(WYOMING)[0].levels, rtol=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("_hPa", "_psi", "pressure has the units 'psi'"),
        ("time,", "time_CET,", "not the time in UTC"),
        (",temperature_C", ",temperature_K", "temperatures outside"),
        ("_hPa", "_Pa", "heights that contradict"),
    ],
)
def test_wyoming_in_unknown_or_wrong_units(old, new, cause):
    assert cause in refusal(WYOMING.replace(old, new))


def test_gruan_in_other_units(data, tmp_path):
    (original,) = (data / "reference/gruan").glob("*RS92*")
    shutil.copyfile(original, path := tmp_path / "copy")
    with netCDF4.Dataset(path, "a") as file:
        for name, units, scale, offset in (
            ("temp", "degC", 1, -273.15),
            ("geopot", "km", 1e-3, 0),
            ("time", "seconds since 2011-01-01", 1, 38710),
        ):
            file[name][:] = file[name][:] * scale + offset
            file[name].units = units
    (plain,), (other,) = soundings(original.read_bytes()), soundings(path.read_bytes())
    assert f"{plain.time:%T}" == f"{other.time:%T}" == "10:45:10"
    np.testing.assert_allclose(other.report.values, plain.report.values, rtol=1e-4)
    with netCDF4.Dataset(path, "a") as file:
        file["rh"].units = "%"
    assert "relative humidity that is not in its stated units" in refusal(path.read_bytes())
