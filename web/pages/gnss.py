"""The pages of orbit, clock, observation and antenna products."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, render_template, url_for
from flask.typing import ResponseReturnValue

from archive.analyses import gnss_tables
from archive.search import gnss_products
from archive.views import gnss_products as views
from processing.core.errors import InputError, UsageError
from processing.core.vocabulary import CLASSES, KINDS
from processing.gnss.ground_noise import COARSEST
from web.api import gnss as api
from web.api.gnss import requested_gnss_filters, requested_interval
from web.common.admission import Work, counts_as
from web.common.caching import cached_json, parsed
from web.common.content import Content
from web.common.parameters import current_archive, other_arguments, query_text, refuse_others, single
from web.plots.coverage import coverage_chart
from web.plots.gnss import analysis_plots

blueprint = Blueprint("gnss", __name__)

_PAGE = 50
_USUAL_INTERVALS = (30, 300, 900)


@blueprint.get("/gnss")
def listing() -> ResponseReturnValue:
    """The search for GNSS products, with a chart of their coverage."""
    archive = current_archive()
    context = {"given": dict(other_arguments("after")), "kinds": KINDS, "classes": CLASSES[::-1]}
    try:
        filters = requested_gnss_filters("after")
        items, cursor = gnss_products.page(archive, filters, _PAGE, single("after"))
    except UsageError as error:
        return render_template("gnss_search.html", **context, problem=str(error)), 400
    series = gnss_products.coverage_as_text(archive, filters)
    return render_template(
        "gnss_search.html",
        **context,
        items=items,
        next=cursor and query_text(after=cursor),
        query=query_text("after"),
        series=series,
        more_series=len(series) == gnss_products.MOST_SERIES,
        drawn=coverage_chart([each["spans"] for each in series]),
    )


def _section(analysis: str, number: int, compute: Callable[[], Content], **arguments: Any) -> dict[str, Any]:
    """One analysis for the page: its table, plots and JSON address, or why it cannot be made."""
    try:
        content = compute()
    except (InputError, UsageError) as error:
        return {"problem": str(error)}
    result = parsed(content)
    plots = cached_json(
        Work.PLOT, f"{analysis} plots", lambda: content.digest, lambda: analysis_plots(analysis, result)
    )
    return {
        "table": getattr(gnss_tables, analysis)(result),
        "plots": parsed(plots),
        "address": url_for(f"gnss_api.{analysis}", gnss=number, **arguments),
    }


def _other_number(view: views.GnssDetailsView) -> int | None:
    """The number of the orbit product to compare with: the one asked for, or the one that overlaps most."""
    numbers = {str(each["number"]): each["number"] for each in view["overlapping"]}
    if (asked := single("compare")) is not None and asked not in numbers:
        raise UsageError("compare: that product does not overlap this one")
    return numbers[asked] if asked else next(iter(numbers.values()), None)


@blueprint.get("/gnss/<int:number>")
@counts_as(Work.FILE)
def product(number: int) -> str:
    """One GNSS product, with its coverage and the analyses that suit its kind."""
    refuse_others("interval", "compare")
    view = views.gnss_view(current_archive(), number)
    sampling = view["sampling"] or 0.0
    other = _other_number(view)
    sections = {}
    usual = next(
        (each for each in _USUAL_INTERVALS if each > sampling > 0 and each % sampling == 0), 2 * sampling
    )
    interval = requested_interval() or usual
    if view["kind"] == "clocks" and view["satellites"]:
        sections["interpolation"] = _section(
            "interpolation",
            number,
            lambda: api.interpolation_of(number, interval),
            interval=f"{interval:g}",
        )
        sections["spectrum"] = _section("spectrum", number, lambda: api.spectrum_of(number))
    if other is not None:
        sections["comparison"] = _section(
            "comparison", number, lambda: api.comparison_of(number, other), other=other
        )
    if view["kind"] == "observations" and view["position"] and 0 < sampling <= COARSEST:
        sections["ground_noise"] = _section("ground_noise", number, lambda: api.ground_noise_of(number))
    drawn = coverage_chart(list(view["spans"].values()))
    return render_template(
        "gnss_product.html", product=view, sections=sections, interval=interval, other=other, drawn=drawn
    )
