"""Recipes from TOML files, built-in names and `KEY=VALUE` settings."""

import json
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from processing.errors import UsageError
from processing.formats.plain_text import decoded
from processing.retrieval.recipe import Recipe
from processing.text import printable, suggestion

LARGEST_RECIPE = 64 * 1024
_BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "recipes").glob("*.toml"))}


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            content = stream.read(LARGEST_RECIPE + 1)
        if len(content) > LARGEST_RECIPE:
            raise UsageError(f"{path}: a recipe may have at most {LARGEST_RECIPE // 1024} KiB")
        return tomllib.loads(decoded(content))
    except FileNotFoundError:
        raise UsageError(
            f"{path}: no such file or built-in recipe. {suggestion(str(path), _BUILT_IN)}"
        ) from None
    except OSError as error:
        raise UsageError(f"{path}: cannot be read: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path}: not valid TOML: {error}") from error


def _flattened(tables: Mapping[str, Any]) -> Iterable[tuple[str, Any]]:
    for table, values in tables.items():
        if isinstance(values, dict):
            yield from ((f"{table}.{key}", value) for key, value in values.items())
        else:
            yield table, values


def _parsed_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = setting.partition("=")
    if not equals:
        raise UsageError(f"--set {printable(setting, 80)}: write it as KEY=VALUE, like quality.stdv=1e-4")
    for convert in (int, float):
        try:
            return key, convert(text)
        except ValueError:
            continue
    return key, text.strip().strip("\"'")


def _changed(recipe: Recipe, changes: Iterable[tuple[str, Any]], where: str, once: bool = False) -> Recipe:
    tables, known, seen = recipe.model_dump(), recipe.flattened(), set()
    for written, value in changes:
        name = written.strip().lower().replace("-", "_")
        if name not in known:
            same_key = [option for option in known if option.endswith("." + name.rpartition(".")[2])]
            hint = f"Did you mean '{same_key[0]}'?" if len(same_key) == 1 else suggestion(name, known)
            raise UsageError(f"{where}: unknown option '{printable(written, 80)}'. {hint}")
        if once and name in seen:
            raise UsageError(f"{where}: {name} is given twice")
        seen.add(name)
        table, key = name.split(".")
        if isinstance(known[name], int) and isinstance(value, float) and value.is_integer():
            value = int(value)
        tables[table][key] = value.strip().lower() if isinstance(value, str) else value
    try:
        return Recipe.model_validate(tables)
    except ValidationError as error:
        problems = (
            f"{'.'.join(map(str, each['loc']))} = {printable(repr(each['input']), 80)}: {each['msg']}"
            for each in error.errors()
        )
        raise UsageError(f"{where}: {'; '.join(problems)}") from None


def with_settings(recipe: Recipe, settings: Iterable[str]) -> Recipe:
    return _changed(recipe, map(_parsed_setting, settings), "--set")


def load_recipe(name: str | os.PathLike[str] = "default", settings: Iterable[str] = ()) -> Recipe:
    """A built-in recipe or a TOML file, then changed by `table.key=value` settings.

    What a file leaves out comes from the built-in recipe that its `base` names, or else from `Recipe`.
    """
    path = _BUILT_IN.get(name.lower()) if isinstance(name, str) else None
    tables = _read_toml(path or Path(name))
    bases = [tables.pop(key) for key in list(tables) if key.lower() == "base"]
    base = str(bases[0]).strip().lower() if bases else None
    if len(bases) > 1 or base not in (None, *_BUILT_IN):
        raise UsageError(f"{name}: base must be given once, as one of {', '.join(_BUILT_IN)}")
    recipe = _changed(load_recipe(base) if base else Recipe(), _flattened(tables), str(name), once=True)
    return with_settings(recipe, settings)


def lacks_a_base(name: str) -> bool:
    """Whether this is a file that gets geometric optics without saying so."""
    # A pipe can be read only once.
    if name.lower() in _BUILT_IN or not Path(name).is_file():
        return False
    return not {key.lower() for key, _ in _flattened(_read_toml(Path(name)))} & {"base", "bending.method"}


def built_in_recipes() -> dict[str, str]:
    """Each name, with the comment that opens its file."""
    return {name: path.read_text().partition("\n")[0].removeprefix("# ") for name, path in _BUILT_IN.items()}


def as_toml(recipe: Recipe) -> str:
    tables = []
    for table, options in recipe:
        fields = type(options).model_fields
        entries = [f"# {fields[key].description}\n{key} = {json.dumps(value)}\n" for key, value in options]
        tables.append(f"[{table}]\n" + "".join(entries))
    return "\n".join(tables)
