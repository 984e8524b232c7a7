"""What a retrieved file says about how it was made."""

from processing.retrieval.recipe import Recipe


def provenance(recipe: Recipe, input_kind: str, input_file: str, input_sha256: str) -> dict[str, str]:
    level = "excess phase" if input_kind == "excess-phase" else "bending angles"
    return {
        "source": f"Retrieved by Occulta from {level}",
        "input_file": input_file,
        "input_sha256": input_sha256,
        "recipe": recipe.model_dump_json(),
    }
