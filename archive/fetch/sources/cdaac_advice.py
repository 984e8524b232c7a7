"""Say what CDAAC has instead, when an order has found nothing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from archive.fetch.downloader import Downloader
from archive.fetch.sources import cdaac_tree as tree
from processing.core.text import suggestion

# Folders that hold streams and are not streams themselves.
_GROUPS = ("noaa", "provisional")
_MOST_STREAMS = 8


def _described(stream: tree.Stream) -> str:
    if stream.first > date.min:
        return f"{stream.path} (from {stream.first})"
    return f"{stream.path} (to {stream.last})" if stream.last < date.max else stream.path


@dataclass(frozen=True)
class Search:
    """A fruitless search of one mission's folder on the server at `base`, for any of the types `kinds`."""

    downloader: Downloader
    base: str
    folder: str
    kinds: Sequence[str]
    tried: Sequence[str]
    day: date

    def _subfolders(self, path: str) -> list[str]:
        listed = self.downloader.listing(f"{self.base}/{path}")
        return [name.rstrip("/") for name in listed if name.endswith("/")]

    def _listed_streams(self) -> list[str]:
        streams = []
        for name in self._subfolders(f"{self.folder}/"):
            if name in _GROUPS:
                streams += [f"{name}/{inner}" for inner in self._subfolders(f"{self.folder}/{name}/")]
            elif name != "tools":
                streams.append(name)
        return streams

    def _nearest_day(self, level: str) -> date | None:
        """Return the nearest day of the nearest year that a level's folder lists."""
        years = [int(name) for name in self._subfolders(level) if re.fullmatch(r"[12][0-9]{3}", name)]
        if not years:
            return None
        year = min(years, key=lambda each: abs(each - self.day.year))
        numbers = [
            int(name) for name in self._subfolders(f"{level}{year}/") if re.fullmatch("[0-9]{3}", name)
        ]
        days = [date(year, 1, 1) + timedelta(number - 1) for number in numbers]
        return min(days, key=lambda each: abs(each - self.day), default=None)

    def _holdings(self, stream: str) -> tuple[date, list[str]] | None:
        """Return a stream's nearest day and the file types listed for it, or None if it lists none."""
        level = f"{self.folder}/{stream}/{tree.level_of(self.kinds[0])}/"
        if (day := self._nearest_day(level)) is None:
            return None
        names = self.downloader.listing(f"{self.base}/{level}{day:%Y/%j}/")
        kinds = sorted({name.partition("_")[0] for name in names if name.endswith(".tar.gz")})
        return (day, kinds) if kinds else None

    def _command(self, kind: str, day: date, stream: str | None = None) -> str:
        chosen = f" --stream {stream}" if stream else ""
        return f"Try: occulta fetch cdaac --mission {self.folder}{chosen} --type {kind} --start {day}"

    def _from_listings(self, streams: Sequence[str]) -> list[str]:
        lines, offers = [], []
        for stream in streams[:_MOST_STREAMS]:
            if holdings := self._holdings(stream):
                day, kinds = holdings
                when = f"{day}" if day == self.day else f"its nearest day, {day},"
                lines.append(f"In {stream}, {when} has {', '.join(kinds)}.")
                offers += [
                    (kind not in self.kinds, abs(day - self.day), self._command(kind, day, stream))
                    for kind in kinds
                    if kind in self.kinds or tree.types_named(kind.lower())
                ]
        return [*lines, min(offers, key=lambda offer: offer[:2])[2]] if offers else lines

    def advice(self) -> str:
        """Say where the search has looked, what exists, and which command to try."""
        kinds, tried = " or ".join(self.kinds), ", ".join(self.tried)
        lines = [f"CDAAC has no {kinds} of {self.folder} for these days in {tried}."]
        listed = self._listed_streams()
        if self.folder not in tree.STREAMS and not listed:
            missions = {*tree.STREAMS, *self._subfolders("")}
            return f"No mission '{self.folder}' is known at CDAAC. {suggestion(self.folder, missions)}"
        known = {stream.path: _described(stream) for stream in tree.all_streams(self.folder)}
        streams = listed or list(known)
        lines.append(f"The mission's streams are {', '.join(known.get(path, path) for path in streams)}.")
        if found := self._from_listings(streams):
            lines += found
        elif set(tree.usual_streams(self.folder, self.kinds[0], self.day)) - set(self.tried):
            lines.append(self._command(self.kinds[0], self.day))
        else:
            lines.append(f"The days that exist are listed under {self.base}/{self.folder}/.")
        return "\n  ".join(lines)
