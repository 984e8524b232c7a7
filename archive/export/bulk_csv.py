"""Gridded copies as one CSV table: a row for each level of each profile."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from archive.core.csv_cells import cell
from archive.export.levels import GEOPOTENTIAL_HEIGHT
from archive.export.selection import Selection
from archive.search.corridor import OFFSET_FIELDS
from processing.core.arrays import Array
from processing.core.quantities import QUANTITIES
from processing.geodesy.time_scales import iso_time

_LEADING = ("id", "time", "version", "quality", "simulated")
# Each coordinate of the tangent points, and its like for the occultation point.
_POSITION = {"latitude": "reference_latitude", "longitude": "reference_longitude"}
# Stands for the citation among the formatted numbers.
_CITATION = "|"


def _line(values: Iterable[Any]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(map(cell, values))
    return text.getvalue().removesuffix("\r\n")


def _locate(copies: dict[str, Array], index: int, row: Any) -> None:
    """Put a profile that has no tangent points at its occultation point."""
    for name, point in _POSITION.items():
        if np.isnan(copies[name][index]).all() and getattr(row, point) is not None:
            copies[name][index] = getattr(row, point)


def write_csv(selection: Selection, path: Path) -> None:
    """Write a selection as CSV, with each version's citation in the first row that it has.

    Bending angle has its own height column, so that nobody takes it to be at the row's altitude. Scripts may
    count the columns, so the usual ones never change, and any others go after the citation.
    """
    levels = selection.levels
    grid = levels.values
    before = [levels.name, *(name for name in levels.quantities if name != GEOPOTENTIAL_HEIGHT)]
    after = [name for name in levels.quantities if name == GEOPOTENTIAL_HEIGHT and levels.subset.variables]
    if by_impact := [name for name in before if name in QUANTITIES and QUANTITIES[name].axis == "impact"]:
        before.insert(before.index(by_impact[0]), "impact_height")
    position = [] if _POSITION.keys() <= set(before) else list(_POSITION.values())
    trailing = [*position, *(OFFSET_FIELDS if selection.corridor else ())]
    uncited = dict(selection.citations)
    template = ",%.7g" * len(before) + f",{_CITATION}" + ",%.7g" * len(after) + "\n"
    with path.open("w", newline="", encoding="utf-8") as stream:
        stream.write(_line([*_LEADING, *before, "citation", *after, *trailing]) + "\r\n")
        for labels, copies in selection.gridded():
            for index, row in enumerate(labels):
                filled = np.isfinite([values[index] for values in copies.values()]).any(axis=0)
                if not position:
                    _locate(copies, index, row)
                columns = [copies[name][index] if name in copies else grid for name in before + after]
                table = np.array(columns).T[filled]
                # One formatting for the whole profile is several times faster than one for each value.
                text = ((template * len(table)) % tuple(table.ravel().tolist())).replace("nan", "")
                lines = text.replace(_CITATION, "").splitlines()
                if lines and row.version in uncited:
                    lines[0] = text.partition("\n")[0].replace(_CITATION, _line([uncited.pop(row.version)]))
                start = _line([row.id, iso_time(row.time), row.version, row.quality, row.simulated])
                place = (getattr(row, name) for name in position)
                last = [*(each and round(each, 5) for each in place), *selection.offset(row)]
                end = f",{_line(last)}" if trailing else ""
                stream.writelines(f"{start}{line}{end}\r\n" for line in lines)
