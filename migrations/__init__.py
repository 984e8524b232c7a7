"""Alembic migrations. A released one is never edited."""

# The newest revision, so that a command can see that it has nothing to do without loading Alembic.
HEAD = "0016"
