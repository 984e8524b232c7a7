"""Occultation files are read as they describe themselves, and what they leave open is recorded."""

import math
from dataclasses import replace
from datetime import UTC, datetime

import erfa
import numpy as np
import pytest

from processing.core.checks import failed_names, verdict
from processing.core.errors import InputError
from processing.formats import read_file, registry
from processing.formats.common.interface import Format
from processing.formats.occulta.excess_phase_file import excess_phase_bytes
from processing.formats.occulta.profile_file import profile_bytes
from processing.formats.occulta.retrieved_profile import read_retrieved
from processing.formats.registry import read_pieces, read_records
from processing.retrieval import retrieve
from tests.support import aws_files
from tests.support.netcdf_rewrites import Contents, Variable, load, saved, squeezed

ATMOSPHERE = "occultation/atmPrf/atmPrf_C002.2007.274.04.10.G31_2007.3200_nc"
MOIST = "occultation/wetPrf/wetPrf_C003.2007.240.15.04.G09_0001.0002_nc"
IONOSPHERE = "occultation/ionPrf/2015_001/ionPrf_C001.2015.001.00.11.G06_2021.0390_nc"
ROPP = "occultation/excess_phase/ropp_pp_wopt_tool.nc"
PHASE = "simulated/conPhs_C001.2010.001.08.20.G04_9999.0001_nc"
# The start of `PHASE` in GPS seconds, which its variable `time` counts in too.
START = 946_369_200
# Marks a unit that `changed` is to leave alone.
SAME = object()


@pytest.fixture
def changed(data):
    """A sample in memory, with other attributes, and with variables as (scale, offset, units)."""

    def change(sample, attributes=None, **variables):
        contents = load((data / sample).read_bytes())
        merged = contents.attributes | (attributes or {})
        contents.attributes = {name: value for name, value in merged.items() if value is not None}
        for name, (scale, offset, units) in variables.items():
            contents[name].values = contents[name].values * scale + offset
            if units is not SAME:
                contents[name].attributes = {"units": units} if units else {}
        return contents

    return change


def read(contents, name=""):
    return read_records(saved(contents), name)[0]


def at_5_km(profile, name):
    return np.interp(5e3, profile.by_altitude.coordinate, profile.by_altitude[name])


def scalar(name, value, **attributes):
    values = np.array([value])
    return Variable("", name, ["one"], values, attributes, str if isinstance(value, str) else values.dtype)


def test_an_atmprf_in_kelvin_and_pascals(changed):
    profile = read(changed(ATMOSPHERE, Temp=(1, 273.15, "K"), Pres=(100, 0, "Pa")))
    assert at_5_km(profile, "dry_temperature") == pytest.approx(238.70, abs=0.01)
    assert at_5_km(profile, "dry_pressure") == pytest.approx(51_196, abs=1)
    assert (verdict(profile.checks), profile.assumptions) == ("good", ())


def test_a_missing_unit_is_assumed_and_an_unknown_one_refused(changed):
    profile = read(changed(ATMOSPHERE, Temp=(1, 0, None)))
    assert at_5_km(profile, "dry_temperature") == pytest.approx(238.70, abs=0.01)
    assert profile.assumptions == ("Temp states no unit, and is taken to be in C",)
    with pytest.raises(InputError, match="Pres has the units 'psi'"):
        read(changed(ATMOSPHERE, Pres=(0.0145, 0, "psi")))


