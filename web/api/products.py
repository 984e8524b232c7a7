"""Products in the JSON API: search, details and downloads."""

import io
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Annotated

from flask import Response, request
from typing_extensions import TypedDict

from archive.export.download import DownloadOptions, PreparedDownload, prepared_download
from archive.export.formats import FORMATS, DownloadFormat, Outcome, named_format
from archive.export.pairs.download import PreparedPairs
from archive.export.subsets import HEIGHT_OPTIONS, parse_subset
from archive.search import results
from archive.search.filters import SORTS, Filters
from archive.search.result_fields import about
from archive.search.summary import SummaryView, summary
from archive.views import status
from archive.views.products import ProductDetailsView, ValuesView, gridded_values, product_file, product_view
from processing.core.errors import UsageError
from processing.core.text import printable
from web.api.routes import FILTER_PARAMETERS, Api, NextPage, Parameter, limit_parameter, one_of
from web.common.admission import Work, counts_as, current_ticket
from web.common.caching import Source
from web.common.parameters import (
    current_archive,
    every,
    query_text,
    requested_filters,
    requested_limit,
    requested_order,
    single,
)
from web.common.sending import send_bytes
from web.common.streaming import Download

blueprint = Api("api", "Products")

DEFAULT_PAGE = 100
LARGEST_PAGE = 1000
# The most rows in one answer as CSV.
LARGEST_TABLE = 20_000
# A download of at most so many products does not queue behind large ones.
_QUICK_DOWNLOAD = 100
_PAGING = (
    one_of(
        "sort",
        "The order; time by default. A minus puts the largest first.",
        [*SORTS, *(f"-{s}" for s in SORTS)],
    ),
    Parameter("after", "Where to go on. Take it from the link to the next page or part."),
)
_DOWNLOADING = (
    one_of("format", "nc by default.", list(FORMATS)),
    Parameter("variables", "Only these, with commas between.", example="refractivity,bending_angle"),
    Parameter("bottom-km", "Only levels from this height.", {"type": "number"}),
    Parameter("top-km", "Only levels up to this height.", {"type": "number"}),
    Parameter("levels-km", "On these altitudes, as a list or FROM:TO:STEP; nc and csv.", example="0:30:0.5"),
    Parameter(
        "levels-hpa", "On these dry pressures, or a moist profile's own; nc and csv.", example="500,250"
    ),
    limit_parameter("Only this many; the Link header leads to the next part.", FORMATS["nc"].largest),
    *_PAGING,
)
_BYTES = "application/octet-stream"


class ProductPage(TypedDict):
    """One page of a search."""

    items: list[results.ProductView]
    next: NextPage


class Holdings(TypedDict):
    """What the archive holds."""

    versions: Annotated[list[status.HoldingView], about("The counts and time span of each version and kind")]
    days: Annotated[list[status.OccultationCount], about("Occultations by date and mission")]


def next_page(cursor: str) -> str:
    """Give the address of this same request, going on after the cursor."""
    return f"{request.base_url}?{query_text(after=cursor)}"


def _table(filters: Filters) -> Response:
    """Answer a search as CSV: whole, or with `limit` a part that links to the next."""
    limit = requested_limit(LARGEST_TABLE)
    page = results.page(
        current_archive(), filters, limit or LARGEST_TABLE, single("after"), requested_order(filters)
    )
    if page.cursor and limit is None:
        raise UsageError(
            f"more than {LARGEST_TABLE:,} products match, which is the limit for one request as csv. Narrow "
            f"the search, or add limit={LARGEST_TABLE} and follow each answer's Link header, or use "
            "`occulta search --url ADDRESS --format csv`"
        )
    text = io.StringIO()
    results.write_table(page.items, text)
    response = send_bytes("occulta-search.csv", "text/csv", text.getvalue().encode())
    response.headers["Occulta-Count"] = str(len(page.items))
    if page.cursor:
        response.headers["Link"] = f'<{next_page(page.cursor)}>; rel="next"'
    return response


