"""Options that several commands share, and the search filters as options."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from archive.cli.common.output import say
from archive.core.parameters import Filter
from archive.search.filters import FILTERS, PRODUCT_FILTERS, SORTS, Filters, parse_filters
from archive.search.track import track_parameter

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

DEFAULT_PORT = 8000

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def _note_missing_base(context: click.Context, parameter: click.Parameter, name: str | None) -> str | None:
    """Tell the user if a recipe file names no base recipe, and so uses geometric optics."""
    if name is not None:
        from processing.recipes.files import lacks_a_base

        if lacks_a_base(name):
            say(
                f"Note: {name} names no base, so it uses geometric optics. "
                'For wave optics, begin it with base = "default".'
            )
    return name


recipe_option = click.option(
    "--recipe",
    metavar="NAME|FILE",
    callback=_note_missing_base,
    help="The processing recipe: a built-in name or a TOML file.",
)
set_option = click.option(
    "--set",
    "settings",
    metavar="KEY=VALUE",
    multiple=True,
    help="Override one recipe option. May be repeated.",
)
limit_option = click.option(
    "--limit", type=click.IntRange(min=0, max=10**15), metavar="N", help="Stop after the first N results."
)
sort_option = click.option(
    "--sort", metavar="KEY", help=f"Sort by one of: {', '.join(SORTS)}. A leading minus reverses the order."
)
url_option = click.option(
    "--url", metavar="ADDRESS", help="Query the Occulta site at this URL instead of the local archive."
)
workers_option = click.option(
    "--workers",
    type=click.IntRange(0, 1024),
    metavar="N",
    help="The number of worker processes to start. With 0, the work is left to `occulta worker`. "
    "Default: one per CPU core.",
)
host_option = click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
port_option = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help=f"The port to listen on; 0 picks a free one. Default: {DEFAULT_PORT}.",
)

_OPTIONS_WITH_SEVERAL_NUMBERS = ("--bbox", "--near", "--local-time", "--month", "--levels-km", "--levels-hpa")
_NUMBER = re.compile(r"[-+]?[\d.][\d.:,+-]*")


class FilteredCommand(click.Command):
    """A command whose filters also take numbers separated by spaces, as in `--bbox 170 -10 -170 10`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Join the numbers that follow such a filter into one value, and then parse as usual."""
        joined: list[str] = []
        for argument in args:
            if (
                len(joined) > 1
                and joined[-2] in _OPTIONS_WITH_SEVERAL_NUMBERS
                and _NUMBER.fullmatch(argument)
            ):
                joined[-1] += f" {argument}"
            else:
                joined.append(argument)
        return super().parse_args(ctx, joined)


def _read_tracks(context: click.Context, parameter: click.Parameter, names: Sequence[str]) -> tuple[str, ...]:
    """Replace a track's file by its compact form, which is what a site and a saved query are given."""
    return tuple(map(track_parameter, names))


def filter_options(
    renamed: Mapping[str, str] | None = None,
    helps: Mapping[str, str] | None = None,
    without: tuple[str, ...] = (),
    filters: Sequence[Filter] = FILTERS,
) -> Decorator:
    """Return a decorator that adds one option for each filter.

    `renamed` and `helps` replace the flag and the help text of a filter, and `without` omits filters; all
    three are by filter name. The command receives the values as keyword arguments `filter_<field>`.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for definition in reversed(filters):
            if definition.name in without:
                continue
            flag = (renamed or {}).get(definition.name, definition.name)
            text = (helps or {}).get(definition.name, definition.help)
            name = f"filter_{definition.field}"
            callback = _read_tracks if definition.name == "track" else None
            option = click.option(
                f"--{flag}", name, metavar=definition.example, multiple=True, help=text, callback=callback
            )
            command = option(command)
        return command

    return decorate


event_filter_options = filter_options(without=PRODUCT_FILTERS)


def filter_pairs(options: Mapping[str, Any], filters: Sequence[Filter] = FILTERS) -> list[tuple[str, str]]:
    """Return the filters among a command's keyword arguments as (name, text) pairs, as in a URL query."""
    return [(each.name, text) for each in filters for text in options.get(f"filter_{each.field}", ())]


def filters_from(options: Mapping[str, Any], **defaults: Any) -> Filters:
    """Parse the filters among a command's keyword arguments. `defaults` are by field of `Filters`."""
    return parse_filters(filter_pairs(options), **defaults)


def output_file_option(metavar: str = "OUT.nc") -> Decorator:
    """The required option `--output`, for a command that writes one file."""
    file = click.Path(path_type=Path, dir_okay=False)
    return click.option(
        "-o", "--output", metavar=metavar, required=True, type=file, help="The file to write."
    )


def parts_option(things: str) -> Decorator:
    """The option `--parts`, for a download of these things."""
    help = f"Split the output into numbered files of at most N {things}."
    return click.option("--parts", type=click.IntRange(1, 10**15), metavar="N", help=help)


def output_folder_option(help: str) -> Decorator:
    """The required option `--output` of a command that writes several files."""
    folder = click.Path(path_type=Path, file_okay=False)
    return click.option("-o", "--output", metavar="FOLDER", required=True, type=folder, help=help)
