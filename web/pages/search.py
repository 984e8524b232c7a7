"""The search page."""

from typing import Any

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from archive.core.errors import NotFoundError
from archive.export.formats import FORMATS
from archive.export.levels import downloadable_quantities
from archive.export.subsets import formats_for
from archive.search import results
from archive.search.filters import DIRECTIONS, FILTERS, KINDS, QUALITIES, Filters
from archive.search.summary import MOST_SUMMARISED, quick_limit, summary
from archive.views.status import version_names
from processing.core.errors import UsageError
from processing.core.gridding import GRIDDED_QUANTITIES
from processing.core.satellites import CONSTELLATIONS
from processing.core.vocabulary import REFERENCES
from processing.geodesy.sphere import distance
from web.api.products import LARGEST_TABLE
from web.common.admission import Work, counts_as
from web.common.parameters import (
    current_archive,
    other_arguments,
    query_text,
    requested_filters,
    requested_order,
    single,
)
from web.pages.snippets import snippets
from web.plots.timeline import timeline

blueprint = Blueprint("search", __name__)

_PAGE = 50
# These say what the page shows of its search, and so are left out of its links to downloads and the API.
_NOT_OF_THE_SEARCH = ("after", "count")
_CHOICES = {
    "kind": KINDS,
    "quality": QUALITIES,
    "direction": DIRECTIONS,
    "constellation": list(CONSTELLATIONS.values()),
    "collocated-with": REFERENCES,
    "simulated": ["yes", "no"],
    "super-refraction": ["yes", "no"],
    "single-frequency": ["yes", "no"],
}


def _most_counted(filters: Filters) -> int:
    """How many matches the map and the counts may cover: as many as is quick, unless more are asked for."""
    if (asked := single("count")) is None:
        return quick_limit(current_archive(), filters)
    if asked.lower() != "more":
        raise UsageError("count: write more, or leave it out")
    return MOST_SUMMARISED


def _found() -> dict[str, Any]:
    """The template's values for the search that the request asks for."""
    archive, filters = current_archive(), requested_filters(*_NOT_OF_THE_SEARCH, "sort")
    order = requested_order(filters)
    page = results.page(archive, filters, _PAGE, single("after"), order)
    most = _most_counted(filters)
    found = summary(archive, filters, order.name == "time" and order.descending, most)
    kind = page.items[0]["kind"] if page.items else filters.kind or "profile"
    usual = FORMATS["nc" if kind in GRIDDED_QUANTITIES else "tar.gz"]
    in_parts = found["count"] > usual.largest or not found["complete"]
    return {
        "page": page,
        "filters": filters,
        "order": order,
        "summary": found,
        "could_count": MOST_SUMMARISED if most < MOST_SUMMARISED and not found["complete"] else None,
        "timeline": timeline(found["days"]),
        "kind": kind,
        "distance": distance,
        "largest_table": LARGEST_TABLE,
        "formats": formats_for(kind),
        "variables": downloadable_quantities(kind),
        "snippets": snippets(
            request.url_root.rstrip("/"), other_arguments(*_NOT_OF_THE_SEARCH), usual, in_parts
        ),
    }


@blueprint.get("/search")
@counts_as(Work.SEARCH)
def page() -> ResponseReturnValue:
    """The search form, with the map, counts, results and downloads of its search."""
    versions, pairs = version_names(current_archive()), other_arguments(*_NOT_OF_THE_SEARCH)
    context = {
        "typed": {name: ",".join(value for key, value in pairs if key == name) for name, _ in pairs},
        "pairs": pairs,
        "query_text": query_text,
        "helps": {definition.name: definition.help for definition in FILTERS},
        "choices": _CHOICES | {"version": ["all", *versions]},
        "empty_archive": not versions,
    }
    try:
        return render_template("search.html", **context, **_found())
    except (UsageError, NotFoundError) as error:
        status = 400 if isinstance(error, UsageError) else 404
        return render_template("search.html", **context, problem=str(error)), status
