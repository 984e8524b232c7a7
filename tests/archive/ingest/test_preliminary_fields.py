"""Final ERA5 replaces ERA5T, whichever arrives first."""

import eccodes
import netCDF4
import numpy as np
import pytest
from sqlalchemy import select

from archive.catalogue.references import field_sets
from archive.catalogue.tables.validation import Collocation
from tests.support.references import add, profile_at, report_of, statistic, write_cds, write_grib
from tests.support.samples import NOON

pytestmark = pytest.mark.usefixtures("read_in_this_process")


def denser(time, latitude, longitude):
    return 1.02


def era5t_netcdf(path):
    with netCDF4.Dataset(write_cds(path, [NOON], denser), "a") as dataset:
        dataset.createVariable("expver", str, ("valid_time",))[0] = "0005"
    return path


def era5t_grib(path):
    with write_grib(path.with_suffix(".1"), NOON, "regular_ll_pl_grib1", denser).open("rb") as stream:
        messages = []
        while handle := eccodes.codes_grib_new_from_file(stream):
            eccodes.codes_set(handle, "expver", "0005")
            messages.append(eccodes.codes_get_message(handle))
            eccodes.codes_release(handle)
    path.write_bytes(b"".join(messages))
    return path


def state(archive):
    """The bias against the model (%), whether its fields are preliminary, and whether the match says so."""
    bias = np.mean(statistic(report_of(archive, NOON), "ecmwf"))
    with archive.snapshot() as session:
        ((_, fields),) = field_sets(session)
        described = "preliminary" in session.scalars(select(Collocation.description)).one()
    return round(bias), fields.preliminary, described


def test_final_fields_replace_preliminary_ones_and_the_day_is_collocated_again(archive, tmp_path):
    add(archive, tmp_path, profile_at(NOON, 45.0, 7.0), era5t_netcdf(tmp_path / "early"))
    assert state(archive) == (-2, True, True)
    add(archive, tmp_path, write_cds(tmp_path / "final", [NOON]))
    assert state(archive) == (0, False, False)


def test_preliminary_fields_never_replace_final_ones(archive, tmp_path):
    final = write_grib(tmp_path / "final", NOON, "regular_ll_pl_grib1")
    add(archive, tmp_path, profile_at(NOON, 45.0, 7.0), final, era5t_grib(tmp_path / "early"))
    assert state(archive) == (0, False, False)
