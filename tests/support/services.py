"""Real PostgreSQL for the tests: one server, and a fresh copy of the migrated database for each use."""

import json
import os
import subprocess
import sys
import time
import urllib.request
import uuid
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
from click.testing import CliRunner
from sqlalchemy import select

from archive import cli
from archive.catalogue.tables import Base
from archive.connection import open_archive
from archive.core.location import Location

OCCULTA = [sys.executable, "-P", "-m", "archive.cli"]


def run_occulta(location, *arguments, status=0):
    environment = location.environment() if location else os.environ
    result = subprocess.run(
        [*OCCULTA, *map(str, arguments)], env=environment, capture_output=True, text=True, timeout=240
    )
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == status, result.stderr
    return result


@contextmanager
def served(location, *command):
    """The address of the site, run by the real command."""
    arguments = [*OCCULTA, *(command or ["serve"]), "--port", "0"]
    with subprocess.Popen(arguments, env=location.environment(), stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(line for line in server.stderr if line.startswith("Serving on")).split()[2].rstrip("/")
        finally:
            server.terminate()
            log = server.stderr.read()
            assert "Traceback" not in log, log
            assert server.wait(60) == 0


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    with open_archive(Location(tmp_path_factory.mktemp("server"))) as server:
        server.engine.dispose()

        def make(template="postgres"):
            name, url = f"test_{uuid.uuid4().hex}", server.location.database_url
            with psycopg.connect(url.replace("/postgres?", "/template1?"), autocommit=True) as connection:
                connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
            url = url.replace("/postgres?", f"/{name}?")
            if template == "postgres":
                with psycopg.connect(url) as connection:
                    connection.execute("UPDATE archive_identity SET id = gen_random_uuid()")
            return url

        yield make


@pytest.fixture
def archive(new_database, tmp_path):
    with open_archive(Location(tmp_path / "home", new_database())) as opened:
        yield opened


@pytest.fixture(scope="module")
def module_archive(new_database, tmp_path_factory):
    with open_archive(Location(tmp_path_factory.mktemp("home"), new_database())) as opened:
        yield opened


def every_row(archive):
    with archive.snapshot() as session:
        return {
            name: session.execute(select(table).order_by(*table.primary_key)).all()
            for name, table in Base.metadata.tables.items()
        }


def shell_environment(location):
    """One in which `occulta` and `python` are those under test."""
    return location.environment() | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def spoil(path):
    """Flip one bit, keeping the size and the time."""
    status, content = path.stat(), path.read_bytes()
    path.unlink()
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def until(condition, seconds=90, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(pause)
    return result


@pytest.fixture
def occulta(archive, monkeypatch):
    return command_runner(archive, monkeypatch)


def command_runner(archive, monkeypatch):
    """A function that runs a command in this process, which spares its start-up.

    With `typed`, the command is on a terminal.
    """
    for name, value in archive.location.environment().items():
        monkeypatch.setenv(name, value)

    def call(*arguments, status=0, typed=None):
        with monkeypatch.context() as patch:
            patch.setattr(
                "click.testing._NamedTextIOWrapper.isatty",
                lambda stream: stream.name == "<stdin>" and typed is not None,
            )
            result = CliRunner().invoke(cli.occulta, list(map(str, arguments)), typed, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in arguments else result.output

    return call


def http_get(url):
    """The body of the answer, whatever proxy the environment names."""
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
        return response.read()
