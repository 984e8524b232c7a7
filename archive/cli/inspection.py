"""`occulta inspect`: show what Occulta makes of files, without an archive."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from archive.cli.common.options import json_option
from archive.cli.common.output import print_facts, print_json
from processing.core.text import counted, printable

if TYPE_CHECKING:
    from archive.ingest.descriptions import Description, Range
    from archive.ingest.inspection import FileReport


def _text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{round(value, 4):.14g}" if isinstance(value, float) else printable(str(value))


def _range_text(found: "Range") -> str:
    ends = dict.fromkeys(f"{end:.7g}" for end in (found["min"], found["max"]))
    units = "" if found["units"] == "1" else found["units"]
    count = f" ({found['count']:,} values)" if found.get("count", 1) > 1 else ""
    return f"{' to '.join(ends)} {units}".rstrip() + count


def _print_record(record: "Description", number: int, count: int) -> None:
    click.echo(f"\n  {record['kind']}" + (f", {number:,} of {count:,}" if count > 1 else ""))
    facts = [(name, _text(value)) for name, value in record["facts"].items()]
    facts += [(name, _range_text(found)) for name, found in record["ranges"].items()]
    print_facts(*((f"    {name}", text) for name, text in facts))


def _print_file(report: "FileReport") -> None:
    click.echo(f"\n{report.file}")
    print_facts(
        ("  Container", " > ".join(report.container)),
        ("  Size", "" if report.size is None else counted(report.size, "byte")),
        ("  SHA-256", report.sha256),
        ("  Format", report.format),
        ("  Records", f"{report.count:,}" if report.count else ""),
        *(("  Assumed", text) for text in report.assumptions),
        *(("  Note", text) for text in report.notes),
        *(("  Refused", text) for text in report.refusals),
    )
    for number, record in enumerate(report.records, 1):
        _print_record(record, number, report.count)
    if report.records and (hidden := report.count - len(report.records)):
        click.echo(f"\n  and {hidden:,} more; --limit shows more")


@click.command()
@click.argument(
    "paths", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False)
)
@click.option(
    "--limit",
    type=click.IntRange(1, 10**6),
    default=5,
    show_default=True,
    metavar="N",
    help="Show the first N files and N refused ones, and N records of each. All are read.",
)
@json_option
def inspect(paths: tuple[Path, ...], limit: int, as_json: bool) -> None:
    """Show what Occulta reads from files, and what it assumes.

    For each file: its format, the values read, every assumption, what was left out, and why ingest would
    refuse it. No archive is needed or changed. Paste the output into a bug report. The exit status is 1 if a
    file would be refused.

    \b
    Example:
      occulta inspect conPhs_C2E1.2024.001.00.07.G05_0001.0001_nc
    """
    from archive.ingest.inspection import inspect as inspect_files
    from processing.core.software import VERSION

    result = inspect_files(paths, limit)
    if as_json:
        print_json({"software": VERSION, **asdict(result)})
    else:
        click.echo(f"Occulta {VERSION}")
        for report in result.reports:
            _print_file(report)
        hidden = result.files - len(result.reports)
        rest = f" {hidden:,} not shown; --limit shows more." if hidden else ""
        click.echo(f"\n{counted(result.files, 'file')}: {result.refused:,} would be refused.{rest}")
    raise SystemExit(1 if result.refused else 0)
