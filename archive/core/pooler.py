"""Recognise a connection pooler, such as PgBouncer, that does not give each client a session of its own."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

import psycopg

Connection = psycopg.Connection[Any]
# On a busy pooler, one round can look like two sessions by chance.
_ROUNDS = 3


def _server_process(connection: Connection) -> int:
    (row,) = connection.execute("SELECT pg_backend_pid()", prepare=False)
    return int(row[0])


def shares_sessions(connection: Connection, connect: Callable[[], Connection]) -> bool:
    """Say whether a pooler moves this connection between server sessions, or lends its session to others.

    `connect` opens a second connection, which is needed only if there is a pooler. Both are left with no
    transaction open.
    """
    own = _server_process(connection)
    connection.rollback()
    # A pooler makes up the process number that it gives at login.
    if own == connection.info.backend_pid:
        return False
    with closing(connect()) as other:
        for _ in range(_ROUNDS):
            # The other's transaction stays open meanwhile, and so keeps whichever session it was lent.
            shared = _server_process(other) == own or _server_process(connection) != own
            connection.rollback()
            other.rollback()
            if shared:
                return True
    return False
