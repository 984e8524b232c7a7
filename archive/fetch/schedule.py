"""The schedule of what the nightly run fetches and processes, read from a TOML file."""

import tomllib
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from archive.catalogue.versions import checked_name
from archive.core.location import Location
from archive.core.settings import current_settings
from archive.fetch.order import Order, order_of
from archive.validation.reports import utc_today
from processing.core.errors import UsageError
from processing.core.plain_text import decoded

_LARGEST_FILE = 64 * 1024
_DEFAULT_DAYS = 10
_MOST_DAYS = 3660
# An order, and the version to process its occultations into.
Entry = tuple[Order, str | None]


def schedule_path(location: Location) -> Path:
    """Return the path of the schedule: OCCULTA_FETCH_FILE, or else `fetch.toml` in the archive's home."""
    return (current_settings().fetch_file or location.home / "fetch.toml").expanduser()


def _entry(table: dict[str, Any]) -> Entry:
    """Turn one [[fetch]] table into an order for its last `days` days, ending yesterday (UTC)."""
    given = {name.lower(): value for name, value in table.items()}
    source = str(given.pop("source", ""))
    days = given.pop("days", _DEFAULT_DAYS)
    if type(days) is not int or not 1 <= days <= _MOST_DAYS:
        raise UsageError(f"days must be a whole number from 1 to {_MOST_DAYS:,}")
    version = checked_name(str(given.pop("version"))) if "version" in given else None
    target = checked_name(str(given.pop("process"))) if "process" in given else None
    order = order_of(source, utc_today() - timedelta(days), utc_today() - timedelta(1), given, version)
    return replace(order, scheduled=True), target


def read_schedule(location: Location) -> list[Entry]:
    """Read and check the schedule. It is empty if the default file does not exist."""
    path = schedule_path(location)
    if not path.exists() and current_settings().fetch_file is None:
        return []
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise UsageError("it is larger than the limit of 64 KiB")
        tables = {name.lower(): value for name, value in tomllib.loads(decoded(path.read_bytes())).items()}
        entries = tables.pop("fetch", [])
        if tables or not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
            raise UsageError("it may hold only tables that begin with [[fetch]]")
        return [_entry(each) for each in entries]
    except (OSError, tomllib.TOMLDecodeError, RecursionError, UsageError) as error:
        raise UsageError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
