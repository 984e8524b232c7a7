"""Write docs/options.md from the recipe's own definitions. A test fails if the page is out of date."""

import json
from pathlib import Path

from processing.retrieval.recipe import Recipe

PAGE = Path(__file__).parent.parent / "docs" / "options.md"


def page() -> str:
    lines = [
        "# Recipe options",
        "",
        "Written by `scripts/write_options_page.py`. For their use, see [processing](processing.md).",
    ]
    for table, options in Recipe():
        lines += ["", f"## [{table}]", "", "| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
        for key, schema in options.model_json_schema()["properties"].items():
            choices = schema.get("enum") or ([schema["const"]] if "const" in schema else [])
            allowed = ", ".join(choices) or f"{schema['minimum']:g} to {schema['maximum']:g}"
            lines.append(
                f"| `{key}` | `{json.dumps(schema['default'])}` | {allowed} | {schema['description']} |"
            )
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
