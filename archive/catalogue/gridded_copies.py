"""Read the gridded copies of many products as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from archive.catalogue.driver import binary_rows
from archive.catalogue.packing import unpack, unpack_logarithms, unpack_named
from processing.core.arrays import Array
from processing.core.gridding import ERROR_ESTIMATES, NEUTRAL_GRID, UNCERTAINTIES

_COPIES = (
    "SELECT product_id, array_to_string(quantities, ' '), gridded, smean, stdv FROM product_details "
    "WHERE product_id = ANY(%s)"
)
# The columns that are read only on demand, each with its quantities and the function that unpacks them.
_EXTRA_COLUMNS = (
    ("uncertainties", UNCERTAINTIES, unpack_named),
    ("error_estimates", ERROR_ESTIMATES, unpack_logarithms),
)
_EXTRA = "SELECT product_id, {0} FROM product_details WHERE product_id = ANY(%s) AND {0} IS NOT NULL"


class _Copy(NamedTuple):
    """A row of `_COPIES`. The defaults stand for a product that has none."""

    product_id: int = 0
    # The names of the quantities in `gridded`, with spaces between.
    layout: str = ""
    gridded: bytes = b""
    smean: float | None = None
    stdv: float | None = None


def product_copies(
    session: Session, products: Array | Sequence[int], names: Sequence[str], levels: int = NEUTRAL_GRID.size
) -> tuple[dict[str, Array], Array]:
    """Read the named quantities of many products on the common grid, with their SMEAN and STDV.

    Each quantity is float32 of shape (product, level), and the two checks are one array of shape (product,
    2). What a product lacks is NaN.
    """
    numbers = np.ravel(products).tolist()
    found = binary_rows(session, _COPIES, [numbers])
    rows = [_Copy(*found.get(number, ())) for number in numbers]
    copies = {name: np.full((len(rows), levels), np.nan, "f4") for name in names}
    for layout in {row.layout for row in rows} - {""}:
        chosen = [index for index, row in enumerate(rows) if row.layout == layout]
        stored = layout.split()
        content = b"".join(rows[index].gridded for index in chosen)
        block = unpack(content, len(chosen)).reshape(-1, len(stored), levels)
        for name in set(names) & set(stored):
            copies[name][chosen] = block[:, stored.index(name)]
    for column, held, unpacked in _EXTRA_COLUMNS:
        if wanted := set(names) & set(held):
            found = binary_rows(session, _EXTRA.format(column), [numbers])
            for index, number in enumerate(numbers):
                extras = unpacked(held, found[number][1]) if number in found else {}
                for name in wanted & extras.keys():
                    copies[name][index] = extras[name]
    return copies, np.array([(row.smean, row.stdv) for row in rows], dtype=float)
