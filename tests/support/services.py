"""Real PostgreSQL for the tests: one server, and a fresh copy of the migrated database for each use."""

import os
import subprocess
import sys
import uuid
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import select

from archive.catalogue.tables import Base
from archive.connection import open_archive
from archive.settings import Settings

OCCULTA = [sys.executable, "-P", "-m", "archive.cli"]


def run_occulta(settings, *arguments, status=0):
    environment = settings.environment() if settings else os.environ
    result = subprocess.run(
        [*OCCULTA, *map(str, arguments)], env=environment, capture_output=True, text=True, timeout=240
    )
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == status, result.stderr
    return result


@contextmanager
def served(settings, *command):
    """The address of the site, run by the real command."""
    arguments = [*OCCULTA, *(command or ["serve"]), "--port", "0"]
    with subprocess.Popen(arguments, env=settings.environment(), stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(line for line in server.stderr if line.startswith("Serving on")).split()[2].rstrip("/")
        finally:
            server.terminate()
            assert "Traceback" not in server.stderr.read()
            assert server.wait(60) == 0


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    with open_archive(Settings(tmp_path_factory.mktemp("server"))) as server:
        server.engine.dispose()

        def make(template="postgres"):
            name, url = f"test_{uuid.uuid4().hex}", server.settings.database_url
            with psycopg.connect(url.replace("/postgres?", "/template1?"), autocommit=True) as connection:
                connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
            return url.replace("/postgres?", f"/{name}?")

        yield make


@pytest.fixture
def archive(new_database, tmp_path):
    with open_archive(Settings(tmp_path / "home", new_database())) as opened:
        yield opened


@pytest.fixture(scope="module")
def module_archive(new_database, tmp_path_factory):
    with open_archive(Settings(tmp_path_factory.mktemp("home"), new_database())) as opened:
        yield opened


def every_row(archive):
    with archive.snapshot() as session:
        return {
            name: session.execute(select(table).order_by(*table.primary_key)).all()
            for name, table in Base.metadata.tables.items()
        }


def shell_environment(settings):
    """One in which `occulta` and `python` are those under test."""
    return settings.environment() | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
