"""Connections through a pooler, which is imitated over real PostgreSQL sessions."""

from contextlib import ExitStack
from types import SimpleNamespace

import psycopg
import pytest
from sqlalchemy import text

from archive import connection
from archive.core.errors import ServiceError
from archive.core.location import Location
from archive.core.pooler import shares_sessions


class Pooled:
    """A client of a pooler. As in PgBouncer, it takes a session from `idle` at its first statement."""

    info = SimpleNamespace(backend_pid=-1)

    def __init__(self, idle, mode):
        self.idle, self.mode, self.session = idle, mode, None

    def execute(self, statement, **options):
        self.session = self.session or self.idle.pop(0 if self.mode == "round robin" else -1)
        return self.session.execute(statement, **options)

    def rollback(self):
        if self.session and self.mode != "session":
            self.close()

    def close(self):
        self.idle.append(self.session)
        self.session = None


@pytest.mark.parametrize("mode", ["session", "transaction", "round robin"])
def test_only_session_mode_keeps_sessions(module_archive, mode):
    with ExitStack() as stack:
        idle = [stack.enter_context(psycopg.connect(module_archive.location.database_url)) for _ in range(3)]
        assert not shares_sessions(idle[0], lambda: pytest.fail("a direct connection needs no second"))
        assert shares_sessions(Pooled(idle, mode), lambda: Pooled(idle, mode)) == (mode != "session")


def test_shared_sessions_are_refused_with_the_remedy(module_archive, monkeypatch):
    monkeypatch.setattr(connection, "shares_sessions", lambda *_: True)
    with (
        pytest.raises(ServiceError, match="pool_mode = session"),
        connection.open_archive(module_archive.location),
    ):
        pass


def test_sessions_are_in_utc_without_the_startup_parameter_that_pgbouncer_refuses(
    new_database, tmp_path, monkeypatch
):
    monkeypatch.setenv("PGTZ", "Asia/Tokyo")
    with connection.open_archive(Location(tmp_path, new_database())) as archive:
        for _ in range(2):
            with archive.snapshot() as session:
                assert session.scalar(text("SHOW timezone")) == "UTC"
                assert session.connection().connection.driver_connection.info.options == ""
