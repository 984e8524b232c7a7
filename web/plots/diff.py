"""Plots of a diff. They are embedded in its page, since each would otherwise cost the whole diff again."""

from collections import defaultdict
from typing import Any

from matplotlib.axes import Axes

from archive.analyses.figures import data_url, svg
from archive.views.diff.results import DiffView
from archive.views.reports import ComparisonView
from processing.validation.differences import COMPARED
from web.common.display import REFERENCE_TITLES
from web.common.plot_process import in_plot_process
from web.plots import report
from web.plots.report import TALL, numbers


@in_plot_process
def _scatter(entries: list[ComparisonView], simulated: bool) -> bytes:
    """Each version's standard deviation against one reference, by height."""
    first = entries[0]
    noise = first["quantity"] == "bending_angle_absolute"
    title = "Bending" if noise else COMPARED[first["quantity"]].title
    top = 12 if first["quantity"] == "specific_humidity" else 45

    def draw(axes: Axes) -> None:
        for entry in entries:
            heights, std = numbers(entry["altitude"]) / 1e3, numbers(entry["std"])
            shown = heights >= 30 if noise else heights <= top
            axes.plot(std[shown], heights[shown], linewidth=1.1, label=entry["version"])
        against = REFERENCE_TITLES[first["reference"]]
        axes.set(
            xlabel=f"{title} std ({first['units']})\nagainst: {against}",
            xlim=(0, None),
        )
        axes.set(
            ylabel="Impact height (km)" if noise else "Altitude (km)", ylim=(30, 60) if noise else (0, top)
        )
        axes.figure.legend(loc="outside lower center", ncols=2, frameon=False)

    return svg(draw, TALL, simulated)


def plots(result: DiffView) -> dict[str, Any]:
    """A diff's plots as titles and data addresses.

    `between` has each later version minus the first, and `scatter` each version against the references.
    """
    simulated = any(version["simulated"] for version in result["versions"])
    between, together = defaultdict(list), defaultdict(list)
    for entry in result["comparisons"]:
        if entry["group"] != "all":
            continue
        picture = report.comparison([entry], simulated)
        between[entry["version"]].append((COMPARED[entry["quantity"]].title, data_url(picture)))
    for entry in result["references"]:
        if entry["group"] == "all" and entry["quantity"] != "bending_angle" and max(entry["count"]) > 1:
            together[entry["reference"], entry["quantity"]].append(entry)
    scatter = [
        (REFERENCE_TITLES[name], data_url(_scatter(entries, simulated)))
        for (name, _), entries in together.items()
    ]
    return {"between": between, "scatter": scatter}
