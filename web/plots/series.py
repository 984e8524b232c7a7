"""Plots over a range of days. A day without a report is a gap."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter, DayLocator, date2num
from matplotlib.ticker import MaxNLocator

from archive.analyses.figures import COLOURS, INK, svg
from archive.views.series import SeriesView
from processing.core.arrays import Array
from processing.validation.differences import COMPARED
from web.common.plot_process import in_plot_process
from web.plots import report
from web.plots.report import WIDE, numbers

TITLES = {
    "layer": "Daily mean and scatter in the layer",
    "counts": "Profiles each day",
    "mean": "Mean by day and height",
    "std": "Scatter by day and height",
}
_VERDICT_COLOURS: dict[Literal["good", "rejected", "failed"], str] = {
    "good": "#7fb2d1",
    "rejected": COLOURS[1],
    "failed": COLOURS[4],
}


def _calendar(axes: Axes, series: SeriesView) -> tuple[Array, Callable[[list[Any]], Array]]:
    """Every day of the range, and a function that spreads the reported days' values over them."""
    days = date2num(np.array([day["date"] for day in series["days"]], dtype="datetime64[D]"))
    every = np.arange(days[0], days[-1] + 1)
    if every.size < 10:
        axes.xaxis.set(major_locator=DayLocator(), major_formatter=DateFormatter("%d %b\n%Y"))
    else:
        locator = AutoDateLocator(minticks=4, maxticks=9)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axes.set_xlim(every[0] - 0.5, every[-1] + 0.5)

    def spread(values: list[Any]) -> Array:
        result = np.full((every.size, *np.shape(values)[1:]), np.nan)
        result[(days - days[0]).astype(int)] = numbers(values)
        return result

    return every, spread


def _mark_alerts(axes: Axes, days: Array, alerted: Array) -> None:
    """Shade the days that have an alert, and draw the legend."""
    for number, day in enumerate(days[alerted == 1]):
        axes.axvspan(
            day - 0.5,
            day + 0.5,
            color=COLOURS[4],
            alpha=0.13,
            linewidth=0,
            zorder=0,
            label=None if number else "Alert",
        )
    axes.legend(loc="lower left", ncols=4, bbox_to_anchor=(0, 1), frameon=False, borderaxespad=0)


def _layer(axes: Axes, series: SeriesView) -> None:
    days, spread = _calendar(axes, series)
    axes.axhline(0, color=INK, linewidth=0.8)
    means = [day["layer_mean"] for day in series["days"]]
    deviations = [day["layer_std"] for day in series["days"]]
    for values, label in ((means, "Mean"), (deviations, "Scatter")):
        axes.plot(
            days,
            spread(values),
            "o-",
            markersize=4 if days.size < 100 else 1,
            linewidth=1.2,
            label=label,
        )
    bottom, top = (height / 1e3 for height in series["layer"])
    axes.set_ylabel(f"Difference at {bottom:g}-{top:g} km ({series['combined']['units']})")
    _mark_alerts(axes, days, spread([bool(day["alerts"]) for day in series["days"]]))


def _counts(axes: Axes, series: SeriesView) -> None:
    days, spread = _calendar(axes, series)
    below, edges = np.zeros(days.size), np.append(days - 0.5, days[-1] + 0.5)
    for name, colour in _VERDICT_COLOURS.items():
        above = below + np.nan_to_num(spread([day["counts"][name] for day in series["days"]]))
        axes.stairs(
            above, edges, baseline=below, fill=True, color=colour, linewidth=0, label=name.capitalize()
        )
        below = above
    axes.set(ylabel="Profiles", ylim=(0, 1.15 * max(below.max(), 1)))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    _mark_alerts(axes, days, spread([bool(day["alerts"]) for day in series["days"]]))


def _time_height(axes: Axes, series: SeriesView, key: Literal["mean", "std"]) -> None:
    """The mean or the standard deviation as colours, by day and height."""
    days, spread = _calendar(axes, series)
    combined, values = series["combined"], spread([day[key] for day in series["days"]]).T
    heights, edges = numbers(combined["altitude"]) / 1e3, np.append(days - 0.5, days[-1] + 0.5)
    middle = np.abs(values[(heights >= 5) & (heights <= 40)])
    width = max(float(np.nanpercentile(middle, 98)), 0.05) if np.isfinite(middle).any() else 1.0
    colours, lowest, ends = ("RdBu_r", -width, "both") if key == "mean" else ("YlGnBu", 0.0, "max")
    bounds = np.concatenate(([heights[0]], (heights[1:] + heights[:-1]) / 2, [heights[-1]]))
    mesh = axes.pcolormesh(edges, bounds, values, cmap=colours, vmin=lowest, vmax=width, rasterized=True)
    label = f"{'Mean' if key == 'mean' else 'Standard deviation'} ({COMPARED[combined['quantity']].units})"
    axes.figure.colorbar(mesh, ax=axes, label=label, extend=ends, pad=0.02)
    names = {"altitude": "Altitude", "impact_height": "Impact height", "dry_pressure": "Log-pressure height"}
    axes.set(ylabel=f"{names[combined['coordinate']]} (km)", facecolor="#d9dee3")
    axes.grid(False)


@in_plot_process
def draw(name: str, series: SeriesView) -> bytes:
    """One plot of a time series as SVG: a key of `TITLES`, `combined` or `combined_count`."""
    simulated = any(day["simulated"] for day in series["days"])
    if name in ("combined", "combined_count"):
        return report.comparison([series["combined"]], simulated, counts=name == "combined_count")

    def on(axes: Axes) -> None:
        if name == "mean":
            _time_height(axes, series, "mean")
        elif name == "std":
            _time_height(axes, series, "std")
        elif name == "layer":
            _layer(axes, series)
        else:
            _counts(axes, series)

    return svg(on, WIDE, simulated)
