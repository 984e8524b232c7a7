"""What a source makes of an order: the things wanted, and the remote files that may hold each."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from archive.catalogue.tables.operations import Fetch
from archive.fetch.downloader import Downloader
from archive.fetch.ledger import Ledger

# A server may still add to a day's file for this long after the day.
GROWING = timedelta(days=3)


class Obtained(NamedTuple):
    """A download: the file to ingest, or None if it held nothing that was asked for, and its validator."""

    path: Path | None
    validator: str


@dataclass(frozen=True)
class RemoteFile:
    """One file on a server. In its methods, `known` is the ledger's record of when it was last read."""

    address: str
    name: str
    # The last day that is wanted of it.
    day: date
    size: int | None = None
    # A string that changes whenever the file does, such as an ETag, if it is known without a request.
    validator: str | None = None
    # Lower is better. Files of one rank are the same data under different names.
    rank: int = 0

    def is_settled(self, known: Fetch) -> bool:
        """Return whether the file is known to be unchanged, without asking the server."""
        if self.validator is not None:
            return self.validator == known.validator
        return known.state == "fetched" and known.at.date() > self.day + GROWING

    def obtain(self, known: Fetch | None, path: Path, downloader: Downloader) -> Obtained | None:
        """Download the file to `path`, or return None if it is unchanged. May raise `NotFoundError`."""
        # A validator from a listing has been compared already; otherwise the request is conditional.
        former = known.validator if known and not self.validator else None
        validator = downloader.download(self.address, path, self.size, former)
        return None if validator is None else Obtained(path, self.validator or validator)


@dataclass(frozen=True)
class Wanted:
    """One thing that an order asks for, such as a mission's profiles of one day."""

    # Where it may be, best first. Empty if a listing has already shown that the server lacks it.
    choices: tuple[RemoteFile, ...]
    # The address that is reported if it is missing.
    address: str
    # What it has in common with the same thing on other days. `advice` is given if none of those is found.
    subject: str = ""
    advice: Callable[[], str] | None = None


@dataclass(frozen=True)
class Context:
    """What a source may use to work out the files of an order."""

    downloader: Downloader
    ledger: Ledger
    # Whether files that were fetched before are fetched again.
    again: bool
    # Asks the user whether to go on with a large download, and raises if not. It may ask nothing.
    confirm: Callable[[], None]
