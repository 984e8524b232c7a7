"""`occulta climatology`: write the gridded statistics of the profiles that match the filters to a file."""

from pathlib import Path
from typing import Any

import click

from archive.cli.common.options import (
    FilteredCommand,
    filter_options,
    filter_pairs,
    output_file_option,
    url_option,
)
from archive.cli.common.output import say
from archive.cli.search import NOTHING
from archive.climatology.options import OPTIONS
from archive.search.filters import FILTERS
from processing.core.errors import UsageError
from processing.core.text import counted, printable


def _report(path: Path) -> None:
    """Say what a file holds. It is read back, so that a site's file is reported as a local one is."""
    import netCDF4

    with netCDF4.Dataset(path) as dataset:
        profiles = dataset["profiles"][:].tolist()
        period = "season" if "months" in dataset.variables else "month"
        notes = printable(getattr(dataset, "comment", ""), 2000) if profiles else NOTHING
    if notes:
        say(notes)
    click.echo(f"{path}: {counted(sum(profiles), 'profile')} in {counted(len(profiles), period)}")


@click.command(cls=FilteredCommand)
@filter_options(filters=OPTIONS)
@filter_options(helps={"kind": "profile, moist-profile or electron-density. Default: from the variables."})
@url_option
@output_file_option()
def climatology(output: Path, url: str | None, **options: Any) -> None:
    """Write monthly or seasonal means on a grid.

    The netCDF file has the area-weighted mean of the profiles that match the filters, with their count,
    standard deviation and standard error. Where there are model fields, it also has the sampling error and a
    corrected mean.

    \b
    Example:
      occulta climatology --version mine --period season -o seasons.nc
    """
    if output.suffix.lower() != ".nc":
        raise UsageError(f"{output}: a climatology is written as netCDF, so the name must end in .nc")
    pairs = filter_pairs(options, (*OPTIONS, *FILTERS))
    if url is not None:
        from archive.export.remote import Remote

        Remote(url).save("climatology", pairs, output)
    else:
        from archive.climatology.making import write_climatology
        from archive.climatology.request import parse_request
        from archive.connection import open_existing

        # A wrong call is refused before the database is started.
        parse_request(pairs)
        with open_existing() as archive:
            write_climatology(archive, pairs, output)
    _report(output)
