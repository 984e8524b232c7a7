"""The references of many occultations, as arrays for a diff."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from archive.catalogue.driver import binary_rows
from archive.catalogue.references import levels_of
from processing.core.arrays import Array, interpolate
from processing.core.gridding import NEUTRAL_GRID
from processing.validation.differences import MOIST
from processing.validation.reference_copy import WIDEST_GAP, gridded_reference

_BYTES = 4 * NEUTRAL_GRID.size
_SLICE = f"substring(gridded FROM (array_position(quantities, %s) - 1) * {_BYTES} + 1 FOR {_BYTES})"
_EMPTY = np.full(NEUTRAL_GRID.size, np.nan, "<f4").tobytes()


def _table(pieces: Iterable[bytes | None]) -> Array:
    return np.frombuffer(b"".join(piece or _EMPTY for piece in pieces), "<f4").reshape(-1, NEUTRAL_GRID.size)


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
    """Read the collocations of these occultations."""
    query = f"SELECT {', '.join(Link._fields)} FROM collocations WHERE occultation_id = ANY(%s)"
    return [Link._make(row) for row in binary_rows(session, query, [occultations.tolist()]).values()]


def one_quantity(session: Session, table: str, numbers: Sequence[int], name: str) -> Array:
    """Read one gridded quantity of rows of `product_details` or `collocations`, as (row, level).

    Only that part of each row is transferred. A missing row or quantity gives NaN.
    """
    key = {"product_details": "product_id", "collocations": "id"}[table]
    found = binary_rows(
        session, f"SELECT {key}, {_SLICE} FROM {table} WHERE {key} = ANY(%s)", [name, list(numbers)]
    )
    return _table(found[number][1] if number in found else None for number in numbers)


def sounding_refractivity(session: Session, soundings: Sequence[int]) -> Array:
    """Interpolate soundings' refractivity to the common grid in its logarithm, as (sounding, level)."""
    found = binary_rows(
        session, "SELECT id, levels FROM reference_profiles WHERE id = ANY(%s)", [list(set(soundings))]
    )
    columns = {number: levels_of(packed) for number, packed in found.values()}
    gridded = {
        number: np.exp(interpolate(NEUTRAL_GRID, levels.altitude, np.log(levels.refractivity), WIDEST_GAP))
        for number, levels in columns.items()
    }
    return np.array([gridded[number] for number in soundings]).reshape(-1, NEUTRAL_GRID.size)


def sounding_temperature_and_humidity(session: Session, soundings: Sequence[int]) -> dict[str, Array]:
    """Put soundings' temperature and humidity on the common grid, each as (sounding, level)."""
    found = binary_rows(
        session, "SELECT id, levels, air FROM reference_profiles WHERE id = ANY(%s)", [list(set(soundings))]
    )
    copies = {number: gridded_reference([(levels_of(*packed), 1.0)]) for number, *packed in found.values()}
    return {
        name: np.array([copies[number].get(name, np.nan * NEUTRAL_GRID) for number in soundings])
        for name in MOIST
    }
