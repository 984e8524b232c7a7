"""No real file of the bucket is at hand, so real records from elsewhere are written in its layouts."""

from dataclasses import replace

import numpy as np
import pytest

from processing.core.records import Origin
from processing.formats import read_file
from processing.formats.registry import read_records
from processing.retrieval import retrieve
from tests.support import aws_files
from tests.support.netcdf_rewrites import load, saved
from tests.support.samples import difference, levels

pytestmark = pytest.mark.parametrize("layout", ["1.1", "2.0"])


def test_level_1b_gives_the_same_profile(layout, ropp_file):
    phase = read_file(ropp_file)[0]
    (read,) = read_records(aws_files.level_1b(layout, phase), "x_cosmic1c1-G02-200901070040.nc")
    assert (read.origin, read.event.identifier) == (
        Origin("ucar", "aws-2021.0390"),
        "G02-cosmic1c1-200901070040",
    )
    assert difference(*(levels(retrieve(each), "refractivity") for each in (read, phase)), 2e3, 30e3) < 1e-3


def test_level_2a_keeps_every_value(layout, ropp_file):
    profile = retrieve(read_file(ropp_file)[0])
    profile = replace(profile, event=replace(profile.event, receiver="spireS104"))
    (read,) = read_records(aws_files.level_2a(layout, profile), "")
    assert (read.event.mission, read.event.receiver) == ("spire", "spireS104")
    assert (read.event.time, read.event.direction) == (profile.event.time, profile.event.direction)
    for name in ("bending_angle", "bending_angle_l1", "bending_angle_l2"):
        np.testing.assert_array_equal(read.by_impact[name], profile.by_impact[name])
    np.testing.assert_allclose(read.by_altitude["dry_temperature"], profile.by_altitude["dry_temperature"])
    assert (
        difference(levels(retrieve(read), "refractivity"), levels(profile, "refractivity"), 8e3, 25e3) < 0.05
    )


def test_level_2b_is_a_moist_profile(layout, data):
    (profile,) = read_file(data / "occultation/wetPrf")
    (read,) = read_records(aws_files.level_2b(layout, profile), "")
    assert (read.kind, read.event.longitude) == ("moist-profile", pytest.approx(profile.event.longitude))
    np.testing.assert_allclose(
        read.by_altitude["specific_humidity"], profile.by_altitude["specific_humidity"]
    )


@pytest.mark.parametrize(
    ("source", "moment"),
    [
        ({"centre": "eumetsat"}, "reception"),
        ({"converted": "cosmic1/repro2013/level1b/atmPhs_C001.2009.007.00.41.G02_2013.3520_nc"}, "reception"),
        ({"converted": "cosmic2/nrt/level1b/conPhs_C2E1.2021.214.12.00.G16_0001.0001_nc"}, "transmission"),
        ({"centre": "jpl"}, "transmission"),
    ],
)
def test_the_transmitters_frame_follows_the_source(layout, ropp_file, source, moment):
    phase = read_file(ropp_file)[0]
    (read,) = read_records(aws_files.level_1b(layout, phase, moment == "reception", **source), "")
    # The other frame is over 100 m away.
    np.testing.assert_allclose(read.transmitter_position, phase.transmitter_position, rtol=0, atol=0.01)
    (assumption,) = read.assumptions
    assert f"frame of the time of {moment}" in assumption


def test_an_snr_that_the_converter_divided_by_ten_is_restored(layout, ropp_file):
    phase = read_file(ropp_file)[0]
    weak = replace(phase, snr_l1=phase.snr_l1 / 10, snr_l2=phase.snr_l2 / 10)
    (read,) = read_records(aws_files.level_1b(layout, weak), "")
    assert read.snr == pytest.approx(phase.snr)


@pytest.mark.parametrize("every", [1, 3])
def test_level_2a_keeps_its_rays_positions(layout, data, every):
    (profile,) = read_file(data / "occultation/atmPrf/atmPrf_C002.2007.274.03.02.G13_2007.3200_nc")
    contents = load(aws_files.level_2a(layout, profile))
    for variable in contents.variables:
        if variable.dimensions == ["level"]:
            variable.values = variable.values[::every]
    (read,) = read_records(saved(contents), "")
    for name in ("impact_latitude", "impact_longitude", "impact_azimuth"):
        errors = np.abs(read.by_impact[name] - profile.by_impact[name])
        # The sample's track has a few jumps, which interpolation cannot follow.
        assert errors.max() < 1e-9 if every == 1 else np.percentile(errors, 99) < 5e-3
