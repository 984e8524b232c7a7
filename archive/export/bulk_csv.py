"""Gridded copies as one CSV table: a row for each level of each profile."""

import csv
from pathlib import Path

import numpy as np

from archive.catalogue.contents import gridded_copy
from archive.catalogue.models import Product
from archive.export.cells import cell
from archive.export.selection import Selection
from archive.search.results import describe
from processing.gridding import GRIDDED_QUANTITIES, grid_for

_LABELS = ("id", "time", "version", "quality", "simulated")


def write_csv(selection: Selection, path: Path) -> None:
    """Bending angle has its own height column, so that nobody takes it to be at the row's altitude."""
    grid, quantities = grid_for(selection.kind), GRIDDED_QUANTITIES[selection.kind]
    names = ["altitude", *quantities]
    if "bending_angle" in names:
        names.insert(names.index("bending_angle"), "impact_height")
    missing = np.full(grid.size, np.nan)
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow([*_LABELS, *names])
        for product in (product for batch in selection.batches(Product.details) for product in batch):
            described, copy = describe(product), gridded_copy(product.details)
            labels = [cell(described[name]) for name in _LABELS]
            filled = np.isfinite([copy.get(name, missing) for name in quantities]).any(axis=0)
            columns = {**copy, "altitude": grid, "impact_height": grid}
            for row in np.array([columns.get(name, missing)[filled] for name in names]).T.tolist():
                writer.writerow(labels + [f"{value:.7g}" if value == value else "" for value in row])
