"""Commands that check, copy and share the archive."""

from pathlib import Path
from typing import Any

import click

from archive.cli.options import json_option
from archive.cli.output import counted, print_json, progress, say

_folder_argument = click.argument("folder", type=click.Path(path_type=Path, file_okay=False))


@click.command()
@click.option("--quick", is_flag=True, help="Compare sizes only, and read no file.")
@click.option("--remove-orphans", is_flag=True, help="Delete stored files that have no row.")
@click.option(
    "--mend-from",
    metavar="BACKUP",
    type=click.Path(path_type=Path, exists=True, file_okay=False),
    help="Replace what is missing or damaged.",
)
@json_option
def verify(quick: bool, remove_orphans: bool, mend_from: Path | None, as_json: bool) -> None:
    """Check every stored file against its checksum, and find rows without files and files without rows."""
    from archive.connection import open_archive
    from archive.upkeep import verify as checking

    with open_archive() as archive, progress("Folders checked") as advance:
        found = checking.verify(archive, quick, remove_orphans, advance)
        if mend_from:
            checking.mend(archive, found, mend_from)
    if as_json:
        print_json({**vars(found), "clean": found.clean})
    else:
        for word, files in (("Missing", found.missing), ("Damaged", found.damaged)):
            for file in files:
                click.echo(f"{word} {file['sha256']}: {file['name']}, from {file['source']}")
        for key in found.orphans:
            click.echo(f"No row for {key}")
        faults = f"{len(found.missing):,} missing, {len(found.damaged):,} damaged, "
        faults += f"{len(found.orphans):,} without a row"
        removed = f"; {found.removed:,} removed" * bool(found.removed) + f"; {found.mended:,} mended" * bool(
            found.mended
        )
        click.echo(f"{counted(found.files, 'file')}, {found.bytes / 1e6:,.1f} MB: {faults}{removed}.")
    if found.missing or found.damaged:
        say("To mend a file, ingest it again, or name a backup with --mend-from.")
    raise SystemExit(0 if found.clean else 1)


def _finish(result: dict[str, Any], as_json: bool, words: str) -> None:
    for name in result["lost"]:
        say(f"Error: missing or damaged, and not copied: {name}")
    if as_json:
        print_json(result)
    else:
        click.echo(
            f"{words}: the catalogue of {result['made']} and "
            f"{counted(result['files'], 'file')}, {result['copied']:,} copied."
        )
    raise SystemExit(1 if result["lost"] else 0)


@click.command()
@_folder_argument
@json_option
def backup(folder: Path, as_json: bool) -> None:
    """Copy the catalogue and the store into a folder, while the archive runs. Again, only what is new."""
    from archive.connection import open_archive
    from archive.upkeep import backup as copying

    with open_archive() as archive, progress("Folders copied") as advance:
        result = copying.backup(archive, folder, advance)
    _finish(result, as_json, f"Backed up to {folder}")


@click.command()
@_folder_argument
@json_option
def restore(folder: Path, as_json: bool) -> None:
    """Fill an empty archive from a backup."""
    from archive.connection import open_archive
    from archive.upkeep import backup as copying

    with open_archive(migrate=False) as archive, progress("Folders copied") as advance:
        result = copying.restore(archive, folder, advance)
    _finish(result, as_json, "Restored")


@click.command("grant-read")
@click.argument("role")
def grant_read(role: str) -> None:
    """Let a database role read the catalogue and do nothing else, for the site."""
    from archive.catalogue.schema import grant_reading
    from archive.connection import open_archive

    with open_archive() as archive, archive.engine.begin() as connection:
        grant_reading(connection, role)
    click.echo(f"Role {role} may read the catalogue. Name it in OCCULTA_SITE_DATABASE_URL.")
