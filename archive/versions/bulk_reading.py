"""Many gridded copies as arrays. PostgreSQL's binary protocol spares turning gigabytes into hexadecimal."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from archive.catalogue.references import levels_of
from processing.arrays import Array, interpolate
from processing.gridding import NEUTRAL_GRID
from processing.validation.reference_copy import WIDEST_GAP

_BYTES = 4 * NEUTRAL_GRID.size
_SLICE = f"substring(gridded FROM (array_position(quantities, %s) - 1) * {_BYTES} + 1 FOR {_BYTES})"
_EMPTY = np.full(NEUTRAL_GRID.size, np.nan, "<f4").tobytes()


def _rows(session: Session, statement: str, parameters: Sequence[Any]) -> dict[int, Any]:
    connection: Any = session.connection().connection.driver_connection
    with connection.cursor(binary=True) as cursor:
        # A prepared plan would not know how many ids the array holds.
        return {row[0]: row for row in cursor.execute(statement, parameters, prepare=False).fetchall()}


def _table(pieces: Iterable[bytes | None]) -> Array:
    return np.frombuffer(b"".join(piece or _EMPTY for piece in pieces), "<f4").reshape(-1, NEUTRAL_GRID.size)


def product_copies(session: Session, products: Array, names: Sequence[str]) -> tuple[dict[str, Array], Array]:
    """Each quantity as (product, level), and SMEAN and STDV as (product, 2). NaN where absent."""
    columns = "product_id, array_to_string(quantities, ' '), gridded, smean, stdv"
    found = _rows(
        session, f"SELECT {columns} FROM product_details WHERE product_id = ANY(%s)", [products.tolist()]
    )
    rows = [found.get(number, (0, "", b"", None, None)) for number in products.tolist()]
    copies = {name: np.full((len(rows), NEUTRAL_GRID.size), np.nan, "f4") for name in names}
    for layout in {row[1] for row in rows} - {""}:
        chosen, stored = [index for index, row in enumerate(rows) if row[1] == layout], layout.split()
        block = _table(rows[index][2] for index in chosen).reshape(len(chosen), len(stored), -1)
        for name in set(names) & set(stored):
            copies[name][chosen] = block[:, stored.index(name)]
    return copies, np.array([row[3:] for row in rows], dtype=float)


class Link(NamedTuple):
    """A collocation, without its gridded copy."""

    id: int
    occultation_id: int
    reference: str
    reference_profile_id: int | None
    other_occultation_id: int | None
    distance: float
    lag: float


def links(session: Session, occultations: Array) -> list[Link]:
    query = f"SELECT {', '.join(Link._fields)} FROM collocations WHERE occultation_id = ANY(%s)"
    return [Link._make(row) for row in _rows(session, query, [occultations.tolist()]).values()]


def one_quantity(session: Session, table: str, numbers: Sequence[int], name: str) -> Array:
    """From `product_details` or `collocations`, reading only that part of each row."""
    key = {"product_details": "product_id", "collocations": "id"}[table]
    found = _rows(
        session, f"SELECT {key}, {_SLICE} FROM {table} WHERE {key} = ANY(%s)", [name, list(numbers)]
    )
    return _table(found[number][1] if number in found else None for number in numbers)


def sounding_refractivity(session: Session, soundings: Sequence[int]) -> Array:
    found = _rows(
        session, "SELECT id, levels FROM reference_profiles WHERE id = ANY(%s)", [list(set(soundings))]
    )
    columns = {number: levels_of(row[1]) for number, row in found.items()}
    gridded = {
        number: np.exp(interpolate(NEUTRAL_GRID, levels.altitude, np.log(levels.refractivity), WIDEST_GAP))
        for number, levels in columns.items()
    }
    return np.array([gridded[number] for number in soundings]).reshape(-1, NEUTRAL_GRID.size)
