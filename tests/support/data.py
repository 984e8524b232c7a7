"""Where the test files are, and the skipping of tests whose files are absent."""

import os
from pathlib import Path, PurePosixPath

import pytest

from scripts.download_test_data import FOLDER, ROOT, public_files

# These have no address of their own: the first three were taken from Siphon's recordings of HTTP answers,
# and the others were simulated for the tests.
NOT_DOWNLOADABLE = (
    "reference/igra2/USM00070026-data.txt.zip",
    "reference/wyoming/BOI_2010120912.csv",
    "reference/wyoming/missing_station_info.csv",
    "simulated/atmPhs_C001.2010.001.06.00.G02_9999.0001_nc",
    "simulated/atmPhs_C001.2010.001.07.10.G03_9999.0001_nc",
    "simulated/conPhs_C001.2010.001.08.20.G04_9999.0001_nc",
    "simulated/conPhs_C001.2010.001.09.30.G05_9999.0001_nc",
    "simulated/truth_C001.2010.001.06.00.G02.csv",
    "simulated/truth_C001.2010.001.07.10.G03.csv",
    "simulated/truth_C001.2010.001.08.20.G04.csv",
    "simulated/truth_C001.2010.001.09.30.G05.csv",
)


def data_folder(root=ROOT):
    """OCCULTA_TEST_DATA, or else shared/data beside the checkout, or else where `make test-data` writes."""
    if chosen := os.environ.get("OCCULTA_TEST_DATA"):
        return Path(chosen).resolve()
    beside = root.parent / "shared/data"
    return beside if beside.is_dir() else root / FOLDER.name


class DataFolder:
    """Gives paths as a `Path` does, with `/` and `glob`, but skips the test if any file they cover is absent.

    A folder covers every file that belongs in it, so write `data / "gnss/clk"`, not `data / "gnss" / "clk"`.
    """

    def __init__(self, folder):
        self.folder = folder
        expected = [*(file.name for file in public_files()), *NOT_DOWNLOADABLE]
        self._absent = [PurePosixPath("/", name) for name in expected if not (folder / name).is_file()]

    def _skip_without_cases(self, name):
        if str(name).startswith("cases") and not (self.folder / "cases").is_dir():
            pytest.skip("needs the folder cases, which cannot be downloaded")

    def __truediv__(self, name):
        self._skip_without_cases(name)
        self._skip_if_absent(lambda path: path.is_relative_to(f"/{name}"))
        return self.folder / name

    def glob(self, pattern):
        self._skip_without_cases(pattern)
        self._skip_if_absent(lambda path: path.match(f"/{pattern}"))
        return self.folder.glob(pattern)

    def _skip_if_absent(self, is_needed):
        absent = {str(path.relative_to("/")) for path in self._absent if is_needed(path)}
        if absent & set(NOT_DOWNLOADABLE):
            pytest.skip(f"needs {_named(absent & set(NOT_DOWNLOADABLE))}, which cannot be downloaded")
        if absent:
            pytest.skip(f"needs {_named(absent)}; run `make test-data`")


def _named(names):
    return min(names) if len(names) == 1 else f"{min(names)} and {len(names) - 1:,} more"


@pytest.fixture(scope="session")
def data():
    folder = data_folder()
    if not folder.is_dir():
        pytest.skip(f"the test files are not in {folder}; run `make test-data`, or set OCCULTA_TEST_DATA")
    return DataFolder(folder)


@pytest.fixture(scope="session")
def ropp_file(data):
    return data / "occultation/excess_phase/ropp_pp_wopt_tool.nc"
