"""`occulta ingest`: add files to the archive."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from archive.cli.common.options import json_option
from archive.cli.common.output import print_json, progress, say
from processing.core.text import counted

if TYPE_CHECKING:
    from archive.connection import Archive
    from archive.ingest.summary import IngestSummary
    from processing.formats.common.containers import Refusal


def print_refusals(refusals: "list[Refusal]") -> None:
    """Print each refused file with the cause."""
    for refusal in refusals:
        say(f"Refused {refusal.location}: {refusal.cause}")


def print_notes(summary: "IngestSummary") -> None:
    """Print the notes on files that were not refused, each once with the number of files that it is about."""
    for line in summary.note_lines():
        say(line)


def _ingest_with_progress(
    archive: "Archive", paths: list[Path], version: str | None, workers: int | None
) -> "IngestSummary":
    from archive.ingest.files import ingest as ingest_files

    with progress("Files read") as advance:

        def on_file(files: int, refusals: "list[Refusal]") -> None:
            print_refusals(refusals)
            advance(files, None)

        summary = ingest_files(archive, paths, version, on_file, workers=workers)
    print_notes(summary)
    for line in summary.assumption_lines():
        say(line)
    if summary.refused:
        say("`occulta inspect FILE` shows what was recognised in a refused file, and what was read from it.")
    return summary


def match_with_progress(archive: "Archive") -> bool:
    """Collocate new data, so that search finds it at once. Return whether every day succeeded."""
    from archive.collocation.days import collocate_new_data

    with progress("Days collocated") as advance:
        problems = collocate_new_data(archive, advance)
    for problem in problems:
        say(f"Error: {problem}")
    return not problems


def print_summary(summary: "IngestSummary") -> None:
    """Print how many files were added, and what they held."""
    click.echo(
        f"{counted(summary.files, 'file')}: {summary.added:,} added, {summary.unchanged:,} already "
        f"there, {summary.refused_files:,} refused."
    )
    for (version, kind), number in sorted(summary.products.items()):
        click.echo(f"  {number:,} {kind} in version {version}")
    for name, number in sorted(summary.references.items()):
        click.echo(f"  {counted(number, name.replace('_', ' ').removesuffix('s'))}")
    for kind, number in sorted(summary.gnss.items()):
        click.echo(f"  {counted(number, kind.removesuffix('s') + ' product')}")
    if summary.duplicates:
        click.echo(
            f"  {summary.duplicates:,} of these repeat an occultation in their version. Both are "
            "kept; one is served."
        )


@click.command()
@click.argument(
    "paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False)
)
@click.option(
    "--version",
    metavar="NAME",
    help="The version to import occultations into. Default: one named after each file's centre and release.",
)
@click.option(
    "--workers",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="The most processes that read files at once. Default: one per CPU core, up to 16.",
)
@json_option
def ingest(paths: tuple[Path, ...], version: str | None, workers: int | None, as_json: bool) -> None:
    """Add data files to the archive.

    PATH is a file, a folder, or a tar, zip or compressed file. Occultations, orbits, clocks, radiosonde
    soundings and ECMWF fields are recognised by their content. A file that cannot be read is refused without
    stopping the rest, and the exit status is then 1.

    \b
    Example:
      occulta ingest conPhs_2024_001.tar.gz era5.grib igra/
    """
    from archive.connection import open_archive

    with open_archive() as archive:
        summary = _ingest_with_progress(archive, list(paths), version, workers)
        matched = match_with_progress(archive)
    if as_json:
        print_json(summary.as_json())
    else:
        print_summary(summary)
    raise SystemExit(0 if matched and not summary.refused else 1)
