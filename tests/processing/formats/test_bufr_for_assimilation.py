"""Written BUFR, decoded by ecCodes, against what the readers of GSI, WRFDA, DART and JEDI require."""

from dataclasses import replace

import eccodes
import numpy as np
import pytest

from processing.core.checks import centre_flag, judge
from processing.core.records import Column, ReferenceGeometry
from processing.core.satellite_names import resolve_name
from processing.core.satellites import RECEIVERS, Receiver, receiver_from_wmo, wmo_identifiers
from processing.core.subset import Subset
from processing.formats import read_file
from processing.formats.bufr.messages import split
from processing.formats.bufr.tables import CENTRES
from processing.formats.bufr.writer import bufr_bytes
from processing.formats.occulta.profile_file import profile_bytes
from processing.formats.registry import read_records
from processing.geodesy.time_scales import gps_from_utc
from processing.retrieval import retrieve
from tests.support.bufr import decoded, encoded
from tests.support.samples import made_up_profile, simulated

COUNTS = "extendedDelayedDescriptorReplicationFactor"
POSITION = [
    f"DistanceFromEarthCentreInDirection{axis}"
    for axis in ("Of0DegreesLongitude", "90DegreesEast", "OfNorthPole")
]
VELOCITY = [f"absolutePlatformVelocity{axis}Component" for axis in ("First", "Second", "Third")]
UCAR = "occultation/bufr/bfrPrf_C2E6.2021.214.12.00.G16_0001.0001_bufr"
# From ecCodes' definitions/bufr/tables/0/wmo/44/codetables/1007.table, which its Python wheel leaves out.
WMO_SATELLITES = {
    **{3: "METOP-B", 4: "METOP-A", 5: "METOP-C", 24: "METOP-D", 25: "METOP-E", 26: "METOP-F", 27: "METOP-G"},
    **{28: "METOP-H", 29: "METOP-I", 41: "CHAMP", 42: "TERRASAR-X", 43: "TANDEM-X", 44: "PAZ"},
    **{66: "SENTINEL-6A", 67: "SENTINEL-6B", 522: "FY-3C", 523: "FY-3D", 524: "FY-3E", 525: "FY-3F"},
    **{526: "FY-3G", 722: "GRACE A", 723: "GRACE B", 786: "C/NOFS", 803: "GRACE C", 804: "GRACE D"},
    **{820: "SAC-C", 825: "KOMPSAT-5", 265: "GEOOPTICS", 267: "PLANETIQ", 269: "SPIRE", 540: "TIANMU-1"},
    **{749 + n: f"COSMIC-2 E{n}" for n in range(1, 7)},
    # The table calls these COSMIC-1 to COSMIC-6.
    **{739 + n: f"COSMIC FM{n}" for n in range(1, 7)},
}


@pytest.fixture(scope="module")
def profiles(data, ropp_file):
    phase, of_ropp = read_file(ropp_file)
    retrieved = retrieve(phase)
    ucar = read_file(data / UCAR)[0]
    rays = ucar.by_impact
    return {
        "retrieved": retrieved,
        "rising": retrieve(simulated("R", setting=False).phase),
        "retrieved from BUFR": retrieve(ucar),
        "ROPP": of_ropp,
        "atmPrf": read_file(min((data / "occultation/atmPrf").iterdir()))[0],
        "BUFR": ucar,
        "BUFR of bending alone": read_file(data / "occultation/bufr/rado_250.bufr")[0],
        "airborne": read_file(data / "occultation/atmPrf_airborne")[0],
        "few rays": replace(
            ucar,
            by_impact=Column(rays.coordinate[::2], {name: each[::2] for name, each in rays.values.items()}),
        ),
    }


def set_bits(content):
    (flags,) = decoded(content, "radioOccultationDataQualityFlags")
    return {bit for bit, digit in enumerate(f"{int(flags[0]):016b}", 1) if digit == "1"}


