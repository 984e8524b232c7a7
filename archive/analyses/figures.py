"""The look that all plots share."""

import base64
import io
import threading
from collections.abc import Callable, Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

INK = "#1c2733"
COLOURS = ("#0b5c8c", "#c2571a", "#2f7d4f", "#8a4fa8", "#b3261e", "#7a6a1f", "#5b6875")
_STYLE = {
    "font.size": 9.5,
    "svg.hashsalt": "occulta",
    "axes.edgecolor": "#9aa7b4",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    # Otherwise the axes are measured once more to place each title.
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "grid.color": "#e3e8ed",
    "legend.fontsize": 8,
    "legend.framealpha": 0.9,
}
_NO_METADATA = {"Date": None, "Creator": None, "Format": None, "Type": None}
# Matplotlib's settings and font cache are global.
_LOCK = threading.Lock()


def _lay_out_as_svg(figure: Figure) -> None:
    """Run the layout engine and remove it. With any engine, even "none", saving draws the figure twice."""
    FigureCanvasSVG(figure)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def picture(
    panels: Sequence[Callable[[Axes], None]], size: tuple[float, float], simulated: bool, format: str = "svg"
) -> bytes:
    """Draw panels one above the other, each of `size` in inches, and return the image file's content."""
    with _LOCK, matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(size[0], size[1] * len(panels)), layout="constrained")
        for row, draw in enumerate(panels, 1):
            axes = figure.add_subplot(len(panels), 1, row)
            axes.set_prop_cycle(color=list(COLOURS))
            draw(axes)
            if simulated:
                axes.set_title("Simulated", loc="right", fontsize=8.5, color="#8a4fa8")
        if format == "svg":
            _lay_out_as_svg(figure)
        stream = io.BytesIO()
        figure.savefig(stream, format=format, dpi=130, metadata=_NO_METADATA if format == "svg" else None)
    return stream.getvalue()


def svg(draw: Callable[[Axes], None], size: tuple[float, float], simulated: bool) -> bytes:
    """Draw one panel as SVG. `simulated` marks it so."""
    return picture([draw], size, simulated)


def data_url(picture: bytes) -> str:
    """Turn an SVG image into a `data:` URL, so that a page can hold it."""
    return "data:image/svg+xml;base64," + base64.b64encode(picture).decode()
