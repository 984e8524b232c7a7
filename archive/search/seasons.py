"""Calendar months and seasons: how they are typed, and the spans of time that they cover."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta

from archive.core import parsing

_INITIALS = "jfmamjjasond"
_SEASON_HELP = "write a season as its months' initials, like DJF or JJAS, which mean the same everywhere"


def _onward(first: int, count: int) -> tuple[int, ...]:
    return tuple((first - 1 + step) % 12 + 1 for step in range(count))


def _season(word: str) -> tuple[int, ...] | None:
    """The months whose initials spell a word, if it is such a word."""
    place = (2 * _INITIALS).find(word.lower())
    return _onward(place + 1, len(word)) if place >= 0 and 2 <= len(word) <= 12 else None


def _month(word: str) -> int:
    number = int(word) if re.fullmatch(r"[0-9]{1,2}", word) else parsing.named_month(word)
    if number is None or not 1 <= number <= 12:
        raise ValueError("write months as 1 to 12 or by name, like 1,7 or jan or nov-feb")
    return number


def _months_of(word: str) -> tuple[int, ...]:
    if season := _season(word):
        return season
    ends = [_month(end) for end in re.split(r"\.\.|[\u2013-]", word, maxsplit=1)]
    return _onward(ends[0], (ends[-1] - ends[0]) % 12 + 1)


def parse_months(text: str) -> tuple[int, ...]:
    """Parse a list of months' numbers, names and ranges, like `1,Jul,nov-feb`, into their numbers."""
    words = parsing.words(re.sub(r"\s*(\.\.|[\u2013-])\s*", r"\1", text))
    if not words:
        raise ValueError("give one or more, with commas between")
    return tuple(month for word in words for month in _months_of(word))


def parse_seasons(text: str) -> tuple[int, ...]:
    """Parse a list of seasons, like `DJF,JJAS`, into their months' numbers."""
    seasons = [_season(word) for word in parsing.words(text)]
    if not seasons or None in seasons:
        raise ValueError(_SEASON_HELP)
    return tuple(month for season in seasons for month in season or ())


def month_spans(months: Collection[int], first: datetime, last: datetime) -> list[tuple[datetime, datetime]]:
    """List the first and last instant of each unbroken run of these UTC months, from `first` to `last`."""
    instant = timedelta(microseconds=1)
    spans: list[tuple[datetime, datetime]] = []
    start = first.astimezone(UTC)
    while start <= last:
        following = parsing.next_month(start)
        if start.month in months:
            begun = spans.pop()[0] if spans and spans[-1][1] + instant == start else start
            spans.append((begun, min(following - instant, last)))
        start = following
    return spans