@pytest.mark.parametrize("subset", [Subset(), Subset(None, 5e3, 20e3)], ids=["whole", "part"])
def test_every_kind_of_profile_has_at_most_500_rays_each_at_its_own_level(profiles, subset):
    for name, profile in profiles.items():
        content = bufr_bytes(profile, {}, subset)
        counts, latitude, longitude, azimuth, impact, frequency, height, refractivity = decoded(
            content,
            *(COUNTS, "latitude", "longitude", "bearingOrAzimuth", "impactParameter", "meanFrequency"),
            *("height", "atmosphericRefractivity"),
        )
        assert 30 < counts[0] == counts[1] <= 500, name
        assert counts[2] <= 500, name
        assert np.isfinite([latitude, longitude, azimuth]).all(), name
        # JEDI takes the third of three frequencies as the corrected one.
        assert (frequency[2::3] == 0).all(), name
        if name not in ("airborne", "BUFR of bending alone"):
            radius = profile.radius_of_curvature + profile.geoid_undulation + height
            mismatch = radius * (1 + 1e-6 * refractivity[::2]) - impact[2::3]
            assert np.isfinite(mismatch).mean() > 0.75, name
            assert np.nanmedian(np.abs(mismatch)) < 1, name
            assert np.nanmax(np.abs(mismatch)) < 20, name


def test_thinning_does_not_alias():
    """A ripple as long as the step between levels would be sampled as a constant bias of 5%."""
    height = np.arange(0, 80e3, 10.0)
    smooth = 0.02 * np.exp(-height / 7e3)
    rays = Column(6.37e6 + height, {"bending_angle": smooth * (1 + 0.05 * np.cos(2 * np.pi * height / 100))})
    profile = replace(made_up_profile(), by_impact=rays, radius_of_curvature=6.37e6)
    impact, bending = decoded(bufr_bytes(profile, {}), "impactParameter", "bendingAngle")
    height = impact[2::3] - 6.37e6
    chosen = (height > 0) & (height < 40e3) & (height != 25e3)
    assert bending[4::6][chosen] == pytest.approx(0.02 * np.exp(-height[chosen] / 7e3), rel=3e-4)


def test_a_track_across_the_date_line_and_north_is_not_averaged_through_the_middle(profiles):
    rays = profiles["retrieved"].by_impact
    turn = np.linspace(-0.5, 0.5, rays.coordinate.size)
    track = {"impact_longitude": turn % 360 - 180, "impact_azimuth": turn % 360}
    profile = replace(profiles["retrieved"], by_impact=Column(rays.coordinate, {**rays.values, **track}))
    longitude, azimuth = decoded(bufr_bytes(profile, {}), "longitude", "bearingOrAzimuth")
    assert np.abs(longitude[1:]).min() >= 179.5
    assert np.abs(azimuth - 180).min() >= 179.5


@pytest.mark.parametrize(
    ("changes", "options", "bits", "confidence"),
    [
        ({}, {}, {2}, 100),
        ({}, {"near_real_time": True}, set(), 100),
        ({"open_loop": True, "event": made_up_profile(direction="rising").event}, {}, {2, 3, 8}, 100),
        ({"checks": (centre_flag(True),)}, {}, {1, 2, 5, 6}, 0),
        ({"checks": (judge("clock_jump", 2, "at most", 1),)}, {}, {1, 2, 4, 5, 6}, 0),
    ],
)
def test_flags_and_confidence(profiles, changes, options, bits, confidence):
    content = bufr_bytes(replace(profiles["retrieved"], **{"open_loop": None, **changes}), {}, **options)
    assert set_bits(content) == bits
    assert set(decoded(content, "percentConfidence")[0][:-1]) == {confidence}


def test_a_centres_flag_on_one_quantity_is_kept():
    (profile,) = read_records(encoded(3, radioOccultationDataQualityFlags=1 << 10), "file")
    content = bufr_bytes(profile, {})
    assert set_bits(content) == {6}
    assert decoded(content, "percentConfidence")[0][4:7].tolist() == [0, 0, 0]


