"""The `occulta` command. Each command imports what it needs when it runs, so that the rest start quickly."""

import os
import signal
import sys
from types import FrameType

import click

from archive.cli import (
    analyses,
    demo,
    download,
    fetch,
    gnss,
    ingest,
    process,
    provenance,
    recipes,
    retrieve,
    running,
    search,
    solutions,
    solving,
    upkeep,
    validate,
    versions,
)
from archive.secrets import scrubbed
from processing.errors import OccultaError, UsageError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="occulta", prog_name="occulta")
def occulta() -> None:
    """A GNSS radio occultation processing centre and archive. Start with `occulta demo`.

    The archive lives in OCCULTA_HOME. Exit status: 0 on success, 1 if some input was refused or a check
    failed, 2 on a wrong call.
    """


for command in (
    demo.demo,
    ingest.ingest,
    fetch.fetch,
    fetch.watch,
    process.process,
    retrieve.retrieve,
    search.search,
    download.download,
    validate.validate,
    validate.nightly,
    versions.versions,
    recipes.recipes,
    gnss.gnss,
    analyses.orbits,
    analyses.clocks,
    solving.stations,
    solutions.solutions,
    provenance.provenance,
    provenance.reproduce,
    running.status,
    running.serve,
    running.worker,
    upkeep.verify,
    upkeep.backup,
    upkeep.restore,
    upkeep.grant_read,
):
    occulta.add_command(command)


def _stop(number: int, frame: FrameType | None) -> None:
    """Unwind, so that the services are stopped; a second signal must not cut that short."""
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(each, lambda *_: None)
    raise SystemExit(128 + number)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # Under nohup the hang-up is to stay ignored.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        occulta(prog_name="occulta")
    except (OccultaError, OSError) as error:
        click.echo(f"Error: {scrubbed(str(error))}", err=True)
        sys.exit(2 if isinstance(error, UsageError) else 1)
