"""SP3 and RINEX files as real centres and old compilers write them, outside the specifications."""

import re
from datetime import datetime

import numpy as np
import pytest

from processing.formats.registry import read_gnss


def case(data, name):
    return (data / f"cases/{name}").read_text()


def read(text):
    return read_gnss(text.encode(), "x")


def gps_seconds(*time):
    return (datetime(*time) - datetime(1980, 1, 6)).total_seconds()  # noqa: DTZ001 - GPS time has no zone


def with_velocities(text, change):
    def changed(match):
        return match[1] + "".join(f"{value:14.6f}" for value in change(np.array(match[2].split(), float)))

    return re.sub(r"(?m)^(VL27)(.{42})", changed, text)


@pytest.mark.parametrize(("unit", "factor"), [("m/s", 1), ("km/s", 1e-3), ("cm/s", 100)])
def test_velocities_in_another_unit_are_converted_with_a_note(data, unit, factor):
    reference = read(case(data, "sp3_velocity_dm_per_s_REFERENCE.sp3"))
    found = read(with_velocities(case(data, "sp3_velocity_m_per_s.sp3"), lambda each: factor * each))
    assert found.tracks["L27"].velocity[0, 0] == pytest.approx(5265.229, abs=1e-3)
    np.testing.assert_allclose(found.tracks["L27"].velocity, reference.tracks["L27"].velocity, atol=1e-3)
    assert (reference.label.notes, f"are in {unit} and not dm/s" in found.label.notes[0]) == ((), True)


def test_velocities_that_contradict_the_positions_are_dropped_with_a_note(data):
    text = case(data, "sp3_velocity_dm_per_s_REFERENCE.sp3")
    found = read(with_velocities(text, lambda each: np.add(each, [3000, 0, 0])))
    assert (found.tracks["L27"].velocity, "contradict" in found.label.notes[0]) == (None, True)
    one = read(text.replace("50488.4", "20488.4"))
    # The first epoch goes with the second, since no other step can bear it out.
    assert np.flatnonzero(np.isnan(one.tracks["L27"].velocity[:, 0])).tolist() == [0, 1]


@pytest.mark.parametrize("date", ["2022  1  0  0", "2021 12 30 24", "2021 13  0  0"])
def test_a_date_that_overflows(data, date):
    found = read(case(data, "sp3_day_zero.sp3").replace("2022  1  0  0", date))
    time = found.epoch + found.tracks["L51"].time
    # The file is in UTC.
    assert (time.size, time[31], found.label.damage) == (62, gps_seconds(2021, 12, 31, 0, 2, 18), ())


def test_an_overflow_far_from_the_other_epochs_is_damage(data):
    found = read(case(data, "sp3_day_zero.sp3").replace("2021 12 30 23  2", "2021 12  0 23  2"))
    assert (found.tracks["L51"].time.size, len(found.label.damage)) == (61, 1)


def test_a_narrow_count_of_satellites(data):
    found = read(case(data, "rinex3_narrow_count.10o"))
    tracking = found.satellites["G13"]
    assert (len(found.satellites), tracking.values["L1C"].tolist()) == (8, [130321269.801])
    assert found.epoch + tracking.time[0] == gps_seconds(2010, 3, 5, 0, 0, 30)


@pytest.mark.parametrize("exponent", ["e-0", "D-0", "d-"])
def test_clock_exponents(data, exponent):
    found = read(case(data, "clock_three_digit_exponent.clk").replace("e-0", exponent))
    assert sum(clock.time.size for clock in (found.clocks | found.receivers).values()) == 15
    assert found.clocks["G01"].offset[0] == pytest.approx(2.761547232975e-4, rel=1e-14)
    assert found.epoch + found.clocks["G01"].time[0] == gps_seconds(2026, 5, 13)


def test_an_exponent_that_is_cut_to_two_digits_is_not_misread(data):
    text = case(data, "clock_three_digit_exponent.clk").rpartition("-2.329124091354e-004")[0]
    found = read(text + "-0.232912409135e-00")
    assert (np.abs(found.clocks["G05"].offset).max() < 1e-3, "cut off" in found.label.notes[0]) == (
        True,
        True,
    )


def test_exponents_in_orbits_observations_and_headers(data):
    orbits = read(case(data, "sp3_velocity_m_per_s.sp3").replace("   4568.999996", " 4.569000D+003"))
    assert orbits.tracks["L27"].position[0, 0] == 4_569_000
    first, rest = case(data, "rinex3_narrow_count.10o").split("\n", 1)
    offset = f"{'0.1500D+01 0.0E+000 2.5E-001':60}ANTENNA: DELTA H/E/N"
    found = read(f"{first}\n{offset}\n{rest}".replace("        62.000", "     6.200D+01"))
    assert (found.antenna_offset, found.satellites["G13"].values["S1P"][0]) == ((0.25, 0, 1.5), 62)
