import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.support.services", "tests.support.servers"]

settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

# The tests already fill every core. This must be set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# No test may reach the archive of whoever runs the tests.
for name in [name for name in os.environ if name.startswith("OCCULTA_") and name != "OCCULTA_TEST_DATA"]:
    del os.environ[name]


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("OCCULTA_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not (folder / "occultation").is_dir():
        pytest.skip(f"the real test files are not in {folder}; set OCCULTA_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def ropp_file(data):
    return data / "occultation/excess_phase/ropp_pp_wopt_tool.nc"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a test may not be skipped in CI: {report.longrepr}"
    return report
