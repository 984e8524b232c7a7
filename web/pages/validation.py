"""The pages of validation: the overview, time series, daily reports, and the feed of alerts."""

import json
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import urlencode

from flask import Blueprint, Response, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue

from archive.jobs.nightly import validation
from archive.validation import alerts
from archive.views import series
from archive.views.reports import report_view
from archive.views.stamps import reports_stamp
from processing.core.errors import UsageError
from processing.geodesy.time_scales import iso_time
from processing.validation.differences import REPORTED
from web.common.admission import Work, current_ticket
from web.common.caching import cached_by_stamp, current_cache
from web.common.content import content_of
from web.common.parameters import arguments, current_archive, other_arguments, requested_day, single
from web.common.sending import SVG, send_content
from web.plots import report as report_plots
from web.plots import report_document
from web.plots import series as series_plots

blueprint = Blueprint("validation", __name__)

_OVERDUE = timedelta(hours=30)
_DAYS_LISTED = 100
_ALERTS_LISTED = 20
_SERIES_PLOTS = ("layer", "counts", "mean", "std", "combined", "combined_count")


def latest_validation() -> dict[str, Any]:
    """The template's values for the newest reports, the standing alerts and the last nightly run."""
    archive = current_archive()
    night = validation.last_nightly_run(archive)
    return {
        "versions": series.overview(archive),
        "alerts": [alert for alert in alerts.latest(archive) if not alert["cleared"]][:_ALERTS_LISTED],
        "night": night and iso_time(night),
        "overdue": night is not None and datetime.now(UTC) - night > _OVERDUE,
    }


@blueprint.get("/validation")
def overview() -> str:
    """Standing alerts, and each version's newest reports."""
    return render_template("validation.html", **latest_validation())


@blueprint.get("/alerts.atom")
def feed() -> Response:
    """The newest alerts as an Atom feed."""
    found = alerts.latest(current_archive())
    updated = max((alert["cleared"] or alert["raised"] for alert in found), default="1970-01-01T00:00:00Z")
    text = render_template("alerts.xml", alerts=found, updated=updated, line=alerts.one_line)
    return Response(text, mimetype="application/atom+xml")


def _cached_page(stamp: Callable[[], str], render: Callable[[], str]) -> Response:
    """Send this request's page, which is rendered again only when its stamp changes."""
    name = f"page {request.script_root!r} {request.path!r} {request.query_string!r}"
    return send_content(
        "text/html", cached_by_stamp(Work.PAGE, name, stamp, lambda: content_of(render().encode()))
    )


def _series_stamp(query: series.SeriesQuery) -> str:
    return reports_stamp(current_archive(), query.version, query.start, query.end)


@blueprint.get("/validation/<version>")
def days(version: str) -> ResponseReturnValue:
    """A version's validation over a range of days."""
    quantities = [(name, compared.title) for name, compared in REPORTED.items()]
    context = {"version": version, "quantities": quantities, "query": urlencode(other_arguments())}

    def render() -> str:
        found = series.outline(current_archive(), query, _DAYS_LISTED)
        groups = [(group, group.replace(":", " ")) for group in found["groups"]]
        return render_template(
            "series.html",
            **context,
            groups=groups,
            series=found,
            titles=series_plots.TITLES,
        )

    try:
        query = series.parse_series(version, arguments())
        return _cached_page(lambda: _series_stamp(query), render)
    except UsageError as error:
        return render_template("series.html", **context, groups=[("all", "all")], problem=str(error)), 400


@blueprint.get(f"/validation/<version>/series/<any({', '.join(_SERIES_PLOTS)}):name>.svg")
def series_plot(version: str, name: str) -> Response:
    """One plot of a time series, as SVG."""
    query = series.parse_series(version, arguments())

    def draw(names: Sequence[str]) -> dict[str, str]:
        found = series.series(current_archive(), query)
        if not found["days"]:
            abort(404, "There are no reports in this range.")
        return {each: series_plots.draw(each, found).decode() for each in names}

    if current_cache().is_writable():
        # The page asks for all of them, so they are one entry, drawn from one reading of the reports.
        entry = cached_by_stamp(
            Work.PLOT,
            f"series plots {query}",
            lambda: _series_stamp(query),
            lambda: content_of(json.dumps(draw(_SERIES_PLOTS)).encode()),
        )
        with entry.stream as stream:
            plots = json.loads(stream.read(entry.size))
    else:
        current_ticket().wait_for(Work.PLOT)
        plots = draw([name])
    return send_content(SVG, content_of(plots[name].encode()))


@blueprint.get("/validation/<version>/<day>")
def report(version: str, day: str) -> Response:
    """One version's report for one day."""
    archive, date, split = current_archive(), requested_day(day), single("split") or "all"
    if split not in report_plots.SPLITS:
        raise UsageError(f"split must be one of {', '.join(report_plots.SPLITS)}")

    def render() -> str:
        view = report_view(archive, version, date)

        def source(name: str) -> str:
            return url_for(".report_plot", version=view["version"], day=view["date"], name=name)

        return render_template("report.html", **report_document.context(view, source), split=split)

    return _cached_page(lambda: report_document.stamp(archive, version, date), render)


@blueprint.get("/validation/<version>/<day>/<name>.svg")
def report_plot(version: str, day: str, name: str) -> Response:
    """One plot of a report, as SVG."""
    archive, date = current_archive(), requested_day(day)
    content = cached_by_stamp(
        Work.PLOT,
        f"report plot {version!r} {date} {name!r}",
        lambda: report_document.stamp(archive, version, date, name),
        lambda: content_of(report_document.plot(archive, version, date, name)),
    )
    return send_content(SVG, content)
