"""Parse large fixed-column text files with NumPy, many lines at a time.

A block is a `uint8` array of characters with one row for each line. Rows and columns count from 0.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.core.arrays import Array, stretches
from processing.core.errors import InputError
from processing.core.plain_text import decoded
from processing.core.text import printable
from processing.formats.common.limits import MOST_LINES, WIDEST_LINE

BLANK = ord(" ")
# A pattern for the exponent of a number. Fortran may write D, and older Windows C libraries three digits.
EXPONENT = r"[ED][-+]\d{2,3}"
_WITH_EXPONENT = re.compile(rf" *[-+]?\d*\.\d+{EXPONENT}")
_NUMERIC = np.zeros(256, bool)
_NUMERIC[list(b"0123456789 +-.")] = True
# Batch sizes that fit in the processor's cache.
_ROWS_AT_ONCE = 8192
_BYTES_AT_ONCE = 1 << 17


def ascii_text(content: bytes) -> bytes:
    """Convert text to ASCII with one byte for each character, and a line feed at every line end."""
    if content.isascii() and b"\r" not in content:
        return content.rstrip(b"\x1a")
    return decoded(content).replace("\xa0", " ").encode("ascii", errors="replace")


class Lines:
    """A text file's lines in upper case, with a record of those that could not be read.

    `lines[row]` is one line, `count` their number, and `last_filled` the last row that is not blank.
    """

    def __init__(self, content: bytes) -> None:
        text = ascii_text(content)
        if len(text) > MOST_LINES and text.count(b"\n") > MOST_LINES:
            raise InputError(f"it has more than the limit of {MOST_LINES:,} lines")
        self.ends_cleanly = text.endswith(b"\n")
        last_newline = b"" if self.ends_cleanly else b"\n"
        # The blanks let `columns` take a window of any allowed width from the last line.
        self._text = bytearray().join((text, last_newline, b" " * WIDEST_LINE))
        self._bytes = np.frombuffer(self._text, np.uint8)
        # Convert to upper case in place.
        for first in range(0, self._bytes.size, _BYTES_AT_ONCE):
            if (part := self._bytes[first : first + _BYTES_AT_ONCE]).max() >= ord("a"):
                part -= (part - ord("a") < 26).view(np.uint8) * np.uint8(ord("a") - ord("A"))
        self._ends = np.flatnonzero(self._bytes == ord("\n"))
        self._starts = np.append(0, self._ends[:-1] + 1)
        self.first_characters = self._bytes[self._starts]
        self.count = self._ends.size
        self.last_filled = next((row for row in range(self.count - 1, -1, -1) if self[row].strip()), 0)
        self._bad: set[int] = set()
        self._cut_off = False

    def __getitem__(self, row: int) -> str:
        return self._text[self._starts[row] : self._ends[row]].decode()

    def texts(self, rows: Array, first: int, width: int) -> list[str]:
        """Return `width` characters of each of these rows, from column `first`, as strings."""
        return [text.decode() for text in as_strings(self.columns(rows, first, width)).tolist()]

    def beginning_with(self, characters: bytes) -> Array:
        """Return the rows whose first character is one of these."""
        return np.flatnonzero(np.isin(self.first_characters, list(characters)))

    def columns(self, rows: Array, first: int, width: int) -> Array:
        """Return a block of shape (rows, width) from column `first`, with blanks past the end of a line."""
        if first + width > WIDEST_LINE:
            raise InputError(f"its lines are longer than the limit of {WIDEST_LINE:,} characters")
        starts = self._starts[rows] + first
        block = sliding_window_view(self._bytes, width)[starts]
        lengths = self._ends[rows] - starts
        if lengths.min(initial=width) < width:
            past_end = np.arange(width, dtype=np.int16) >= lengths.clip(0, width).astype(np.int16)[:, None]
            block[past_end] = BLANK
        return block

    def leave_out(self, rows: Iterable[int]) -> None:
        """Record these rows as unreadable.

        A bad last line counts as truncation, not damage: it is what an interrupted transfer leaves.
        """
        self._bad.update(map(int, rows))
        if self.last_filled in self._bad:
            self.ends_early()
            self._bad.remove(self.last_filled)

    def ends_early(self) -> None:
        """Record that the file is truncated."""
        self._cut_off = True

    def filled(self, rows: Iterable[int]) -> Iterator[int]:
        """Yield those of the rows that are not blank."""
        return (row for row in rows if self[row].strip())

    @property
    def notes(self) -> tuple[str, ...]:
        """A message that the file is truncated, if it is."""
        if not self._cut_off:
            return ()
        return (f"it is cut off in line {self.last_filled + 1:,}; all before that was read",)

    @property
    def damage(self) -> tuple[str, ...]:
        """A message that quotes the first unreadable line and counts the others, if there are any."""
        if not self._bad:
            return ()
        first = min(self._bad)
        others = len(self._bad) - 1
        more = f" and {others:,} more" if others else ""
        return (f"line {first + 1:,}{more} could not be read: '{printable(self[first].strip(), 60)}'",)


def as_strings(block: Array) -> Array:
    """View each row of a block as one byte string."""
    return np.ascontiguousarray(block).view(f"S{block.shape[-1]}")[..., 0]


def number(text: str) -> float:
    """Parse one number in upper case, whose exponent may have the letter D."""
    return float(text.replace("D", "E"))


def _floats(texts: Array) -> Array:
    """Convert byte strings to floats, with NaN for those that are not numbers."""
    try:
        return texts.astype(float)
    except ValueError:
        if texts.size == 1:
            return np.full(1, np.nan)
        return np.concatenate([_floats(part) for part in np.array_split(texts, min(texts.size, 32))])


def _in_usual_form(characters: Array, point: int) -> tuple[Array, Array]:
    """Parse fields whose decimal point is at index `point`, from characters of shape (width, fields).

    Returns the values, and which fields have that form: blanks, an optional minus, then digits around the
    point. The other values are meaningless.
    """
    digits = characters - np.uint8(ord("0"))
    is_digit = digits < 10
    is_minus = characters[:point] == ord("-")
    digits *= is_digit
    is_digit[point] = characters[point] == ord(".")
    before = (characters[:point] == BLANK) | ((is_digit[:point] | is_minus) & is_digit[1 : point + 1])
    powers = np.insert(np.arange(len(digits) - 2, -1, -1), point, 0)
    # Seven digits are exact in single precision, which is the fast one.
    weights = np.array([10.0 ** (powers % 7) * (powers // 7 == part) for part in range(3)], np.float32)
    whole = np.array([1.0, 1e7, 1e14]) @ (weights @ digits.astype(np.float32)).astype(float)
    values = whole / 10.0 ** (len(digits) - 1 - point) * (1.0 - 2.0 * is_minus.any(axis=0))
    return values, before.all(axis=0) & is_digit[point:].all(axis=0)


def decimals(block: Array, point: int) -> tuple[Array, Array]:
    """Parse a block of right-aligned decimal numbers; return the values and which fields are unreadable.

    Blank and unreadable fields are NaN. `point` is the usual index of the decimal point, which is the fast
    path. A field that is cut short or shifted sideways does not end in a digit, and so is never misread.
    """
    values = np.empty(len(block))
    bad = np.zeros(len(block), bool)
    for first in range(0, len(block), _ROWS_AT_ONCE):
        part = slice(first, first + _ROWS_AT_ONCE)
        characters = np.ascontiguousarray(block[part].T)
        found, usual = _in_usual_form(characters, point)
        values[part] = np.where(usual, found, np.nan)
        bad[part] = ~usual & (characters != BLANK).any(axis=0)
    if bad.any():
        odd = np.flatnonzero(bad & (block[:, -1] - ord("0") < 10))
        plain = odd[_NUMERIC[block[odd]].all(axis=1) & (block[odd] == ord(".")).any(axis=1)]
        values[plain] = _floats(as_strings(block[plain]))
        for row in odd[np.isin(block[odd, -5:-3], list(b"ED")).any(axis=1)].tolist():
            if _WITH_EXPONENT.fullmatch(text := block[row].tobytes().decode()):
                values[row] = number(text)
        values[np.isinf(values)] = np.nan
    return values, bad & np.isnan(values)


def distinct(block: Array) -> tuple[list[str], Array]:
    """Return the distinct texts in a block, and each row's index among them."""
    # Eight characters compare as one number.
    padded = np.zeros((len(block), -(-block.shape[1] // 8) * 8), np.uint8)
    padded[:, : block.shape[1]] = block
    words = padded.view(np.uint64).T
    # Only the first row of each run of equal rows needs sorting.
    changes = np.arange(len(block)) == 0
    for word in words:
        changes[1:] |= word[1:] != word[:-1]
    runs = np.flatnonzero(changes)
    place = np.zeros(runs.size, int)
    for number, word in enumerate(words):
        own = np.unique(word[runs], return_inverse=True)[1]
        place = np.unique(place * runs.size + own, return_inverse=True)[1] if number else own
    example = np.zeros(place.max(initial=-1) + 1, int)
    example[place] = runs
    return [text.decode() for text in as_strings(block[example]).tolist()], place[np.cumsum(changes) - 1]


def grouped(keys: Array, time: Array) -> Iterator[tuple[int, Array]]:
    """Yield each key with the indices of its rows in time order, keeping the first of rows at one time."""
    order = np.lexsort((time, keys))
    if not order.size:
        return
    order = order[np.append(True, (np.diff(keys[order]) != 0) | (np.diff(time[order]) != 0))]
    for run in stretches(np.diff(keys[order]) != 0):
        yield int(keys[order[run.start]]), order[run]
