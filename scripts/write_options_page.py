"""Write docs/options.md from the recipe's own definitions. A test fails if the page is out of date."""

import json
from pathlib import Path

from processing.retrieval import load_recipe

PAGE = Path(__file__).parent.parent / "docs" / "options.md"


def page() -> str:
    lines = [
        "# Recipe options",
        "",
        "Written by `scripts/write_options_page.py`. For their use, see [processing](processing.md).",
        "",
        "Value is that of the recipe `default`. Where `geometric-optics` differs, its value is in brackets;",
        "a recipe file without a `base` starts from those.",
    ]
    for table, options in load_recipe("default"):
        lines += ["", f"## [{table}]", "", "| Key | Value | Allowed | Meaning |", "|---|---|---|---|"]
        for key, schema in options.model_json_schema()["properties"].items():
            choices = schema.get("enum") or ([schema["const"]] if "const" in schema else [])
            ends = [f"{schema[end]:g}" for end in ("minimum", "maximum") if end in schema]
            allowed = ", ".join(choices) or " to ".join(ends) or "a name"
            value, plain = json.dumps(getattr(options, key)), json.dumps(schema["default"])
            shown = f"`{value}`" + (f" (`{plain}`)" if plain != value else "")
            lines.append(f"| `{key}` | {shown} | {allowed} | {schema['description']} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
