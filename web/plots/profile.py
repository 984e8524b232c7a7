"""Plots of one product's gridded copy."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from archive.analyses.figures import COLOURS, INK, svg
from processing.core.arrays import Array, unwrap_longitude, wrap_longitude
from processing.core.gridding import grid_for
from processing.core.vocabulary import REFERENCES
from processing.validation.differences import REPORT_LEVELS, differences
from web.common.display import REFERENCE_TITLES, place
from web.common.plot_process import in_plot_process

Copies = Mapping[str, Mapping[str, Array]]

_SIZE = (3.3, 4.3)
# Left, bottom, width and height of the axes. It is fixed so that the page can point at a height.
_FRAME = (0.2, 0.11, 0.75, 0.83)
# Degrees have longer tick labels.
_TRACK_FRAME = (0.27, 0.11, 0.65, 0.83)
# The x label's place, in fractions of the axes. Otherwise every tick label is measured to find it.
_LABEL_BELOW = -0.078


class _Plot(NamedTuple):
    title: str
    units: str
    scale: float = 1.0
    logarithmic: bool = False


_PLOTS = {
    "bending_angle": _Plot("Bending angle", "mrad", 1e3, True),
    "refractivity": _Plot("Refractivity", "N-units", 1.0, True),
    "dry_temperature": _Plot("Dry temperature", "K"),
    "temperature": _Plot("Temperature", "K"),
    "water_vapour_pressure": _Plot("Water vapour pressure", "hPa", 1e-2),
    "specific_humidity": _Plot("Specific humidity", "g/kg", 1e3),
    "electron_density": _Plot("Electron density", "× 10¹¹ m⁻³", 1e-11),
    "total_electron_content": _Plot("TEC", "TECU", 1e-16),
}
_ONLY_LISTED = {
    "dry_pressure": _Plot("Dry pressure", "hPa", 1e-2),
    "pressure": _Plot("Pressure", "hPa", 1e-2),
    "refractivity_total_uncertainty": _Plot("Total uncertainty", "N-units"),
    "dry_temperature_total_uncertainty": _Plot("Total uncertainty", "K"),
    "vertical_resolution": _Plot("Resolution", "km", 1e-3),
}
_UNCERTAINTY_LABELS = {
    "bending_angle": "Bending (%)",
    "refractivity": "Refractivity (%)",
    "dry_temperature": "Temperature (K)",
}
MARKED_HEIGHTS = {
    "tropopause_altitude": "Tropopause",
    "cold_point_altitude": "Cold point",
    "boundary_layer_altitude": "Boundary layer",
    "peak_altitude": "hmF2",
}
_MARKED_ON = {
    "dry_temperature": {"tropopause_altitude": "--", "cold_point_altitude": ":"},
    "refractivity": {"boundary_layer_altitude": "--"},
    "electron_density": {"peak_altitude": "--"},
}


def _has_total(quantities: Collection[str]) -> bool:
    return any(f"{name}_total_uncertainty" in quantities for name in _UNCERTAINTY_LABELS)


def _uncertainty_title(quantities: Collection[str]) -> str:
    return "Total uncertainty (faint: random part)" if _has_total(quantities) else "Random uncertainty"


def available(quantities: Collection[str], compared: bool) -> dict[str, str]:
    """The name and title of each plot that these quantities allow."""
    titles = {name: plot.title for name, plot in _PLOTS.items() if name in quantities}
    if any(f"{name}_uncertainty" in quantities for name in _UNCERTAINTY_LABELS):
        titles["uncertainty"] = _uncertainty_title(quantities)
    if compared and "refractivity" in quantities:
        titles["difference"] = "Refractivity minus references"
    if {"latitude", "longitude"} <= set(quantities):
        titles["track"] = "Tangent point track"
    return titles


def _top(kilometres: Array, copy: Mapping[str, Any]) -> float:
    """The top of the neutral grid, or a round height above a moist or ionospheric profile."""
    filled = np.isfinite(np.array(list(copy.values()), dtype=float)).any(axis=0)
    step = 10 if "specific_humidity" in copy else 100
    return float(min(kilometres[-1], step * max(np.ceil(kilometres[filled].max(initial=0) / step), 1)))


def readings(gridded: Mapping[str, Any]) -> dict[str, Any] | None:
    """The values as text in the plots' units, for the page's table and its pointer."""
    values, kilometres = gridded["values"], np.array(gridded["height"]) / 1e3
    columns = {
        name: {
            "title": plot.title,
            "units": plot.units,
            "texts": [
                "" if value is None else f"{value * plot.scale:#.4g}".rstrip(".") for value in values[name]
            ],
        }
        for name, plot in (_PLOTS | _ONLY_LISTED).items()
        if name in values
    }
    filled = [
        index for index in range(kilometres.size) if any(each["texts"][index] for each in columns.values())
    ]
    if not filled:
        return None
    if {"latitude", "longitude"} <= values.keys():
        places = zip(values["latitude"], values["longitude"], strict=True)
        texts = ["" if None in pair else place(*pair) for pair in places]
        columns["track"] = {"title": "Tangent point", "units": "", "texts": texts}
    return {
        "step": kilometres[1],
        "top": _top(kilometres, values),
        "frame": _FRAME,
        "columns": columns,
        "levels": [filled[0], filled[-1]],
        "rows": [index for index in filled if index % 10 == 0 or index == filled[0]],
    }


def _style(reference: str) -> dict[str, Any]:
    return {
        "label": REFERENCE_TITLES[reference],
        "color": COLOURS[1 + REFERENCES.index(reference)],
        "linewidth": 1.1,
    }


def _difference(axes: Axes, copy: Mapping[str, Array], references: Copies) -> None:
    axes.axvline(0, color=INK, linewidth=0.8)
    for reference, theirs in references.items():
        if (values := differences(copy, theirs, False).get("refractivity")) is not None:
            axes.plot(values, REPORT_LEVELS / 1e3, **_style(reference))
    if len(axes.lines) > 1:
        axes.legend()
    axes.set(xlabel="Refractivity minus reference (%)", ylabel="Altitude (km)")


def _uncertainty(axes: Axes, kilometres: Array, copy: Mapping[str, Array]) -> None:
    """Total and random uncertainty by height: in per cent, but in kelvin for temperature."""
    for name, label in _UNCERTAINTY_LABELS.items():
        if (random := copy.get(f"{name}_uncertainty")) is None or name not in copy:
            continue
        scale = 1.0 if name == "dry_temperature" else np.maximum(np.abs(copy[name]), 1e-12) / 100
        total = copy.get(f"{name}_total_uncertainty")
        (line,) = axes.plot(
            (random if total is None else total) / scale, kilometres, linewidth=1.2, label=label
        )
        if total is not None:
            axes.plot(random / scale, kilometres, linewidth=0.7, alpha=0.4, color=line.get_color())
    if "climatology_weight" in copy:
        axes.plot(copy["climatology_weight"], kilometres, ":", color=INK, label="Climatology's weight")
    axes.set(xscale="log", xlim=(1e-3, 30), xlabel=_uncertainty_title(copy), ylabel="Height (km)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend(handlelength=1.0, fontsize=7)


def _mark_heights(axes: Axes, name: str, product: Mapping[str, Any]) -> None:
    for height, style in _MARKED_ON.get(name, {}).items():
        if product[height] is not None:
            axes.axhline(
                product[height] / 1e3,
                color=COLOURS[-1],
                linestyle=style,
                linewidth=0.8,
                label=MARKED_HEIGHTS[height],
            )


def _profile(axes: Axes, name: str, kilometres: Array, own: Mapping[str, Array], references: Copies) -> None:
    plot, values = _PLOTS[name], own[name]
    axes.plot(values * plot.scale, kilometres, linewidth=1.3, label="This profile")
    # The others are too small to see, and have a plot of their own.
    if name not in _UNCERTAINTY_LABELS and (spread := own.get(f"{name}_uncertainty")) is not None:
        edges = ((values + sign * spread) * plot.scale for sign in (-1, 1))
        axes.fill_betweenx(kilometres, *edges, alpha=0.25, linewidth=0, label="± uncertainty")
    for reference, copy in references.items():
        if name in copy and np.isfinite(copy[name]).any():
            axes.plot(copy[name] * plot.scale, kilometres, "--", **_style(reference))
    if len(axes.lines) > 1:
        axes.legend()
    if plot.logarithmic and (values > 0).any():
        axes.set_xscale("log", nonpositive="mask")
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel(f"{plot.title} ({plot.units})")
    axes.set_ylabel("Impact height (km)" if name == "bending_angle" else "Altitude (km)")


def _track(axes: Axes, kilometres: Array, latitude: Array, longitude: Array) -> None:
    """The tangent point's path over the ground, with its highest and lowest level marked."""
    longitude = unwrap_longitude(longitude)
    axes.plot(longitude, latitude, linewidth=1.3)
    known = np.flatnonzero(np.isfinite(latitude + longitude))
    for index, marker, colour in zip(known[[-1, 0]] if known.size else [], "^v", COLOURS[1:], strict=False):
        axes.plot(
            longitude[index], latitude[index], marker, color=colour, label=f"{kilometres[index]:.1f} km"
        )
    if known.size:
        axes.set_aspect(1 / max(np.cos(np.radians(np.nanmean(latitude))), 0.05), adjustable="datalim")
        axes.legend(title="Altitude", title_fontsize=8)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{wrap_longitude(value):.5g}"))
    axes.set(xlabel="Tangent point longitude (°E)", ylabel="Latitude (°N)")


