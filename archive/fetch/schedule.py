"""What is fetched and processed each night, from a TOML file."""

import os
import tomllib
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path
from typing import Any

from archive.catalogue.versions import checked_name
from archive.collocation.days import match_new_data
from archive.collocation.subjects import span_of
from archive.connection import Archive
from archive.fetch.fetching import fetch
from archive.fetch.ledger import FetchSummary
from archive.fetch.order import Order, order_of
from archive.search.filters import Filters
from archive.secrets import scrubbed
from archive.settings import Settings
from archive.validation.reports import utc_today
from archive.work.dispatch import process
from archive.work.planning import Request
from processing.errors import OccultaError, UsageError
from processing.formats.plain_text import decoded
from processing.satellites import receiver_code, receiver_from_code

_LARGEST = 65536
_USUAL_DAYS = 10
# An order, and the version to process its occultations into.
Entry = tuple[Order, str | None]


def schedule_path(settings: Settings) -> Path:
    return Path(os.environ.get("OCCULTA_FETCH_FILE", "").strip() or settings.home / "fetch.toml").expanduser()


def _entry(table: dict[str, Any]) -> Entry:
    given = {name.lower(): value for name, value in table.items()}
    source, days = str(given.pop("source", "")), given.pop("days", _USUAL_DAYS)
    if type(days) is not int or not 1 <= days <= 3660:
        raise UsageError("days must be a whole number from 1 to 3,660")
    version, target = (
        checked_name(str(given.pop(key))) if key in given else None for key in ("version", "process")
    )
    return order_of(source, utc_today() - timedelta(days), utc_today() - timedelta(1), given, version), target


def read_schedule(settings: Settings) -> list[Entry]:
    path = schedule_path(settings)
    if not path.exists() and not os.environ.get("OCCULTA_FETCH_FILE", "").strip():
        return []
    try:
        if path.stat().st_size > _LARGEST:
            raise UsageError("it is larger than the limit of 64 KiB")
        tables = {name.lower(): value for name, value in tomllib.loads(decoded(path.read_bytes())).items()}
        entries = tables.pop("fetch", [])
        if tables or not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
            raise UsageError("it may hold only tables that begin with [[fetch]]")
        return [_entry(each) for each in entries]
    except (OSError, tomllib.TOMLDecodeError, RecursionError, UsageError) as error:
        raise UsageError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def follow_up(archive: Archive, requests: Iterable[Request], summary: FetchSummary) -> None:
    """Process what has arrived, and collocate it."""
    for request in requests:
        try:
            if failed := sum(stage.failed for stage in process(archive, request).stages):
                summary.problems.append(f"version {request.version}: {failed:,} retrievals failed")
        except OccultaError as error:
            summary.problems.append(f"version {request.version}: {scrubbed(str(error))}")
    summary.problems += [f"not collocated: {problem}" for problem in match_new_data(archive)]


def request_for(order: Order, version: str) -> Request:
    """The order's days, and its missions by the name that they have here."""
    named = (name.lower() for name in order.options.get("mission", ()))
    missions = tuple(receiver_from_code(receiver_code(name)).mission for name in named)
    return Request(
        version,
        Filters(
            span_of(order.start)[0], span_of(order.end)[1], mission=missions or None, kind=None, quality="any"
        ),
    )


def run_schedule(archive: Archive) -> FetchSummary:
    """Nobody watches, so even a wrong file is only a problem in the summary."""
    summary, entries = FetchSummary(), []
    try:
        entries = read_schedule(archive.settings)
    except UsageError as error:
        summary.problems.append(scrubbed(str(error)))
    for order, _ in entries:
        try:
            fetch(archive, order, summary)
        except (OccultaError, OSError) as error:
            summary.problems.append(f"{order.source}: {scrubbed(str(error))}")
    if entries:
        follow_up(archive, [request_for(order, target) for order, target in entries if target], summary)
    return summary