@blueprint.described(
    "/products",
    *FILTER_PARAMETERS,
    limit_parameter(
        f"The length of a page; in JSON {DEFAULT_PAGE} by default, and at most {LARGEST_PAGE}.", LARGEST_TABLE
    ),
    *_PAGING,
    one_of("format", "json by default.", ["json", "csv"]),
    files=["text/csv"],
)
@counts_as(Work.SEARCH)
def products() -> ProductPage | Response:
    """Search

    Follow `next` until it is null. Pages never repeat or skip a product, even while data are being added.
    As CSV the answer is the whole result, of up to 20,000 rows. For more, give `limit` and follow the `Link`
    header.
    """
    filters = requested_filters("limit", "after", "sort", "format")
    format = (single("format") or "json").lower()
    if format == "csv":
        return _table(filters)
    if format != "json":
        raise UsageError(f"format '{printable(format, 40)}': choose json or csv")
    limit = requested_limit(LARGEST_PAGE)
    page = results.page(
        current_archive(), filters, limit or DEFAULT_PAGE, single("after"), requested_order(filters)
    )
    return {"items": page.items, "next": page.cursor and next_page(page.cursor)}


@blueprint.described(
    "/download",
    *FILTER_PARAMETERS,
    *_DOWNLOADING,
    files=sorted({each.media_type for each in FORMATS.values()}),
)
@counts_as(Work.FILE)
def bulk() -> Response:
    """Download what a search finds, as one file

    One request may hold 20,000 products as netCDF and 5,000 in the other formats. A larger one is refused,
    not cut short: give `limit`, and follow the `Link` header to each next part. Without `kind`,
    variables that only one kind has, such as temperature, choose that kind.
    """
    filters = requested_filters(*(parameter.name for parameter in _DOWNLOADING), kind=None)
    format = named_format(single("format") or "nc")
    wanted = DownloadOptions(
        format,
        parse_subset(every("variables"), *map(single, HEIGHT_OPTIONS)),
        requested_order(filters),
        requested_limit(format.largest),
        single("after"),
        query_text("format", "limit", "after"),
    )
    return send_download(
        format,
        f"occulta.{format.ending}",
        lambda: prepared_download(current_archive(), filters, format, wanted, format.largest),
    )


def send_download(
    format: DownloadFormat,
    name: str,
    choose: Callable[[], AbstractContextManager[PreparedDownload | PreparedPairs]],
) -> Response:
    """Answer with a download from the cache, or build it, and describe its contents in the headers."""
    outcomes: list[Outcome] = []
    download = Download(format.media_type, name, format.signature)

    @contextmanager
    def prepare() -> Iterator[Source]:
        with choose() as prepared:
            outcomes.append(prepared.outcome)
            yield Source(
                f"download {prepared.fingerprint()}",
                lambda: download.written(prepared.write),
                quick=prepared.outcome.count <= _QUICK_DOWNLOAD,
            )

    current_ticket().allow_long_queries()
    response = download.answer(Work.BUILD, prepare)
    outcome = outcomes[-1]
    response.headers.update({"Occulta-Count": str(outcome.count), "Occulta-Left-Out": str(outcome.left_out)})
    if outcome.withdrawn:
        response.headers["Occulta-Withdrawn"] = " ".join(outcome.withdrawn)
    if outcome.note:
        response.headers["Occulta-Note"] = outcome.note
    if outcome.cursor:
        response.headers["Link"] = f'<{next_page(outcome.cursor)}>; rel="next"'
    return response


@blueprint.described("/summary", *FILTER_PARAMETERS)
def counts() -> SummaryView:
    """Count what a search finds, by mission, day and place"""
    return summary(current_archive(), requested_filters())


@blueprint.described("/holdings")
def holdings() -> Holdings:
    """What the archive holds"""
    return {
        "versions": status.holdings(current_archive()),
        "days": status.occultations_by_day(current_archive()),
    }


@blueprint.described("/products/<int:number>")
def product(number: int) -> ProductDetailsView:
    """One product, with its checks, provenance and collocations"""
    return product_view(current_archive(), number)


@blueprint.described("/products/<int:number>/values")
def values(number: int) -> ValuesView:
    """One product's values on the common grid"""
    return gridded_values(current_archive(), number)


@blueprint.described("/products/<int:number>/file", files=[_BYTES])
@counts_as(Work.FILE)
def file(number: int) -> Response:
    """One product's netCDF file, at full resolution"""
    name, content = product_file(current_archive(), number)
    return send_bytes(name, _BYTES, content)


@blueprint.described("/products/<int:number>/original", files=[_BYTES])
@counts_as(Work.FILE)
def original(number: int) -> Response:
    """The file or BUFR message as it was ingested"""
    name, content = product_file(current_archive(), number, original=True)
    return send_bytes(name, _BYTES, content)
