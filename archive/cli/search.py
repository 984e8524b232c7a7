"""`occulta search`: list the products that match the filters."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import TYPE_CHECKING, Any, cast
from urllib.parse import urlencode

import click

from archive.cli.common.options import (
    FilteredCommand,
    filter_options,
    filter_pairs,
    filters_from,
    limit_option,
    sort_option,
    url_option,
)
from archive.cli.common.output import print_json_list, print_table, say
from archive.cli.common.reading import listing
from archive.search.filters import Filters
from processing.core.errors import UsageError
from processing.core.text import counted, printable

if TYPE_CHECKING:
    from archive.search.results import ProductView

NOTHING = "Nothing matches. The defaults are --kind profile and --quality good; see `occulta status`."
_HEADINGS = (
    "id",
    "time (UTC)",
    "latitude",
    "longitude",
    "direction",
    "lowest km",
    "version",
    "quality",
    "notes",
)


def _fixed(value: float | None, digits: int, scale: float = 1.0) -> str:
    return "" if value is None else f"{value * scale:.{digits}f}"


def _table_row(item: "ProductView") -> list[str]:
    notes = ["simulated"] if item["simulated"] else []
    notes += item["failed_checks"] or [item["reason"] or ""]
    if item.get("super_refraction"):
        notes.append("super-refraction")
    if item.get("single_frequency"):
        notes.append("single-frequency")
    if item.get("critical_frequency"):
        frequency = _fixed(item["critical_frequency"], 1, 1e-6)
        notes.append(f"{frequency} MHz at {_fixed(item['peak_altitude'], 0, 1e-3)} km")
    if (lag := item.get("track_lag")) is not None:
        notes.append(f"{_fixed(item['track_distance'], 0, 1e-3)} km and {lag / 3600:+.1f} h from the track")
    if item["version_state"] in ("superseded", "withdrawn"):
        notes.append(f"version {item['version_state']}")
    cells = (
        item["id"],
        item["time"][:19].replace("T", " "),
        _fixed(item["latitude"], 2),
        _fixed(item["longitude"], 2),
        item["direction"] or "",
        _fixed(item["lowest_altitude"], 1, 1e-3),
        item["version"],
        item["quality"],
        ", ".join(filter(None, notes)),
    )
    return [text if text.isprintable() else printable(text) for text in cells]


def _save(filters: Filters, query: str, limit: int | None, format: str) -> None:
    from archive.connection import open_existing
    from archive.versions.saved_queries import save_query, saved_view

    with open_existing() as archive:
        view = saved_view(archive, save_query(archive, filters, query, limit))
    say(
        f"Saved {counted(view['count'], 'product')}: /queries/{view['key']} on the site, or --saved "
        f"{view['key']}"
    )
    click.echo(json.dumps(view) if format == "json" else view["key"])


@contextmanager
def _matches(
    options: dict[str, Any], limit: int | None, sort: str | None, url: str | None
) -> Iterator[Iterator["ProductView"]]:
    """Yield an iterator over the matching products, of the site at `url` or else of the local archive."""
    filters = filters_from(options)
    if url is not None:
        from archive.export.remote import Remote

        items = Remote(url).search([*filter_pairs(options), ("sort", sort or "")], limit)
        yield cast("Iterator[ProductView]", items)
        return
    from archive.search import results
    from archive.search.order import parse_order

    order = parse_order(sort, filters)
    with listing(lambda archive: results.search(archive, filters, limit, order)) as found:
        yield found


@click.command(cls=FilteredCommand)
@filter_options()
@limit_option
@sort_option
@url_option
@click.option(
    "--format",
    type=click.Choice(["table", "csv", "json"], case_sensitive=False),
    default="table",
    show_default=True,
    help="The output format.",
)
@click.option(
    "--save",
    is_flag=True,
    help="Save the set of matching products permanently, and print its key for --saved and the site.",
)
def search(
    limit: int | None, sort: str | None, url: str | None, format: str, save: bool, **options: Any
) -> None:
    """List the products that match the filters.

    By default these are the good profiles, in time order.

    \b
    Example:
      occulta search --near -35,129 --radius-km 500 --start 2024-01-01
    """
    if save:
        if url is not None or sort is not None:
            raise UsageError("--save keeps a set of this archive's products, so it takes no --url or --sort")
        pairs = filter_pairs(options)
        if limit is not None:
            pairs.append(("limit", str(limit)))
        _save(filters_from(options), urlencode(pairs, safe=",:"), limit, format)
        return
    with _matches(options, limit, sort, url) as found:
        first = next(found, None)
        items = chain([first], found) if first else ()
        if format == "json":
            print_json_list(items)
        elif format == "csv":
            from archive.search.results import write_table

            write_table(items, sys.stdout)
        elif first:
            print_table(_HEADINGS, map(_table_row, items), right=("latitude", "longitude", "lowest km"))
        sys.stdout.flush()
    if first is None:
        say(NOTHING)
