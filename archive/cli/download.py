"""`occulta download`: write the products that match the filters to a file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import click

from archive.cli.common.options import (
    FilteredCommand,
    filter_options,
    filter_pairs,
    filters_from,
    limit_option,
    output_file_option,
    parts_option,
    sort_option,
    url_option,
)
from archive.cli.common.output import say
from archive.cli.search import NOTHING
from archive.export.formats import FORMATS, DownloadFormat, Outcome, format_of, named_format, part_path
from processing.core.text import counted

_KIND_HELP = (
    "profile, moist-profile, electron-density, excess-phase or raw-phase. "
    "Default: the kind that has the variables, or else profile."
)
# Called with the output path, the most products to write, and the cursor of the part before.
Writer = Callable[[Path, int | None, str | None], Outcome]


@contextmanager
def _writer(format: DownloadFormat, url: str | None, options: dict[str, Any]) -> Iterator[Writer]:
    """Yield a function that writes one file, from the site at `url` or else from the local archive."""
    from archive.export.subsets import HEIGHT_OPTIONS, parse_subset

    filters = filters_from(options, kind=None)
    heights = {name: options[name.replace("-", "_")] for name in HEIGHT_OPTIONS}
    subset = parse_subset(options["variables"], *heights.values())
    parameters = [
        *filter_pairs(options),
        ("sort", options["sort"]),
        *heights.items(),
        ("variables", ",".join(options["variables"])),
    ]
    pairs = [(name, text) for name, text in parameters if text]
    if url is not None:
        from archive.export.remote import Remote

        remote = Remote(url)
        yield lambda path, limit, after: remote.download(
            [
                *pairs,
                ("format", format.name),
                ("limit", "" if limit is None else str(limit)),
                ("after", after or ""),
            ],
            path,
        )
        return
    from archive.connection import open_existing
    from archive.export import download as export
    from archive.search.order import parse_order

    order = parse_order(options["sort"], filters)
    query = urlencode(pairs, safe=",:")
    with open_existing() as archive:
        yield lambda path, limit, after: export.download(
            archive, filters, path, export.DownloadOptions(format, subset, order, limit, after, query)
        )


def report_caveats(outcome: Outcome) -> None:
    """Tell the user of the withdrawn versions in a file, and pass on the archive's note."""
    for name in outcome.withdrawn:
        say(f"Version {name} is withdrawn; its page, or `occulta versions show {name}`, says why.")
    if outcome.note:
        say(outcome.note)


def _report(path: Path, outcome: Outcome) -> None:
    report_caveats(outcome)
    if outcome.left_out:
        say(f"Left out {counted(outcome.left_out, 'product')} with no profile that this format can hold.")
    elif not outcome.count:
        say(NOTHING)
    click.echo(f"{path}: {counted(outcome.count, 'product')}")


def write_parts(
    write: Writer, report: Callable[[Path, Outcome], None], output: Path, part_size: int, limit: int | None
) -> None:
    """Write numbered files of at most `part_size` products, until the matches or the limit run out."""
    cursor = None
    for number in count(1):
        size = part_size if limit is None else min(part_size, limit)
        path = part_path(output, number)
        outcome = write(path, size, cursor)
        report(path, outcome)
        cursor = outcome.cursor
        if limit is not None:
            limit -= size
        if cursor is None or limit == 0:
            if (following := part_path(output, number + 1)).exists():
                say(f"Note: {following} and any later parts are left from an earlier download.")
            return


@click.command(cls=FilteredCommand)
@filter_options(helps={"kind": _KIND_HELP})
@limit_option
@sort_option
@url_option
@click.option(
    "--variables",
    metavar="NAMES",
    multiple=True,
    help="Write only these variables, such as refractivity,bending_angle.",
)
@click.option("--bottom-km", metavar="KM", help="Write only the levels at or above this height.")
@click.option("--top-km", metavar="KM", help="Write only the levels at or below this height.")
@click.option(
    "--levels-km", metavar="LEVELS", help="Interpolate to these altitudes, like 5,10,20 or 0:30:0.5."
)
@click.option(
    "--levels-hpa",
    metavar="LEVELS",
    help="Interpolate to these pressures, like 500,250,100: dry pressure, or a moist profile's own.",
)
@click.option(
    "--format", metavar="NAME", help=f"One of: {', '.join(FORMATS)}. Default: from the extension of OUT."
)
@parts_option("products")
@output_file_option("OUT.{nc,csv,bufr,tar.gz}")
def download(
    limit: int | None, output: Path, format: str | None, url: str | None, parts: int | None, **options: Any
) -> None:
    """Write the products that match the filters to a file.

    The extension of OUT selects the format: .nc and .csv hold profiles on a common grid, .bufr is WMO BUFR,
    .tar.gz holds one file per product, .bfrprf.tar.gz holds one BUFR file per profile, and .atmprf.tar.gz
    holds CDAAC atmPrf files.

    \b
    Example:
      occulta download --version mine --reaches-km 2 -o profiles.nc
    """
    with _writer(named_format(format) if format else format_of(output), url, options) as write:
        if parts is None:
            _report(output, write(output, limit, None))
        else:
            write_parts(write, _report, output, parts, limit)
