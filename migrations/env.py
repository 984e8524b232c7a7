"""Alembic runs this with the connection that `archive.catalogue.schema` gives it."""

from alembic import context

from archive.catalogue.tables import Base

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    compare_server_default=True,
)
with context.begin_transaction():
    context.run_migrations()
