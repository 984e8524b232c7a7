"""`occulta collocations`: write profiles and their collocated references to a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from archive.cli.common.options import (
    FilteredCommand,
    filter_options,
    filter_pairs,
    output_file_option,
    parts_option,
    url_option,
)
from archive.cli.common.output import say
from archive.cli.download import Writer, report_caveats, write_parts
from archive.cli.search import NOTHING
from archive.export.formats import Outcome
from archive.export.pairs.parameters import PAIR_PARAMETERS
from archive.search.filters import FILTERS
from processing.core.errors import UsageError
from processing.core.text import counted


@contextmanager
def _writer(url: str | None, parameters: list[tuple[str, str]]) -> Iterator[Writer]:
    """Yield a function that writes one file, from the site at `url` or else from the local archive."""

    def paged(limit: int | None, after: str | None) -> list[tuple[str, str]]:
        return [*parameters, ("limit", str(limit or "")), ("after", after or "")]

    if url is not None:
        from archive.export.remote import Remote

        remote = Remote(url)
        yield lambda path, limit, after: remote.download(paged(limit, after), path, "collocations")
        return
    from archive.connection import open_existing
    from archive.export.pairs.download import download_pairs
    from archive.export.pairs.query import parse_pair_query

    # A wrong call is refused before the database is started.
    parse_pair_query(parameters)
    with open_existing() as archive:
        yield lambda path, limit, after: download_pairs(archive, paged(limit, after), path)


def _report(path: Path, outcome: Outcome) -> None:
    report_caveats(outcome)
    if outcome.left_out:
        say(f"Left out {counted(outcome.left_out, 'profile')} with no such reference within the limits.")
    elif not outcome.count:
        say(NOTHING)
    click.echo(f"{path}: {counted(outcome.count, 'pair')}")


@click.command(cls=FilteredCommand)
@filter_options(filters=PAIR_PARAMETERS)
@filter_options(helps={"kind": "Only profile, whose pairs include its moist profile."})
@url_option
@parts_option("pairs")
@output_file_option()
def collocations(output: Path, url: str | None, parts: int | None, **options: Any) -> None:
    """Write profiles beside their collocated references.

    Each profile that matches the filters is paired with its nearest reference, as in a validation report. The
    netCDF file has both on the common grid, with their distance and time lag.

    \b
    Example:
      occulta collocations --reference radiosonde --version mine -o pairs.nc
    """
    if output.suffix.lower() != ".nc":
        raise UsageError(f"{output}: pairs are written as netCDF, so the name must end in .nc")
    with _writer(url, filter_pairs(options, (*PAIR_PARAMETERS, *FILTERS))) as write:
        if parts is None:
            _report(output, write(output, None, None))
        else:
            write_parts(write, _report, output, parts, None)
