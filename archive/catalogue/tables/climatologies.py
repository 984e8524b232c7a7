"""The tables of what is kept for climatologies; see `archive.climatology.kept`. All of it can be made again.

A row holds only while its `stamp` is the month's present one. No row refers to another table, so none stands
in the way of a deletion, and backups leave them out.
"""

from datetime import date
from typing import Any

from sqlalchemy import Integer
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from archive.catalogue.tables.products import Base


class MonthlyStatistics(Base):
    """One quantity's zonal statistics over the good profiles of one month."""

    __tablename__ = "monthly_statistics"

    # 0 for the preferred version of each occultation.
    version_id: Mapped[int] = mapped_column(Integer, primary_key=True, autoincrement=False)
    kind: Mapped[str] = mapped_column(primary_key=True)
    month: Mapped[date] = mapped_column(primary_key=True)
    quantity: Mapped[str] = mapped_column(primary_key=True)
    stamp: Mapped[str]
    # The fields of `archive.climatology.results.Sources`.
    sources: Mapped[dict[str, Any]] = mapped_column(JSONB)
    # Little-endian float32: the arrays of `processing.climatology.statistics.Moments` in turn.
    numbers: Mapped[bytes]


class ModelMean(Base):
    """One quantity's mean over a month of model fields, at the nodes of a global grid."""

    __tablename__ = "model_means"

    month: Mapped[date] = mapped_column(primary_key=True)
    simulated: Mapped[bool] = mapped_column(primary_key=True)
    quantity: Mapped[str] = mapped_column(primary_key=True)
    stamp: Mapped[str]
    # Little-endian float32 of shape (height, band, column).
    numbers: Mapped[bytes]
