"""The collocated ECMWF column as the background of statistical optimisation."""

from collections.abc import Mapping

import numpy as np

from processing.atmosphere.climatology import Climatology, adjusted
from processing.core.arrays import Array
from processing.core.checks import Check, judge
from processing.core.gridding import NEUTRAL_GRID
from processing.retrieval.bending.stage import Bending

# The model is used at these altitudes (m). Lower down, the data need no background.
ALTITUDES = np.arange(10e3, 60_001.0, 1000.0)
# A column that ends below this altitude says nothing that the data do not (m).
_LEAST_TOP = 20e3


def column_text(gridded: Mapping[str, Array]) -> str:
    """Write a model column's refractivity at `ALTITUDES` as text, given its quantities on `NEUTRAL_GRID`.

    A retrieval starts from this text and its file keeps it, so it can be repeated after the column changes.
    """
    refractivity = gridded["refractivity"][np.searchsorted(NEUTRAL_GRID, ALTITUDES)]
    return " ".join(f"{value:.7g}" for value in refractivity)


def model_background(bending: Bending, column: str, checks: list[Check]) -> Climatology:
    """Return the column of `column_text`, continued by climatology, and append the check `model_column`.

    If the text is empty or the column too low, this is climatology alone, and the check says so.
    """
    refractivity = np.array(column.split() or ["nan"] * ALTITUDES.size, dtype=float)
    known = np.isfinite(refractivity) & (refractivity > 0)
    top = float(ALTITUDES[known][-1]) if known.any() else None
    if top is None or top < _LEAST_TOP:
        detail = "no ECMWF column reaches the stratosphere here, so the background is climatology"
        checks.append(Check("model_column", top, "at least", _LEAST_TOP, "m", "repaired", detail))
        return bending.climatology
    checks.append(judge("model_column", top, "at least", _LEAST_TOP, "m"))
    site = bending.site
    return adjusted(bending.climatology, ALTITUDES[known] + site.undulation, refractivity[known], site.radius)
