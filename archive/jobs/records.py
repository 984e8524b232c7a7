"""A run's row in the catalogue, and the lock by which its command shows that it is alive.

Workers do a run's work only while that lock is held. So a run stops with its command, however that ends.
"""

import time
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

from sqlalchemy import Connection, func, insert, or_, select, text, update
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from archive.catalogue.logbook import Author, log_maintenance
from archive.catalogue.runs import (
    RunRequest,
    cancel_where,
    drop_leftover_work,
    is_driven,
    is_running,
    numbered_run,
)
from archive.catalogue.tables.runs import Run
from archive.connection import Archive
from archive.core.command_name import application_name
from archive.core.errors import ServiceError
from archive.core.locks import Family, acquire, acquire_within
from archive.core.notices import notice
from processing.core.errors import OccultaError, UsageError

# How long stopping waits for the work that is under way (s).
_LONGEST_DRAIN = 15.0


class RunCancelledError(OccultaError):
    """Another command has cancelled the run."""


class Ticket(NamedTuple):
    """One start of a run. Every message to a worker carries it."""

    run: int
    start: int


def may_work(session: Session, ticket: Ticket) -> bool:
    """Whether a worker may go on with a run's work. If so, stopping the run waits for this transaction."""
    acquire(session, Family.RUN_WORK, ticket.run, shared=True)
    current = select(Run.id).where(Run.id == ticket.run, Run.starts == ticket.start, is_running())
    return session.scalar(current) is not None


def _drain(archive: Archive, number: int) -> None:
    """Wait for the workers that were in the middle of a run's work when it ended."""
    with archive.transaction() as session:
        if not acquire_within(session, _LONGEST_DRAIN, Family.RUN_WORK, number):
            notice(f"A worker is still busy with a piece of run {number}. No other piece will be begun.")


def cancel(archive: Archive, number: int, author: Author) -> None:
    """Cancel a run and those that it started, and wait until nothing more is being made for them."""
    with archive.transaction() as session:
        run = numbered_run(session, number)
        if run.state == "finished":
            raise UsageError(f"run {number} has finished, so it cannot be cancelled")
        reason = f"by {author.name}: {author.reason}" if author.reason else f"by {author.name}"
        cancelled = cancel_where(session, reason, or_(Run.id == number, Run.parent_id == number))
        for each in cancelled:
            log_maintenance(session, f"run {each}", "cancelled", author)
    for each in cancelled:
        _drain(archive, each)
    # Its command lets go as soon as it notices, and the run can be resumed only then.
    deadline = time.monotonic() + _LONGEST_DRAIN
    while time.monotonic() < deadline:
        with archive.snapshot() as session:
            if session.scalar(select(Run.id).where(Run.id == number, is_driven())) is None:
                break
        time.sleep(0.1)
    with archive.transaction() as session:
        drop_leftover_work(session, cancelled)


class RunRecord:
    """The row of a run that this process drives, and the connection that holds its lock."""

    ticket: Ticket
    # The outcomes of its earlier starts.
    done_before: dict[str, int]

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self._connection: Connection | None = None
        self._driver: Any = None

    def _connect(self) -> Connection:
        self.release()
        self._connection = connection = self.archive.engine.connect()
        self._driver = connection.connection.driver_connection
        # Closed for real afterwards, which frees the lock; and soon, if this machine vanishes.
        connection.detach()
        connection.execute(text("SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10"))
        return connection

    @staticmethod
    def _lock(connection: Connection, number: int) -> bool:
        return bool(connection.scalar(select(func.pg_try_advisory_lock(int(Family.RUN), number))))

    def begin(self, request: RunRequest, resumed: int | None = None) -> None:
        """Take up the unfinished run with the number `resumed` if nobody else has, or else add a row."""
        connection = self._connect()
        facts = {"state": "running", "driver": application_name(), "updated_at": func.now()}
        if resumed is not None and self._lock(connection, resumed):
            again = update(Run).filter_by(id=resumed).values(**facts, starts=Run.starts + 1, reason=None)
            again = again.values(parent_id=request.parent_id, rate=None, reached=None)
            row = connection.execute(again.returning(Run.id, Run.starts, Run.outcomes)).one()
        else:
            added = insert(Run).values(**asdict(request), **facts, who=Author().name)
            row = connection.execute(added.returning(Run.id, Run.starts, Run.outcomes)).one()
            self._lock(connection, row.id)
        connection.commit()
        self.ticket = Ticket(row.id, row.starts)
        self.done_before = row.outcomes

    def _own(self) -> Any:
        """An update of the run's row that does nothing once another command has resumed the run."""
        return update(Run).filter_by(id=self.ticket.run, starts=self.ticket.start)

    def save(self, **progress: Any) -> None:
        """Record progress, taking the lock again after an outage. Raises `RunCancelledError`."""
        try:
            if (connection := self._connection) is None:
                connection = self._connect()
                if not self._lock(connection, self.ticket.run):
                    raise ServiceError(f"another connection holds run {self.ticket.run}")
            saving = self._own().values(**progress, updated_at=func.now())
            row = connection.execute(saving.returning(Run.state, Run.reason)).one_or_none()
            connection.commit()
        except BaseException:
            self.release()
            raise
        if row is None:
            raise RunCancelledError(f"run {self.ticket.run} has been resumed by another command")
        if row.state != "running":
            raise RunCancelledError(f"run {self.ticket.run} was cancelled {row.reason}")

    def end(self, state: str, reason: str | None = None) -> None:
        """Record how the run ended, unless it was cancelled, and wait for the work that is under way."""
        with self.archive.transaction() as session:
            ending = self._own().filter_by(state="running")
            session.execute(ending.values(state=state, reason=reason, updated_at=func.now()))
        _drain(self.archive, self.ticket.run)

    def save_last(self, **progress: Any) -> None:
        """Record the progress of a run that has ended."""
        with self.archive.transaction() as session:
            session.execute(self._own().values(**progress))

    def release(self) -> None:
        """Release the run's lock, after which workers begin no more of its work."""
        connection = self._connection
        self._connection = None
        if connection is not None:
            # The server would free it only a moment after the connection has closed.
            with suppress(SQLAlchemyError):
                connection.execute(select(func.pg_advisory_unlock_all()))
            with suppress(SQLAlchemyError):
                connection.close()
            # After a signal in mid-query, SQLAlchemy drops a detached connection without closing it. Its
            # transaction would keep the run's row locked against `end`.
            self._driver.close()
