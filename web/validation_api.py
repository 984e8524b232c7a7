"""Reports, series and alerts in the JSON API."""

import io

from flask import Blueprint, Response, jsonify, request, send_file

from archive.validation import alerts, series
from archive.validation.views import report_csv, report_view
from processing.errors import UsageError
from web import report_document
from web.parameters import current_archive, refuse_others, requested_day, single

blueprint = Blueprint("validation_api", __name__, url_prefix="/api/v1")


@blueprint.get("/reports/<version>/<day>")
def report(version: str, day: str) -> Response:
    refuse_others("format")
    archive, date, format = current_archive(), requested_day(day), (single("format") or "json").lower()
    if format not in ("json", "csv", "html"):
        raise UsageError("format must be json, csv or html")
    view = report_view(archive, version, date)
    if format == "json":
        return jsonify(view)
    text = report_csv(view) if format == "csv" else report_document.standalone(archive, version, date)
    name = f"validation_{view['version']}_{view['date']}.{format}"
    return send_file(io.BytesIO(text.encode()), f"text/{format}", as_attachment=True, download_name=name)


@blueprint.get("/reports/<version>")
def days(version: str) -> Response:
    return jsonify(
        series.series(current_archive(), series.parse_series(version, request.args.items(multi=True)))
    )


@blueprint.get("/alerts")
def latest_alerts() -> Response:
    refuse_others()
    return jsonify(items=alerts.latest(current_archive()))
