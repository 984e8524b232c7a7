"""Orders to fetch from a source."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from archive.core.parsing import words
from archive.core.settings import current_settings
from processing.core.errors import UsageError
from processing.core.text import printable

MOST_DAYS = 20_000
# The options of each source, with their defaults; None where one must be given, and empty where the source
# chooses.
OPTIONS: dict[str, dict[str, str | None]] = {
    "cdaac": {"mission": None, "stream": "", "type": ""},
    "aws": {"mission": None, "centre": "ucar", "type": "l1b", "layout": "v1.1"},
    "igra": {"station": "all"},
    "era5": {"hours": "6", "grid": "0.25"},
    "products": {"template": "", "centre": "", "stream": "", "type": ""},
}


@dataclass(frozen=True)
class Order:
    """A request for one source's data from `start` to `end` inclusive, to be ingested into `version`.

    Each option is a list of words; `OPTIONS` gives those of each source.
    """

    source: str
    start: date
    end: date
    options: dict[str, list[str]]
    version: str | None = None
    # Whether it is an entry of the fetch schedule, and so is repeated each night.
    scheduled: bool = False

    @property
    def days(self) -> Iterator[date]:
        """Each day of the order."""
        return (self.start + timedelta(number) for number in range((self.end - self.start).days + 1))

    @property
    def address(self) -> str:
        """The source's base URL, from the settings."""
        return str(getattr(current_settings(), f"{self.source}_url")).rstrip("/")


def _option_words(name: str, value: object) -> list[str]:
    """Split an option's value into words, and check that each is safe to use in a URL."""
    text = " ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if name == "template":
        found = text.split()
        pattern, expected = r"(?i)https?://\S+", "an http or https address"
    else:
        found = list(words(text))
        pattern, expected = r"[A-Za-z0-9][\w.-]*(/[A-Za-z0-9][\w.-]*)?", "a plain name"
    for word in found:
        if not re.fullmatch(pattern, word):
            raise UsageError(f"{name} '{printable(word, 80)}' is not {expected}")
    return found


def order_of(source: str, start: date, end: date, given: dict[str, Any], version: str | None = None) -> Order:
    """Check a source's name, dates and options, and return the order with its defaults filled in."""
    if (source := source.lower()) not in OPTIONS:
        raise UsageError(f"source '{printable(source, 40)}': choose one of {', '.join(OPTIONS)}")
    if not 0 <= (end - start).days < MOST_DAYS:
        raise UsageError(f"the end must be the start or later, by under {MOST_DAYS:,} days")
    if others := sorted(name for name, value in given.items() if value and name not in OPTIONS[source]):
        raise UsageError(
            f"{source} has no option '{printable(others[0], 40)}'; it has {', '.join(OPTIONS[source])}"
        )
    options = {}
    for name, default in OPTIONS[source].items():
        if (value := given.get(name) or default) is None:
            raise UsageError(f"{source} needs a {name}")
        options[name] = _option_words(name, value)
    return Order(source, start, end, options, version)
