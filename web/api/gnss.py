"""Orbit, clock, observation and antenna products in the JSON API."""

from collections.abc import Callable
from typing import Annotated

from flask import Response, jsonify
from typing_extensions import TypedDict

from archive.analyses import gnss as analyses
from archive.analyses.results import GnssAnalysis
from archive.analyses.stored import open_stored, orbits_for
from archive.core import parsing
from archive.search import gnss_products
from archive.search.gnss_filters import EXTRACT_FILTERS, GNSS_FILTERS, GnssFilters, parse_gnss_filters
from archive.search.result_fields import about
from archive.views import gnss_products as views
from archive.views.solutions import SolutionDetailsView, SolutionView, solution_list, solution_view
from archive.views.stamps import gnss_stamp
from processing.core.errors import InputError, UsageError
from processing.core.text import printable
from web.api.products import DEFAULT_PAGE, LARGEST_PAGE, next_page
from web.api.routes import Api, NextPage, Parameter, limit_parameter
from web.common.admission import Work, counts_as
from web.common.caching import cached_json
from web.common.content import Content
from web.common.parameters import (
    current_archive,
    other_arguments,
    requested_before,
    requested_limit,
    single,
)
from web.common.sending import JSON, send_bytes, send_content

blueprint = Api("gnss_api", "Orbits and clocks")

# Bytes.
LARGEST_ANALYSED = 128 * 2**20
_FILTERS = [Parameter(each.name, each.help) for each in GNSS_FILTERS]


class GnssPage(TypedDict):
    """One page of a search for GNSS products."""

    items: list[gnss_products.GnssView]
    next: NextPage


class GnssCoverage(TypedDict):
    """The times that GNSS products cover."""

    items: Annotated[
        list[gnss_products.SeriesCoverageView],
        about("Each series or station, with the start and end of each span"),
    ]


class Solutions(TypedDict):
    """Solutions, the newest first."""

    items: list[SolutionView]


def requested_gnss_filters(*own: str) -> GnssFilters:
    """Parse every argument that is not one of the route's `own` as a filter of GNSS products."""
    return parse_gnss_filters(other_arguments(*own))


def requested_interval() -> float | None:
    """Parse the argument `interval`, the seconds to thin clocks to."""
    text = single("interval")
    try:
        return None if text is None else parsing.number(text, 0.001, 86400)
    except ValueError as error:
        raise UsageError(f"interval '{printable(text or '', 40)}': {error}") from None


def opened(number: int) -> analyses.OpenedProduct:
    """Open a GNSS product for analysis, unless it is too large for a web request."""
    return open_stored(current_archive(), number, LARGEST_ANALYSED)


def _cached(name: str, numbers: list[int], compute: Callable[[], GnssAnalysis]) -> Content:
    return cached_json(Work.FILE, f"GNSS {name}", lambda: gnss_stamp(current_archive(), numbers), compute)


def interpolation_of(number: int, interval: float) -> Content:
    """Give the error of a product's clocks when thinned to `interval` seconds, as JSON."""
    return _cached(
        f"interpolation {float(interval)}", [number], lambda: analyses.interpolation(opened(number), interval)
    )


def spectrum_of(number: int) -> Content:
    """Give the spectrum and Allan deviation of a product's clocks, as JSON."""
    return _cached("spectrum", [number], lambda: analyses.spectrum(opened(number)))


def ground_noise_of(number: int) -> Content:
    """Give the clock noise in a station's phase, as JSON."""
    return _cached(
        "ground noise",
        [number],
        lambda: analyses.ground_noise(opened(number), orbits_for(current_archive(), number)),
    )


def comparison_of(number: int, other: int) -> Content:
    """Give the differences of two orbit products, as JSON."""
    return _cached("comparison", [number, other], lambda: analyses.comparison(opened(number), opened(other)))


