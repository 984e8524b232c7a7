"""The pages of versions, their differences, and saved queries."""

import calendar
from collections import Counter, defaultdict
from datetime import date
from typing import Any

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from archive.search.filters import parse_filters
from archive.versions.saved_queries import saved_view
from archive.views import versions
from archive.views.diff.statistics import READ
from archive.views.reports import layer_rows
from archive.views.status import version_names
from archive.views.version_results import DayCoverage
from processing.core.errors import UsageError
from web.api.versions import requested_diff, requested_versions
from web.common.admission import Work
from web.common.caching import cached_json, parsed
from web.common.parameters import current_archive, refuse_others, single
from web.plots import diff as diff_plots

blueprint = Blueprint("versions", __name__)

_STALE_LISTED = 20


@blueprint.get("/versions")
def listing() -> str:
    """The versions, the newest first."""
    return render_template("versions.html", versions=versions.version_list(current_archive()))


def _calendars(cells: list[DayCoverage]) -> dict[str, Any]:
    """For each mission, its totals and its months; a month has a cell, or None, for each of its days."""
    missions: dict[str, Any] = defaultdict(lambda: {"total": Counter(), "months": {}})
    for cell in cells:
        day, mission = date.fromisoformat(cell["date"]), missions[cell["mission"]]
        days = mission["months"].setdefault(
            f"{day:%Y-%m}", [None] * calendar.monthrange(day.year, day.month)[1]
        )
        days[day.day - 1] = cell
        mission["total"].update({key: value for key, value in cell.items() if isinstance(value, int)})
    return dict(sorted(missions.items()))


def _years(start: str | None, end: str | None) -> list[str]:
    """Every year from one ISO time to another. An empty version has neither."""
    return [str(year) for year in range(int(start[:4]), int(end[:4]) + 1)] if start and end else []


@blueprint.get("/versions/<name>")
def version(name: str) -> str:
    """One version, with its runs, stale products, coverage and log."""
    refuse_others("year")
    archive = current_archive()
    exact = versions.counts_are_quick(archive)
    view = versions.version_view(archive, name, exact)
    year = single("year") or (view["end"] or "")[:4]
    filters = parse_filters([("start", f"{year}-01-01"), ("end", f"{year}-12-31")] if year else [])
    return render_template(
        "version.html",
        version=view,
        exact=exact,
        year=year,
        years=_years(view["start"], view["end"]),
        calendars=_calendars(versions.coverage(archive, name, filters, exact)),
        stale=versions.stale_products(archive, name, _STALE_LISTED, exact) if view["stale"] else [],
    )


@blueprint.get("/diff")
def diff() -> ResponseReturnValue:
    """The form that chooses versions, and their differences."""
    chosen = requested_versions()
    context = {"names": version_names(current_archive()), "chosen": chosen, "kinds": list(READ)}
    try:
        content = requested_diff() if len(chosen) > 1 else None
    except UsageError as error:
        return render_template("diff.html", **context, problem=str(error)), 400
    if content is None:
        return render_template("diff.html", **context)
    result = parsed(content)
    plots = cached_json(Work.PLOT, "diff plots", lambda: content.digest, lambda: diff_plots.plots(result))
    layers = [
        row for row in layer_rows(result["comparisons"] + result["references"]) if row["group"] == "all"
    ]
    return render_template("diff.html", **context, diff=result, layers=layers, **parsed(plots))


@blueprint.get("/queries/<key>")
def saved(key: str) -> str:
    """A saved query, with the citation of each of its versions."""
    return render_template("saved.html", saved=saved_view(current_archive(), key))