@pytest.mark.parametrize("setting", [True, False])
def test_the_satellites_are_where_the_orbits_put_them(setting):
    phase = simulated("G" if setting else "R", setting=setting).phase
    (stored,) = read_records(profile_bytes(retrieve(phase), {}), "file")
    (offset,), *vectors = decoded(bufr_bytes(stored, {}), "timeIncrement", *POSITION, *VELOCITY)
    positions, velocities = np.transpose(vectors[:3]), np.transpose(vectors[3:])
    time = gps_from_utc(stored.event.time) + offset - phase.epoch
    angle = 7.292115e-5 * time
    to_earth = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    for index, orbit in enumerate((phase.receiver_position, phase.transmitter_position)):
        before, at, after = np.transpose([np.interp(time + np.arange(-1, 2), phase.time, x) for x in orbit.T])
        # The time has milliseconds, in which a satellite moves 8 m.
        assert positions[index] == pytest.approx(to_earth @ at, abs=8)
        assert velocities[index] == pytest.approx(to_earth @ (after - before) / 2, abs=0.05)
    # The straight line grazes the sphere of curvature.
    line = positions[1] - positions[0]
    distance = np.linalg.norm(np.cross(positions[0] - positions[2], line)) / np.linalg.norm(line)
    assert distance == pytest.approx(stored.radius_of_curvature, abs=100)


def test_a_profile_without_geometry_has_the_centre_that_its_place_implies(profiles):
    profile = profiles["retrieved"]
    vectors = np.transpose(decoded(bufr_bytes(replace(profile, geometry=ReferenceGeometry()), {}), *POSITION))
    assert np.isnan(vectors[:2]).all()
    assert vectors[2] == pytest.approx(profile.geometry.centre_of_curvature, abs=0.02)


def test_a_rewrite_keeps_a_centres_header_and_moist_block(data):
    content = (data / UCAR).read_bytes()
    ((offset, length),) = split(content)
    keys = (
        *(*POSITION, *VELOCITY, "timeIncrement", "earthLocalRadiusOfCurvature", "geoidUndulation", COUNTS),
        *("satelliteIdentifier", "satelliteInstruments", "softwareIdentification", "#1#bearingOrAzimuth"),
        *("radioOccultationDataQualityFlags", "#1#percentConfidence", "airTemperature", "specificHumidity"),
        *("geopotentialHeight", "nonCoordinatePressure"),
    )
    theirs = decoded(content[offset : offset + length], *keys)
    ours = decoded(bufr_bytes(read_file(data / UCAR)[0], {}), *keys)
    # The surface's height, pressure and error are not kept.
    ends = {"geopotentialHeight": -1, "nonCoordinatePressure": -2}
    for key, written, original in zip(keys, ours, theirs, strict=True):
        np.testing.assert_array_equal(written[: ends.get(key)], original[: ends.get(key)], key)


@pytest.mark.parametrize("chosen", [None, "refractivity_uncertainty", "refractivity_total_uncertainty"])
def test_the_error_is_the_total_or_else_the_random_part(chosen):
    altitude = np.arange(1e3, 11e3, 1e3)
    values = {"refractivity": 300 * np.exp(-altitude / 7e3), "refractivity_uncertainty": np.full(10, 0.1)}
    subset = Subset(chosen and ("refractivity", chosen))
    for total, expected in (({}, 0.1), ({"refractivity_total_uncertainty": np.full(10, 0.7)}, 0.7)):
        profile = replace(made_up_profile(), by_altitude=Column(altitude, values | total), by_impact=None)
        (written,) = decoded(bufr_bytes(profile, {}, subset), "atmosphericRefractivity")
        assert written[1::2] == pytest.approx(expected)


@pytest.mark.parametrize("rejected", [False, True])
def test_the_moist_block(rejected):
    altitude = np.arange(0, 40e3, 50.0)
    values = {
        "pressure": 1e5 * np.exp(-altitude / 7e3),
        "temperature": 290 - altitude / 1e3,
        "specific_humidity": 0.01 * np.exp(-altitude / 2e3),
    }
    errors = dict(zip(values, (120, 1.5, 4e-4), strict=True))
    values |= {f"{name}_uncertainty": np.full(altitude.size, error) for name, error in errors.items()}
    dry = made_up_profile(latitude=45.5)
    moist = replace(dry, by_altitude=Column(altitude, values), checks=(centre_flag(rejected),))
    content = bufr_bytes(dry, {}, moist=moist)
    counts, height, pressure, temperature, humidity = decoded(
        content, COUNTS, "geopotentialHeight", "nonCoordinatePressure", "airTemperature", "specificHumidity"
    )
    assert counts[2] == 325
    assert set_bits(content) == ({2, 7} if rejected else {2})
    # The US Standard Atmosphere has 9,984 and 19,937 geopotential metres at 10 and 20 km.
    assert height[[100, 200]] == pytest.approx([9984, 19937], abs=1)
    assert pressure[200:202] == pytest.approx([1e5 * np.exp(-10 / 7), 120], abs=5)
    assert temperature[200:202] == pytest.approx([280, 1.5])
    assert humidity[40:42] == pytest.approx([0.01 / np.e, 4e-4], abs=1e-5)


