"""The tables of what has been fetched, and of the workers that are running."""

from datetime import datetime

from sqlalchemy import CheckConstraint, Index, Integer, func, text
from sqlalchemy.orm import Mapped, mapped_column

from archive.catalogue.models import Base


class Fetch(Base):
    """The last outcome for one address, or for one file in a watched folder."""

    __tablename__ = "fetches"
    __table_args__ = (
        CheckConstraint("state IN ('fetched', 'missing', 'refused', 'failed')", "state"),
        Index("fetches_gone_wrong", "at", postgresql_where=text("state IN ('refused', 'failed')")),
    )

    address: Mapped[str] = mapped_column(primary_key=True)
    # The version that it was ingested into, or empty for its own.
    version: Mapped[str] = mapped_column(primary_key=True)
    state: Mapped[str]
    # What changes when the file does: its ETag, or its time and size.
    validator: Mapped[str | None]
    reason: Mapped[str | None]
    at: Mapped[datetime] = mapped_column(server_default=func.now())


class Worker(Base):
    __tablename__ = "workers"

    name: Mapped[str] = mapped_column(primary_key=True)
    queues: Mapped[list[str]]
    processes: Mapped[int] = mapped_column(Integer)
    software: Mapped[str]
    seen: Mapped[datetime] = mapped_column(server_default=func.now())
