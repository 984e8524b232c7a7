"""Recipes from TOML files, built-in names and `KEY=VALUE` settings."""

import json
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from processing.core.errors import UsageError
from processing.core.plain_text import decoded
from processing.core.text import suggestion
from processing.recipes.changes import changed, with_settings
from processing.recipes.recipe import Recipe

LARGEST_RECIPE = 64 * 1024
_BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "built_in").glob("*.toml"))}
_EARLIER = Path(__file__).with_name("earlier_built_ins.toml")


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
    """Yield each entry of a TOML document as (`table.key`, value)."""
    for table, values in tables.items():
        if isinstance(values, dict):
            yield from ((f"{table}.{key}", value) for key, value in values.items())
        else:
            yield table, values


def _load(name: str | os.PathLike[str], earlier: Mapping[str, dict[str, Any]]) -> Recipe:
    """Load a recipe and its base. `earlier` has TOML documents that stand in for built-in ones, by name."""
    built_in = name.lower() if isinstance(name, str) else ""
    tables = (
        dict(earlier[built_in]) if built_in in earlier else _read_toml(_BUILT_IN.get(built_in, Path(name)))
    )
    bases = [tables.pop(key) for key in list(tables) if key.lower() == "base"]
    base = str(bases[0]).strip().lower() if bases else None
    if len(bases) > 1 or base not in (None, *_BUILT_IN):
        raise UsageError(f"{name}: base must be given once, as one of {', '.join(_BUILT_IN)}")
    return changed(_load(base, earlier) if base else Recipe(), _flattened(tables), str(name), once=True)


def load_recipe(name: str | os.PathLike[str] = "default", settings: Iterable[str] = ()) -> Recipe:
    """Load a built-in recipe or a TOML file, and apply `table.key=value` settings to it.

    What a file leaves out comes from the built-in recipe that its `base` names, or else from the defaults in
    `Recipe`. Raises `UsageError` for a recipe that cannot be read or is not valid.
    """
    return with_settings(_load(name, {}), settings)


def load_recipe_as_of(stored: Mapping[str, Any], name: str, settings: Iterable[str] = ()) -> Recipe:
    """Load a recipe with the built-in recipes as they were in the release that froze the recipe `stored`.

    A stored recipe holds every option of its release, so those that it lacks tell which release that was.
    """
    options = {key for key, _ in _flattened(stored)}
    earlier: dict[str, dict[str, Any]] = {}
    for edition in reversed(_read_toml(_EARLIER)["edition"]):
        if edition.pop("before") not in options:
            earlier |= edition
    return with_settings(_load(name, earlier), settings)


def lacks_a_base(name: str) -> bool:
    """Return whether a recipe file names neither a `base` nor a `bending.method`.

    Such a file gets geometric optics, which its author may not expect.
    """
    # A pipe can be read only once.
    if name.lower() in _BUILT_IN or not Path(name).is_file():
        return False
    return not {key.lower() for key, _ in _flattened(_read_toml(Path(name)))} & {"base", "bending.method"}


def built_in_recipes() -> dict[str, str]:
    """Return each built-in recipe's description, which is the first line of its file, by name."""
    return {name: path.read_text().partition("\n")[0].removeprefix("# ") for name, path in _BUILT_IN.items()}


def as_toml(recipe: Recipe) -> str:
    """Write a recipe as TOML, with every option under a comment that describes it."""
    tables = []
    for table, options in recipe:
        fields = type(options).model_fields
        entries = [f"# {fields[key].description}\n{key} = {json.dumps(value)}\n" for key, value in options]
        tables.append(f"[{table}]\n" + "".join(entries))
    return "\n".join(tables)
