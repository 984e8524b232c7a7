"""The JSON API, version 1. docs/api.md describes it."""

import io
import tempfile
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlencode

from flask import Blueprint, Response, jsonify, request, send_file

from archive.export.download import WRITERS, download
from archive.search import results
from archive.search.product_view import product_file, product_view
from processing.errors import UsageError
from processing.text import printable, suggestion
from web.parameters import current_archive, other_arguments, requested_filters, requested_limit, single

blueprint = Blueprint("api", __name__, url_prefix="/api/v1")

DEFAULT_PAGE = 100
LARGEST_PAGE = 1000
LARGEST_DOWNLOAD = 5000
_MEDIA_TYPES = {"nc": "application/x-netcdf", "csv": "text/csv", "tar.gz": "application/gzip"}


def send_made_file(name: str, media_type: str, write: Callable[[Path], object]) -> Response:
    with tempfile.TemporaryDirectory(prefix="occulta-") as folder:
        path = Path(folder) / name
        write(path)
        # The open file outlives its folder, and its space is freed when the response ends.
        response = send_file(path.open("rb"), media_type, as_attachment=True, download_name=name)
        response.content_length = path.stat().st_size
    return response


@blueprint.get("/products")
def products() -> Response:
    filters, limit = requested_filters("limit", "after"), requested_limit(LARGEST_PAGE)
    page = results.page(current_archive(), filters, limit or DEFAULT_PAGE, single("after"))
    following = (
        page.cursor and f"{request.base_url}?{urlencode([*other_arguments('after'), ('after', page.cursor)])}"
    )
    return jsonify(items=page.items, next=following)


@blueprint.get("/products/<int:number>")
def product(number: int) -> Response:
    return jsonify(product_view(current_archive(), number))


@blueprint.get("/products/<int:number>/<any(file, original):which>")
def file(number: int, which: str) -> Response:
    name, content = product_file(current_archive(), number, original=which == "original")
    return send_file(io.BytesIO(content), "application/octet-stream", as_attachment=True, download_name=name)


@blueprint.get("/download")
def bulk() -> Response:
    filters, limit = requested_filters("format", "limit"), requested_limit(LARGEST_DOWNLOAD)
    format = (single("format") or "nc").lower().replace("netcdf", "nc")
    if format not in WRITERS:
        raise UsageError(f"format '{printable(format, 40)}': unknown value. {suggestion(format, WRITERS)}")
    return send_made_file(
        f"occulta.{format}",
        _MEDIA_TYPES[format],
        lambda path: download(current_archive(), filters, path, limit, LARGEST_DOWNLOAD),
    )
