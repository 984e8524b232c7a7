"""The `occulta` command line.

Each command imports what it needs when it runs, so that `--help` and the light commands start quickly.
"""

import logging
import os
import signal
import sys
from types import FrameType

import click

from archive.cli import (
    climatology,
    collocations,
    curation,
    demo,
    download,
    fetch,
    ingest,
    inspection,
    process,
    provenance,
    recipes,
    retrieve,
    running,
    runs,
    search,
    store,
    upkeep,
    validate,
    versions,
)
from archive.cli.common.output import say
from archive.cli.gnss import analyses, products, solutions, solving
from archive.core.command_name import name_command
from archive.core.memory_tuning import collect_less_often
from archive.core.notices import NOTICES
from archive.core.secrets import scrubbed
from processing.core.errors import OccultaError, UsageError

# The headings of `occulta --help`, in the order of a user's work. A new command is registered here.
SECTIONS: dict[str, tuple[click.Command, ...]] = {
    "Getting started": (demo.demo, running.status),
    "Bringing data in": (
        ingest.ingest,
        inspection.inspect,
        fetch.fetch,
        fetch.watch,
        curation.files,
        curation.soundings,
        curation.fields,
    ),
    "Processing": (process.process, retrieve.retrieve, recipes.recipes, runs.runs),
    "Finding and downloading": (
        search.search,
        download.download,
        collocations.collocations,
        climatology.climatology,
    ),
    "Validation": (validate.validate, validate.nightly),
    "Versions and provenance": (versions.versions, provenance.provenance, provenance.reproduce, curation.log),
    "Orbits and clocks": (
        products.gnss,
        analyses.orbits,
        analyses.clocks,
        solving.stations,
        solutions.solutions,
    ),
    "Running and maintenance": (
        running.serve,
        running.worker,
        upkeep.verify,
        upkeep.backup,
        upkeep.restore,
        store.store,
        store.quarantine,
        upkeep.grant_read,
    ),
}


class _SectionedGroup(click.Group):
    """A group whose help lists its commands under the headings of `SECTIONS`."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        # Names are padded to one width, so that the summaries of all sections line up.
        width = max(map(len, self.commands))
        for heading, commands in SECTIONS.items():
            rows = [(str(each.name).ljust(width), each.get_short_help_str(sys.maxsize)) for each in commands]
            with formatter.section(heading):
                formatter.write_dl(rows)


@click.group(
    cls=_SectionedGroup,
    commands=[command for commands in SECTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(package_name="occulta", prog_name="occulta")
def occulta() -> None:
    """A GNSS radio occultation processing centre and archive.

    Start with `occulta demo`. `occulta COMMAND --help` describes a command. The archive is kept in the folder
    that OCCULTA_HOME names.

    The exit status is 0 on success, 1 if an input was refused or a check failed, and 2 for a usage error.
    """


def _stop(number: int, frame: FrameType | None) -> None:
    """Exit through SystemExit, so that the services are stopped. Further signals are ignored meanwhile."""
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(each, lambda *_: None)
    raise SystemExit(128 + number)


class _Notices(logging.Handler):
    """Prints the archive's notices to standard error, with secrets removed."""

    def emit(self, record: logging.LogRecord) -> None:
        say(scrubbed(record.getMessage()))


def _command_words() -> str:
    """Return the command, such as `occulta versions delete`, without arguments, which may hold secrets."""
    words, group = ["occulta"], occulta
    for word in sys.argv[1:3]:
        if (command := getattr(group, "commands", {}).get(word)) is not None:
            words.append(word)
            group = command
    return " ".join(words)


def main() -> None:
    """Run the command line, and turn an expected error into a message and an exit status."""
    name_command(_command_words())
    collect_less_often()
    NOTICES.addHandler(_Notices())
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
