"""Commands that bring data in unattended: from remote sources, and from a watched folder."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from archive.cli.common.asking import confirm, yes_option
from archive.cli.common.options import json_option, recipe_option
from archive.cli.common.output import print_json, progress, say, until_stopped
from archive.core import parsing
from processing.core.errors import UsageError
from processing.core.text import counted

if TYPE_CHECKING:
    from archive.fetch.ledger import FetchSummary

_version_option = click.option(
    "--version",
    metavar="NAME",
    help="The version to import occultations into. Default: one named after each file's centre and release.",
)
_process_option = click.option(
    "--process", "target", metavar="NAME", help="Also process the new occultations into this version."
)


def _finish(summary: "FetchSummary", as_json: bool) -> None:
    """Print the summary of a fetch, and exit with status 1 if there was a problem."""
    from archive.fetch.ledger import STATES

    for address in summary.missing:
        say(f"Missing {address}")
    for advice in summary.advice:
        say(advice)
    for problem in summary.problems:
        say(f"Error: {problem}")
    if as_json:
        print_json(summary.as_json())
    else:
        counts = ", ".join(f"{summary.counts[state]:,} {state}" for state in STATES)
        click.echo(f"{counts}; {counted(summary.added, 'file')} added.")
    raise SystemExit(1 if summary.problems else 0)


@click.command()
@click.argument("source", required=False)
@click.option("--start", metavar="DATE", help="The first day to fetch. Required with a SOURCE.")
@click.option("--end", metavar="DATE", help="The last day to fetch. Default: the same as --start.")
@click.option(
    "--mission",
    metavar="NAMES",
    multiple=True,
    help="For cdaac and aws: the missions, such as cosmic2 or Metop-B.",
)
@click.option(
    "--type",
    metavar="NAMES",
    multiple=True,
    help="The file types. For cdaac: phase (default; conPhs or else atmPhs), atmPrf and others. "
    "For aws: l1b (default), l2a or l2b. For products: orbit and clock (default: both).",
)
@click.option(
    "--stream",
    metavar="NAME",
    help="For cdaac: the processing stream, such as nrt, postProc or repro2021. For products: final or "
    "rapid. Default: the best that has the day.",
)
@click.option(
    "--centre",
    metavar="NAME",
    help="For aws: the processing centre, one of ucar (default), romsaf, jpl or eumetsat. "
    "For products: igs (default) or gfz.",
)
@click.option(
    "--layout", metavar="NAME", help="For aws: the version of the file layout, v1.1 (default) or v2.0."
)
@click.option(
    "--station",
    metavar="IDS",
    multiple=True,
    help="For igra: the stations, such as GMM00010393. Default: all.",
)
@click.option("--hours", metavar="N", help="For era5: the hours between fields. Default: 6.")
@click.option("--grid", metavar="DEGREES", help="For era5: the grid spacing. Default: 0.25.")
@click.option(
    "--template",
    metavar="ADDRESS",
    multiple=True,
    help="For products: the URL of each day's file, in which {year}, {yy}, {month}, {day}, {doy}, {week} and "
    "{weekday} are filled in. May be repeated. Default: OCCULTA_PRODUCTS_URL, or else the IGS's "
    "orbits and clocks.",
)
@click.option("--again", is_flag=True, help="Download files again even if they were fetched before.")
@_version_option
@_process_option
@yes_option
@json_option
def fetch(
    source: str | None,
    start: str | None,
    end: str | None,
    again: bool,
    version: str | None,
    target: str | None,
    yes: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Download data from a remote source and ingest it.

    SOURCE is cdaac (occultations from UCAR's CDAAC), aws (occultations from the AWS Open Data bucket), igra
    (radiosondes), era5 (ECMWF reanalysis fields) or products (GNSS orbits and clocks). Without a SOURCE, the
    entries of fetch.toml are fetched. Files that were fetched before are skipped.

    \b
    Example:
      occulta fetch cdaac --mission cosmic2 --start 2024-01-01
    """
    from archive.connection import open_archive
    from archive.core.location import Location
    from archive.fetch import fetching, schedule
    from archive.fetch.ledger import FetchSummary
    from archive.fetch.order import order_of
    from archive.jobs import deliveries

    if source is None:
        location = Location.from_environment()
        has_options = any((start, end, again, version, target, *options.values()))
        if has_options or not schedule.read_schedule(location):
            raise UsageError(
                f"name a source, or give no option and list them in {schedule.schedule_path(location)}"
            )
        with open_archive(location) as archive:
            summary = deliveries.run_schedule(archive)
    else:
        try:
            days = parsing.day(start or ""), parsing.day(end or start or "")
        except ValueError as error:
            raise UsageError(f"--start and --end: {error}") from None
        order = order_of(source, *days, options, version)
        summary = FetchSummary()
        with open_archive() as archive:
            with ExitStack() as stack:
                # The bar starts at the first report, since it would draw over the question before it.
                bar = cache(lambda: stack.enter_context(progress("Addresses")))

                def report(so_far: FetchSummary) -> None:
                    advance = bar()
                    if done := so_far.counts.total():
                        advance(done, None)

                delivered = fetching.fetch(archive, order, summary, again, report, lambda: confirm(yes, list))
            deliveries.process_deliveries(archive, deliveries.requests_for(target, delivered), summary)
    _finish(summary, as_json)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path, exists=True, file_okay=False))
@click.option(
    "--settle",
    metavar="SECONDS",
    type=click.FloatRange(0, 86400),
    default=10.0,
    show_default=True,
    help="How long a file must be unchanged before it is ingested.",
)
@click.option("--once", is_flag=True, help="Ingest what is there now, and exit.")
@_version_option
@_process_option
@recipe_option
def watch(
    folder: Path, settle: float, once: bool, version: str | None, target: str | None, recipe: str | None
) -> None:
    """Watch a folder and ingest each file that arrives.

    A file is ingested once it has stopped changing. Nothing in the folder is moved or deleted.

    \b
    Example:
      occulta watch /srv/incoming --process nrt
    """
    from archive.connection import open_archive
    from archive.core.logs import start_logging
    from archive.fetch.folder_scan import FolderScan
    from archive.jobs.watching import Watcher
    from archive.retrievals.planning import dry_run
    from archive.retrievals.requests import Request
    from archive.search.filters import Filters

    if recipe and not target:
        say("Note: --recipe has no effect without --process, so files are only ingested.")
    with open_archive() as archive:
        # Wrong settings are refused now, and not at the first delivery.
        archive.claim_store()
        if target:
            dry_run(archive, Request(target, Filters(id=("none",), kind=None), recipe))
        request = Request(target, recipe=recipe) if target else None
        watcher = Watcher(archive, FolderScan(folder, settle), version, request)
        if once:
            _finish(watcher.look(), False)
        start_logging()
        with until_stopped():
            watcher.watch()