@pytest.mark.parametrize(
    ("sample", "variables", "quantity"),
    [
        (ATMOSPHERE, {"Temp": (1, 273.15, SAME)}, "dry temperature is 501"),
        (ATMOSPHERE, {"Temp": (1, 273.15, None)}, "dry temperature"),
        (ATMOSPHERE, {"Temp": (1, 0, "K")}, "dry temperature is -"),
        (ATMOSPHERE, {"Pres": (100, 0, SAME)}, "dry pressure"),
        (ATMOSPHERE, {"Pres": (0.1, 0, SAME)}, "dry pressure"),
        (ATMOSPHERE, {"MSL_alt": (1, 0, "m")}, "top altitude"),
        (ATMOSPHERE, {"Ref": (1e-6, 0, SAME)}, "refractivity"),
        (ATMOSPHERE, {"Bend_ang": (180 / math.pi, 0, SAME)}, "bending angle"),
        (ATMOSPHERE, {"Lat": (1, 0, "rad")}, "latitudes"),
        (MOIST, {"Vp": (100, 0, SAME)}, "water vapour pressure"),
        (IONOSPHERE, {"ELEC_dens": (1e6, 0, SAME)}, "electron density"),
        (IONOSPHERE, {"MSL_alt": (1, 0, "m")}, "top altitude"),
        (ROPP, {"dry_temp": (1, -273.15, SAME)}, "dry temperature"),
        (ROPP, {"r_leo": (1e-3, 0, SAME)}, "receiver's distance"),
        (PHASE, {"exL1": (1e3, 0, SAME)}, "L1 excess phase"),
        (PHASE, {"exL1": (1, 0, "mm")}, "L1 excess phase"),
    ],
)
def test_values_that_belie_their_unit_are_refused(changed, sample, variables, quantity):
    with pytest.raises(InputError, match=f"{quantity}.* not physical"):
        read(changed(sample, **variables))


def test_a_model_column_and_an_aws_profile_are_checked_too(changed, data):
    column = changed(MOIST, Pres=(100, 0, SAME))
    column.variables.remove(column["Ref_obs"])
    assert "the pressure is" in read_pieces(saved(column), "")[0].refusal
    moist = load(aws_files.level_2b("2.0", read_file(data / MOIST)[0]))
    moist["pressure"].values /= 100
    with pytest.raises(InputError, match="the pressure is"):
        read(moist)


def test_a_few_impossible_levels_reject_a_profile_but_a_wild_top_does_not(changed):
    contents = changed(ATMOSPHERE)
    altitude = contents["MSL_alt"].values
    contents["Temp"].values[altitude > 35] = 900.0
    assert failed_names(read(contents).checks) == []
    contents["Temp"].values[(altitude > 5) & (altitude < 6)] = 239.0
    assert failed_names(read(contents).checks) == ["physical_range"]


def test_a_profile_that_its_centre_rejected_may_hold_anything(changed):
    assert failed_names(read(changed(ATMOSPHERE, {"bad": "1"}, Pres=(100, 0, SAME))).checks) == [
        "centre_flag"
    ]


def test_minus_999_is_a_value_among_packed_integers(changed):
    contents = changed(ATMOSPHERE)
    temperature = contents["Temp"]
    temperature.values = np.full(temperature.values.shape, -999, "i2")
    temperature.datatype, temperature.attributes = np.dtype("i2"), {"units": "C", "scale_factor": 0.01}
    assert at_5_km(read(contents), "dry_temperature") == pytest.approx(263.16)


@pytest.mark.parametrize(
    "radius", ["6398.75", "6398,75", "6398750 m", "6398750, radius (m)", "6.39875D+03, Radius of curvature"]
)
def test_an_attribute_as_text_with_its_unit(changed, radius):
    assert read(changed(ATMOSPHERE, {"rfict": radius})).radius_of_curvature == pytest.approx(6_398_750)


@pytest.mark.parametrize(
    ("bad", "error", "outcome", "detail"),
    [
        ("0", "OK", "passed", ""),
        (None, "OK", "passed", ""),
        (None, "L2 lost", "failed", "L2 lost"),
        (1.0, "OK", "failed", ""),
        ("1, failed retrieval", "no bits", "failed", "no bits"),
        (None, "", "not-applicable", ""),
    ],
)
def test_the_centres_verdict(changed, bad, error, outcome, detail):
    flag = read(changed(ATMOSPHERE, {"bad": bad, "errstr": error})).checks[0]
    assert (flag.outcome, flag.detail) == (outcome, detail)


