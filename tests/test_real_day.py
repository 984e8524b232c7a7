"""The tutorial of a first real day runs as written, against stand-ins for the three services."""

import re
import subprocess
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import eccodes
import numpy as np

from archive.connection import open_archive
from archive.core.location import Location
from archive.views.reports import report_view
from processing.core.records import Origin, Profile, ascending_column
from processing.formats.cdaac.writer import atmprf_bytes
from processing.geodesy.geoid import geoid_undulation
from processing.simulation.atmosphere import HEIGHTS, on_pressure_levels
from processing.simulation.demo_week import FIRST_DAY
from processing.simulation.files import LEVELS, sounding_text, write_phase
from tests.support.centres import DataStore, publish_at_cdaac, publish_at_igra
from tests.support.references import statistic
from tests.support.samples import simulated
from tests.support.services import shell_environment

TUTORIAL = Path(__file__).resolve().parents[1] / "docs/tutorials/real-day.md"
EVENTS = 3
GPS_MINUS_UTC = timedelta(seconds=18)


def write_era5(path, time, preliminary):
    """The simulation's atmosphere, as GRIB on a grid of 10°."""
    handle = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib1")
    grid = {"Ni": 36, "Nj": 19, "iDirectionIncrement": 10_000, "jDirectionIncrement": 10_000}
    grid |= {"latitudeOfFirstGridPoint": 90_000, "latitudeOfLastGridPoint": -90_000}
    grid |= {"longitudeOfFirstGridPoint": 0, "longitudeOfLastGridPoint": 350_000}
    eccodes.codes_set_key_vals(
        handle, grid | {"dataDate": int(f"{time:%Y%m%d}"), "dataTime": 100 * time.hour}
    )
    places = np.meshgrid(np.arange(90.0, -91, -10), np.arange(0.0, 360, 10), indexing="ij")
    geopotential, temperature, vapour = on_pressure_levels(time, *places, 100 * LEVELS)
    fields = {"z": geopotential, "t": temperature, "q": 0.622 * vapour / (100 * LEVELS - 0.378 * vapour)}
    with path.open("wb") as stream:
        for name, values in fields.items():
            eccodes.codes_set_key_vals(handle, {"shortName": name, "bitsPerValue": 24})
            for index, level in enumerate(LEVELS):
                eccodes.codes_set(handle, "level", int(level))
                eccodes.codes_set_values(handle, values[..., index].ravel())
                eccodes.codes_write(handle, stream)
    eccodes.codes_release(handle)


def true_profile(event):
    """The simulation's truth, which stands in for CDAAC's result."""
    place = replace(
        event.event, mission="cosmic2", receiver="cosmic2e1", time=event.event.time - GPS_MINUS_UTC
    )
    altitude = np.arange(1e3, 40e3, 100.0)
    undulation = geoid_undulation(place.latitude, place.longitude)
    height = altitude + undulation
    refractivity = np.exp(np.interp(height, HEIGHTS, np.log(event.atmosphere.refractivity)))
    column = ascending_column(altitude, refractivity=refractivity)
    shape = {"radius_of_curvature": event.sphere.radius, "geoid_undulation": undulation}
    return Profile(place, Origin("ucar", "0001.0001"), "profile", column, **shape)


def publish_the_day(server, folder, stations):
    events = [simulated(number=number) for number in range(EVENTS)]
    phases = [write_phase(each.phase, "C2E1", folder).read_bytes() for each in events]
    profiles = [true_profile(each) for each in events]
    for kind, files in {"conPhs": phases, "atmPrf": [atmprf_bytes(each, {}) for each in profiles]}.items():
        publish_at_cdaac(server, "cosmic2", "nrt", kind, FIRST_DAY, *files, name=kind + "_{}_0001.0001_nc")
    random = np.random.default_rng(0)
    for number, station in enumerate(stations):
        place = profiles[number % EVENTS].event
        times = [FIRST_DAY + timedelta(days) for days in (-1, 0, 1, 2, 400)]
        texts = [sounding_text(0, time, place.latitude, place.longitude, random) for time in times]
        publish_at_igra(
            server, station, {t: f"#{station}{text[12:]}" for t, text in zip(times, texts, strict=True)}
        )
    DataStore(server, folder, write_era5)


def test_the_tutorial_of_a_real_day_works_as_written(server, tmp_path):
    script = "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL.read_text(), re.DOTALL))
    publish_the_day(server, tmp_path, re.search(r"--station (\S+)", script)[1].split(","))
    location = Location(tmp_path / "home")
    environment = shell_environment(location) | {"OCCULTA_ERA5_KEY": DataStore.TOKEN}
    # Keeping the embedded database up spares each command its start.
    with open_archive(location) as archive:
        result = subprocess.run(
            ["bash", "-e"], input=script, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stderr
        report = report_view(archive, "mine", FIRST_DAY.date())
    assert re.findall(r"(\d+) fetched, 0 skipped, 0 missing", result.stdout) == ["1", "1", "2", "6"]
    compared = re.search(r"mine +cdaac +refractivity +(\d+) +(\S+) % +(\S+) %", result.stdout)
    count, mean, scatter = map(float, compared.groups())
    assert (count, abs(mean) < 0.05, scatter < 0.05) == (EVENTS, True, True)
    for reference in ("ecmwf", "radiosonde"):
        assert abs(statistic(report, reference).mean()) < 0.2
        assert statistic(report, reference, "count").min() >= EVENTS
