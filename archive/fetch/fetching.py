"""Download the files of an order, and ingest them."""

import re
import shutil
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from pathlib import Path

from archive.catalogue.tables.operations import Fetch
from archive.connection import Archive
from archive.core.errors import NotFoundError, ServiceError
from archive.core.file_locks import file_lock
from archive.core.secrets import scrubbed
from archive.fetch.downloader import Downloader, UnreachableError
from archive.fetch.ledger import FetchSummary, Ledger
from archive.fetch.order import Order
from archive.fetch.remote import Context, RemoteFile, Wanted
from archive.fetch.sources import aws, cdaac, era5, igra, products
from archive.retrievals.requests import Delivered
from archive.storage.store import checksum

_SOURCES = {
    "cdaac": cdaac.cdaac,
    "aws": aws.aws,
    "igra": igra.igra,
    "products": products.products,
    "era5": era5.era5,
}
# After this many failures, the rest of an order is not tried on an unreachable server.
_MOST_FAILURES = 3
# Downloads are ingested in batches of about this size.
_MOST_FILES = 200
_MOST_BYTES = 64 * 1024**2


def _addresses(batch: Sequence[Wanted]) -> list[str]:
    return [scrubbed(file.address) for wanted in batch for file in wanted.choices]


class _Fetcher:
    """Downloads into the folder `root`, ingests, and records each outcome in the ledger."""

    def __init__(self, context: Context, root: Path) -> None:
        self._context = context
        self._ledger = context.ledger
        self._root = root
        # Downloads that wait to be ingested, with their addresses and validators.
        self._arrived: dict[Path, tuple[str, str | None]] = {}
        self._found_subjects: set[str] = set()
        self._advice: dict[str, Callable[[], str]] = {}

    def _ingest(self) -> None:
        self._ledger.ingest(self._arrived)
        for path in self._arrived:
            shutil.rmtree(path.parent)
        self._arrived.clear()

    def _take(self, file: RemoteFile, known: Fetch | None) -> bool:
        """Download a file unless it is unchanged, and say whether it holds anything that was asked for.

        Raises `NotFoundError` if it is not there and never was.
        """
        address = scrubbed(file.address)
        if known and file.is_settled(known):
            self._ledger.summary.counts["skipped"] += 1
            return True
        folder = self._root / checksum(address.encode())[:32]
        folder.mkdir(exist_ok=True)
        # The file keeps its own name, since that may state its release.
        name = re.sub(r"^\.|[^\w.+-]", "_", file.name[-200:], flags=re.ASCII) or "file"
        try:
            obtained = file.obtain(known, folder / name, self._context.downloader)
        except NotFoundError:
            shutil.rmtree(folder)
            if known is None:
                raise
            self._ledger.summary.counts["skipped"] += 1
            return True
        if obtained and obtained.path:
            self._arrived[obtained.path] = (address, obtained.validator)
            return True
        shutil.rmtree(folder)
        if obtained:
            self._ledger.record(address, "fetched", obtained.validator)
            return False
        self._ledger.record_unchanged(address)
        return True

    def _take_best(self, wanted: Wanted, known: Mapping[str, Fetch]) -> bool:
        """Take the best of the choices that the server has, and say whether there was one or a failure.

        If one was fetched before, only it and those of a better rank are asked for.
        """
        held = next((file for file in wanted.choices if scrubbed(file.address) in known), None)
        choices = (
            [*(file for file in wanted.choices if file.rank < held.rank), held] if held else wanted.choices
        )
        has_failed = False
        for file in choices:
            address = scrubbed(file.address)
            try:
                found = self._take(file, known.get(address))
            except NotFoundError:
                continue
            except ServiceError as error:
                is_unreachable = isinstance(error, UnreachableError)
                if is_unreachable:
                    self._ingest()
                if not has_failed:
                    self._ledger.record(address, "failed", reason=scrubbed(str(error)))
                has_failed = True
                if is_unreachable and self._ledger.summary.counts["failed"] >= _MOST_FAILURES:
                    raise UnreachableError("the rest was not tried") from None
                if is_unreachable:
                    break
            else:
                if len(wanted.choices) > 1 and not has_failed:
                    self._ledger.forget_unread([each for each in _addresses([wanted]) if each != address])
                return found
        if not has_failed:
            self._ledger.record(scrubbed(wanted.address), "missing")
        return has_failed

    def fetch_batch(self, batch: Sequence[Wanted]) -> None:
        """Download and ingest what is wanted."""
        known = {} if self._context.again else self._ledger.known(_addresses(batch))
        for wanted in {scrubbed(wanted.address): wanted for wanted in batch}.values():
            if self._take_best(wanted, known):
                self._found_subjects.add(wanted.subject)
            elif wanted.advice:
                self._advice.setdefault(wanted.subject, wanted.advice)
            if sum(path.stat().st_size for path in self._arrived) > _MOST_BYTES:
                self._ingest()
        self._ingest()

    def advice(self) -> list[str]:
        """Return the advice on each subject of which nothing was found."""
        lines = (advise() for subject, advise in self._advice.items() if subject not in self._found_subjects)
        return list(dict.fromkeys(map(scrubbed, lines)))


def fetch(
    archive: Archive,
    order: Order,
    summary: FetchSummary,
    again: bool = False,
    report: Callable[[FetchSummary], None] = lambda summary: None,
    confirm: Callable[[], None] = lambda: None,
) -> Delivered:
    """Fetch and ingest an order, and return everything its addresses have delivered, now or earlier.

    Files that were fetched before and are unchanged are skipped, unless `again`. An invalid order raises an
    error; failures to download or ingest go into `summary`, which is passed to `report` before and after each
    batch. Ahead of that, `confirm` is called if the download is known to be large, and may raise to stop it.
    """
    archive.claim_store()
    root = archive.location.folder("downloads")
    ledger = Ledger(archive, order.version, summary)
    context = Context(Downloader(), ledger, again, confirm)
    fetcher = _Fetcher(context, root)
    wanted = _SOURCES[order.source](order, context)
    spans: set[tuple[int, int]] = set()
    # Two fetches at once would write into each other's downloads.
    with context.downloader.session, file_lock(root / "lock", holder="another fetch into the same home"):
        # A failure of the order as a whole is recorded under this address.
        order_address = scrubbed(f"{order.source} {order.address}".strip())
        try:
            while batch := list(islice(wanted, _MOST_FILES)):
                report(summary)
                try:
                    fetcher.fetch_batch(batch)
                finally:
                    spans.update(ledger.delivered(_addresses(batch)))
                report(summary)
        except (ServiceError, NotFoundError) as error:
            ledger.record(order_address, "failed", reason=scrubbed(str(error)))
        else:
            ledger.forget(order_address)
            summary.advice += fetcher.advice()
    return Delivered(f"{order.source}, {order.start} to {order.end}", tuple(sorted(spans)))
