"""Plots of a climatology: a section or zonal mean, a map, and anomalies over time."""

import json
import textwrap
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from archive.analyses.figures import INK, svg
from archive.climatology.netcdf import OF_THE_MODEL, described
from archive.climatology.results import Climatology, period_name
from processing.climatology.cells import Cells, centres, is_scalar, months_later
from processing.climatology.statistics import anomalies, mean_where_known
from processing.core.arrays import Array
from web.common.plot_process import in_plot_process
from web.plots.report import WIDE


class Shown(NamedTuple):
    """How a quantity is shown: `scale` turns SI units into `units`."""

    title: str
    units: str
    scale: float = 1.0
    # Its means span several powers of ten over a profile.
    exponential: bool = False


SHOWN = {
    "dry_temperature": Shown("Dry temperature", "K"),
    "refractivity": Shown("Refractivity", "N-units", exponential=True),
    "dry_pressure": Shown("Dry pressure", "hPa", 1e-2, True),
    "bending_angle": Shown("Bending angle", "mrad", 1e3, True),
    "temperature": Shown("Temperature", "K"),
    "pressure": Shown("Pressure", "hPa", 1e-2, True),
    "specific_humidity": Shown("Specific humidity", "g/kg", 1e3, True),
    "water_vapour_pressure": Shown("Water vapour pressure", "hPa", 1e-2, True),
    "tropopause_altitude": Shown("Lapse-rate tropopause", "km", 1e-3),
    "cold_point_altitude": Shown("Cold-point tropopause", "km", 1e-3),
    "boundary_layer_altitude": Shown("Boundary layer top", "km", 1e-3),
    "electron_density": Shown("Electron density", "10¹¹ m⁻³", 1e-11),
    "total_electron_content": Shown("Total electron content", "TECU", 1e-16),
    "peak_density": Shown("NmF2", "10¹¹ m⁻³", 1e-11),
    "peak_altitude": Shown("hmF2", "km", 1e-3),
    "critical_frequency": Shown("foF2", "MHz", 1e-6),
}
STATISTIC_TITLES = {
    "mean": "Mean",
    "corrected": "Corrected mean",
    "count": "Profiles",
    "std": "Standard deviation",
    "standard_error": "Standard error",
    "sampling_error": "Sampling error",
}
MEANS = ("mean", "corrected")
_ZONES = {"All": (-90, 90), "30°S-30°N": (-30, 30), "30-90°N": (30, 90), "30-90°S": (-90, -30)}
_EMPTY_CELL = "#d9dee3"


class Field(NamedTuple):
    """One statistic of one quantity as (period, level, band, column), in the units that are shown."""

    quantity: str
    statistic: str
    values: Array
    cells: Cells
    # In kilometres.
    heights: Array
    period: str
    first_days: list[date]

    @property
    def label(self) -> str:
        """The statistic with its units."""
        units = "" if self.statistic == "count" else f" ({SHOWN[self.quantity].units})"
        return STATISTIC_TITLES[self.statistic] + units

    @property
    def subject(self) -> str:
        """The quantity, with its height if it has only one."""
        at_level = not is_scalar(self.quantity) and self.heights.size == 1
        return SHOWN[self.quantity].title + (f" at {self.heights[0]:g} km" if at_level else "")


@cache
def _coasts() -> list[Array]:
    land = json.loads((files("web") / "static/land.json").read_text())
    return [land["step"] * np.reshape(ring, (-1, 2)).cumsum(axis=0) for ring in land["rings"]]


