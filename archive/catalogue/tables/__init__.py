"""The catalogue's tables, by subject. A change to one needs a new migration."""

from archive.catalogue.tables import (
    climatologies,
    figures,
    gnss,
    operations,
    runs,
    solutions,
    tallies,
    validation,
    versions,
)
from archive.catalogue.tables.products import Base

# Every module is imported, so that `Base.metadata` has every table.
__all__ = [
    "Base",
    "climatologies",
    "figures",
    "gnss",
    "operations",
    "runs",
    "solutions",
    "tallies",
    "validation",
    "versions",
]
