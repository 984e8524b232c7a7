"""A folder that files are delivered into. Nothing in it is moved or removed."""

import errno
import fcntl
import signal
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from sqlalchemy import distinct, func, select

from archive.catalogue.models import File, Product
from archive.connection import Archive
from archive.fetch.ledger import Ledger
from archive.search.filters import Filters
from processing.text import printable

_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".download", "~")
_MOST_FILES, _LATELY = 500, 100_000


def _is_open_for_writing(path: Path) -> bool:
    """Linux refuses a lease on such a file. It can tell only for a local file that is ours."""
    try:
        with path.open("rb") as stream:
            # The usual signal for a broken lease would end this process.
            fcntl.fcntl(stream, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except (OSError, AttributeError) as error:
        return getattr(error, "errno", None) == errno.EAGAIN
    return False


def _at_rest(folder: Path, settle: float) -> Iterator[tuple[Path, tuple[str, str]]]:
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if not hidden and not path.name.lower().endswith(_UNFINISHED) and path.is_file():
            with suppress(FileNotFoundError):
                status = path.stat()
                # A copy may set the time of modification, but not that of the last change.
                if status.st_size and time.time() - status.st_ctime >= settle:
                    yield path, (printable(str(path)), f"{status.st_size} {status.st_mtime_ns}")


def take_deliveries(ledger: Ledger, folder: Path, settle: float) -> int:
    """Ingest each new or changed file that has lain still for `settle` seconds, and say how many."""
    files, count = _at_rest(folder.resolve(), settle), 0
    while some := dict(islice(files, _MOST_FILES)):
        known = {
            address: row.validator
            for address, row in ledger.known([each[0] for each in some.values()]).items()
        }
        new = {
            path: own
            for path, own in some.items()
            if known.get(own[0]) != own[1] and not _is_open_for_writing(path)
        }
        ledger.ingest(new)
        count += len(new)
    return count


def delivered(archive: Archive, folder: Path) -> Filters | None:
    """The missions and time span of what has lately come through the folder, so that no more is processed."""
    newest = select(func.max(Product.id)).scalar_subquery().correlate(None)
    query = select(func.min(Product.time), func.max(Product.time), func.array_agg(distinct(Product.mission)))
    own = File.source.startswith(f"{printable(str(folder.resolve()))}/", autoescape=True)
    with archive.snapshot() as session:
        start, end, missions = session.execute(
            query.join_from(Product, File).where(Product.id > newest - _LATELY, own)
        ).one()
    return Filters(start, end, mission=tuple(missions), kind=None, quality="any") if missions else None
