"""GNSS radio occultation data as pandas and xarray objects.

    import occulta

    with occulta.connect() as archive:    # your own archive, or connect("https://example.org")
        table = archive.search(start="2024-01-01", near=(-35, 129), radius_km=500)
        profiles = archive.profiles(version="mine", variables=["dry_temperature"])

`read` and `retrieve` work on one file, without an archive. Importing this package starts nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from occulta._shadowing import import_own_packages

import_own_packages()

from archive.core.errors import NotFoundError, ServiceError  # noqa: E402
from processing.core.errors import InputError, OccultaError, RetrievalError, UsageError  # noqa: E402

if TYPE_CHECKING:
    from occulta._connection import Connection, connect
    from occulta._files import read, retrieve

    __version__: str

__all__ = [
    "Connection",
    "InputError",
    "NotFoundError",
    "OccultaError",
    "RetrievalError",
    "ServiceError",
    "UsageError",
    "connect",
    "read",
    "retrieve",
]

# These are imported on first use, since pandas, xarray and the archive take a second or two.
_MODULES = {"Connection": "_connection", "connect": "_connection", "read": "_files", "retrieve": "_files"}

if not TYPE_CHECKING:
    # Hidden from type checkers, which would otherwise accept any name.

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("processing.core.software").VERSION
        if name not in _MODULES:
            raise AttributeError(f"module 'occulta' has no attribute '{name}'")
        return getattr(import_module(f"occulta.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