@blueprint.errorhandler(InputError)
def _unsuitable(error: InputError) -> tuple[Response, int]:
    return jsonify(error=str(error)), 400


@blueprint.described(
    "/gnss",
    *_FILTERS,
    limit_parameter(f"The length of a page; {DEFAULT_PAGE} by default.", LARGEST_PAGE),
    Parameter("after", "Where to go on. Take it from the link to the next page."),
)
def listing() -> GnssPage:
    """Search orbits, clocks, station data and antennas

    Their times are GPS time, which is ahead of UTC by the leap seconds since 1980.
    """
    filters = requested_gnss_filters("limit", "after")
    limit = requested_limit(LARGEST_PAGE)
    items, cursor = gnss_products.page(current_archive(), filters, limit or DEFAULT_PAGE, single("after"))
    return {"items": items, "next": cursor and next_page(cursor)}


@blueprint.described("/gnss/coverage", *_FILTERS)
def coverage() -> GnssCoverage:
    """The unbroken spans of each series and station"""
    return {"items": gnss_products.coverage_as_text(current_archive(), requested_gnss_filters())}


@blueprint.described("/gnss/<int:gnss>")
def details(gnss: int) -> views.GnssDetailsView:
    """One product, with each satellite's spans and the versions made with it"""
    return views.gnss_view(current_archive(), gnss)


@blueprint.described(
    "/gnss/<int:gnss>/file",
    *(Parameter(each.name, each.help) for each in EXTRACT_FILTERS),
    files=["text/plain"],
)
@counts_as(Work.FILE)
def file(gnss: int) -> Response:
    """The file as it arrived, or part of it

    With any parameter, orbits come as SP3-d and clocks as RINEX clock 3.04.
    """
    if filters := requested_gnss_filters():
        ending, content = analyses.extract(opened(gnss), filters)
        return send_bytes(f"part_of_{gnss}.{ending}", "text/plain", content)
    name, content = views.original(current_archive(), gnss)
    return send_bytes(name, "text/plain", content)


@blueprint.described(
    "/gnss/<int:gnss>/interpolation",
    Parameter("interval", "The seconds to thin it to; 30 by default.", {"type": "number"}, 300),
)
@counts_as(Work.FILE)
def interpolation(gnss: int) -> GnssAnalysis | Response:
    """The error of its clocks when they are thinned and interpolated"""
    return send_content(JSON, interpolation_of(gnss, requested_interval() or 30.0))


@blueprint.described("/gnss/<int:gnss>/spectrum")
@counts_as(Work.FILE)
def spectrum(gnss: int) -> GnssAnalysis | Response:
    """The power spectrum and Allan deviation of its clocks"""
    return send_content(JSON, spectrum_of(gnss))


@blueprint.described("/gnss/<int:gnss>/ground")
@counts_as(Work.FILE)
def ground_noise(gnss: int) -> GnssAnalysis | Response:
    """Clock noise from a station's phase"""
    return send_content(JSON, ground_noise_of(gnss))


@blueprint.described("/gnss/<int:gnss>/compare/<int:other>")
@counts_as(Work.FILE)
def comparison(gnss: int, other: int) -> GnssAnalysis | Response:
    """RMS differences of two orbit products"""
    return send_content(JSON, comparison_of(gnss, other))


@blueprint.described(
    "/solutions",
    limit_parameter(f"The length of a page; {DEFAULT_PAGE} by default.", LARGEST_PAGE),
    Parameter("before", "Only those with a lower number."),
)
def solutions() -> Solutions:
    """Orbits, stations and clocks that were solved for here, the newest first"""
    limit = requested_limit(LARGEST_PAGE) or DEFAULT_PAGE
    return {"items": solution_list(current_archive(), limit, requested_before())}


@blueprint.described("/solutions/<int:number>")
def solution(number: int) -> SolutionDetailsView:
    """One solution, with its checks, inputs and results"""
    return solution_view(current_archive(), number)
