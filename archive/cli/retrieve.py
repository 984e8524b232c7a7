"""`occulta retrieve`: retrieve one profile from a file, without an archive."""

from pathlib import Path

import click

from archive.cli.common.options import output_file_option, recipe_option, set_option
from archive.cli.common.output import labelled, say


@click.command()
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@output_file_option()
@recipe_option
@set_option
@click.option("--occultation", metavar="ID", help="The occultation to retrieve, if FILE holds several.")
@click.option(
    "--with",
    "auxiliary",
    metavar="PATH",
    multiple=True,
    type=click.Path(path_type=Path, readable=False),
    help="A file or folder of auxiliary data: orbits and clocks for raw phase, or ECMWF fields for a moist "
    "profile or a model background. May be repeated.",
)
def retrieve(
    file: Path,
    output: Path,
    recipe: str | None,
    settings: tuple[str, ...],
    occultation: str | None,
    auxiliary: tuple[Path, ...],
) -> None:
    """Retrieve one profile from a file, without an archive.

    A profile that is rejected by quality control is still written, and the exit status is then 1.

    \b
    Example:
      occulta retrieve raw.rox --with products/ -o profile.nc
    """
    from archive.retrievals.single_file import retrieve_file
    from processing.core.checks import verdict
    from processing.retrieval import load_recipe

    profile = retrieve_file(file, output, load_recipe(recipe or "default", settings), occultation, auxiliary)
    for check in profile.checks:
        if check.outcome in ("failed", "repaired"):
            say(f"{check.outcome.capitalize()} {check}")
    name = labelled(profile.event.identifier, profile.event.simulated)
    reach = f"down to {(profile.lowest_altitude or 0) / 1e3:.1f} km"
    if profile.critical_frequency and profile.peak_altitude:
        reach = f"{profile.critical_frequency / 1e6:.2f} MHz at {profile.peak_altitude / 1e3:.0f} km"
    click.echo(f"{output}: {name}, {verdict(profile.checks)}, {reach}")
    raise SystemExit(0 if verdict(profile.checks) == "good" else 1)
