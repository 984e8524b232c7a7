"""Commands that verify, back up and restore the archive, and grant read access to it."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import click

from archive.cli.common.options import json_option
from archive.cli.common.output import megabytes, print_json, progress, say
from processing.core.errors import UsageError
from processing.core.text import counted

_folder_argument = click.argument("folder", type=click.Path(path_type=Path, file_okay=False))
_BACKUP = click.Path(path_type=Path, exists=True, file_okay=False)


def _also(**counts: int) -> str:
    """Format each nonzero count as `; 3 some words`, taking the words from its keyword."""
    return "".join(f"; {count:,} {words.replace('_', ' ')}" for words, count in counts.items() if count)


def _verify_store(
    quick: bool, remove_orphans: bool, accept: int | None, mend_from: Path | None, as_json: bool
) -> bool:
    """Verify the store, print the findings, and return whether it is clean."""
    from archive.connection import open_existing
    from archive.upkeep import verify as checking

    with open_existing() as archive, progress("Folders checked") as advance:
        found = checking.verify(archive, quick, remove_orphans, advance, accept)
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
        click.echo(
            f"{counted(found.files, 'file')}, {megabytes(found.bytes)}: {len(found.missing):,} missing, "
            f"{len(found.damaged):,} damaged, {len(found.orphans):,} without a row"
            f"{_also(moved_to_the_quarantine=found.removed, mended=found.mended)}"
            f"{_also(freed_but_still_stored=found.freed)}."
        )
    if found.refusal:
        say(f"Error: {found.refusal}.")
    elif found.missing or found.damaged:
        say(
            "To mend a file, ingest it again, name a backup with --mend-from, "
            "or try `occulta quarantine restore`."
        )
    return found.clean


def _verify_backup(folder: Path, quick: bool, mend: bool, as_json: bool) -> bool:
    """Verify a backup, print the findings, and return whether it is clean."""
    from archive.backup.checking import verify_backup
    from archive.connection import open_existing

    with ExitStack() as stack, progress("Files checked") as advance:
        store = stack.enter_context(open_existing()).store if mend else None
        found = verify_backup(folder, quick, store, advance)
    if as_json:
        print_json({**asdict(found), "clean": found.clean})
    else:
        for word, files in (("Missing", found.missing), ("Damaged", found.damaged)):
            for file in files:
                click.echo(f"{word} {file['sha256']}: {file['name']}")
        # Generations share chunks, and each is named once.
        damaged_tables = dict.fromkeys(path for each in found.generations for path in each.damaged_tables)
        for path in (*found.damaged_indexes, *damaged_tables):
            click.echo(f"Damaged {path}")
        for each in found.generations:
            verdict = "sound" if each.sound else "DAMAGED"
            click.echo(
                f"Generation {each.generation} of {each.made}, with {counted(each.files, 'file')}: {verdict}."
            )
        click.echo(
            f"{counted(found.files, 'file')}, {megabytes(found.bytes)}: {len(found.missing):,} missing, "
            f"{len(found.damaged):,} damaged{_also(mended=found.mended)}."
        )
    if (found.missing or found.damaged) and not mend:
        say("--mend copies these files again from the store.")
    if any(each.damaged_tables for each in found.generations):
        say("`occulta backup` adds a sound generation, and mends the earlier ones where they share its rows.")
    return found.clean


@click.command()
@click.option("--quick", is_flag=True, help="Compare file sizes only, without reading the files.")
@click.option(
    "--remove-orphans",
    is_flag=True,
    help="Move orphans (stored files that are not in the catalogue) to the quarantine.",
)
@click.option(
    "--accept",
    type=click.IntRange(1),
    metavar="N",
    help="With --remove-orphans: confirm the removal of orphans that a crash cannot explain, by giving "
    "their exact number.",
)
@click.option(
    "--mend-from",
    metavar="BACKUP",
    type=_BACKUP,
    help="Replace the store's missing and damaged files from this backup.",
)
@click.option(
    "--backup",
    metavar="FOLDER",
    type=_BACKUP,
    help="Check this backup instead of the store. No archive is needed.",
)
@click.option(
    "--mend", is_flag=True, help="With --backup: replace its missing and damaged files from the store."
)
@json_option
def verify(
    quick: bool,
    remove_orphans: bool,
    accept: int | None,
    mend_from: Path | None,
    backup: Path | None,
    mend: bool,
    as_json: bool,
) -> None:
    """Check the store or a backup for missing and damaged files.

    Every file is compared with its checksum and its catalogue entry. The exit status is 1 if a problem
    remains.

    \b
    Example:
      occulta verify --mend-from /mnt/backup/occulta
    """
    if backup and (remove_orphans or mend_from):
        raise UsageError("--remove-orphans and --mend-from are for the store, and do not go with --backup")
    if mend and not backup:
        raise UsageError("--mend goes with --backup; the store is mended with --mend-from BACKUP")
    if accept and not remove_orphans:
        raise UsageError("--accept goes with --remove-orphans")
    if backup:
        clean = _verify_backup(backup, quick, mend, as_json)
    else:
        clean = _verify_store(quick, remove_orphans, accept, mend_from, as_json)
    raise SystemExit(0 if clean else 1)


def _finish(lost: list[str]) -> None:
    """Print the files that could not be copied, and exit with status 1 if there are any."""
    for name in lost:
        say(f"Error: missing or damaged, and not copied: {name}")
    raise SystemExit(1 if lost else 0)


@click.command()
@_folder_argument
@click.option(
    "--keep",
    type=click.IntRange(2),
    default=3,
    show_default=True,
    metavar="N",
    help="The number of generations of the catalogue to keep.",
)
@json_option
def backup(folder: Path, keep: int, as_json: bool) -> None:
    """Back up the catalogue and the stored files to a folder.

    Only new files and the changed parts of the catalogue are written, and the archive may be in use
    meanwhile. `occulta verify --backup FOLDER` checks a backup without restoring it.

    \b
    Example:
      occulta backup /mnt/backup/occulta
    """
    from archive.backup import making
    from archive.connection import open_existing

    with open_existing() as archive, progress("Files checked") as advance:
        result = making.backup(archive, folder, advance, keep)
    index, files = result.index, result.files
    if files.mended:
        say(f"Warning: the backup had {counted(files.mended, 'damaged file')}, now mended. Check its disk.")
    if result.damaged_chunks:
        say(
            f"Warning: the backup had {counted(result.damaged_chunks, 'damaged chunk')} of the catalogue. "
            "The new generation has none. Check its disk."
        )
    if as_json:
        print_json(result.as_json())
    else:
        click.echo(
            f"Backed up to {folder}: generation {index.generation}, the catalogue of {index.made} and "
            f"{counted(index.files, 'file')}, {files.copied:,} copied."
        )
    _finish(files.lost)


@click.command()
@_folder_argument
@click.option(
    "--generation",
    type=int,
    metavar="N",
    help="The generation to restore; `occulta verify --backup` lists them. Default: the newest.",
)
@json_option
def restore(folder: Path, generation: int | None, as_json: bool) -> None:
    """Restore a backup into an empty archive."""
    from archive.backup import restoring
    from archive.connection import Access, open_archive

    # Refuse an unusable backup before an archive is created for it.
    restoring.chosen_generation(folder, generation)
    with open_archive(access=Access.BARE) as archive, progress("Files restored") as advance:
        result = restoring.restore(archive, folder, advance, generation)
    if as_json:
        print_json(vars(result))
    else:
        click.echo(
            f"Restored: generation {result.generation}, the catalogue of {result.made} and "
            f"{counted(result.files, 'file')}, {result.copied:,} copied."
        )
    if result.shared_with:
        say(
            f"The store is also claimed by {' and '.join(result.shared_with)}, and may hold newer files. "
            "Nothing is removed from it until you run `occulta store adopt`."
        )
    _finish(result.lost)


@click.command("grant-read")
@click.argument("role")
def grant_read(role: str) -> None:
    """Give a database role read-only access to the catalogue.

    ROLE is an existing PostgreSQL role. The site uses it once it is named in OCCULTA_SITE_DATABASE_URL.
    """
    from archive.catalogue.schema import grant_reading
    from archive.connection import open_archive

    with open_archive() as archive, archive.engine.begin() as connection:
        grant_reading(connection, role)
    click.echo(f"Role {role} may read the catalogue. Name it in OCCULTA_SITE_DATABASE_URL.")
