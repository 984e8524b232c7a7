"""Move a day's rows in PostgreSQL's binary format, which spares turning their arrays into hexadecimal."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy.orm import Session

from archive.catalogue.driver import driver_errors
from archive.catalogue.tables.validation import Collocation

_COLUMNS = [column for column in Collocation.__table__.c if column.name != "id"]


@driver_errors()
def copy_collocations(session: Session, rows: Sequence[dict[str, Any]]) -> None:
    """Insert rows of `Collocation`, each with every column but `id`."""
    connection = session.connection()
    driver: Any = connection.connection.driver_connection
    names = [column.name for column in _COLUMNS]
    statement = f"COPY collocations ({', '.join(names)}) FROM STDIN (FORMAT BINARY)"
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types([column.type.compile(connection.dialect).lower() for column in _COLUMNS])
        for row in rows:
            copy.write_row([row[name] for name in names])
