"""Text from files and users, made safe to store and print."""

import difflib
from collections.abc import Iterable


def printable(text: str, longest: int = 1000) -> str:
    """Replace control characters and undecodable bytes, which PostgreSQL and terminals mishandle."""
    text = text[:longest]
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else "\ufffd" for character in text)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as `1 file` or `1,200 files`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
