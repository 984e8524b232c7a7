"""The words of an option, as people spell them."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from processing.core.satellite_names import Satellites, resolve_name, without_punctuation

Meaning = TypeVar("Meaning")
_MOST_WORDS = 4


def meanings(words: Sequence[str], meaning_of: Callable[[str], Meaning | None]) -> Iterator[Meaning | str]:
    """Yield the meaning of each name among the words, and each other word as it is.

    A name may be several words, like `Metop B`. `meaning_of` gets it in lower case, without punctuation.
    """
    start = 0
    while start < len(words):
        for end in range(min(start + _MOST_WORDS, len(words)), start, -1):
            if meaning := meaning_of(without_punctuation("".join(words[start:end]))):
                break
        yield meaning or words[start]
        start = end


def satellites_of(words: Sequence[str]) -> list[Satellites]:
    """Return the missions and receivers that the words name. An unknown word is a mission of that name."""
    found: list[Satellites] = []
    for meaning in meanings(words, resolve_name):
        found += [Satellites(meaning.lower())] if isinstance(meaning, str) else meaning
    return list(dict.fromkeys(found))
