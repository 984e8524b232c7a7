"""Results go to standard output; progress and messages to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice

import click

_SECONDS_BETWEEN_LINES = 10.0
_ROWS_MEASURED = 1000


def say(message: str) -> None:
    # Not click.echo: a progress bar replaces sys.stderr in order to stay under the messages.
    print(message, file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[str] = ()) -> None:
    """Plain columns that are never wrapped or cut, so that grep works. Any length, in bounded memory."""
    rows = iter(rows)
    first = [headings, *islice(rows, _ROWS_MEASURED)]
    widths = [max(map(len, column)) for column in zip(*first, strict=True)]
    for block in (first, rows):
        for row in block:
            cells = zip(headings, row, widths, strict=True)
            line = "  ".join(
                text.rjust(width) if name in right else text.ljust(width) for name, text, width in cells
            )
            sys.stdout.write(line.rstrip() + "\n")
    sys.stdout.flush()


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """A bar on a terminal, and a line now and then in a log. Call it with the count so far and the total."""
    if not sys.stderr.isatty():
        began = last = time.monotonic()

        def log(done: int, total: int | None) -> None:
            nonlocal last
            if done in (0, total) or time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                last = time.monotonic()
                left = (
                    timedelta(seconds=round((last - began) * (total - done) / done))
                    if total and done
                    else None
                )
                say(
                    f"{label}: {done:,}"
                    + (f" of {total:,}" if total else "")
                    + (f"; {left} left" if left else "")
                )

        yield log
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def until_stopped() -> Iterator[None]:
    """Being told to stop is how a server ends, and no failure."""
    try:
        yield
    except SystemExit:
        say("Stopping.")
