"""`occulta process`: retrieve profiles into a version."""

from typing import TYPE_CHECKING, Any, Literal

import click

from archive.cli.common.options import (
    FilteredCommand,
    filter_options,
    filters_from,
    json_option,
    recipe_option,
    set_option,
    workers_option,
)
from archive.cli.common.output import print_json, progress, say
from archive.cli.ingest import match_with_progress
from archive.cli.runs import print_remaining
from processing.core.errors import UsageError
from processing.core.text import counted

if TYPE_CHECKING:
    from archive.connection import Archive
    from archive.retrievals.planning import DryRun, PlanCounts
    from archive.retrievals.requests import Request
    from archive.retrievals.summary import ProcessSummary

_INPUT_HELPS = {
    "version": "Take inputs from this version only. Default: any imported version.",
    "kind": "The kind of input to start from: raw-phase, excess-phase, profile or electron-density. "
    "Default: the lowest level available.",
    "quality": "The QC verdict that inputs must have: good, rejected or any (default).",
}


def print_failures(summary: "ProcessSummary") -> None:
    """Print each failed retrieval with its reason."""
    for stage in summary.stages:
        for failure in stage.failures:
            say(f"Failed {failure['id']}: {failure['reason']}")


def _process_with_progress(archive: "Archive", request: "Request") -> "ProcessSummary":
    from archive.jobs.processing import process as run

    with progress("Retrieved") as advance:
        summary = run(archive, request, lambda so_far: advance(so_far.processed, so_far.to_do))
    print_failures(summary)
    if not summary.selected and request.which == "missing":
        say("No phase, bending angle or TEC input matches. `occulta status` shows what the archive holds.")
    return summary


def _heading(version: str, kind: str) -> str:
    return f"Version {version}" if kind == "profile" else f"Version {version}, {kind}"


def _print_plan(whole: "DryRun") -> None:
    plans: dict[str, PlanCounts] = whole["kinds"] or {"profile": whole}
    for kind, plan in plans.items():
        click.echo(
            f"{_heading(whole['version'], kind)}: would process {plan['to_process']:,} of "
            f"{counted(plan['selected'], 'occultation')}; "
            f"{plan['failed_before']:,} failed before, {plan['stale']:,} stale."
        )
        if plan["not_begun"]:
            click.echo(f"  {plan['not_begun']:,} more have not been processed yet")
        for entry in plan["inputs"]:
            click.echo(f"  {entry['count']:,} {entry['mission']} from {entry['kind']} in {entry['version']}")


def print_summary(summary: "ProcessSummary") -> None:
    """Print the outcome of a processing run, for each kind of product."""
    for stage in summary.stages:
        click.echo(
            f"{_heading(stage.version, stage.kind)}: {counted(stage.selected, 'occultation')}: "
            f"{stage.good:,} good, {stage.rejected:,} rejected, {stage.failed:,} failed, "
            f"{stage.already_done:,} done before."
        )
        if stage.rejected_by:
            checks = ", ".join(f"{name} {n:,}" for name, n in stage.rejected_by.most_common())
            click.echo(f"  Failed checks: {checks}")
        if stage.not_begun:
            click.echo(
                f"  Not processed yet: {stage.not_begun:,}. Run this without --retry-failed for those."
            )
        if stage.retired:
            click.echo(f"  Taken out of the draft, since their only input is excluded: {stage.retired:,}.")
        if stage.remade:
            click.echo(f"  Made again with their ECMWF column as the background: {stage.remade:,}.")
        if stage.waiting and stage.kind == "profile":
            click.echo(
                f"  With climatology as the background, for want of an ECMWF column: {stage.waiting:,}. "
                "In a draft, ingest the fields and run this again."
            )
        elif stage.waiting:
            click.echo(
                f"  Without an ECMWF column: {counted(stage.waiting, 'good profile')}. "
                "Ingest the fields, and run this again."
            )


@click.command(cls=FilteredCommand)
@click.option("--version", metavar="NAME", required=True, help="The version to create or add to.")
@recipe_option
@set_option
@click.option("--dry-run", is_flag=True, help="Count what would be processed, and change nothing.")
@click.option(
    "--list",
    "listed",
    is_flag=True,
    help="List the occultations that would be processed, and change nothing.",
)
@click.option("--retry-failed", is_flag=True, help="Process only the occultations whose retrieval failed.")
@click.option("--stale", is_flag=True, help="Rebuild only the products for which a better input has arrived.")
@workers_option
@json_option
@filter_options(renamed={"version": "from-version"}, helps=_INPUT_HELPS, without=("saved",))
def process(
    version: str,
    recipe: str | None,
    settings: tuple[str, ...],
    dry_run: bool,
    listed: bool,
    retry_failed: bool,
    stale: bool,
    workers: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Retrieve and quality-check profiles into a version.

    The filters select the inputs. Occultations that the version already holds are skipped, so the same
    command resumes an interrupted run. The exit status is 1 if a retrieval fails; a profile that is rejected
    by quality control (QC) is not a failure.

    \b
    Example:
      occulta process --version mine --mission cosmic2 --start 2024-01-01
    """
    from archive.connection import open_archive, open_existing
    from archive.retrievals import planning
    from archive.retrievals.remaining import would_process
    from archive.retrievals.requests import Request

    if retry_failed and stale:
        raise UsageError("give --retry-failed or --stale, not both")
    which: Literal["missing", "failed", "stale"] = "missing"
    if retry_failed:
        which = "failed"
    elif stale:
        which = "stale"
    filters = filters_from(options, kind=None, quality="any")
    request = Request(version, filters, recipe, settings, which, workers)
    if dry_run or listed:
        with open_existing() as archive:
            if listed:
                print_remaining(would_process(archive, request), as_json)
            elif as_json:
                print_json(planning.dry_run(archive, request))
            else:
                _print_plan(planning.dry_run(archive, request))
        return
    with open_archive() as archive:
        summary = _process_with_progress(archive, request)
        matched = match_with_progress(archive)
    if as_json:
        print_json(summary.as_json())
    else:
        print_summary(summary)
    raise SystemExit(0 if matched and not any(stage.failed for stage in summary.stages) else 1)