def test_wetpf2_states_its_place_and_time_as_text(changed):
    contents = changed(MOIST)
    contents["Lat"].name, contents["Lon"].name, contents["Ref_obs"].name = "lat", "lon", "sph"
    contents.attributes = {
        "fileStamp": "C2E1.2026.200.00.00.E23",
        "date": "2026-07-19_00:00:47.1234",
        "lat": "66.414, Nominal latitude (degrees North)",
        "lon": "106.765, Nominal longitude (degrees East)",
        "bad": "0",
    }
    event = read(contents).event
    assert (event.latitude, event.longitude) == pytest.approx((66.414, 106.765))
    # GPS time is 18 s ahead.
    assert event.time == datetime(2026, 7, 19, 0, 0, 29, 123000, tzinfo=UTC)


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("wetPf2_C2E1.2026.200.00.03.E26_0001.0001_nc", ["moist-profile"]),
        ("atmPrf_C2E1.2026.200.00.03.E26_0001.0001_nc", ["profile"]),
        ("conPhs_C2E1.2026.200.00.03.E26_0001.0001_nc", []),
        ("renamed.nc", []),
    ],
)
def test_a_placeholder_is_the_centres_own_failure(name, kinds):
    (piece,) = read_pieces(saved(Contents("NETCDF3_CLASSIC", {"bad": "1", "errstr": "no L2"})), name)
    assert (piece.refusal, [record.kind for record in piece.records]) == (None, kinds)
    assert all(failed_names(record.checks) == ["centre_flag"] for record in piece.records)
    assert piece.notes == ("it holds no data, since the centre's own processing failed (no L2)",)


def test_a_squeezed_ropp_file(changed):
    contents = changed(ROPP)
    squeezed(contents, None)
    for variable in contents.variables:
        if variable.dimensions in (["dim_lev1b"], ["dim_lev2a"]):
            variable.values = variable.values[::2]
    _, profile = read_records(saved(contents), "")
    assert (profile.event.identifier, profile.by_altitude.coordinate.size) == (
        "G02-cosmic1c1-200901070041",
        562,
    )


def test_each_record_of_a_ropp_file_has_its_own_values_and_assumptions(changed):
    contents = changed(ROPP)
    for variable in contents.variables:
        variable.values = np.concatenate([variable.values] * 2).T
        variable.dimensions.reverse()
    contents["minute"].values[1] += 5
    contents["L2_freq"].values[..., 1] = np.nan
    records = read_records(saved(contents), "")
    assert [each.event.time.minute for each in records] == [41, 41, 46, 46]
    assert ["no frequency for L2" in "".join(each.assumptions) for each in records] == [
        False,
        False,
        True,
        False,
    ]


def test_a_variable_with_a_second_dimension_is_refused_by_name(changed):
    contents = changed(ATMOSPHERE)
    contents["Ref"].values = np.stack([contents["Ref"].values] * 2)
    contents["Ref"].dimensions.insert(0, "member")
    with pytest.raises(InputError, match=r"Ref has the dimensions \(member: 2, MSL_alt: 4160\)"):
        read(contents)


@pytest.mark.parametrize(
    ("scale", "units", "assumed"),
    [
        (0.1, "Volts/volt", ""),
        (0.1, None, "ten times as large"),
        (1, None, "taken to be in 0.1 V/V"),
        (1, "Volts/volt", "taken to be in tenths"),
    ],
)
def test_snr_is_in_volts_per_volt_whatever_the_file_says(changed, scale, units, assumed):
    frequencies = {"freq1": "L1C", "freq2": "L2L"}
    phase = read(changed(PHASE, frequencies, caL1Snr=(scale, 0, units), pL2Snr=(scale, 0, units)))
    assert phase.snr == pytest.approx(700, abs=1)
    assert assumed in "".join(phase.assumptions) if assumed else phase.assumptions == ()
    if not assumed:
        assert verdict(retrieve(phase).checks) == "good"


