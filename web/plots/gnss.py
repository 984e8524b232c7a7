"""Plots of GNSS analyses and of solutions, which are embedded in their pages."""

from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.axes import Axes

from archive.analyses import gnss_plots, solution_display
from archive.analyses.figures import data_url, svg
from archive.analyses.results import GnssAnalysis
from web.common.plot_process import in_plot_process


def _embedded(panels: Mapping[str, Callable[[Axes], None]], simulated: bool) -> dict[str, str]:
    return {title: data_url(svg(draw, gnss_plots.SIZE, simulated)) for title, draw in panels.items()}


@in_plot_process
def analysis_plots(analysis: str, result: GnssAnalysis) -> dict[str, str]:
    """Draw the plots of the analysis of this name, as data addresses by title."""
    return _embedded(getattr(gnss_plots, analysis)(result), result["simulated"])


@in_plot_process
def solution_plots(curves: Any, simulated: bool) -> dict[str, str]:
    """Draw the plots of a solution's curves, as data addresses by title."""
    return _embedded(solution_display.panels(curves), simulated)
