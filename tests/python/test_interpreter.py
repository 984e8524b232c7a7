"""What importing `occulta` does to an interpreter, and what an interpreter leaves behind."""

import os
import signal
import subprocess
import sys

import pytest

from archive.connection import open_archive
from archive.core.location import Location
from archive.services import postgres
from tests.support.services import until

KERNEL = """
import sys, occulta
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor() as pool:
    archive = pool.submit(occulta.connect, sys.argv[1]).result()
print(len(archive.search()), flush=True)
sys.stdin.read()
"""


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_importing_loads_no_large_library(tmp_path):
    loaded = python("import occulta, sys; print(*sys.modules)", tmp_path).stdout.split()
    assert "occulta" in loaded
    assert {"numpy", "pandas", "xarray", "sqlalchemy", "requests", "subprocess"}.isdisjoint(loaded)


@pytest.mark.parametrize("file", ["processing.py", "archive.py", "archive/__init__.py", "migrations.py"])
def test_a_users_module_that_hides_ours_is_named_and_not_run(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('ran')")
    result = python("import occulta", tmp_path)
    assert f"{tmp_path / file.removesuffix('/__init__.py')} shadows Occulta's own package" in result.stderr
    assert result.stdout == ""


def test_folders_of_data_and_a_module_named_web_do_no_harm(tmp_path):
    for name in ("archive", "processing"):
        (tmp_path / name).mkdir()
    (tmp_path / "web.py").write_text("raise SystemExit('the wrong web')")
    assert python("import occulta", tmp_path).returncode == 0


def test_no_database_outlives_an_interpreter(tmp_path):
    location = Location(tmp_path / "home")
    database = postgres.service(location)

    def kernel():
        started = subprocess.Popen(
            [sys.executable, "-c", KERNEL, location.home],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert started.stdout.readline() == b"0\n"
        return started

    with open_archive(location):
        pass
    with kernel():
        assert database.is_alive()
    assert not database.is_alive()
    with kernel() as killed:
        os.killpg(killed.pid, signal.SIGKILL)
    until(lambda: not database.is_alive())