def test_a_weak_signal_in_a_stated_unit_stays_weak(changed):
    phase = read(changed(PHASE, {}, caL1Snr=(0.1, 0, SAME), pL2Snr=(0.1, 0, SAME)))
    assert phase.snr == pytest.approx(70, abs=0.1)
    assert "the SNR is taken to be right" in phase.assumptions[-1]


def test_a_noisy_phase_does_not_lower_a_possible_snr(changed):
    contents = changed(PHASE)
    contents["exL1"].values += np.random.default_rng(0).normal(0, 2e-3, contents["exL1"].values.size)
    phase = read(contents)
    assert phase.snr == pytest.approx(700, abs=1)
    assert "the SNR is taken to be right" in phase.assumptions[-1]


@pytest.mark.parametrize(
    ("stamp", "attributes", "megahertz", "assumed"),
    [
        ("C2E1.E", {"freq1": "L1C", "freq2": "L5Q"}, (1575.42, 1176.45), ""),
        ("C2E1.E", {"freq1": "l1x", "freq2": "L7Q"}, (1575.42, 1207.14), ""),
        ("S104.E", {"freq1": "E1", "freq2": "E5a, second signal"}, (1575.42, 1176.45), ""),
        ("C001.G", {"freq1": "L1C", "freq2": "L5X"}, (1575.42, 1176.45), ""),
        ("S104.J", {"freq1": "L1C", "freq2": "L2L"}, (1575.42, 1227.60), ""),
        ("GN04.C", {"freq1": "L1P", "freq2": "L5P"}, (1575.42, 1176.45), ""),
        ("FY3D.C", {"freq1": "L2I", "freq2": "L6I"}, (1561.098, 1268.52), ""),
        ("GN04.E", {"occfreq1": "1.57542 GHz", "occfreq2": "1176.45", "freq2": "L2"}, (1575.42, 1176.45), ""),
        ("GN04.R", {"occfreq1": 1604.8125e6, "freq2": "L2C"}, (1604.8125, 1248.1875), ""),
        ("C2E1.R", {"freq1": "L1C", "freq2": "L2C"}, (1602.0, 1246.0), "channel 0"),
        ("C2E1.E", {}, (1575.42, 1176.45), "1575.42 and 1176.45 MHz, which cosmic2 tracks"),
        ("GN05.C", {"occfreq1": -999.0, "freq2": "-999"}, (1575.42, 1176.45), "which planetiq tracks"),
        ("S104.E", {"freq1": "L1C"}, (1575.42, 1207.14), "no frequency for L2"),
    ],
)
def test_carrier_frequencies(changed, stamp, attributes, megahertz, assumed):
    named = {"fileStamp": stamp.replace(".", ".2010.001.08.20.") + "04", "conId": stamp[-1]}
    phase = read(changed(PHASE, named | attributes))
    assert (phase.frequency_l1 / 1e6, phase.frequency_l2 / 1e6) == megahertz
    assert assumed in phase.assumptions[0] if assumed else phase.assumptions == ()


def test_a_frequency_for_each_sample(changed):
    contents = changed(PHASE)
    contents.variables.append(replace(contents["exL2"], name="occfreq2", attributes={"units": "MHz"}))
    contents["occfreq2"].values = np.full(contents["exL2"].values.shape, 1176.45)
    assert read(contents).frequency_l2 == 1176.45e6


def test_a_signal_that_the_constellation_lacks_is_refused(changed):
    with pytest.raises(InputError, match="'L7Q' is not a signal of the constellation G"):
        read(changed(PHASE, {"freq1": "L1C", "freq2": "L7Q"}))


