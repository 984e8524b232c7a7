"""Each netCDF sample, stored in other ways, gives the same result or a refusal that names the cause.

Set TEST_SEEDS to a number above 1 to try more seeds, and the larger files of model fields too.
"""

import os
import re
from dataclasses import fields, is_dataclass, replace
from datetime import datetime

import numpy as np
import pytest

from processing.core.errors import InputError
from processing.core.references import FieldGroup
from processing.formats import read_file
from processing.formats.ecmwf.cds_netcdf import open_fields
from processing.formats.occulta.excess_phase_file import excess_phase_bytes
from processing.formats.occulta.profile_file import profile_bytes
from processing.formats.registry import read_pieces
from tests.support import aws_files
from tests.support.netcdf_rewrites import load, rewrites, saved, single_precision

SEEDS = range(int(os.environ.get("TEST_SEEDS", "1")))
ATMOSPHERE = "occultation/atmPrf/atmPrf_C002.2007.274.03.02.G13_2007.3200_nc"
MOIST = "occultation/wetPrf/wetPrf_C003.2007.240.15.04.G09_0001.0002_nc"
ROPP = "occultation/excess_phase/ropp_pp_wopt_tool.nc"
OCCULTATIONS = [
    ATMOSPHERE,
    MOIST,
    ROPP,
    "occultation/atmPrf_airborne/atmPrf_N49T.2021.019.23.04.E36_0003.0025_nc",
    "occultation/ionPrf/2015_001/ionPrf_C001.2015.001.00.11.G06_2021.0390_nc",
    "simulated/atmPhs_C001.2010.001.06.00.G02_9999.0001_nc",
    "simulated/conPhs_C001.2010.001.08.20.G04_9999.0001_nc",
]
REFERENCES = [
    "reference/gruan/LIN-RS-01_2_RS41-GDP_001_20170303T120000_1-004-002.nc",
    "reference/gruan/LIN-RS-01_2_RS92-GDP_002_20110101T120000_1-000-001.nc",
    "reference/ecmwf_pl_nc_old/ERA-5_2019_01_01_T02_00_00.nc",
    "reference/ecmwf_pl_nc_old/era5_reanalysis-2019-06-25T12-00-00.nc",
    "reference/ecmwf_ml_nc_new/met-ecmwf-ml.nc",
]
if len(SEEDS) > 1:
    REFERENCES += [
        "reference/ecmwf_pl_nc_old/ERA-5_2020_01_03_T23_00_00.nc",
        "reference/ecmwf_pl_nc_old/LASC2019_TATUI_reanalysis_ensemble.nc",
        "reference/ecmwf_pl_nc_new/euroc_2022_all_windows.nc",
        "reference/ecmwf_ml_nc_old/ERA-5_2019_11_17_T20_51_58.nc",
        "reference/ecmwf_ml_nc_old/ERA-5_2020_01_30_T13_52_45.nc",
        "reference/ecmwf_ml_nc_new/met-ecmwf-lnsp.nc",
    ]
# Formats of which there is no sample: the sample that they are made from, and how.
MADE = {
    "echPrf": (MOIST, lambda _, content: saved(load(content, lambda name: name != "Ref_obs"))),
    "own profile": (ATMOSPHERE, lambda record, _: profile_bytes(record, {})),
    "own excess phase": (ROPP, lambda record, _: excess_phase_bytes(record, {})),
    "AWS 1b 1.1": (ROPP, lambda record, _: aws_files.level_1b("1.1", record)),
    "AWS 1b 2.0": (ROPP, lambda record, _: aws_files.level_1b("2.0", record)),
    "AWS 2a 1.1": (ATMOSPHERE, lambda record, _: aws_files.level_2a("1.1", record)),
    "AWS 2a 2.0": (ATMOSPHERE, lambda record, _: aws_files.level_2a("2.0", record)),
    "AWS 2b 2.0": (MOIST, lambda record, _: aws_files.level_2b("2.0", record)),
}


def leaves(value, path=""):
    """Yield every array, number and text in a result, with where it is."""
    if is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in fields(value)}
    elif isinstance(value, tuple | list):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, each in value.items():
            if key != "assumptions":
                yield from leaves(each, f"{path}/{key}")
    else:
        yield path, value


def model_values(group, path):
    """A time's first and last field of each variable, as they are read for collocation."""
    ordered = sorted(group.fields, key=lambda field: (field.variable, field.level))
    ends = {field.variable: field for field in ordered}, {field.variable: field for field in ordered[::-1]}
    with open_fields(path) as read:
        values = [read(end[name])[1] for end in ends for name in sorted(end)]
    return replace(group, fields=[(field.variable, field.level) for field in ordered]), values


def result_of(content, name, folder):
    (piece,) = read_pieces(content, name)
    if piece.refusal:
        raise InputError(piece.refusal)
    references = sorted(piece.references, key=lambda each: each.time)
    if references and isinstance(references[0], FieldGroup):
        (folder / "fields.nc").write_bytes(content)
        references = [[each.time for each in references], model_values(references[0], folder / "fields.nc")]
    return dict(leaves([piece.format, piece.records, references]))


def assert_same(ours, theirs, context):
    assert ours.keys() == theirs.keys(), context
    for path, expected in theirs.items():
        if isinstance(expected, datetime):
            assert abs(ours[path] - expected).total_seconds() < 2e-3, (path, context)
        elif isinstance(expected, np.ndarray | float):
            size = np.nanmax(np.abs(expected), initial=0.0)
            # Times and distances from the Earth's centre are large, and their last digits matter.
            tolerance = 1e-3 if path.endswith("epoch") else (3e-7 if size > 6e6 else 2e-5) * size
            np.testing.assert_allclose(ours[path], expected, 0, tolerance, err_msg=f"{path} {context}")
        else:
            assert ours[path] == expected, (path, context)


def check_rewrites(content, name, folder, seed, count, **options):
    expected = result_of(content, name, folder)
    for changes, rewritten in rewrites(content, seed, count, **options):
        context = [change.__name__ for change in changes]
        try:
            result = result_of(rewritten, name, folder)
        except InputError as error:
            # Only single precision loses anything, and then the refusal names the variable.
            if single_precision in changes and re.match(r"\w+ is stored in steps of", str(error)):
                continue
            raise AssertionError(f"refused after {context}: {error}") from error
        assert_same(result, expected, context)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sample", OCCULTATIONS)
def test_an_occultation_sample(data, tmp_path, sample, seed):
    path = data / sample
    check_rewrites(path.read_bytes(), path.name, tmp_path, [seed, len(sample)], count=6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("format", MADE)
def test_a_format_without_a_sample(data, tmp_path, format, seed):
    sample, write = MADE[format]
    content = write(read_file(data / sample)[0], (data / sample).read_bytes())
    check_rewrites(content, "", tmp_path, [seed, *format.encode()], count=5)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sample", REFERENCES)
def test_a_reference_sample(data, tmp_path, sample, seed):
    def keep(name):
        # GRUAN has hundreds of corrections and uncertainties, which are slow to write and are not read.
        return "gruan" not in sample or name == "alt_gph" or "_" not in name

    path = data / sample
    check_rewrites(path.read_bytes(), path.name, tmp_path, [seed, len(sample)], 4, keep=keep)
