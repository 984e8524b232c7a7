"""Bring a database up to this release's schema."""

from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, Engine, func, select, text
from sqlalchemy.exc import ProgrammingError

import migrations
from archive.errors import ServiceError

if TYPE_CHECKING:
    from alembic.config import Config

_MIGRATION_LOCK = 0x0CC0_17A0


def alembic_configuration(connection: Connection | None = None) -> "Config":
    from alembic.config import Config

    configuration = Config(attributes={"connection": connection})
    configuration.set_main_option("script_location", str(Path(migrations.__file__).parent).replace("%", "%%"))
    return configuration


def _revision(connection: Connection) -> str | None:
    if connection.scalar(select(func.to_regclass("alembic_version"))) is None:
        return None
    return connection.scalar(text("SELECT version_num FROM alembic_version"))


def ensure_current(engine: Engine) -> None:
    with engine.begin() as connection:
        # Alembic is slow to import, and almost every command finds nothing to do.
        if _revision(connection) == migrations.HEAD:
            return
    from alembic import command
    from alembic.script import ScriptDirectory

    with engine.begin() as connection:
        connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        configuration, revision = alembic_configuration(connection), _revision(connection)
        known = {script.revision for script in ScriptDirectory.from_config(configuration).walk_revisions()}
        if revision is not None and revision not in known:
            raise ServiceError(
                f"the database has schema {revision}, which is newer than this Occulta or not Occulta's; "
                "upgrade Occulta, or use another database"
            )
        try:
            command.upgrade(configuration, "head")
        except ProgrammingError as error:
            raise ServiceError(f"the database's tables cannot be made or upgraded: {error.orig}") from error
