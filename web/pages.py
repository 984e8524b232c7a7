"""The search page and a product's page."""

import re
from typing import Any
from urllib.parse import urlencode

from flask import Blueprint, Response, abort, render_template
from flask.typing import ResponseReturnValue

from archive.search import results
from archive.search.filters import DIRECTIONS, FILTERS, KINDS, QUALITIES
from archive.search.product_view import gridded_view, product_view
from archive.status import version_names
from processing.errors import UsageError
from processing.quality.limits import Limits
from processing.references import REFERENCES
from processing.satellites import CONSTELLATIONS
from web import profile_plots
from web.api import LARGEST_DOWNLOAD
from web.parameters import current_archive, other_arguments, requested_filters, single

blueprint = Blueprint("pages", __name__)

_PAGE = 50
_MOST_COUNTED = 100_000
# The page shows values in its own units, so the recipe's are left out.
_MEANINGS = {
    "centre_flag": "The originating centre's own verdict: 1 if it flagged the data.",
    **{name: re.sub(r" \(.*?\)", "", field.description or "") for name, field in Limits.model_fields.items()},
}


def _found() -> dict[str, Any]:
    archive, filters = current_archive(), requested_filters("after")
    page = results.page(archive, filters, _PAGE, single("after"))
    return {
        "page": page,
        "count": results.count(archive, filters, _MOST_COUNTED),
        "kind": page.items[0]["kind"] if page.items else filters.kind,
    }


@blueprint.get("/")
def search() -> ResponseReturnValue:
    arguments, versions = other_arguments("after"), version_names(current_archive())
    typed: dict[str, str] = {}
    for name, value in arguments:
        key = name.lower().replace("_", "-")
        typed[key] = f"{typed[key]},{value}" if key in typed else value
    context = {
        "typed": typed,
        "query": urlencode(arguments),
        "helps": {definition.name: definition.help for definition in FILTERS},
        "choices": {
            "kind": [kind for kind in KINDS if kind != "raw-phase"],
            "quality": QUALITIES,
            "direction": DIRECTIONS,
            "constellation": list(CONSTELLATIONS.values()),
            "version": ["all", *versions],
            "collocated-with": REFERENCES,
            "simulated": ["yes", "no"],
        },
        "empty_archive": not versions,
        "most_counted": _MOST_COUNTED,
        "largest_download": LARGEST_DOWNLOAD,
    }
    try:
        return render_template("search.html", **context, **_found())
    except UsageError as error:
        return render_template("search.html", **context, problem=str(error)), 400


@blueprint.get("/products/<int:number>")
def product(number: int) -> str:
    view = product_view(current_archive(), number)
    return render_template(
        "product.html",
        product=view,
        plots=profile_plots.available(view["quantities"], bool(view["collocations"])),
        meanings=_MEANINGS,
    )


@blueprint.get("/products/<int:number>/<name>.svg")
def plot(number: int, name: str) -> Response:
    described, copy, references = gridded_view(current_archive(), number)
    if name not in profile_plots.available(copy, compared=True):
        abort(404, "This product has no such plot.")
    return Response(profile_plots.draw(name, described, copy, references), mimetype="image/svg+xml")
