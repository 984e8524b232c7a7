"""Find the messages in a BUFR file, and read their values."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.formats.common.codes_library import codes, message_start


def split(content: bytes) -> Iterator[tuple[int, int]]:
    """Yield the offset and length of each message, skipping bulletin headers.

    A broken message is taken to run up to the next one, and is refused when it is read.
    """
    start = message_start(content, b"BUFR", 0)
    while start >= 0:
        end = start + int.from_bytes(content[start + 4 : start + 7], "big")
        if end < start + 12 or content[end - 4 : end] != b"7777":
            following = message_start(content, b"BUFR", start + 4)
            end = len(content) if following < 0 else following
        yield start, end - start
        start = message_start(content, b"BUFR", end)


class Message:
    """One unpacked BUFR subset, whose elements are read by their ecCodes keys."""

    def __init__(self, handle: Any) -> None:
        self.handle = handle

    def array(self, key: str) -> Array:
        """Return every value of a key, with NaN where missing; empty if the key is absent."""
        if not codes().codes_is_defined(self.handle, key):
            return np.empty(0)
        values = codes().codes_get_double_array(self.handle, key)
        # ecCodes gives -1e100 for a missing value.
        return np.where(values < -1e99, np.nan, values)

    def number(self, key: str) -> float | None:
        """Return the first value of a key; None if it is missing."""
        values = self.array(f"#1#{key}")
        return float(values[0]) if values.size and np.isfinite(values[0]) else None

    def optional_integer(self, key: str) -> int | None:
        """Return the first value of a key as an integer; None if it is missing."""
        value = self.number(key)
        return None if value is None else round(value)

    def integer(self, key: str) -> int:
        """Return the first value of a key as an integer. Raises `InputError` if it is missing."""
        value = self.optional_integer(key)
        if value is None:
            raise InputError(f"the BUFR message has no {key}")
        return value

    def text(self, key: str) -> str:
        """Return the first value of a key as text; empty if the key is absent."""
        defined = codes().codes_is_defined(self.handle, key)
        return codes().codes_get_string(self.handle, f"#1#{key}") if defined else ""

    def time(self) -> datetime:
        """Return the first date and time in the subset (UTC), to the millisecond."""
        year, month, day, hour = map(self.integer, ("year", "month", "day", "hour"))
        seconds = 60 * (self.number("minute") or 0) + (self.number("second") or 0)
        return datetime(year, month, day, hour, tzinfo=UTC) + timedelta(milliseconds=round(1000 * seconds))

    def with_errors(self, key: str, count: int) -> tuple[Array, Array]:
        """Return `count` values of a key and their errors, which alternate with them; NaN if none do."""
        values = self.array(key)
        if values.size == 2 * count:
            return values[::2], values[1::2]
        if values.size == count:
            return values, np.full(count, np.nan)
        raise InputError(f"the BUFR message has {values.size} values of {key} for {count} levels")


def subsets(handle: Any) -> Iterator[Message]:
    """Unpack a message and yield each subset. A subset is valid only until the next is asked for."""
    eccodes = codes()
    count = eccodes.codes_get(handle, "numberOfSubsets")
    if count == 1:
        eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
        eccodes.codes_set(handle, "unpack", 1)
        yield Message(handle)
        return
    eccodes.codes_set(handle, "unpack", 1)
    for number in range(1, count + 1):
        eccodes.codes_set(handle, "extractSubset", number)
        eccodes.codes_set(handle, "doExtractSubsets", 1)
        single = eccodes.codes_clone(handle)
        try:
            eccodes.codes_set(single, "unpack", 1)
            yield Message(single)
        finally:
            eccodes.codes_release(single)
