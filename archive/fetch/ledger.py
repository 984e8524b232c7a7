"""Ingest downloaded or delivered files, and record the outcome for each address."""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sqlalchemy import ColumnElement, delete, func, literal, select, update
from sqlalchemy.dialects.postgresql import INT8MULTIRANGE, insert
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.tables.operations import Delivery, Fetch
from archive.catalogue.tables.products import File
from archive.catalogue.versions import checked_name
from archive.connection import Archive
from archive.core.notices import notice
from archive.ingest.files import ingest
from processing.core.text import printable

STATES = ("fetched", "skipped", "missing", "refused", "failed")
_log = logging.getLogger(__name__)


@dataclass
class FetchSummary:
    """The outcome of a fetch, or of one scan of a watched folder.

    `counts` holds the number of addresses in each of `STATES`. `added` is the number of new files, of which
    one address may hold many.
    """

    counts: Counter[str] = field(default_factory=Counter)
    added: int = 0
    missing: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    # The subset of `problems` that arose after the ingest, in processing and collocation.
    later_problems: list[str] = field(default_factory=list)
    # For what was found on none of the days: what exists instead, and what to try.
    advice: list[str] = field(default_factory=list)

    def as_json(self) -> dict[str, object]:
        """Return the summary as `occulta fetch --json` prints it."""
        counts = {state: self.counts[state] for state in STATES}
        return {**counts, "added": self.added, "missing_addresses": self.missing, "problems": self.problems}


def delivery_spans(session: Session, *where: ColumnElement[bool]) -> tuple[tuple[int, int], ...]:
    """Return the matching deliveries as ranges of consecutive ids, each given by its first and last id."""
    spans: Any = func.range_agg(func.int8range(Delivery.id, Delivery.id + 1), type_=INT8MULTIRANGE)
    return tuple((span.lower, span.upper - 1) for span in session.scalar(select(spans).where(*where)) or ())


def _first_cause(causes: Sequence[str]) -> str | None:
    """Return the first cause of a refusal with a count of the others, or None if there is none."""
    if len(causes) > 1:
        return f"{causes[0]} (and {len(causes) - 1:,} more)"
    return causes[0] if causes else None


class Ledger:
    """The catalogue's record of what each address has delivered for one version.

    An address is a URL, or the path of a file in a watched folder, and must already have its secrets removed.
    Every outcome is also counted in `summary`.
    """

    def __init__(self, archive: Archive, version: str | None, summary: FetchSummary) -> None:
        self.archive = archive
        self.version = checked_name(version) if version else ""
        self.summary = summary

    def known(self, addresses: Sequence[str]) -> dict[str, Fetch]:
        """Return the records of those addresses that have been read before, whether ingested or refused."""
        query = select(Fetch).filter_by(version=self.version).where(Fetch.state.in_(("fetched", "refused")))
        with self.archive.snapshot() as session:
            return {row.address: row for row in session.scalars(query.where(among(Fetch.address, addresses)))}

    def unfinished(self, first: str, last: str, finished: str) -> list[Fetch]:
        """Return the records in a range of addresses whose validator is not `finished`, in order."""
        query = select(Fetch).filter_by(version=self.version).order_by(Fetch.address)
        query = query.where(Fetch.address.between(first, last), Fetch.validator != finished)
        with self.archive.snapshot() as session:
            return list(session.scalars(query))

    def record_unchanged(self, address: str) -> None:
        """Count an address as skipped, and record that the server has just said that it is unchanged."""
        with self.archive.transaction() as session:
            fetched = update(Fetch).filter_by(address=address, version=self.version, state="fetched")
            session.execute(fetched.values(at=func.now()))
        self.summary.counts["skipped"] += 1

    def record(
        self, address: str, state: str, validator: str | None = None, reason: str | None = None
    ) -> None:
        """Record, count and log the outcome for an address. `state` is one of `STATES`."""
        facts = {"state": state, "reason": reason and printable(reason, 1000), "at": func.now()}
        # After a failure, the validator still tells what was last read.
        if state not in ("failed", "missing"):
            facts["validator"] = validator
        statement = insert(Fetch).values(address=address, version=self.version, **facts)
        with self.archive.transaction() as session:
            session.execute(
                statement.on_conflict_do_update(index_elements=["address", "version"], set_=facts)
            )
        self.summary.counts[state] += 1
        if state == "missing":
            self.summary.missing.append(address)
        if reason:
            self.summary.problems.append(f"{address}: {facts['reason']}")
        _log.log(
            logging.WARNING if reason else logging.INFO,
            state,
            extra={"facts": {"address": address, "reason": reason}},
        )

    def delivered(self, addresses: Sequence[str]) -> tuple[tuple[int, int], ...]:
        """Return the ranges of ids of the deliveries from these addresses."""
        with self.archive.snapshot() as session:
            return delivery_spans(
                session, among(Delivery.address, addresses), Delivery.version == self.version
            )

    def forget(self, address: str) -> None:
        """Delete the record of an address."""
        with self.archive.transaction() as session:
            session.execute(delete(Fetch).filter_by(address=address, version=self.version))

    def forget_unread(self, addresses: Sequence[str]) -> None:
        """Delete the records of those addresses that were missing or have failed."""
        unread = delete(Fetch).filter_by(version=self.version).where(Fetch.state.in_(("missing", "failed")))
        with self.archive.transaction() as session:
            session.execute(unread.where(among(Fetch.address, addresses)))

    def _record_deliveries(self, checksums: Mapping[str, list[str]]) -> None:
        with self.archive.transaction() as session:
            for address, own in checksums.items():
                files = select(literal(address), literal(self.version), File.id).where(
                    among(File.sha256, own)
                )
                rows = insert(Delivery).from_select(
                    ["address", "version", "file_id"], files.with_for_update(read=True, key_share=True)
                )
                session.execute(rows.on_conflict_do_nothing())

    def ingest(self, arrived: Mapping[Path, tuple[str, str | None]]) -> None:
        """Ingest files, each given with its address and validator, and record what each address delivered."""
        if not arrived:
            return
        addresses = {path: address for path, (address, _) in arrived.items()}
        known = set(addresses.values())
        checksums: defaultdict[str, list[str]] = defaultdict(list)
        causes: defaultdict[str, list[str]] = defaultdict(list)

        def address_of(location: str) -> str:
            """Return the address that a file came from. A packed file's location is `container!name`."""
            while location and location not in known:
                location = location.rpartition("!")[0]
            return location

        result = ingest(
            self.archive,
            list(arrived),
            self.version or None,
            addresses=addresses,
            on_read=lambda location, sha256: checksums[address_of(location)].append(sha256),
        )
        self.summary.added += result.added
        for line in (*result.note_lines(), *result.assumption_lines()):
            notice(line)
        # Before the addresses are marked as fetched, so that a kill between the two loses nothing.
        self._record_deliveries(checksums)
        for refusal in result.refused:
            address = address_of(refusal.location)
            inside = refusal.location.removeprefix(address).lstrip("!")
            causes[address].append(f"{inside}: {refusal.cause}" if inside else refusal.cause)
        for address, validator in arrived.values():
            reason = _first_cause(causes[address])
            self.record(address, "refused" if reason else "fetched", validator, reason)


# Nothing is printed unless a log has been asked for.
_log.addHandler(logging.NullHandler())
