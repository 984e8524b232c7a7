import csv
import json
import sys
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import click

from archive.cli.options import FilteredCommand, filter_options, filter_pairs, filters_from, limit_option
from archive.cli.output import counted, print_table, say
from archive.search.filters import Filters

_NOTHING = "Nothing matches. The defaults are --kind profile and --quality good; see `occulta status`."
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


def _table_row(item: dict[str, Any]) -> list[str]:
    def fixed(name: str, digits: int, scale: float = 1.0) -> str:
        return "" if item[name] is None else f"{item[name] * scale:.{digits}f}"

    notes = [*(["simulated"] if item["simulated"] else []), *(item["failed_checks"] or [item["reason"]])]
    notes += [f"version {item['version_state']}"] * (item["version_state"] in ("superseded", "withdrawn"))
    place = (
        fixed("latitude", 2),
        fixed("longitude", 2),
        item["direction"] or "",
        fixed("lowest_altitude", 1, 1e-3),
    )
    time = item["time"][:19].replace("T", " ")
    return [item["id"], time, *place, item["version"], item["quality"], ", ".join(filter(None, notes))]


def _print_json(items: Iterable[dict[str, Any]]) -> None:
    sys.stdout.write("[")
    for index, item in enumerate(items):
        sys.stdout.write(("," if index else "") + "\n" + json.dumps(item))
    sys.stdout.write("\n]\n")


def _save(filters: Filters, query: str, limit: int | None, format: str) -> None:
    from archive.connection import open_archive
    from archive.versions.saved_queries import save_query, saved_view

    with open_archive() as archive:
        view = saved_view(archive, save_query(archive, filters, query, limit))
    say(
        f"Saved {counted(view['count'], 'product')}: /queries/{view['key']} on the site, or --saved "
        f"{view['key']}"
    )
    click.echo(json.dumps(view) if format == "json" else view["key"])


def _print_csv(items: Iterable[dict[str, Any]]) -> None:
    from archive.export.cells import cell
    from archive.search.results import COLUMNS

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows(map(cell, item.values()) for item in items)


@click.command(cls=FilteredCommand)
@filter_options()
@limit_option
@click.option("--format", type=click.Choice(["table", "csv", "json"], case_sensitive=False), default="table")
@click.option("--save", is_flag=True, help="Keep this result for ever, under a key and a permanent address.")
def search(limit: int | None, format: str, save: bool, **options: Any) -> None:
    """List the products that match, in time order."""
    from contextlib import closing

    from archive.connection import open_archive
    from archive.search import results

    filters = filters_from(options)
    if save:
        _save(
            filters,
            urlencode(filter_pairs(options) + [("limit", str(limit))] * (limit is not None), safe=",:"),
            limit,
            format,
        )
        return
    with open_archive() as archive, closing(results.search(archive, filters, limit)) as found:
        first = next(found, None)
        items = chain([first], found) if first else ()
        if format != "table":
            (_print_json if format == "json" else _print_csv)(items)
        elif first:
            print_table(_HEADINGS, map(_table_row, items), right=("latitude", "longitude", "lowest km"))
        sys.stdout.flush()
    if first is None:
        say(_NOTHING)


@click.command(cls=FilteredCommand)
@filter_options()
@limit_option
@click.option(
    "-o",
    "--output",
    metavar="OUT.{nc,csv,tar.gz}",
    required=True,
    type=click.Path(path_type=Path, dir_okay=False),
)
def download(limit: int | None, output: Path, **options: Any) -> None:
    """Write the products that match to one file: on a common grid (.nc, .csv), or a file each (.tar.gz)."""
    from archive.connection import open_archive
    from archive.export import download as export

    filters = filters_from(options)
    export.format_of(output)
    with open_archive() as archive:
        selection = export.download(archive, filters, output, limit)
    for name in selection.withdrawn:
        say(f"Version {name} is withdrawn; `occulta versions show {name}` says why.")
    if selection.left_out:
        say(f"Left out {counted(selection.left_out, 'product')} for which the retrieval gave no profile.")
    elif not selection.count:
        say(_NOTHING)
    click.echo(f"{output}: {counted(selection.count, 'product')}")
