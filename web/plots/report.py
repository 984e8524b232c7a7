"""Plots of one day's report."""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from archive.analyses.figures import COLOURS, INK, svg
from archive.validation.summary import Distribution
from archive.views.reports import ComparisonView
from processing.core.arrays import Array, wrap_longitude
from processing.validation.differences import COMPARED
from web.common.plot_process import in_plot_process

SPLITS = ("all", "latitude", "direction", "mission", "constellation")
TALL, WIDE = (3.3, 4.3), (6.8, 3.3)
_HEIGHTS = {
    "altitude": "Altitude (km)",
    "impact_height": "Impact height (km)",
    "dry_pressure": "Dry pressure (hPa)",
}
DISTRIBUTIONS = {
    "penetration": ("Lowest altitude of good profiles (km)", 1e-3),
    "smean": ("SMEAN (µrad)", 1e6),
    "stdv": ("STDV (µrad)", 1e6),
}


def numbers(values: Sequence[Any]) -> Array:
    """A list from JSON as an array, with NaN for null."""
    return np.array(values, dtype=float)


def _heights(axes: Axes, entry: ComparisonView) -> Array:
    """Label the vertical axis for a comparison, and return its levels in that axis's units."""
    axes.set_ylabel(_HEIGHTS[entry["coordinate"]])
    if entry["coordinate"] != "dry_pressure":
        return numbers(entry["altitude"]) / 1e3
    axes.set(yscale="log", ylim=(1000, 0.9))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    return numbers(entry["dry_pressure"]) / 100


def _label(entry: ComparisonView) -> str:
    return entry["group"].partition(":")[2]


def _profiles(axes: Axes, entries: Sequence[ComparisonView]) -> None:
    """The mean and standard deviation of each group's differences, by height."""
    heights = _heights(axes, entries[0])
    extents = []
    # The noise at the very top would squeeze everything else into a line, unless noise is the subject.
    noise = entries[0]["quantity"] == "bending_angle_absolute"
    altitude = numbers(entries[0]["altitude"])
    top = {"specific_humidity": 12e3, "electron_density": 900e3}.get(entries[0]["quantity"])
    scaled = altitude >= 30e3 if noise else altitude <= (top or 45e3)
    axes.axvline(0, color=INK, linewidth=0.8)
    for number, entry in enumerate(entries):
        mean, std, colour = numbers(entry["mean"]), numbers(entry["std"]), COLOURS[number % len(COLOURS)]
        axes.plot(mean, heights, color=colour, linewidth=1.3, label=_label(entry) or "Mean")
        if entry["group"] == "all":
            axes.fill_betweenx(
                heights, mean - std, mean + std, color=colour, alpha=0.16, linewidth=0, label="± std"
            )
            if "median" in entry:
                axes.plot(numbers(entry["median"]), heights, color=COLOURS[1], linewidth=0.8, label="Median")
        else:
            axes.plot(std, heights, color=colour, linewidth=0.9, linestyle=":")
        extents += (np.abs(mean) + np.nan_to_num(std))[scaled].tolist()
    width = max(1.3 * np.nanpercentile(extents, 95) if np.isfinite(extents).any() else 0.0, 0.1)
    axes.set_xlim(-width, width)
    if entries[0]["coordinate"] != "dry_pressure":
        axes.set_ylim(30 if noise else 0, top and top / 1e3)
    name = COMPARED[entries[0]["quantity"]].title.removesuffix(" by pressure").removesuffix(" noise")
    axes.set_xlabel(f"{name} difference ({entries[0]['units']})")
    title = None if entries[0]["group"] == "all" else "Mean, with std dotted"
    axes.figure.legend(
        loc="outside lower center",
        ncols=3,
        frameon=False,
        title=title,
        title_fontsize=8,
        columnspacing=1,
        handlelength=1.4,
    )


def _counts(axes: Axes, entries: Sequence[ComparisonView]) -> None:
    heights = _heights(axes, entries[0])
    for entry in entries:
        axes.plot(entry["count"], heights, linewidth=1.3, label=_label(entry) or "All")
    axes.set(xlabel="Profiles compared", xlim=(0, None), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if len(entries) > 1:
        axes.legend()


@in_plot_process
def comparison(entries: Sequence[ComparisonView], simulated: bool, counts: bool = False) -> bytes:
    """Differences by height as SVG, a curve for each group; or with `counts`, how many were compared."""
    return svg(lambda axes: (_counts if counts else _profiles)(axes, entries), TALL, simulated)


@cache
def _coastlines() -> Array:
    """Longitudes and latitudes of Natural Earth's coastlines, as one line with breaks."""
    # scripts/derive_land.py makes this table.
    land = json.loads(files("web").joinpath("static", "land.json").read_text())
    rings = (np.cumsum(np.reshape(ring, (-1, 2)), axis=0) * land["step"] for ring in land["rings"])
    # A NaN lifts the pen: after each ring, and where one crosses the date line.
    large = [
        np.vstack([ring[ring[:, 1] > -90], [np.nan] * 2]) for ring in rings if np.ptp(ring, axis=0).max() > 1
    ]
    longitude, latitude = np.concatenate(large).T
    longitude = wrap_longitude(longitude)
    return np.insert(
        [longitude, latitude], np.flatnonzero(np.abs(np.diff(longitude)) > 180) + 1, np.nan, axis=1
    )


@in_plot_process
def world_map(places: Array, simulated: bool) -> bytes:
    """A day's profiles on a map, as SVG. `places` has the rows latitude, longitude, and 1 for good or 0."""

    def draw(axes: Axes) -> None:
        many = places.shape[1] > 1000
        axes.plot(*_coastlines(), color=INK if many else "#8795a3", linewidth=0.5, zorder=3 if many else 1)
        for good, label, colour, marker in (
            (1, "Good", COLOURS[0], "o"),
            (0, "Rejected or failed", COLOURS[4], "x"),
        ):
            latitude, longitude, _ = places[:, places[2] == good]
            style = {
                "markersize": 1.3 if many else 4,
                "markeredgewidth": 0 if good else 1,
                "rasterized": many,
            }
            axes.plot(
                longitude, latitude, marker, color=colour, label=f"{label} ({latitude.size:,})", **style
            )
        axes.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
        axes.legend(
            loc="lower left",
            ncols=2,
            bbox_to_anchor=(0, 1),
            frameon=False,
            borderaxespad=0,
            markerscale=3 if many else 1,
        )

    return svg(draw, WIDE, simulated)


@in_plot_process
def distribution(name: str, found: Distribution, simulated: bool) -> bytes:
    """A histogram of penetration depth, SMEAN or STDV, as SVG."""
    label, scale = DISTRIBUTIONS[name]

    def draw(axes: Axes) -> None:
        axes.stairs(found["counts"], numbers(found["edges"]) * scale, fill=True, color=COLOURS[0])
        beyond = found["under"] + found["over"]
        outside = f"; {beyond:,} off the scale" if beyond else ""
        if (median := found["median"]) is not None:
            axes.set_title(f"Median {median * scale:.2f}{outside}", loc="left", fontsize=9)
        used, edges = np.flatnonzero(found["counts"]), numbers(found["edges"]) * scale
        if used.size:
            axes.set_xlim(edges[max(used[0] - 6, 0)], edges[min(used[-1] + 7, edges.size - 1)])
        axes.set(xlabel=label, ylabel="Profiles")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))

    return svg(draw, (3.3, 2.8), simulated)
