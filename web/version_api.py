"""Versions in the JSON API."""

from typing import Any

from flask import Blueprint, Response, jsonify, request

from archive.catalogue.versions import checked_name
from archive.search.filters import PRODUCT_FILTERS, Filters
from archive.search.parsing import words
from archive.versions import views
from archive.versions.diff import diff
from archive.versions.manifest import export_manifest
from archive.versions.saved_queries import saved_view
from processing.errors import UsageError
from web.api import send_made_file
from web.parameters import current_archive, refuse_others, requested_filters

blueprint = Blueprint("version_api", __name__, url_prefix="/api/v1")

LARGEST_DIFF = 200_000


def _event_filters(*own: str) -> Filters:
    for name in request.args:
        if name.lower() in PRODUCT_FILTERS:
            raise UsageError(f"the parameter '{name}' does not apply here")
    return requested_filters(*own)


def requested_diff() -> dict[str, Any]:
    names = words(",".join(request.args.getlist("versions")))
    return diff(current_archive(), names, _event_filters("versions"), LARGEST_DIFF)


@blueprint.get("/versions")
def listing() -> Response:
    refuse_others()
    return jsonify(items=views.version_list(current_archive()))


@blueprint.get("/versions/<name>")
def version(name: str) -> Response:
    refuse_others()
    return jsonify(views.version_view(current_archive(), name))


@blueprint.get("/versions/<name>/coverage")
def coverage(name: str) -> Response:
    return jsonify(items=views.coverage(current_archive(), name, _event_filters()))


@blueprint.get("/versions/<name>/manifest")
def manifest(name: str) -> Response:
    refuse_others()
    checked = checked_name(name)
    return send_made_file(
        f"manifest_{checked}.csv", "text/csv", lambda path: export_manifest(current_archive(), checked, path)
    )


@blueprint.get("/diff")
def differences() -> Response:
    return jsonify(requested_diff())


@blueprint.get("/queries/<key>")
def saved(key: str) -> Response:
    refuse_others()
    return jsonify(saved_view(current_archive(), key))
