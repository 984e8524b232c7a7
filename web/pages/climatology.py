"""The page of a search's climatology, and its plots."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from urllib.parse import urlencode

import numpy as np
from flask import Blueprint, Response, render_template
from flask.typing import ResponseReturnValue

from archive.climatology.making import prepared_climatology
from archive.climatology.netcdf import OF_THE_MODEL
from archive.climatology.options import OPTIONS
from archive.climatology.request import Request, parse_request
from archive.climatology.results import period_name
from archive.core import parsing
from archive.core.errors import NotFoundError
from archive.core.parameters import Filter, parsed_values
from processing.climatology.cells import heights_of, is_scalar, months_later, quantities_of
from processing.core.errors import UsageError
from web.api.climatology import MOST_PROFILES
from web.common.admission import Work, current_ticket
from web.common.caching import Source, cached
from web.common.content import Content, content_of
from web.common.parameters import arguments, current_archive, other_arguments, single
from web.common.sending import SVG, send_content
from web.plots import climatology as plots

blueprint = Blueprint("climatology", __name__)

_STATISTIC = parsing.choice({name.replace("_", "-"): name for name in plots.STATISTIC_TITLES})
_OF_THE_PAGE = {
    each.name: each
    for each in (
        Filter("statistic", "WORD", "What is shown.", _STATISTIC),
        Filter("level-km", "KM", "The height of the map.", lambda text: 1e3 * parsing.number(text, 0, 1400)),
        Filter("time", "DATE", "The first day of the month or season that is shown.", parsing.day),
    )
}
# By kind: the quantity, and the height (m) of the map and the anomalies, unless others are chosen.
_USUAL = {
    "profile": ("dry_temperature", 20e3),
    "moist-profile": ("temperature", 5e3),
    "electron-density": ("electron_density", 300e3),
}
_MAP_STEP = 15.0
# The filters that have a field in the form.
_IN_THE_FORM = ("start", "end", "version", "local-time")


@dataclass(frozen=True)
class _Choice:
    """What a visitor has chosen to see. `request` has one quantity, and `periods` may have profiles."""

    request: Request
    kind: str
    statistic: str
    level: float
    periods: list[date]
    shown: date | None

    def span(self) -> tuple[datetime, datetime]:
        """The first and last moment that the filters allow of the period that is shown."""
        assert self.shown is not None
        days = self.shown, months_later(self.shown, 1 if self.request.period == "month" else 3)
        first, end = (datetime.combine(day, time(), UTC) for day in days)
        last, filters = end - timedelta(microseconds=1), self.request.filters
        return max(first, filters.start or first), min(last, filters.end or last)

    def of_plot(self, name: str) -> tuple[Request, str]:
        """The request behind a plot, and the statistic that it shows."""
        request, statistic = self.request, self.statistic
        if name == "anomaly":
            statistic = statistic if statistic in plots.MEANS else "mean"
        else:
            start, end = self.span()
            request = replace(request, filters=replace(request.filters, start=start, end=end))
        if name != "section":
            request = replace(request, bottom=self.level, top=self.level)
        step = (request.cells.longitude_step or _MAP_STEP) if name == "map" else None
        cells = replace(request.cells, longitude_step=step)
        return replace(request, cells=cells, query="", with_model=statistic in OF_THE_MODEL), statistic


def _choice() -> _Choice:
    """Parse this request, and find the periods of its search. No profile is read."""
    own = parsed_values([pair for pair in arguments() if pair[0] in _OF_THE_PAGE], _OF_THE_PAGE)
    request = parse_request(other_arguments(*_OF_THE_PAGE))
    if len(request.variables) > 1:
        raise UsageError("variables: this page shows one at a time")
    with prepared_climatology(current_archive(), request, check_size=False) as prepared:
        kind, periods = prepared.computation.layout.kind, prepared.periods
    # The latest month that is well filled, so that a few stray profiles are not the first thing shown.
    fullest = max((month.most_profiles for month in prepared.months), default=0)
    latest = max(
        (each.first for each in prepared.months if 2 * each.most_profiles >= fullest), default=date.min
    )
    usual = max((first for first in periods if first <= latest), default=None)
    quantity, level = _USUAL[kind]
    heights = heights_of(kind)
    nearest = float(heights[np.argmin(np.abs(heights - own.get("level", level)))])
    # The form sends its old period along with new dates, which may exclude it.
    shown = own["time"] if own.get("time") in periods else usual
    request = replace(request, variables=request.variables or (quantity,))
    return _Choice(request, kind, own.get("statistic", "mean"), nearest, periods, shown)


def _found() -> dict[str, Any]:
    """The template's values for the climatology that the request asks for."""
    choice = _choice()
    (quantity,) = choice.request.variables
    is_fixed = single("kind") or single("saved")
    found = {
        "choice": choice,
        "quantity": quantity,
        "has_levels": not is_scalar(quantity),
        "times": [(day.isoformat(), period_name(day, choice.request.period)) for day in choice.periods[::-1]],
        "quantities": [
            (name, shown.title)
            for name, shown in plots.SHOWN.items()
            if not is_fixed or name in quantities_of(choice.kind)
        ],
    }
    if choice.shown is not None:
        pairs = [*other_arguments(*_OF_THE_PAGE, "variables", "longitude-step"), ("variables", quantity)]
        start, end = (each.isoformat().replace("+00:00", "Z") for each in choice.span())
        one_period = [pair for pair in pairs if pair[0] not in ("start", "end")]
        step = single("longitude-step") or f"{_MAP_STEP:g}"
        one_period += [("start", start), ("end", end), ("longitude-step", step)]
        found |= {"zonal_query": urlencode(pairs, safe=",:"), "map_query": urlencode(one_period, safe=",:")}
    return found


