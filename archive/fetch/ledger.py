"""Ingest what has arrived, and remember what became of each address."""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import delete, func, select
from sqlalchemy.dialects.postgresql import insert

from archive.catalogue.arrays import among
from archive.catalogue.operation_models import Fetch
from archive.catalogue.versions import checked_name
from archive.connection import Archive
from archive.ingest.files import ingest
from processing.text import printable

STATES = ("fetched", "skipped", "missing", "refused", "failed")
_log = logging.getLogger(__name__)


@dataclass
class FetchSummary:
    """`counts` are of addresses, and `added` of the files in them that were new."""

    counts: Counter[str] = field(default_factory=Counter)
    added: int = 0
    missing: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def as_json(self) -> dict[str, object]:
        counts = {state: self.counts[state] for state in STATES}
        return {**counts, "added": self.added, "missing_addresses": self.missing, "problems": self.problems}


class Ledger:
    """Addresses here have no secrets in them."""

    def __init__(self, archive: Archive, version: str | None, summary: FetchSummary) -> None:
        self.archive, self.version, self.summary = archive, checked_name(version) if version else "", summary

    def known(self, addresses: Sequence[str]) -> dict[str, Fetch]:
        """Those that have been read, well or not."""
        query = select(Fetch).filter_by(version=self.version).where(Fetch.state.in_(("fetched", "refused")))
        with self.archive.snapshot() as session:
            return {row.address: row for row in session.scalars(query.where(among(Fetch.address, addresses)))}

    def note(self, address: str, state: str, validator: str | None = None, reason: str | None = None) -> None:
        facts = {
            "state": state,
            "validator": validator,
            "reason": reason and printable(reason, 1000),
            "at": func.now(),
        }
        statement = insert(Fetch).values(address=address, version=self.version, **facts)
        with self.archive.transaction() as session:
            session.execute(
                statement.on_conflict_do_update(index_elements=["address", "version"], set_=facts)
            )
        self.summary.counts[state] += 1
        self.summary.missing += [address] * (state == "missing")
        self.summary.problems += [f"{address}: {facts['reason']}"] * bool(reason)
        _log.log(
            logging.WARNING if reason else logging.INFO,
            state,
            extra={"facts": {"address": address, "reason": reason}},
        )

    def forget(self, address: str) -> None:
        with self.archive.transaction() as session:
            session.execute(delete(Fetch).filter_by(address=address, version=self.version))

    def ingest(self, arrived: Mapping[Path, tuple[str, str | None]]) -> None:
        """Each file with its address and validator."""
        if not arrived:
            return
        addresses, causes = {path: address for path, (address, _) in arrived.items()}, defaultdict(list)
        result = ingest(self.archive, list(arrived), self.version or None, addresses=addresses)
        self.summary.added += result.added
        for refusal in result.refused:
            address = max(
                (each for each in addresses.values() if refusal.location.startswith(each)),
                key=len,
                default="",
            )
            inside = refusal.location.removeprefix(address).lstrip("!")
            causes[address].append(f"{inside}: " * bool(inside) + refusal.cause)
        for address, validator in arrived.values():
            more = f" (and {len(causes[address]) - 1:,} more)" * (len(causes[address]) > 1)
            reason = causes[address][0] + more if causes[address] else None
            self.note(address, "refused" if reason else "fetched", validator, reason)


# Nothing is printed unless a log has been asked for.
_log.addHandler(logging.NullHandler())