def test_satellite_identifiers_are_the_wmos():
    for identifier, name in WMO_SATELLITES.items():
        ((mission, receiver),) = resolve_name(name)
        assert receiver_from_wmo(identifier) == (mission, receiver or mission)
        assert wmo_identifiers(Receiver(mission, receiver or mission)) == (identifier, None)
    assert {wmo_identifiers(receiver)[0] for receiver in RECEIVERS} <= {None, *WMO_SATELLITES}


def test_centres_are_those_of_the_table_that_eccodes_ships():
    words = {
        "ucar": "atmospheric research",
        "ukmo": "u.k.",
        "dwd": "offenbach",
        "dmi": "copenhagen",
        "cma": "beijing",
    }
    words |= {"ecmwf": "european centre", "nasa": "aeronautics"}
    grib = eccodes.codes_grib_new_from_samples("GRIB2")
    for code, name in CENTRES.items():
        eccodes.codes_set(grib, "centre", code)
        assert words.get(name, name) in eccodes.codes_get(grib, "centreDescription").lower()
    eccodes.codes_release(grib)


@pytest.mark.parametrize(
    ("name", "satellite", "sub_identifier", "instrument"),
    [
        ("spireS104", 269, 104, 530),
        ("planetiqGN04", 267, 4, 534),
        ("planetiqYM08", 768, 8, 534),
        ("geooptG01", 265, 1, 526),
        ("tianmuTM12", 540, 12, np.nan),
        ("wmo900s3", 900, 3, np.nan),
        ("kompsat5", 825, None, 103),
        ("gracea", 722, None, 102),
        ("fy3f", 525, None, 965),
    ],
)
def test_a_receiver_is_read_from_its_numbers_and_written_with_them(
    name, satellite, sub_identifier, instrument
):
    (profile,) = read_records(encoded(satellite, sub_identifier), "file")
    assert profile.event.receiver == name
    expected = {"satelliteIdentifier": satellite, "satelliteInstruments": instrument}
    if sub_identifier:
        expected["satelliteSubIdentifier"] = sub_identifier
    found = decoded(bufr_bytes(replace(profile, bufr=None), {}), *expected)
    np.testing.assert_array_equal(np.ravel(found), list(expected.values()))


@pytest.mark.parametrize(
    ("satellite", "sub_identifier", "file_name", "receiver"),
    [
        (269, None, "bfrPrf_S104.2015.002.12.00.G02_0001.0001_bufr", "spireS104"),
        (269, None, "spire_gnss-ro_2015-01-02_fm117_G02.bufr", "spireS117"),
        (768, None, "bfrprf_ym08.2015.002.12.00.g02_0001.0001_bufr", "planetiqYM08"),
        (266, None, "bfrPrf_GO05.2015.002.12.00.G02_0001.0001_bufr", "geooptG05"),
        (269, 117, "bfrPrf_S104.2015.002.12.00.G02_0001.0001_bufr", "spireS117"),
        (269, None, "bfrPrf_S104.2015.002.12.00.G09_0001.0001_bufr", "spire"),
        (269, None, "bfrPrf_GN04.2015.002.12.00.G02_0001.0001_bufr", "spire"),
        (269, None, "S104_and_S117.bufr", "spire"),
        (265, None, "G02.bufr", "geoopt"),
    ],
)
def test_the_files_name_fills_in_only_what_it_clearly_says(satellite, sub_identifier, file_name, receiver):
    (profile,) = read_records(encoded(satellite, sub_identifier), file_name)
    assert profile.event.receiver == receiver
    assert bool(profile.assumptions) == (sub_identifier is None)
