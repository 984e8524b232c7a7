"""Arrays of equal length as the bytes of one column."""

from collections.abc import Iterable, Sequence

import numpy as np

from processing.core.arrays import Array
from processing.core.references import Levels


def pack(arrays: Iterable[Array], datatype: str = "<f4") -> bytes:
    """Join arrays into bytes, by default as little-endian float32. What overflows becomes infinite."""
    with np.errstate(over="ignore"):
        return b"".join(np.asarray(values).astype(datatype).tobytes() for values in arrays)


def packed_levels(levels: Levels) -> dict[str, bytes]:
    """The columns `levels` and `air` of the row of a sounding or model column."""
    return {"levels": pack(levels[:3]), "air": pack(each for each in levels[3:] if each is not None)}


def unpack(content: bytes, count: int, datatype: str = "<f4") -> Array:
    """The `count` arrays that `pack` joined, as the rows of one read-only array."""
    return np.frombuffer(content, datatype).reshape(
        count, len(content) // count // np.dtype(datatype).itemsize
    )


def unpack_named(names: Sequence[str], content: bytes) -> dict[str, Array]:
    """The float32 arrays that `pack` joined, under the names that are given in the same order."""
    return dict(zip(names, unpack(content, len(names)), strict=True)) if names else {}
