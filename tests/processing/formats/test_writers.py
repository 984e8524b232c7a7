"""BUFR as ecCodes decodes it, and atmPrf against CDAAC's own files."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.core.errors import InputError
from processing.core.satellites import receiver_code, receiver_from_code
from processing.core.subset import Subset
from processing.formats import read_file
from processing.formats.bufr.packing import Element, packed, words
from processing.formats.bufr.writer import bufr_bytes
from processing.formats.cdaac.writer import atmprf_bytes
from processing.formats.registry import read_records
from processing.retrieval import retrieve
from tests.support.bufr import decoded
from tests.support.samples import made_up_profile, simulated


@pytest.fixture(scope="module")
def retrieved(ropp_file):
    return retrieve(read_file(ropp_file)[0])


def test_the_header_decodes_to_what_was_written(retrieved):
    event = retrieved.event
    expected = {
        "unexpandedDescriptors": 310026,
        "edition": 4,
        "dataCategory": 3,
        "internationalDataSubCategory": 50,
        "satelliteIdentifier": 740,
        "satelliteInstruments": 103,
        "satelliteClassification": 401,
        "platformTransmitterIdNumber": 2,
        **dict(
            zip(("year", "month", "day", "hour", "minute", "second"), (2009, 1, 7, 0, 41, 59), strict=True)
        ),
        "radioOccultationDataQualityFlags": 16384,
        "percentConfidence": 100,
        "latitude": round(event.latitude, 5),
        "longitude": round(event.longitude, 5),
        "earthLocalRadiusOfCurvature": round(retrieved.radius_of_curvature, 1),
        "geoidUndulation": round(retrieved.geoid_undulation, 2),
    }
    found = decoded(bufr_bytes(retrieved, {}), *expected)
    assert {key: values[0] for key, values in zip(expected, found, strict=True)} == pytest.approx(
        expected, abs=1e-6
    )


def test_the_levels_decode_to_what_was_written(retrieved):
    keys = "height", "atmosphericRefractivity", "impactParameter", "bendingAngle", "meanFrequency", "latitude"
    height, refractivity, impact, bending, frequency, latitude = decoded(bufr_bytes(retrieved, {}), *keys)
    levels, rays = retrieved.by_altitude, retrieved.by_impact
    assert set(np.diff(impact[::3]).round(-1)) == {100, 200, 400}
    assert impact[0] - rays.coordinate[0] < 100
    cells = np.gradient(impact[::3])[:, None] * np.linspace(-0.495, 0.495, 100)
    expected = np.interp(height[:, None] + cells, levels.coordinate, levels["refractivity"]).mean(axis=1)
    assert refractivity[::2][1:-1] == pytest.approx(expected[1:-1], rel=1e-5, abs=5.1e-4)
    assert latitude[1:] == pytest.approx(
        np.interp(impact[::3], rays.coordinate, rays["impact_latitude"]), abs=1e-3
    )
    for hertz, name in ((0, "bending_angle"), (1.5e9, "bending_angle_l1")):
        expected = np.interp(impact[frequency == hertz][:, None] + cells, rays.coordinate, rays[name]).mean(
            axis=1
        )
        assert bending[::2][frequency == hertz][1:-1] == pytest.approx(expected[1:-1], rel=2e-4, abs=2e-8)


def test_real_messages_come_back_with_the_same_values(data):
    profiles = read_file(data / "occultation/bufr")
    for theirs in profiles:
        (ours,) = read_records(bufr_bytes(theirs, {}), "again")
        assert (ours.event, ours.origin) == (theirs.event, theirs.origin)
        assert [check.outcome for check in ours.checks] == [check.outcome for check in theirs.checks]
        for column, original in ((ours.by_altitude, theirs.by_altitude), (ours.by_impact, theirs.by_impact)):
            for name in original.values if original else ():
                np.testing.assert_allclose(column[name], original[name], rtol=1e-9, atol=1e-12)
    assert len(profiles) == 25


@pytest.mark.parametrize("write", [bufr_bytes, atmprf_bytes])
def test_a_simulated_profile_stays_marked_and_named(write):
    profile = retrieve(simulated("R", setting=False).phase)
    (again,) = read_records(write(profile, {"references": "BUFR 7777 é"}, Subset(None, 5e3, 20e3)), "file")
    assert again.event.simulated
    assert (again.event.receiver, again.event.transmitter[0]) == (profile.event.receiver, "R")
    assert again.event.direction == "rising"
    assert abs((again.event.time - profile.event.time).total_seconds()) < 0.002
    assert 5e3 <= again.by_altitude.coordinate[0] < 5.2e3
    assert 19.8e3 < again.by_altitude.coordinate[-1] <= 20e3


def test_airborne_bending_is_kept_from_assimilation(data):
    (airborne,) = read_file(data / "occultation/atmPrf_airborne")
    assert read_records(bufr_bytes(airborne, {}), "file")[0].by_impact is None
    assert read_records(atmprf_bytes(airborne, {}), "file")[0].receiver_altitude > 10e3


def test_a_damaged_note_is_refused():
    content = bufr_bytes(made_up_profile(), {}).replace(b"cosmic1c1", b"../../x/y")
    with pytest.raises(InputError, match="local section"):
        read_records(content, "file")


@given(st.integers(2, 31), st.integers(0, 5), st.integers(-(10**6), 0), st.floats())
def test_a_value_is_packed_exactly_or_as_missing(width, scale, reference, value):
    word = int(words((Element(width, scale, reference), value)).values[0])
    if word != 2**width - 1:
        assert abs((word + reference) / 10**scale - value) <= 0.5001 / 10**scale
    else:
        assert not reference <= value * 10**scale <= reference + 2**width - 2


@given(st.lists(st.tuples(st.integers(1, 31), st.integers(0, 2**31)), min_size=1), st.integers(0, 3))
def test_words_are_joined_without_gaps(entries, repeats):
    fields = [(Element(width), value % 2**width) for width, value in entries]
    digits = "".join(f"{value:0{element.bits}b}" for element, value in fields) * (1 + repeats)
    expected = np.packbits([int(digit) for digit in digits]).tobytes()
    assert packed([words(*fields), words(*fields, repeats=repeats)]) == expected


def test_atmprf_refuses_bending_angle_alone(retrieved):
    with pytest.raises(InputError, match="G02-cosmic1c1-200901070041 has no levels by altitude"):
        atmprf_bytes(replace(retrieved, by_altitude=None), {})


def test_atmprf_matches_the_centres_own_file(data):
    path = min((data / "occultation/atmPrf").iterdir())
    content = atmprf_bytes(read_file(path)[0], {})
    with netCDF4.Dataset(path) as theirs, netCDF4.Dataset("ours", memory=content + bytes(8192)) as ours:
        assert ours.data_model == theirs.data_model
        for name in ("fileStamp", "year", "month", "day", "hour", "minute", "bad", "occulting_sat_id"):
            assert ours.getncattr(name) == theirs.getncattr(name)
        for name in ("second", "lat", "lon", "rfict", "rgeoid", "smean", "stdv"):
            assert ours.getncattr(name) == pytest.approx(theirs.getncattr(name), abs=1e-9)
        for name in ("MSL_alt", "Lat", "Lon", "Azim", "Ref", "Pres", "Temp", "Bend_ang", "Impact_parm"):
            # This old file has "de" for "deg".
            assert ours[name].units.startswith(theirs[name].units)
            np.testing.assert_allclose(ours[name][:], theirs[name][:], rtol=1e-6, atol=1e-9)


def test_atmprf_pairs_each_level_with_its_own_ray(retrieved):
    rays = retrieved.by_impact
    fewer = replace(
        rays, coordinate=rays.coordinate[::2], values={"bending_angle": rays["bending_angle"][::2]}
    )
    (again,) = read_records(
        atmprf_bytes(replace(retrieved, by_impact=fewer), {}, Subset(None, 10e3, 30e3)), "file"
    )
    expected = np.interp(
        again.by_altitude.coordinate, retrieved.by_altitude.coordinate, rays["bending_angle"]
    )
    assert again.by_impact["bending_angle"] == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("code", ["C001", "C2E6", "MTPB", "S104", "GN04", "G01", "N49T", "SIM2"])
def test_receiver_codes_come_back(code):
    assert receiver_code(receiver_from_code(code).name) == code
