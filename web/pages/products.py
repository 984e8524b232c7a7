"""A product's page and its plots."""

import hashlib
import re
from contextlib import nullcontext

from flask import Blueprint, Response, abort, render_template

from archive.export.subsets import formats_for
from archive.views.products import gridded_values, gridded_view, product_view
from processing.recipes.quality_limits import Limits
from web.common.admission import Work
from web.common.caching import Source, cached
from web.common.content import content_of
from web.common.parameters import current_archive
from web.common.sending import SVG, send_content
from web.plots import profile

blueprint = Blueprint("pages", __name__)

# The page shows values in its own units, so the recipe's are left out.
_MEANINGS = {
    "centre_flag": "The originating centre's own verdict: 1 if it flagged the data.",
    "physical_range": "The number of an imported profile's levels whose values are physically impossible.",
    "model_column": "The top of the ECMWF column that is this profile's background. O-B against that model "
    "is not independent.",
    **{name: re.sub(r" \(.*?\)", "", field.description or "") for name, field in Limits.model_fields.items()},
}


@blueprint.get("/products/<int:number>")
def product(number: int) -> str:
    """A product with its plots, checks, collocations and provenance."""
    view = product_view(current_archive(), number)
    return render_template(
        "product.html",
        product=view,
        plots=profile.available(view["quantities"], bool(view["collocations"])),
        readings=profile.readings(gridded_values(current_archive(), number)),
        formats=[each for each in formats_for(view["kind"]) if each.name not in ("nc", "tar.gz", "bfrprf")],
        marked_heights=profile.MARKED_HEIGHTS,
        meanings=_MEANINGS,
    )


@blueprint.get("/products/<int:number>/<name>.svg")
def plot(number: int, name: str) -> Response:
    """One of a product's plots, as SVG."""
    described, copy, references = gridded_view(current_archive(), number)
    if name not in profile.available(copy, compared=True):
        abort(404, "This product has no such plot.")
    curves = [
        (owner, quantity, hashlib.sha256(values.tobytes()).hexdigest())
        for owner, quantities in [("", copy), *references.items()]
        for quantity, values in quantities.items()
    ]
    source = Source(
        f"product plot {name} {described} {list(references)} {curves}",
        lambda: content_of(profile.draw(name, described, copy, references)),
    )
    return send_content(SVG, cached(Work.PLOT, lambda: nullcontext(source)))
