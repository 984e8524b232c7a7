"""IGRA's soundings. The server has a file for each station, of which only the days asked for are kept.

The ledger's validator is the file's own, followed by the spans of days that have been kept of it. One
without spans stands for the whole file.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from typing_extensions import override

from archive.catalogue.tables.operations import Fetch
from archive.core.errors import ServiceError
from archive.core.notices import notice
from archive.core.secrets import scrubbed
from archive.fetch.downloader import Downloader, readable_size
from archive.fetch.order import Order
from archive.fetch.remote import GROWING, Context, Obtained, RemoteFile, Wanted
from archive.fetch.sources.igra_days import keep_days
from archive.fetch.web_pages import is_page, listed_sizes, page_refusal
from processing.core.text import counted

_RECENT, _WHOLE = "access/data-y2d/", "access/data-por/"
_STATION_LIST = "doc/igra2-station-list.txt"
_KEPT = " kept "
# In bytes. A user is asked before more than the first, and a scheduled fetch takes no whole records of more
# than the second.
_LARGE = 200e6
_LARGEST_SCHEDULED = 2e9
# Of files whose size is not listed, so many are asked for it.
_SIZE_SAMPLE = 12
_Span = tuple[date, date]


def _kept_of(known: Fetch | None) -> tuple[str, list[_Span]]:
    """Return the server's validator of a file that was read before, and the spans of days kept of it."""
    if known is None:
        return "", []
    validator, marked, text = (known.validator or "").partition(_KEPT)
    spans = [(date.fromisoformat(span[:10]), date.fromisoformat(span[11:])) for span in text.split()]
    return validator, spans if marked else [(date.min, date.max)]


def _joined(spans: Sequence[_Span]) -> list[_Span]:
    joined: list[_Span] = []
    for first, last in sorted(spans):
        if joined and (first - joined[-1][1]).days <= 1:
            joined[-1] = joined[-1][0], max(last, joined[-1][1])
        else:
            joined.append((first, last))
    return joined


@dataclass(frozen=True, kw_only=True)
class _StationFile(RemoteFile):
    """A station's file, of which the days from `start` to `day` are wanted."""

    start: date
    # Whether it is the file of recent years, which is worth asking about every time.
    recent: bool

    def _is_kept(self, spans: Sequence[_Span]) -> bool:
        return any(first <= self.start and self.day <= last for first, last in spans)

    @override
    def is_settled(self, known: Fetch) -> bool:
        is_old = known.state == "fetched" and known.at.date() > self.day + GROWING
        return is_old and not self.recent and self._is_kept(_kept_of(known)[1])

    @override
    def obtain(self, known: Fetch | None, path: Path, downloader: Downloader) -> Obtained | None:
        former, spans = _kept_of(known)
        validator = downloader.download(self.address, path, known=former if self._is_kept(spans) else None)
        if validator is None:
            return None
        days = path.with_suffix("")
        try:
            has_later = keep_days(path, days, self.start, self.day)
        finally:
            path.unlink()
        # Until a file without later soundings changes, it need not be downloaded for later days.
        span = self.start, self.day if has_later else date.max
        spans = _joined([span, *(spans if validator and validator == former else ())])
        kept = " ".join(f"{first}/{last}" for first, last in spans)
        return Obtained(days if days.stat().st_size else None, validator + _KEPT + kept)


def _stations(order: Order, downloader: Downloader) -> list[str]:
    """Return the stations that the order names, or for `all` those that were active at the time."""
    stations = [name.upper() for name in order.options["station"]]
    if stations != ["ALL"]:
        return list(dict.fromkeys(stations))
    text = downloader.text(f"{order.address}/{_STATION_LIST}")
    if is_page(text.encode()):
        raise ServiceError(page_refusal(text, order.address))
    # Each line has a station's id, and the first and last year of its record.
    if not (listed := re.findall(r"(?m)^(\w{11}) .{60}(\d{4}) (\d{4})", text)):
        raise ServiceError("IGRA's list of stations is not laid out as expected")
    # The list can be a year behind.
    return [
        name
        for name, first, last in listed
        if int(first) <= order.end.year and int(last) >= order.start.year - 1
    ]


