"""The global attributes that record how a product file was made."""

from collections.abc import Iterable

from processing.core.records import Record
from processing.recipes.recipe import Recipe

COLUMN_ATTRIBUTE = "background_refractivity"
_SOURCES = {
    "raw-phase": "Made by Occulta from raw phase",
    "excess-phase": "Retrieved by Occulta from excess phase",
    "electron-density": "Retrieved by Occulta from electron content",
}


def provenance(recipe: Recipe, source: Record, input_file: str, input_sha256: str) -> dict[str, str]:
    """Return the attributes that name a product's input file, its recipe and any GNSS products used."""
    gnss_files = getattr(source, "gnss_files", "")
    attributes = {
        "source": _SOURCES.get(source.kind, "Retrieved by Occulta from bending angles"),
        "input_file": input_file,
        "input_sha256": input_sha256,
        "recipe": recipe.model_dump_json(),
    }
    if gnss_files:
        attributes["gnss_files"] = gnss_files
    return attributes


def _listed(files: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{sha256}  {name}" for sha256, name in sorted(files))


def background_provenance(files: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return the attributes of a moist profile, given the SHA-256 and name of each model file used."""
    return {
        "source": "Retrieved by Occulta by 1D-Var, from refractivity and an ECMWF column",
        "background_files": _listed(files),
    }


def column_provenance(column: str, files: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return the attributes of a dry profile whose background is this model column, unless it is empty."""
    return {COLUMN_ATTRIBUTE: column, "background_files": _listed(files)} if column else {}
