"""Keeps deletion from removing a file between another command's storing it and committing its row."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

_LOCK = 0x0CC0_17A2


def lock_for_adding(session: Session) -> None:
    """Take it before any other lock, and before storing the file. Many may hold it."""
    session.execute(select(func.pg_advisory_xact_lock_shared(_LOCK)))


def lock_for_deleting(session: Session) -> None:
    session.execute(select(func.pg_advisory_xact_lock(_LOCK)))