def _coloured(axes: Axes, field: Field, edges: tuple[Array, Array], values: Array, logarithmic: bool) -> None:
    """Draw cells in colour, on a scale that a few outliers do not stretch."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [1, 99])
    norm, colours = Normalize(low, high), "viridis"
    if field.statistic == "sampling_error":
        norm, colours = Normalize(-max(-low, high), max(-low, high)), "RdBu_r"
    elif logarithmic and high > 0:
        norm = LogNorm(*np.percentile(known[known > 0], [1, 99]))
    mesh = axes.pcolormesh(*edges, values, cmap=colours, norm=norm, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=field.label, extend="both", pad=0.02)
    axes.set_facecolor(_EMPTY_CELL)
    axes.grid(False)


def _section(axes: Axes, field: Field) -> None:
    """Latitude against height, or a line over latitude where there is one level."""
    values, edges = field.values[0, :, :, 0], field.cells.latitude_edges
    if len(values) == 1:
        axes.plot(centres(edges), values[0], "o-", markersize=3.5, linewidth=1.2)
        axes.set_ylabel(field.label)
    else:
        half = (field.heights[1] - field.heights[0]) / 2
        heights = np.append(field.heights - half, field.heights[-1] + half)
        logarithmic = SHOWN[field.quantity].exponential and field.statistic != "count"
        _coloured(axes, field, (edges, heights), values, logarithmic)
        held = np.flatnonzero(np.isfinite(values).any(axis=1))
        name = "Impact height" if described(field.quantity).axis == "impact" else "Altitude"
        axes.set(ylabel=f"{name} (km)", ylim=(heights[held[0]], heights[held[-1] + 1]))
    axes.set(xlabel="Latitude (°N)", xlim=(-90, 90), xticks=range(-90, 91, 30))
    axes.set_title(f"{field.subject}, {period_name(field.first_days[0], field.period)}", loc="left")


def _map(axes: Axes, field: Field) -> None:
    edges = field.cells.longitude_edges, field.cells.latitude_edges
    _coloured(axes, field, edges, field.values[0, 0], logarithmic=False)
    axes.add_collection(LineCollection(_coasts(), colors=INK, linewidths=0.4, rasterized=True))
    axes.set(xlabel="Longitude (°E)", xlim=(-180, 180), xticks=range(-180, 181, 60))
    axes.set(ylabel="Latitude (°N)", ylim=(-90, 90), yticks=range(-90, 91, 30))
    axes.set_title(f"{field.subject}, {period_name(field.first_days[0], field.period)}", loc="left")


def _anomaly(axes: Axes, field: Field) -> None:
    """Each band's anomaly, averaged by area over a few zones. A period without profiles is a gap."""
    departures, has_cycle = anomalies(
        field.values[:, 0, :, 0], np.array([day.month for day in field.first_days])
    )
    length = 1 if field.period == "month" else 3
    numbers = np.array([12 * day.year + day.month for day in field.first_days])
    places = (numbers - numbers[0]) // length
    starts: Any = [months_later(field.first_days[0], length * place) for place in range(places[-1] + 2)]
    bounds = date2num(starts)
    axes.axhline(0, color=INK, linewidth=0.8)
    for name, (south, north) in _ZONES.items():
        areas = np.diff(np.sin(np.radians(np.clip(field.cells.latitude_edges, south, north))))
        series = np.full(places[-1] + 1, np.nan)
        series[places] = mean_where_known(departures, areas, axis=1)
        width = 1.8 if name == "All" else 0.9
        axes.plot(centres(bounds), series, "o-", markersize=2 * width, linewidth=width, label=name)
    locator = AutoDateLocator(minticks=2, maxticks=9)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axes.set(xlim=(bounds[0], bounds[-1]), ylabel=f"Anomaly ({SHOWN[field.quantity].units})")
    axes.legend(ncols=4, loc="upper center")
    axes.margins(y=0.2)
    reference = "mean annual cycle" if has_cycle else "mean"
    corrected = ", corrected" if field.statistic == "corrected" else ""
    axes.set_title(f"{field.subject}{corrected}, less its {reference}", loc="left")


_PLOTS = {"section": _section, "map": _map, "anomaly": _anomaly}


@in_plot_process
def _drawn(name: str, field: Field, simulated: bool, model_coverage: float) -> bytes:
    def on(axes: Axes) -> None:
        _PLOTS[name](axes, field)
        if model_coverage < 1:
            note = f"The model fields cover as little as {int(100 * model_coverage)}% of a {field.period}."
            axes.set_xlabel(f"{axes.get_xlabel()}\n{note}".strip())

    return svg(on, WIDE, simulated)


@in_plot_process
def message(text: str) -> bytes:
    """A sentence in the place of a plot, as SVG."""

    def write(axes: Axes) -> None:
        axes.text(0.5, 0.5, textwrap.fill(text, 60), ha="center", va="center", fontsize=12, color=INK)
        axes.set_axis_off()

    return svg(write, WIDE, simulated=False)


def draw(name: str, climatology: Climatology, statistic: str) -> bytes:
    """Draw a climatology of one quantity as SVG: its `section`, `map` or `anomaly`."""
    (quantity,) = climatology.layout.quantities
    if not climatology.periods:
        return message("No profile matches in this period.")
    if name == "anomaly" and len(climatology.periods) == 1:
        return message(f"Anomalies need profiles in more than one {climatology.period}.")
    if statistic in OF_THE_MODEL and not climatology.corrected:
        return message("This needs model fields, and there are none for this quantity and period.")
    values = np.array([period.moments[quantity].statistic(statistic) for period in climatology.periods])
    values = np.where(values > 0, values, np.nan) if statistic == "count" else values * SHOWN[quantity].scale
    if not np.isfinite(values).any():
        return message("No cell has this value. Try another height, quantity or statistic.")
    first_days = [period.first for period in climatology.periods]
    cells, heights = climatology.layout.cells, climatology.heights / 1e3
    field = Field(quantity, statistic, values, cells, heights, climatology.period, first_days)
    coverage = min(period.sources.model_coverage for period in climatology.periods)
    return _drawn(name, field, climatology.simulated > 0, coverage if statistic in OF_THE_MODEL else 1.0)
