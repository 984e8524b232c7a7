"""Arrays of equal length as the bytes of one column."""

from collections.abc import Iterable, Sequence

import numpy as np

from processing.core.arrays import Array
from processing.core.references import Levels

# A positive number is stored in 16 bits as its binary logarithm, in these steps from this least value. That
# spans 1e-9 to 1e5, to one part in 2,000. The code 0 stands for NaN.
_STEPS_PER_OCTAVE = 1400
_LEAST_EXPONENT = -30


def pack(arrays: Iterable[Array], datatype: str = "<f4") -> bytes:
    """Join arrays into bytes, by default as little-endian float32. What overflows becomes infinite."""
    with np.errstate(over="ignore"):
        return b"".join(np.asarray(values).astype(datatype).tobytes() for values in arrays)


def pack_logarithms(arrays: Iterable[Array]) -> bytes:
    """Join arrays of positive numbers into two bytes a value.

    Values are rounded up, so that a total uncertainty stays above its random part.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        codes = np.ceil((np.log2(list(arrays)) - _LEAST_EXPONENT) * _STEPS_PER_OCTAVE)
    return pack(np.nan_to_num(np.clip(codes, 1, 2**16 - 1)), "<u2")


def unpack_logarithms(names: Sequence[str], content: bytes) -> dict[str, Array]:
    """The arrays that `pack_logarithms` joined, as float32, under the names given in the same order."""
    codes = unpack(content, len(names), "<u2")
    values = np.where(codes == 0, np.nan, np.exp2(codes / _STEPS_PER_OCTAVE + _LEAST_EXPONENT))
    return dict(zip(names, values.astype("f4"), strict=True))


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