def test_a_header_like_spires(changed, data):
    (plain,) = read_file(data / PHASE)
    contents = changed(PHASE, {"startTime": None, "leapsec": None, "occsatId": 4.0, "errstr": "OK"})
    contents.format = "NETCDF4"
    contents.variables += [scalar("startTime", plain.epoch, units="GPS seconds"), scalar("freq2", "L5Q")]
    contents["exL1"].datatype = np.dtype("f4")
    phase = read(contents)
    assert (phase.event.time, phase.frequency_l2) == (plain.event.time, 1176.45e6)
    ours, theirs = (retrieve(each) for each in (replace(phase, frequency_l2=plain.frequency_l2), plain))
    assert ours.by_altitude["refractivity"][:500] == pytest.approx(
        theirs.by_altitude["refractivity"][:500], 1e-3
    )


def test_single_precision_is_refused_where_it_is_too_coarse(changed):
    contents = changed(PHASE, exL1=(1, 2e7, SAME))
    contents["exL1"].datatype = np.dtype("f4")
    with pytest.raises(InputError, match="exL1 is stored in steps of 2 m"):
        read(contents)
    with pytest.raises(InputError, match="startTime is stored in steps of 64 s"):
        read(changed(PHASE, {"startTime": np.float32(START)}))


@pytest.mark.parametrize(
    "time",
    [
        (1, -START, "seconds since 2010-01-01 08:20:00"),
        (1, -START, "seconds since 2010-01-01 08:19:45 UTC"),
        (1e3, 1e3 * (1200 - START), "milliseconds since 2010-01-01T08:00:00"),
        (1, 0, "seconds since 1980-01-06 00:00:00 UTC"),
    ],
)
def test_times_count_from_where_their_unit_says(changed, data, time):
    np.testing.assert_allclose(
        read(changed(PHASE, time=time)).time, read_file(data / PHASE)[0].time, atol=1e-6
    )


@pytest.mark.parametrize("unit", [1.0, 180 / math.pi])
def test_the_stated_sidereal_angle_places_the_event(changed, data, unit):
    (plain,) = read_file(data / PHASE)
    # At 08:19:45 UTC, with UT1 half a second later, in which the Earth turns by 0.0021 degrees.
    days = (8 * 3600 + 19 * 60 + 45.5 + plain.time[[0, -1]]) / 86400
    first, last = unit * erfa.gst94(2455197.5, days)
    phase = read(changed(PHASE, {"gast1": first, "gast2": last}))
    assert phase.event.longitude - plain.event.longitude == pytest.approx(-0.0021, abs=1e-4)
    assert phase.assumptions == plain.assumptions
    unfit = read(changed(PHASE, {"gast1": first, "gast2": first}))
    assert unfit.event.longitude == pytest.approx(plain.event.longitude, abs=1e-7)
    assert "gast1 and gast2 do not fit" in unfit.assumptions[0]


def test_assumptions_reach_the_retrieved_profile_and_its_files(data):
    (phase,) = read_file(data / PHASE)
    (assumption,) = phase.assumptions
    assert "1575.42 and 1227.6 MHz" in assumption
    content = profile_bytes(retrieve(phase), {})
    again = (
        read_records(content, "")[0],
        read_retrieved(content),
        read_records(excess_phase_bytes(phase, {}), "")[0],
    )
    assert [each.assumptions for each in again] == [(assumption,)] * 3


def test_a_readers_exception_is_named_only_when_debugging(monkeypatch):
    monkeypatch.setattr(registry, "FORMATS", [Format("Faulty", lambda _: True, lambda _: [][0])])
    monkeypatch.delenv("OCCULTA_LOG_LEVEL", raising=False)
    assert "Error" not in read_pieces(b"anything", "")[0].refusal
    monkeypatch.setenv("OCCULTA_LOG_LEVEL", "debug")
    assert "IndexError" in read_pieces(b"anything", "")[0].refusal
