"""Use the database driver directly, for PostgreSQL's binary protocol.

That spares turning gigabytes of arrays into hexadecimal and back.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session


@contextmanager
def driver_errors() -> Iterator[None]:
    """Raise the driver's operational errors as SQLAlchemy would, so that they count as outages."""
    try:
        yield
    except psycopg.OperationalError as error:
        raise OperationalError(None, None, error) from error


@driver_errors()
def binary_rows(session: Session, statement: str, parameters: Sequence[Any]) -> dict[int, Any]:
    """Run a query with binary transfer and return its rows, keyed by their first column."""
    connection: Any = session.connection().connection.driver_connection
    with connection.cursor(binary=True) as cursor:
        # A prepared plan would not know how many ids the array holds.
        return {row[0]: row for row in cursor.execute(statement, parameters, prepare=False).fetchall()}
