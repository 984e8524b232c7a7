"""The code that reads and writes netCDF without the library, against the library."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from processing.core.checks import centre_flag
from processing.formats.cdaac.classic_file import Variable, classic_bytes
from processing.formats.common.hdf5_index import Hdf5Index, UnsupportedError
from processing.formats.occulta.profile_file import profile_bytes
from processing.formats.occulta.retrieved_profile import read_retrieved
from processing.formats.registry import read_records
from processing.retrieval import retrieve
from tests.support.samples import made_up_profile, rewritten, simulated


@pytest.mark.parametrize("length", [0, 1, 7])
def test_a_classic_file_has_the_librarys_bytes(tmp_path, length):
    attributes = {"year": np.int32(2009), "lat": -1.5, "empty": "", "odd": "abcde", "références": "é 7777"}
    variables = [
        Variable("Ref", {"_FillValue": np.float32(-999), "units": "N"}, np.arange(length, dtype="f4")),
        Variable("Bend_ang", {}, np.arange(length) / 3),
    ]
    with netCDF4.Dataset(tmp_path / "theirs", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.setncatts(attributes)
        dataset.createDimension("level", length)
        for name, described, values in variables:
            dataset.createVariable(name, values.dtype, ("level",)).setncatts(described)
        for name, _, values in variables:
            dataset[name][:] = values
    assert classic_bytes("level", attributes, variables) == (tmp_path / "theirs").read_bytes()


# Few entries stay in the header, more go to a heap, and many need an index of two levels.
@pytest.mark.parametrize("count", [1, 12, 100])
def test_the_index_finds_what_the_library_wrote(tmp_path, count):
    # A text of over 4 kB is stored outside the heap's blocks.
    texts = {
        f"text{number}": "x" * (number * 37 % 500 if number % 10 else 5000 + number)
        for number in range(count)
    }
    arrays = {
        f"array{number}": (np.arange(5) - number).astype(("f4", "f8", "i1", "i8")[number % 4])
        for number in range(count)
    }
    with netCDF4.Dataset(tmp_path / "file", "w") as dataset:
        dataset.setncatts(texts | {"empty": "", "number": np.int32(-3)})
        dataset.createDimension("level", 5)
        for name, values in arrays.items():
            dataset.createVariable(name, values.dtype, ("level",))[:] = values
        dataset.createVariable("scalar", "f8")[...] = 2.5
    index = Hdf5Index((tmp_path / "file").read_bytes())
    assert {name: index.attribute(name) for name in texts} == texts
    assert (index.attribute("empty"), index.attribute("number"), index.array("scalar")) == ("", -3, 2.5)
    for name, values in arrays.items():
        np.testing.assert_array_equal(index.array(name), values, strict=True)
    assert index.attribute("absent") is index.array("absent") is None


def test_the_index_refuses_what_it_does_not_know(tmp_path):
    with netCDF4.Dataset(tmp_path / "file", "w") as dataset:
        dataset.setncattr_string("of_variable_length", "text")
        dataset.createDimension("level", 5)
        dataset.createVariable("compressed", "f4", ("level",), zlib=True)[:] = 1
        dataset.createVariable("unwritten", "f4", ("level",))
        dataset.createGroup("group")
    index = Hdf5Index((tmp_path / "file").read_bytes())
    for name in ("compressed", "unwritten", "group"):
        with pytest.raises(UnsupportedError):
            index.array(name)
    with pytest.raises(UnsupportedError):
        index.attribute("of_variable_length")


def test_a_retrieved_profile_is_read_as_the_registry_reads_it():
    whole = retrieve(simulated().phase)
    small = made_up_profile(latitude=None, longitude=None, direction=None)
    small.by_altitude["refractivity"][2:6] = np.nan, np.inf, -0.0, 1e31
    many_checks = replace(small, checks=(centre_flag(False),) * 100)
    for profile in (whole, replace(whole, by_altitude=None), small, many_checks):
        content = profile_bytes(profile, {"input_file": "é.nc"})
        ours, (theirs,) = read_retrieved(content), read_records(content, "file")
        assert replace(ours, by_altitude=None, by_impact=None) == replace(
            theirs, by_altitude=None, by_impact=None
        )
        assert profile_bytes(ours, {}) == profile_bytes(theirs, {})


def test_another_encoding_is_left_to_the_registry(tmp_path):
    (tmp_path / "own").write_bytes(profile_bytes(made_up_profile(), {}))
    other = rewritten(tmp_path / "own", tmp_path / "other", format="NETCDF3_64BIT_DATA")
    assert read_retrieved(other.read_bytes()) is None


def test_whole_variables_are_written_as_by_assignment(monkeypatch):
    profile = retrieve(simulated().phase)
    direct = profile_bytes(profile, {})

    def assign(variable, values):
        variable[...] = values

    monkeypatch.setattr("processing.formats.occulta.profile_file.write_whole", assign)
    assert profile_bytes(profile, {}) == direct