@blueprint.get("/climatology")
def page() -> ResponseReturnValue:
    """A section, a map and the anomalies of one quantity, for a search's filters."""
    filters = other_arguments(*_OF_THE_PAGE, *(option.name for option in OPTIONS))
    context = {
        "typed": dict(other_arguments()),
        "query": urlencode(other_arguments(), safe=",:"),
        "search_query": urlencode(filters, safe=",:"),
        "other_filters": [pair for pair in filters if pair[0] not in _IN_THE_FORM],
        "quantities": [(name, shown.title) for name, shown in plots.SHOWN.items()],
        "statistics": plots.STATISTIC_TITLES.items(),
    }
    try:
        return render_template("climatology.html", **context | _found())
    except (UsageError, NotFoundError) as error:
        status = 400 if isinstance(error, UsageError) else 404
        return render_template("climatology.html", **context, problem=str(error)), status


@blueprint.get("/climatology/<any(section, map, anomaly):name>.svg")
def plot(name: str) -> Response:
    """One plot of a climatology, as SVG."""
    choice = _choice()
    if choice.shown is None:
        raise NotFoundError("no profile matches these filters")
    request, statistic = choice.of_plot(name)

    @contextmanager
    def prepare() -> Iterator[Source]:
        with prepared_climatology(current_archive(), request, check_size=False) as prepared:

            def make() -> Content:
                try:
                    prepared.ensure_fits()
                    prepared.ensure_reads_at_most(MOST_PROFILES)
                except UsageError as error:
                    # A browser would show no error's text in the place of an image.
                    return content_of(plots.message(f"Not drawn: {error}."))
                return content_of(plots.draw(name, prepared.make(), statistic))

            # Which months are kept decides whether it is refused.
            inputs = name, statistic, prepared.fingerprint(), sorted(prepared.kept_months)
            yield Source(f"climatology plot {inputs}", make)

    current_ticket().allow_long_queries()
    # Reading the profiles may take long, and must not hold the one slot for plots.
    return send_content(SVG, cached(Work.BUILD, prepare))
