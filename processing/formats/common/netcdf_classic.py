"""Find where the values of a netCDF-3 file lie, in order to detect truncation and to read them directly.

The netCDF library opens a truncated classic file and reads zeros from it, and does not tell where a
variable lies. So the header is parsed here, following the classic format specification.
"""

import math
from typing import NamedTuple

from processing.core.errors import InputError

# Bytes in one value, by netCDF type code.
_TYPE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_LONGEST_NAME = 256
_MOST_DIMENSIONS = 1024
_DAMAGED = "the netCDF header is cut off or damaged"


def _padded(size: int) -> int:
    """Round a size up to a multiple of four bytes."""
    return -(-size // 4) * 4


class Layout(NamedTuple):
    """Where a classic file's header says that its values lie, in bytes."""

    # The length that is needed to hold every value.
    required_length: int
    # The start of each variable, in the header's order. None for a record variable, which lies in pieces.
    starts: list[int | None]


class _Header:
    """A cursor over a classic header. The fourth byte (CDF-1, 2 or 5) sets the width of its integers."""

    def __init__(self, content: bytes) -> None:
        self.content = content
        self.position = 4
        self.count_width = 8 if content[3] == 5 else 4
        self.offset_width = 4 if content[3] == 1 else 8

    def skip(self, size: int) -> None:
        self.position += size
        if self.position > len(self.content):
            raise InputError(_DAMAGED)

    def integer(self, width: int) -> int:
        # This does not call `skip`, since a header has hundreds of integers.
        start = self.position
        self.position = end = start + width
        if end > len(self.content):
            raise InputError(_DAMAGED)
        return int.from_bytes(self.content[start:end], "big")

    def count(self) -> int:
        return self.integer(self.count_width)

    def entries(self) -> range:
        """Read the tag and length that begin a list, and return a range over its entries."""
        self.integer(4)
        return range(self.count())

    def type_size(self) -> int:
        code = self.integer(4)
        if code not in _TYPE_SIZES:
            raise InputError(_DAMAGED)
        return _TYPE_SIZES[code]

    def skip_name(self) -> None:
        length = self.count()
        if not 0 < length <= _LONGEST_NAME:
            raise InputError(_DAMAGED)
        self.skip(_padded(length))

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip_name()
            self.skip(_padded(self.type_size() * self.count()))


def layout_of(content: bytes) -> Layout:
    """Parse the header at the start of `content`. Raises `InputError` if it is cut off or damaged."""
    header = _Header(content)
    records = header.count()
    if records == 256**header.count_width - 1:
        raise InputError("the netCDF file was not closed: its number of records is unknown")
    dimensions = []
    for _ in header.entries():
        header.skip_name()
        dimensions.append(header.count())
    header.skip_attributes()
    starts: list[int | None] = []
    ends = []
    record_variables = []
    for _ in header.entries():
        header.skip_name()
        rank = header.count()
        indices = [header.count() for _ in range(min(rank, _MOST_DIMENSIONS))]
        if rank > _MOST_DIMENSIONS or any(index >= len(dimensions) for index in indices):
            raise InputError(_DAMAGED)
        shape = [dimensions[index] for index in indices]
        header.skip_attributes()
        size = header.type_size() * math.prod(length for length in shape if length)
        header.count()  # the stated size, which overflows for large variables
        begin = header.integer(header.offset_width)
        if shape and shape[0] == 0:
            record_variables.append((begin, size))
            starts.append(None)
        else:
            ends.append(begin + size)
            starts.append(begin)
    sizes = [size for _, size in record_variables]
    # A lone record variable is stored without padding.
    stride = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
    if records:
        ends += [begin + (records - 1) * stride + size for begin, size in record_variables]
    return Layout(max([header.position, *ends]), starts)
