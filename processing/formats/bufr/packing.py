"""Encode a BUFR edition 4 message of one uncompressed subset, from values and their Table B encodings.

ecCodes does this too, but it expands every replication into objects first, which is far slower.
"""

import struct
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from processing.core.arrays import Array

_MISSING_CENTRE = 65535
_OBSERVED = 0x80
_HAS_LOCAL_SECTION = 0x80


class Element(NamedTuple):
    """A Table B encoding: a value is stored as round(value × 10^scale) − reference, in `bits` bits."""

    bits: int
    scale: int = 0
    reference: int = 0


class Words(NamedTuple):
    """Encoded values in the order of the message, with the number of bits that each takes."""

    values: Array
    bits: Array


def words(*fields: tuple[Element, Any], repeats: int = 1) -> Words:
    """Encode (element, value) pairs in turn, `repeats` times.

    Each value is a scalar or has one entry for each repeat. None, NaN and whatever an element cannot hold
    are encoded as missing.
    """
    table = np.empty((len(fields), repeats))
    for index, (_, value) in enumerate(fields):
        table[index] = np.nan if value is None else value
    codings = [(10.0**element.scale, element.reference, 2**element.bits - 1) for element, _ in fields]
    factor, reference, missing = np.array(codings).T[..., None]
    # In place and in narrow types: fresh memory for large temporary arrays costs more than the arithmetic.
    table *= factor
    np.rint(table, out=table)
    table -= reference
    np.copyto(table, missing, where=~((table >= 0) & (table < missing)))
    bits = np.array([element.bits for element, _ in fields], np.uint8)
    return Words(table.T.astype(np.uint32, order="C").ravel(), np.tile(bits, repeats))


def packed(parts: Sequence[Words]) -> bytes:
    """Join words of at most 31 bits without gaps, and pad them with zeros to a whole byte."""
    values = np.concatenate([part.values for part in parts])
    ends = np.concatenate([part.bits for part in parts], dtype=np.uint32)
    np.cumsum(ends, out=ends)
    # The stream is built in 32-bit cells. Only the first word to end in a cell can begin in the one before.
    first = np.searchsorted(ends, np.arange(0, ends[-1], 32, dtype=np.uint32), side="right")
    shifts = -ends.astype(np.uint8) & 31
    spilled = values[first[1:]] >> (32 - shifts[first[1:]])
    values <<= shifts
    cells = np.bitwise_or.reduceat(values, first)
    cells[:-1] |= spilled
    return cells.astype(">u4").tobytes()[: (ends[-1] + 7) // 8]


def _section(content: bytes) -> bytes:
    # Older decoders expect an even length.
    padded = content + bytes((len(content) + 3) % 2)
    return (len(padded) + 3).to_bytes(3, "big") + padded


def message(
    category: tuple[int, int, int],
    time: datetime,
    table_version: int,
    descriptors: Sequence[int],
    parts: Sequence[Words],
    local: bytes,
) -> bytes:
    """Assemble a message from the words in `parts`, which `descriptors` describe.

    `category` is the data category with its international and local sub-categories, and `local` is the
    content of the local section.
    """
    identification = struct.pack(
        ">BHHBB3BBBH5B",
        *(0, _MISSING_CENTRE, 0, 0, _HAS_LOCAL_SECTION, *category, table_version, 0),
        *time.timetuple()[:6],
    )
    # The decimal digits FXXYYY become 2, 6 and 8 bits.
    coded = [each // 100_000 << 14 | each // 1000 % 100 << 8 | each % 1000 for each in descriptors]
    sections = (
        identification,
        b"\0" + local,
        struct.pack(f">BHB{len(coded)}H", 0, 1, _OBSERVED, *coded),
        b"\0" + packed(parts),
    )
    body = b"".join(map(_section, sections)) + b"7777"
    return b"BUFR" + (len(body) + 8).to_bytes(3, "big") + b"\4" + body
