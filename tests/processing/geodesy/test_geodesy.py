from datetime import UTC, datetime

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.formats import read_file
from processing.geodesy import ellipsoid
from processing.geodesy.geoid import geoid_undulation
from processing.geodesy.sphere import distance
from processing.geodesy.time_scales import GPS_EPOCH, gps_from_utc, utc_from_gps
from processing.simulation.earth import local_sphere

latitudes, longitudes = st.floats(-90, 90), st.floats(-180, 180)


@pytest.mark.parametrize(
    ("year", "offset"), [(1980, 0), (2007, 14), (2009, 15), (2016, 17), (2017, 18), (2024, 18)]
)
def test_leap_seconds(year, offset):
    time = datetime(year, 3, 1, tzinfo=UTC)
    assert gps_from_utc(time) - (time - GPS_EPOCH).total_seconds() == offset


@given(st.integers(0, 1_600_000_000_000).map(lambda milliseconds: utc_from_gps(milliseconds / 1000)))
def test_time_scales_round_trip(time):
    assert utc_from_gps(gps_from_utc(time)) == time


def test_the_last_second_before_a_leap_keeps_the_old_offset():
    time = datetime(2016, 12, 31, 23, 59, 59, tzinfo=UTC)
    assert utc_from_gps(gps_from_utc(time)) == time
    assert utc_from_gps(gps_from_utc(time) + 2) == datetime(2017, 1, 1, tzinfo=UTC)


@given(st.floats(-1.5, 1.5), st.floats(-3.1, 3.1), st.floats(0, 6.28))
def test_curvature_agrees_with_the_simulators_other_formula(latitude, longitude, azimuth):
    point = erfa.gd2gc(1, longitude, latitude, 0.0)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    north = np.array(
        [-np.sin(latitude) * np.cos(longitude), -np.sin(latitude) * np.sin(longitude), np.cos(latitude)]
    )
    direction = np.cos(azimuth) * north + np.sin(azimuth) * east
    centre, radius = ellipsoid.centre_of_curvature(point, direction)
    sphere = local_sphere(point - 3e6 * direction, point + 2e7 * direction)
    assert radius == pytest.approx(sphere.radius, abs=0.01)
    assert centre == pytest.approx(sphere.centre, abs=0.01)


def test_gravity_at_the_equator_the_pole_and_aloft():
    height = np.array([0.0, 1000.0])
    assert ellipsoid.gravity(0, height)[0] == pytest.approx(9.7803253)
    assert ellipsoid.gravity(90, height)[0] == pytest.approx(9.8321849)
    assert np.diff(ellipsoid.gravity(45, height)) == pytest.approx(-3.085e-3, rel=1e-3)


def test_geoid_agrees_with_the_undulations_in_real_files(data, ropp_file):
    profiles = [
        read_file(ropp_file)[1],
        *read_file(data / "occultation/bufr/gnssro_kompsat5_20180415_00Z.bufr"),
    ]
    errors = [geoid_undulation(p.event.latitude, p.event.longitude) - p.geoid_undulation for p in profiles]
    assert abs(errors[0]) < 0.2
    # CDAAC uses another geoid model.
    assert np.median(np.abs(errors)) < 1.0


@given(latitudes)
def test_geoid_is_continuous_across_the_date_line(latitude):
    assert geoid_undulation(latitude, 179.9999) == pytest.approx(geoid_undulation(latitude, -180), abs=0.01)


@given(latitudes, longitudes, latitudes, longitudes)
def test_distance_agrees_with_erfa(north, east, other_north, other_east):
    angle = erfa.seps(*np.radians([east, north, other_east, other_north]))
    assert distance(north, east, other_north, other_east) == pytest.approx(angle * 6_371_008.8, abs=0.5)
