"""What a file made here says about how it was made."""

from processing.records import Record
from processing.retrieval.recipe import Recipe

_SOURCES = {
    "raw-phase": "Made by Occulta from raw phase",
    "excess-phase": "Retrieved by Occulta from excess phase",
}


def provenance(recipe: Recipe, source: Record, input_file: str, input_sha256: str) -> dict[str, str]:
    gnss_files = getattr(source, "gnss_files", "")
    return {
        "source": _SOURCES.get(source.kind, "Retrieved by Occulta from bending angles"),
        "input_file": input_file,
        "input_sha256": input_sha256,
        "recipe": recipe.model_dump_json(),
        **({"gnss_files": gnss_files} if gnss_files else {}),
    }