def _merge_minor_ticks(axes: Axes) -> None:
    """Draw the minor ticks of a logarithmic x axis as one artist, since singly they cost half of the plot."""
    low, high = axes.get_xlim()
    # Those of a short axis have labels.
    if high < 100 * low:
        return
    places = [x for x in axes.xaxis.get_minorticklocs() if low <= x <= high]
    axes.xaxis.set_minor_locator(NullLocator())
    style: dict[str, Any] = {"marker": TICKDOWN, "markersize": 2, "markeredgewidth": 0.6}
    ticks = Line2D(places, [0] * len(places), linestyle="", color="black", clip_on=False, **style)
    ticks.set_transform(axes.get_xaxis_transform())
    axes.add_artist(ticks)


@in_plot_process
def draw(name: str, product: Mapping[str, Any], copy: Mapping[str, Array], references: Copies) -> bytes:
    """One plot of a product as SVG, from its gridded values and those of its nearest references."""
    kilometres = grid_for(product["kind"]) / 1e3

    def on(axes: Axes) -> None:
        axes.figure.set_layout_engine("none")  # type: ignore[union-attr]
        axes.xaxis.set_label_coords(0.5, _LABEL_BELOW)
        if name == "track":
            axes.set_position(_TRACK_FRAME)
            _track(axes, kilometres, copy["latitude"], copy["longitude"])
            return
        axes.set_position(_FRAME)
        axes.set_ylim(0, _top(kilometres, copy))
        if name == "difference":
            _difference(axes, copy, references)
        elif name == "uncertainty":
            _uncertainty(axes, kilometres, copy)
        else:
            _mark_heights(axes, name, product)
            _profile(axes, name, kilometres, copy, references)
        if axes.get_xscale() == "log":
            _merge_minor_ticks(axes)

    return svg(on, _SIZE, product["simulated"])
