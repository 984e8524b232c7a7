"""Decode text files in the encodings and line endings that editors and spreadsheets use."""

import codecs
from functools import lru_cache


def decoded(content: bytes) -> str:
    """Decode a text file, and turn every line ending into a line feed.

    What is neither UTF-8 nor marked as UTF-16 is taken as Windows-1252.
    """
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", errors="replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


@lru_cache(maxsize=1)
def _lines(head: bytes) -> tuple[str, ...]:
    """The lines that are not blank. Each text format asks for those of the same file in turn."""
    return tuple(line for line in decoded(head).replace("\ufeff", "").split("\n") if line.strip())


def first_lines(content: bytes) -> list[str]:
    """The opening lines that are not blank, for recognising a format."""
    return list(_lines(bytes(content[:4096])))
