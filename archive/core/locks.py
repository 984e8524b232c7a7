"""Every PostgreSQL advisory lock that Occulta takes.

No lock that adding data needs is ever held for long by maintenance. A transaction takes its locks in this
order, so that no two deadlock: `REMOVAL`, `VALIDATION`, rows of versions, of work and of files,
`SOUNDINGS`, then `EVENT`.
What holds `VALIDATION` or `EVENT` must not wait for a worker, since ingest needs both.
"""

from collections.abc import Iterable
from enum import IntEnum

from psycopg.errors import LockNotAvailable
from sqlalchemy import Connection, func, select, text
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session


class Lock(IntEnum):
    """The advisory locks of which an archive has only one."""

    MIGRATION = 0x0CC0_17A0
    # Collocation and reports, since neighbouring days share occultations and baselines.
    VALIDATION = 0x0CC0_17A1
    # Deleting, excluding and sweeping. Nothing that adds data takes it.
    REMOVAL = 0x0CC0_17A3
    # Shared by backups, which read deleted files from the quarantine; exclusive for emptying it.
    QUARANTINE = 0x0CC0_17A4
    # Adding, merging and excluding soundings, since two files may each hold a part of one ascent.
    SOUNDINGS = 0x0CC0_17B5
    SOLUTION_REQUEST = 0x0CC0_5017
    TALLIES = 0x0CC0_7A11


class Family(IntEnum):
    """The families of advisory locks, each with one lock for each integer key."""

    # A transmitter, while its occultations are matched or added.
    EVENT = 0x0CC1
    # A stored file: shared from storing it until its row is committed, exclusive for removing it.
    FILE = 0x0CC2
    # A run, held by the command that drives it for as long as that lives.
    RUN = 0x0CC3
    # A run, shared by the workers that are in the middle of its work.
    RUN_WORK = 0x0CC4


def _arguments(lock: Lock | Family, key: int | None) -> tuple[int, ...]:
    return (int(lock),) if key is None else (int(lock), key)


def acquire(
    session: Session | Connection, lock: Lock | Family, key: int | None = None, shared: bool = False
) -> None:
    """Wait for a lock, and hold it until the transaction ends."""
    take = func.pg_advisory_xact_lock_shared if shared else func.pg_advisory_xact_lock
    session.execute(select(take(*_arguments(lock, key))))


def try_acquire(session: Session, lock: Lock | Family, key: int | None = None) -> bool:
    """Take a lock only if it is free. This never joins the lock's queue, so nobody waits behind it."""
    return bool(session.scalar(select(func.pg_try_advisory_xact_lock(*_arguments(lock, key)))))


def acquire_within(session: Session, seconds: float, lock: Lock | Family, key: int | None = None) -> bool:
    """Wait at most so long for a lock, and say whether it was taken."""
    try:
        with session.begin_nested():
            session.execute(select(func.set_config("lock_timeout", f"{round(1e3 * seconds)}ms", True)))
            acquire(session, lock, key)
            session.execute(text("SET LOCAL lock_timeout TO DEFAULT"))
    except OperationalError as error:
        if not isinstance(error.orig, LockNotAvailable):
            raise
        return False
    return True


def acquire_each(session: Session, family: Family, keys: Iterable[int], shared: bool = False) -> None:
    """Wait for several locks of a family, in ascending order."""
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    statement = text(f"SELECT {function}(:family, key) FROM unnest(CAST(:keys AS integer[])) AS key")
    session.execute(statement, {"family": int(family), "keys": sorted(set(keys))})
