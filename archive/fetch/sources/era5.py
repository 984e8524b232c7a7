"""ERA5 by the day, asked for again until each day is whole and final.

The newest day ends part-way, and a request for it gives only the hours that there are. Recent days are the
preliminary ERA5T, which final ERA5 replaces a month at a time. The ledger's validator records both: it is
`final` or `preliminary`, followed by any hours that are lacking.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from typing_extensions import override

from archive.catalogue.tables.operations import Fetch
from archive.core.notices import notice
from archive.core.parsing import number
from archive.core.secrets import scrubbed
from archive.fetch.downloader import Downloader
from archive.fetch.order import Order
from archive.fetch.remote import Context, Obtained, RemoteFile, Wanted
from archive.fetch.sources import data_store
from archive.ingest.reader_process import ReaderProcess
from archive.validation.reports import utc_today
from processing.core.errors import InputError, UsageError
from processing.core.references import FieldGroup
from processing.formats.common.containers import every_member

_FINAL, _PRELIMINARY, _LACKING = "final", "preliminary", " lacking "
# The validator of a day whose content was not examined.
_UNEXAMINED = "asked"
_NAME = re.compile(r"era5_(\d{4}-\d\d-\d\d)_(\d+)h_([\d.]+)deg\.grib$")
# ERA5T is about five days behind, so a day that was fetched later than this was whole.
_WHOLE_AFTER = timedelta(days=7)
# How long a scheduled fetch waits before it asks again for what is overdue.
_PAUSE = timedelta(days=7)


def final_due(day: date) -> date:
    """Return when a day's final ERA5 can be expected: two months after the end of its month."""
    years, month = divmod(day.month + 2, 12)
    return date(day.year + years, month + 1, 1)


class _Held(NamedTuple):
    """What has been fetched of one day."""

    preliminary: bool
    lacking: tuple[int, ...]

    @property
    def validator(self) -> str:
        """The ledger's form of it."""
        hours = _LACKING + " ".join(map(str, self.lacking)) if self.lacking else ""
        return (_PRELIMINARY if self.preliminary else _FINAL) + hours


def _examined(path: Path, hours: Sequence[int]) -> _Held:
    """Read a download, and find which of these hours it lacks and whether it is preliminary."""
    with closing(ReaderProcess()) as reader:
        pieces = [
            piece for member in every_member(path) for piece in reader.read(member.content, member.name)
        ]
    groups = [each for piece in pieces for each in piece.references if isinstance(each, FieldGroup)]
    if not groups:
        raise InputError("it holds no fields")
    # The last hour may be there with only some of its variables or levels.
    levels = max(len({each.level for each in group.fields}) for group in groups)
    whole = {group.time.hour for group in groups if len(group.fields) >= levels * len(data_store.VARIABLES)}
    preliminary = any(each.preliminary for group in groups for each in group.fields)
    return _Held(preliminary, tuple(hour for hour in hours if hour not in whole))


@dataclass
class _Requests:
    """What the days of one order share."""

    order: Order
    key: str = field(repr=False)
    # The first day known to be still preliminary although it is due. Later ones need not be asked for.
    overdue: date = date.max


@dataclass(frozen=True, kw_only=True)
class _Day(RemoteFile):
    """One day's fields, which the data store makes on request."""

    hours: tuple[int, ...]
    grid: float
    requests: _Requests

    def _held(self, known: Fetch | None) -> _Held:
        if known is None or known.state != "fetched":
            return _Held(False, self.hours)
        kind, _, lacking = (known.validator or "").partition(_LACKING)
        if kind in (_FINAL, _PRELIMINARY):
            return _Held(kind == _PRELIMINARY, tuple(map(int, lacking.split())))
        # Of a day that was not examined, only the time of its download is known.
        fetched = known.at.date()
        may_be_partial = fetched <= self.day + _WHOLE_AFTER
        return _Held(fetched < final_due(self.day) + timedelta(31), self.hours if may_be_partial else ())

    def _is_due(self, held: _Held) -> bool:
        return held.preliminary and utc_today() >= final_due(self.day) and self.day < self.requests.overdue

    def is_resting(self, known: Fetch) -> bool:
        """Whether the day was asked for in vain after it was due, and too lately to ask again unattended."""
        asked = known.at.date()
        return known.state != "failed" and final_due(self.day) <= asked and utc_today() < asked + _PAUSE

    @override
    def is_settled(self, known: Fetch) -> bool:
        held = self._held(known)
        if self.requests.order.scheduled and self.is_resting(known):
            if held.preliminary and known.validator != _UNEXAMINED:
                self.requests.overdue = min(self.requests.overdue, self.day)
            return True
        return not held.lacking and not self._is_due(held)

    @override
    def obtain(self, known: Fetch | None, path: Path, downloader: Downloader) -> Obtained | None:
        held = self._held(known)
        hours = self.hours if self._is_due(held) else held.lacking
        address, size = data_store.request(
            self.requests.order.address, self.requests.key, self.day, hours, self.grid
        )
        downloader.download(address, path, size)
        try:
            came = _examined(path, hours)
        except InputError:
            # Ingest refuses it with the cause.
            return Obtained(path, _Held(held.preliminary, hours).validator)
        now = _Held(came.preliminary or (held.preliminary and hours != self.hours), came.lacking)
        if now.preliminary and utc_today() >= final_due(self.day):
            self.requests.overdue = min(self.requests.overdue, self.day)
        if known and now.validator == known.validator and known.state == "fetched":
            return None
        if now.lacking:
            lacking = ", ".join(f"{hour:02d}" for hour in now.lacking)
            notice(f"ERA5 of {self.day} is not yet published for {lacking} UTC; a later fetch asks again.")
        return Obtained(path, now.validator)


def _day(requests: _Requests, day: date, step: int, grid: float) -> _Day:
    name = f"era5_{day}_{step}h_{grid:g}deg.grib"
    address = f"{requests.order.address}/{data_store.DATASET}/{name}"
    return _Day(address, name, day, hours=tuple(range(0, 24, step)), grid=grid, requests=requests)


def _earlier_days(requests: _Requests, context: Context) -> Iterator[_Day]:
    """Yield the days before the order's that are not known to be whole and final, oldest first."""
    prefix = scrubbed(f"{requests.order.address}/{data_store.DATASET}/era5_")
    for row in context.ledger.unfinished(f"{prefix}1", f"{prefix}3", _FINAL):
        if row.address.startswith(prefix) and (name := _NAME.search(row.address)):
            day = _day(requests, date.fromisoformat(name[1]), int(name[2]), float(name[3]))
            if day.day < requests.order.start and not day.is_settled(row):
                yield day


def _advice() -> str:
    return f"ERA5 is about five days behind, so its newest day is about {utc_today() - timedelta(5)}."


def era5(order: Order, context: Context) -> Iterator[Wanted]:
    """Yield a GRIB file of temperature, specific humidity and geopotential for each day of the order.

    A scheduled order begins with the earlier days that are due to be completed or replaced.
    """
    try:
        step = round(number(" ".join(order.options["hours"]), 1, 24, "hours"))
        grid = number(" ".join(order.options["grid"]), 0.25, 10, "grid")
    except ValueError as error:
        raise UsageError(str(error)) from None
    requests = _Requests(order, data_store.access_token())
    if order.scheduled:
        yield from (Wanted((day,), day.address) for day in _earlier_days(requests, context))
    for each in order.days:
        day = _day(requests, each, step, grid)
        yield Wanted((day,), day.address, advice=_advice if each > utc_today() - _WHOLE_AFTER else None)
