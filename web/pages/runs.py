"""The pages of runs."""

from flask import Blueprint, render_template

from archive.views import runs as views
from web.api.runs import requested_runs
from web.common.parameters import current_archive, query_text, refuse_others, single

blueprint = Blueprint("runs", __name__)
_PAGE = 50


@blueprint.get("/runs")
def listing() -> str:
    """The runs, the newest first."""
    refuse_others("version", "unfinished", "before")
    runs = requested_runs(_PAGE + 1)
    older = query_text(before=str(runs[_PAGE - 1].number)) if len(runs) > _PAGE else None
    return render_template("runs.html", runs=runs[:_PAGE], older=older, version=single("version"))


@blueprint.get("/runs/<int:number>")
def run(number: int) -> str:
    """One run, with the occultations that it has still to do."""
    refuse_others("after")
    view = views.run_view(current_archive(), number)
    left = views.remaining(current_archive(), number, _PAGE, single("after"), brief=True)
    return render_template("run.html", run=view, left=left)
