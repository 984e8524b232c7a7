"""`occulta demo`: fill the archive with simulated data, and serve the site."""

import socket
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

import click

from archive.cli import ingest, process
from archive.cli.common.options import DEFAULT_PORT, host_option, port_option
from archive.cli.common.output import print_table, progress, say
from archive.cli.running import serve_site
from processing.core.errors import UsageError
from processing.core.satellites import CONSTELLATIONS

if TYPE_CHECKING:
    from archive.demo.differencing import ConstellationNoise, DifferencingStudy, NoiseFigures
    from archive.demo.week import DemoWeek
    from archive.ingest.summary import IngestSummary
    from archive.retrievals.summary import ProcessSummary

_STUDY_HEADINGS = (
    "version",
    "STDV (µrad)",
    "published",
    "SMEAN (µrad)",
    "published",
    "scatter (%)",
    "published",
)


class _TerminalNarrator:
    """Prints the steps of a demonstration as `occulta ingest` and `occulta process` print theirs."""

    def progress(self, label: str) -> AbstractContextManager[Callable[[int, int | None], None]]:
        return progress(label)

    def simulated(self, description: str) -> None:
        click.echo(description)

    def ingested(self, summary: "IngestSummary") -> None:
        ingest.print_refusals(summary.refused)
        ingest.print_notes(summary)
        ingest.print_summary(summary)

    def processed(self, summary: "ProcessSummary") -> None:
        process.print_failures(summary)
        process.print_summary(summary)


def _print_week(week: "DemoWeek") -> None:
    click.echo(f"Validated {week.days_validated} days.")
    for alert in week.alerts:
        click.echo(f"  Alert: {alert}")


def _noise_cells(figures: "NoiseFigures | None", scatter_digits: int) -> list[str]:
    """Format STDV and SMEAN in µrad, and the scatter in percent. A missing figure is a dash."""
    if figures is None:
        return ["-", "-", "-"]
    stdv, smean, smean_std, scatter = figures
    return [
        "-" if stdv is None else f"{1e6 * stdv:.2f}",
        "-" if smean is None or smean_std is None else f"{1e6 * smean:z.2f} ± {1e6 * smean_std:.2f}",
        "-" if scatter is None else f"{scatter:.{scatter_digits}f}",
    ]


def _print_noise(noise: "ConstellationNoise") -> None:
    """Print one constellation's table. The published figures are of GPS alone."""
    rows = []
    for recipe, figures in noise.figures.items():
        cosmic = recipe.published if noise.constellation == "G" else None
        row = [recipe.label]
        for own, published in zip(_noise_cells(figures, 3), _noise_cells(cosmic, 2), strict=True):
            row += [own, published]
        rows.append(row)
    name = CONSTELLATIONS[noise.constellation].upper()
    click.echo(f"\nSimulated, on the {noise.common_good} {name} occultations that are good in all five:")
    print_table(_STUDY_HEADINGS, rows, right=_STUDY_HEADINGS[1:])


def _print_study(study: "DifferencingStudy") -> None:
    for problem in study.collocation_problems:
        say(f"Error: {problem}")
    for noise in study.constellations:
        _print_noise(noise)
    click.echo(
        "STDV and SMEAN are smoothed to a centre's resolution. Scatter is of refractivity at 30 km, against "
        "the simulated model. Published figures are COSMIC's."
    )


def _listen(host: str, port: int | None) -> socket.socket:
    """Open the site's socket. If no port is given and the default one is taken, any free port is used."""
    from archive.core.errors import ServiceError
    from archive.services.site import listen

    if port is not None:
        return listen(host, port)
    try:
        return listen(host, DEFAULT_PORT)
    except ServiceError:
        return listen(host, 0)


@click.command()
@click.option("--no-serve", is_flag=True, help="Exit after the summary instead of serving the site.")
@click.option(
    "--study",
    type=click.Choice(["differencing"], case_sensitive=False),
    help="Instead of the demo week, compare zero, single and double differencing on the same raw phase.",
)
@click.option(
    "--events", type=click.IntRange(2), metavar="N", help="With --study: use only the first N occultations."
)
@host_option
@port_option
def demo(no_serve: bool, study: str | None, events: int | None, host: str, port: int | None) -> None:
    """Fill the archive with simulated data and serve the site.

    Simulates a week of occultations, some with faults, together with model fields and soundings. These are
    ingested, processed into the versions demo-old and demo, and validated. Nothing is downloaded.
    """
    from archive.connection import open_archive

    if events and not study:
        raise UsageError("--events goes with --study")
    with open_archive() as archive:
        result: DemoWeek | DifferencingStudy
        if study:
            from archive.demo.differencing import run_differencing_study

            result = run_differencing_study(archive, events, _TerminalNarrator())
            _print_study(result)
        else:
            from archive.demo.week import run_demo_week

            result = run_demo_week(archive, _TerminalNarrator())
            _print_week(result)
        if not result.succeeded:
            raise SystemExit(1)
        names = " ".join(result.versions)
        say(f"The archive is in {archive.location.home}. Try `occulta versions diff {names}`.")
        if not no_serve:
            page = f"diff?versions={','.join(result.versions)}" if study else ""
            with _listen(host, port) as listener:
                serve_site(archive, listener, nightly=True, page=page)
