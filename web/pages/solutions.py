"""The pages of orbits, stations and clocks that were solved for here."""

from flask import Blueprint, render_template

from archive.analyses import solution_display
from archive.views import solutions
from web.common.admission import Work
from web.common.caching import cached_json, parsed
from web.common.parameters import current_archive, refuse_others, requested_before
from web.plots.gnss import solution_plots

blueprint = Blueprint("solutions", __name__)

_PAGE = 50
_MEANINGS = {
    "convergence": "How far the last step moved the solution.",
    "phase_residual": "RMS of the ionosphere-free phase that was used.",
    "rejected_share": "The share of the phase that was not used.",
    "longest_gap": "The longest time without phase.",
    "overlap": "3-D RMS against overlapping arcs of the same satellite.",
}


@blueprint.get("/solutions")
def listing() -> str:
    """The solutions, the newest first."""
    refuse_others("before")
    items = solutions.solution_list(current_archive(), _PAGE + 1, requested_before())
    return render_template(
        "solutions.html", items=items[:_PAGE], more=len(items) > _PAGE, facts=solution_display.facts
    )


@blueprint.get("/solutions/<int:number>")
def solution(number: int) -> str:
    """One solution, with its plots, checks, inputs and results."""
    view = solutions.solution_view(current_archive(), number)
    drawn = view["curves"], view["simulated"]
    plots = cached_json(Work.PLOT, "solution plots", lambda: repr(drawn), lambda: solution_plots(*drawn))
    return render_template(
        "solution.html",
        solution=view,
        facts=solution_display.facts(view["figures"]),
        plots=parsed(plots),
        meanings=_MEANINGS,
    )
