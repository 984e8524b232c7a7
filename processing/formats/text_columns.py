"""Large files of fixed columns, read many lines at a time."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.arrays import Array
from processing.errors import InputError
from processing.formats.limits import MOST_LINES, WIDEST_LINE
from processing.formats.plain_text import decoded
from processing.text import printable

BLANK = ord(" ")
_NUMERIC = np.zeros(256, bool)
_NUMERIC[list(b"0123456789 +-.")] = True
_ROWS_AT_ONCE = 200_000


def ascii_text(content: bytes) -> bytes:
    """One byte for each character, and \\n for every line end."""
    if content.isascii() and b"\r" not in content:
        return content.rstrip(b"\x1a")
    return decoded(content).encode("ascii", errors="replace")


class Lines:
    """A file's lines in capitals. It also keeps which of them could not be read."""

    def __init__(self, content: bytes) -> None:
        text = ascii_text(content).upper()
        if text.count(b"\n") > MOST_LINES:
            raise InputError(f"it has more than the limit of {MOST_LINES:,} lines")
        self.ends_cleanly = text.endswith(b"\n")
        self._text = text + b"\n" * (not self.ends_cleanly) + b" " * WIDEST_LINE
        self._bytes = np.frombuffer(self._text, np.uint8)
        self._ends = np.flatnonzero(self._bytes == ord("\n"))
        self._starts = np.append(0, self._ends[:-1] + 1)
        self.first_characters = self._bytes[self._starts]
        self.count = self._ends.size
        self.last_filled = next((row for row in range(self.count - 1, -1, -1) if self[row].strip()), 0)
        self._bad: set[int] = set()
        self._cut_off = False

    def __getitem__(self, row: int) -> str:
        return self._text[self._starts[row] : self._ends[row]].decode()

    def beginning_with(self, characters: bytes) -> Array:
        return np.flatnonzero(np.isin(self.first_characters, list(characters)))

    def columns(self, rows: Array, first: int, width: int) -> Array:
        """Characters of shape (rows, width), with blanks past the end of a line."""
        if first + width > WIDEST_LINE:
            raise InputError(f"its lines are longer than the limit of {WIDEST_LINE:,} characters")
        starts = self._starts[rows] + first
        block, lengths = sliding_window_view(self._bytes, width)[starts], self._ends[rows] - starts
        if lengths.min(initial=width) < width:
            block[np.arange(width, dtype=np.int16) >= lengths.clip(0, width).astype(np.int16)[:, None]] = (
                BLANK
            )
        return block

    def leave_out(self, rows: Iterable[int]) -> None:
        """A bad last line is what an interrupted transfer leaves, and no sign that the rest is damaged."""
        self._bad.update(map(int, rows))
        if self.last_filled in self._bad:
            self.ends_early()
            self._bad.remove(self.last_filled)

    def ends_early(self) -> None:
        self._cut_off = True

    def filled(self, rows: Iterable[int]) -> Iterator[int]:
        return (row for row in rows if self[row].strip())

    @property
    def notes(self) -> tuple[str, ...]:
        return (f"it is cut off in line {self.last_filled + 1:,}; all before that was read",) * self._cut_off

    @property
    def damage(self) -> tuple[str, ...]:
        if not self._bad:
            return ()
        first, others = min(self._bad), len(self._bad) - 1
        more = f" and {others:,} more" if others else ""
        return (f"line {first + 1:,}{more} could not be read: '{printable(self[first].strip(), 60)}'",)


def as_strings(block: Array) -> Array:
    return np.ascontiguousarray(block).view(f"S{block.shape[-1]}")[..., 0]


def _floats(texts: Array) -> Array:
    try:
        return texts.astype(float)
    except ValueError:
        if texts.size == 1:
            return np.full(1, np.nan)
        return np.concatenate([_floats(part) for part in np.array_split(texts, min(texts.size, 32))])


def decimals(block: Array) -> tuple[Array, Array]:
    """Right-aligned decimal numbers, NaN where blank; and which fields are neither.

    A field that is cut short or has slipped sideways does not end in a digit, and so is never misread.
    """
    texts = as_strings(block)
    values, filled = np.full(texts.size, np.nan), texts != b" " * block.shape[1]
    sound = np.flatnonzero(block[:, -1] - ord("0") < 10)
    for part in np.array_split(sound, sound.size // _ROWS_AT_ONCE + 1):
        numeric = part[_NUMERIC[block[part]].all(axis=1) & (np.strings.find(texts[part], b".") >= 0)]
        values[numeric] = _floats(texts[numeric])
    return values, filled & np.isnan(values)


def distinct(block: Array) -> tuple[list[str], Array]:
    """The different texts, and each row's index among them. Runs of one text cost next to nothing."""
    texts = as_strings(block)
    changes = np.append(True, texts[1:] != texts[:-1])[: texts.size]
    places: dict[bytes, int] = {}
    runs = np.array([places.setdefault(text, len(places)) for text in texts[changes].tolist()], dtype=int)
    return [text.decode() for text in places], runs[np.cumsum(changes) - 1]


def grouped(keys: Array, time: Array) -> Iterator[tuple[int, Array]]:
    """Each key with the indices of its rows in time order. Of rows at one time, the first is kept."""
    order = np.lexsort((time, keys))
    order = order[np.append(True, (np.diff(keys[order]) != 0) | (np.diff(time[order]) != 0))[: order.size]]
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if rows.size:
            yield int(keys[rows[0]]), rows