def _recent_years(text: str, address: str) -> dict[str, list[int]]:
    """Return the first year of each station's recent files, from the listing of their folder."""
    years = defaultdict(list)
    for station, year in re.findall(r"(\w{11})-data-beg(\d{4})\.txt\.zip", text):
        years[station].append(int(year))
    if not years and is_page(text.encode()) and "Index of" not in text:
        raise ServiceError(page_refusal(text, address))
    return dict(years)


def _download_size(
    files: Sequence[RemoteFile], listed: dict[str, int | None], context: Context
) -> tuple[int, int]:
    """Count the files that may need a download, and estimate their bytes as far as they are stated."""
    known = {} if context.again else context.ledger.known([scrubbed(file.address) for file in files])
    due = [
        file for file in files if not ((row := known.get(scrubbed(file.address))) and file.is_settled(row))
    ]
    unlisted = [file for file in due if listed.get(file.name) is None]
    sample = [
        context.downloader.size(file.address) for file in unlisted[:: len(unlisted) // _SIZE_SAMPLE + 1]
    ]
    estimate = sum(sample) * len(unlisted) // max(len(sample), 1)
    return len(due), estimate + sum(listed.get(file.name) or 0 for file in due)


def _station_file(order: Order, station: str, recent_years: Sequence[int] = ()) -> _StationFile:
    """Return a station's shortest recent file that reaches back far enough, or else its whole record."""
    if recent_years:
        year = max((each for each in recent_years if each <= order.start.year), default=min(recent_years))
        folder, name = _RECENT, f"{station}-data-beg{year}.txt.zip"
    else:
        folder, name = _WHOLE, f"{station}-data.txt.zip"
    address = f"{order.address}/{folder}{name}"
    return _StationFile(address, name, order.end, start=order.start, recent=bool(recent_years))


def igra(order: Order, context: Context) -> Iterator[Wanted]:
    """Yield a file for each station: that of recent years if it reaches back far enough, or the whole record.

    The size of the download is stated first, and confirmed if it is large.
    """
    stations = _stations(order, context.downloader)
    listing = context.downloader.text(f"{order.address}/{_RECENT}")
    recent, sizes = _recent_years(listing, order.address), listed_sizes(listing)
    since = min((min(years) for years in recent.values()), default=date.max.year)
    # A station without a recent file has no soundings since then.
    inactive = [each for each in stations if each not in recent] if since <= order.start.year else []
    files = [
        _station_file(
            order, each, recent[each] if min(recent.get(each, [date.max.year])) <= order.start.year else ()
        )
        for each in stations
        if each not in inactive
    ]
    if not all(file.recent for file in files):
        sizes |= context.downloader.listing(f"{order.address}/{_WHOLE}")
    count, size = _download_size(files, sizes, context)
    if order.scheduled and recent and size > _LARGEST_SCHEDULED and not all(file.recent for file in files):
        # Otherwise each night of early January would download every station's whole record.
        notice(
            f"IGRA's soundings before {since} are left out, as the whole records are {readable_size(size)}. "
            f"To have them, run: occulta fetch igra --start {order.start} --end {order.end}"
        )
        files = [_station_file(order, each, recent[each]) for each in stations if each in recent]
        count, size = _download_size(files, sizes, context)
    if size:
        notice(
            f"IGRA: up to {counted(count, 'station file')} of about {readable_size(size)} to download, "
            f"of which the days {order.start} to {order.end} are kept."
        )
    if size > _LARGE:
        context.confirm()

    def advice() -> str:
        return (
            "IGRA has no soundings of these stations for these days. "
            f"Its stations and their years are listed in {order.address}/{_STATION_LIST}"
        )

    yield from (Wanted((file,), file.address, advice=advice) for file in files)
    yield from (Wanted((), _station_file(order, each, [since]).address, advice=advice) for each in inactive)
