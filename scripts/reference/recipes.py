"""The pages of recipe options and of QC checks, from the option models."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from processing.recipes.base import Options
from processing.recipes.positioning_options import SolutionOptions
from processing.retrieval import load_recipe
from scripts.reference.markdown import page, prose, table

# The options of a solution that are the limits of its checks.
_SOLUTION_LIMITS = ("phase_residual", "rejected_share", "longest_gap", "overlap")
# By convention a description ends with its units in parentheses.
_UNITS = re.compile(r" \(([^()]+)\)(?=\.(?: |$))")

_OPTIONS_INTRODUCTION = """\
Set an option in a [recipe](../how-to/process.md#recipes), or with `--set TABLE.KEY=VALUE`. The defaults are
those of the recipe `default`. Where `geometric-optics` differs, its value follows in parentheses; a recipe
file without a `base` starts from that value."""

_CHECKS_INTRODUCTION = """\
Each check stores its value, its limit and its outcome: `passed`, `repaired`, `failed` or `not-applicable`.
One failed check rejects the product. [Quality control](../methods/quality-control.md) describes the repairs,
where the limits come from, and what no check catches."""

_PROFILE_CHECKS = """\
The limit of a check is the recipe option `quality.NAME`. The defaults are those of the recipe `default`,
followed in parentheses by those of `geometric-optics` where they differ. Two further checks have no option:
`centre_flag` fails if the input's own centre marked it as bad, and `physical_range` if an imported profile
has [impossible values](input-formats.md#physical-sense). With a
[model background](../methods/background.md), `model_column` says whether a column was found.
It never fails."""

_SOLUTION_CHECKS = """\
Change a limit with `--set NAME=VALUE`. One further check, `convergence`, has no option: see
[the method](../methods/positioning.md#orbits-and-stations)."""


class _Option(NamedTuple):
    key: str
    default: str
    allowed: str
    description: str


def options_page() -> str:
    """List the options of each recipe table and of solutions. Limits are on the page of checks."""
    header = ("Key", "Default", "Allowed", "Meaning")
    blocks = []
    for name, options in load_recipe("default"):
        blocks.append(f"## {name}")
        if name == "quality":
            blocks.append("This table holds the limit of each [QC check](checks.md).")
        else:
            blocks.append(table(header, map(_option_row, _described(options))))
    solution = (each for each in _described(SolutionOptions()) if each.key not in _SOLUTION_LIMITS)
    blocks += [
        "## Options of solutions",
        "[Orbit, station and clock solutions](../how-to/solve.md) have no recipe. Use `--set KEY=VALUE`.",
        table(header, map(_option_row, solution)),
    ]
    return page("Recipe options", _OPTIONS_INTRODUCTION, *blocks)


def checks_page() -> str:
    """List every check with its default limit, units and meaning."""
    header = ("Check", "Default limit", "Units", "Allowed limits", "Meaning")
    solution = (each for each in _described(SolutionOptions()) if each.key in _SOLUTION_LIMITS)
    return page(
        "QC checks",
        _CHECKS_INTRODUCTION,
        "## Excess phase and profiles",
        _PROFILE_CHECKS,
        table(header, map(_check_row, _described(load_recipe("default").quality))),
        "## Solutions",
        _SOLUTION_CHECKS,
        table(header, map(_check_row, solution)),
    )


def _described(options: Options) -> Iterator[_Option]:
    for key, schema in options.model_json_schema()["properties"].items():
        value = getattr(options, key)
        default = f"`{_literal(value)}`"
        if value != schema["default"]:
            default += f" (`{_literal(schema['default'])}`)"
        yield _Option(key, default, _allowed(schema), prose(schema["description"]))


def _literal(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def _allowed(schema: Mapping[str, Any]) -> str:
    if "enum" in schema:
        return ", ".join(schema["enum"])
    if "minimum" in schema:
        return f"{schema['minimum']:g} to {schema['maximum']:g}"
    return f"`{schema['pattern']}`" if "pattern" in schema else ""


def _option_row(option: _Option) -> tuple[str, ...]:
    return f"`{option.key}`", option.default, option.allowed, option.description


def _check_row(option: _Option) -> tuple[str, ...]:
    found = _UNITS.search(option.description)
    units = found[1] if found else ""
    meaning = _UNITS.sub("", option.description, count=1)
    return f"`{option.key}`", option.default, units, option.allowed, meaning
