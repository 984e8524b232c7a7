"""The wheel, installed away from the checkout and run as this user and, under root, as an ordinary one."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest

from tests.support.samples import write_simulated

NOBODY = 65534
VISIT = """
from archive.connection import open_archive
from web.application import create_application
with open_archive() as archive:
    client = create_application(archive).test_client()
    paths = "/", "/static/site.css", "/manual/", "/manual/images/search.png"
    print([client.get(path).status_code for path in paths])
"""
NOTEBOOK = """
import occulta
from importlib.resources import files
print(occulta.connect().profiles().sizes["profile"], files("occulta").joinpath("py.typed").is_file())
"""


def python_for_anyone():
    """The same Python version as this one, so that the installed libraries can be borrowed."""
    name = f"python{sys.version_info.major}.{sys.version_info.minor}"
    return shutil.which(name, path="/usr/bin:/usr/local/bin")


@pytest.fixture(scope="module")
def installed():
    # pytest's own folders are closed to other users.
    with tempfile.TemporaryDirectory(prefix="occulta-wheel-") as name:
        folder, pip = Path(name), [sys.executable, "-m", "pip", "--quiet"]
        folder.chmod(0o755)
        subprocess.run(
            [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", folder, Path(__file__).parents[1]],
            check=True,
        )
        libraries = folder / "libraries"
        skip = shutil.ignore_patterns("*occulta*", "playwright*", "mypy*", "ruff*", "pip*")

        def link(source, target):
            try:
                os.link(source, target)
            except OSError:
                shutil.copy2(source, target)

        shutil.copytree(sysconfig.get_path("purelib"), libraries, ignore=skip, copy_function=link)
        subprocess.run(
            [*pip, "install", "--no-deps", "--target", libraries, *folder.glob("*.whl")], check=True
        )
        write_simulated(folder / "in", 1)
        yield folder


@pytest.mark.parametrize("user", [os.geteuid(), *([NOBODY] if os.geteuid() == 0 else [])])
def test_the_wheel_runs_outside_the_checkout(installed, user):
    python = sys._base_executable if user == os.geteuid() else python_for_anyone()
    if python is None:
        pytest.skip("this Python version is not installed where an ordinary user can run it")
    home = installed / f"home-{user}"
    # A user's own folder named like one of ours must not get in the way.
    (home / "archive").mkdir(parents=True)
    (home / "archive/__init__.py").write_text("raise SystemExit('the wrong archive')")
    os.chown(home, user, -1)
    environment = {"HOME": str(home), "PATH": os.environ["PATH"], "PYTHONPATH": str(installed / "libraries")}

    def run(*arguments):
        result = subprocess.run(
            [python, *arguments], cwd=home, env=environment, user=user, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    command = installed / "libraries/bin/occulta"
    run(command, "ingest", installed / "in")
    assert json.loads(run(command, "process", "--version", "v1", "--json"))["good"] == 1
    assert run("-P", "-c", VISIT).strip() == "[200, 200, 200, 200]"
    if user == os.geteuid():
        assert run("-P", "-c", NOTEBOOK).strip() == "1 True"
