"""Read and write headers whose lines end with a label, as in RINEX, ANTEX and ROEX."""

import re
from collections.abc import Iterable

from processing.core.errors import InputError
from processing.core.plain_text import first_lines
from processing.formats.common.text_columns import EXPONENT, Lines, number

_LONGEST_HEADER = 20_000
_END = re.compile(r"END OF HEADER\s*$")


def _pattern(label: str) -> re.Pattern[str]:
    # Real files differ in the spaces within a label, and in the column at which it begins.
    return re.compile(r"\s*".join(map(re.escape, label.replace(" ", ""))) + r"\s*$")


def opening_line(content: bytes, label: str) -> str | None:
    """Return the content of the file's first line in upper case, if it has this label; otherwise None."""
    found = Header(line.upper() for line in first_lines(content)[:1]).every(label)
    return found[0] if found else None


def version_number(line: str) -> float:
    """Return the format version with which a header line begins."""
    match = re.match(r"\s*(\d+(\.\d*)?)", line)
    if match is None:
        raise InputError("its first line gives no version")
    return float(match[1])


class Header:
    """Header lines in upper case, looked up by label. A line's content is what precedes its label."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._lines = list(lines)

    def every(self, label: str) -> list[str]:
        """Return the content of every line with this label."""
        pattern = _pattern(label)
        word = max(label.split(), key=len)
        likely = (line[:200] for line in self._lines if word in line)
        return [line[: match.start()] for line in likely if (match := pattern.search(line, 40))]

    def first(self, label: str) -> str:
        """Return the content of the first line with this label; empty if there is none."""
        return next(iter(self.every(label)), "")

    def numbers(self, label: str, count: int) -> list[float] | None:
        """Return the numbers on the first line with this label; None unless there are exactly `count`."""
        words = re.findall(rf"[-+]?(?:\d+\.?\d*|\.\d+)(?:{EXPONENT})?", self.first(label))
        return [number(word) for word in words] if len(words) == count else None

    @property
    def comments(self) -> str:
        """The content of all COMMENT lines, joined by line feeds."""
        return "\n".join(self.every("COMMENT"))


def read_header(lines: Lines, first: int = 0) -> tuple[Header, int]:
    """Read the header that begins at row `first`; return it and the row after END OF HEADER."""
    texts: list[str] = []
    for row in range(first, min(lines.count, first + _LONGEST_HEADER)):
        if "END OF HEADER" in (line := lines[row]) and _END.search(line):
            return Header(texts), row + 1
        texts.append(line)
    raise InputError("it has no END OF HEADER line, so it is cut off or damaged")


def labelled(content: str, label: str, column: int = 60) -> str:
    """Format one header line: the content, cut or padded to `column` characters, then the label."""
    return f"{content[:column]:<{column}}{label}\n"
