"""Choose the pairs that a query asks for, and write them to one file."""

import hashlib
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

from sqlalchemy import Text, cast, literal_column, select
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.tables.products import Product, Version
from archive.catalogue.tables.validation import ReferenceRow
from archive.collocation.limits import MatchLimits
from archive.collocation.pending import match_state
from archive.connection import Archive
from archive.core.output_file import replacing
from archive.export.download import TooManyError, products_digest
from archive.export.formats import Outcome
from archive.export.pairs.netcdf import write_netcdf
from archive.export.pairs.query import PairQuery, parse_pair_query
from archive.export.pairs.selection import Pair, PairSelection, pairs_of
from archive.export.selection import how_to_cite
from archive.search.conditions import kind_of
from archive.search.scan import Scan
from processing.core.errors import UsageError
from processing.core.text import counted

# Where the pairs of a request are limited, so are the profiles examined for them, to this many times as many.
PROFILES_PER_PAIR = 10
_BATCH = 2000
_DAYS_NAMED = 5
_COLUMNS = (
    Product.occultation_id,
    Product.version_id,
    Product.time,
    Product.simulated,
    (Product.file_id.is_not(None) & Product.latitude.is_not(None)).label("usable"),
)


@dataclass
class _Found:
    """What a search for pairs has found so far."""

    numbers: "array[int]" = field(default_factory=lambda: array("q"))
    # The other rows that the file is made from.
    other_products: "array[int]" = field(default_factory=lambda: array("q"))
    soundings: set[int] = field(default_factory=set)
    collocations: "array[int]" = field(default_factory=lambda: array("q"))
    versions: set[int] = field(default_factory=set)
    days: set[date] = field(default_factory=set)
    simulated: int = 0
    examined: int = 0
    last: Any = None
    # Whether a limit ended the search.
    more: bool = False

    def add(self, row: Any, pair: Pair | None) -> None:
        self.examined += 1
        self.last = row.key, row.id
        self.days.add(row.time.date())
        if pair is None:
            return
        self.numbers.append(row.id)
        self.collocations.append(pair.collocation.id)
        self.versions.add(row.version_id)
        self.simulated += row.simulated or pair.collocation.simulated
        if pair.moist:
            self.other_products.append(pair.moist)
        if pair.partner:
            self.other_products.append(pair.partner.id)
            self.versions.add(pair.partner.version_id)
        if pair.collocation.reference == "radiosonde":
            self.soundings.add(pair.collocation.reference_profile_id)


@dataclass(frozen=True)
class PreparedPairs:
    """A download whose pairs are chosen, in a snapshot that is still open."""

    selection: PairSelection
    outcome: Outcome
    _found: _Found

    def fingerprint(self) -> str:
        """Digest everything that the file's bytes depend on, apart from the software."""
        chosen, found = self.selection, self._found
        products = products_digest(chosen.session, [*found.numbers, *found.other_products])
        # A sounding is corrected in place, which changes its `xmin`. A collocation is replaced.
        changes = select(ReferenceRow.id, cast(literal_column("xmin"), Text)).order_by(ReferenceRow.id)
        soundings = chosen.session.execute(changes.where(among(ReferenceRow.id, found.soundings))).all()
        facts = chosen.query.text, chosen.limits, chosen.citations, chosen.pending_note, products, soundings
        numbers = found.numbers + found.other_products + found.collocations
        return hashlib.sha256(repr(facts).encode() + numbers.tobytes()).hexdigest()

    def write(self, path: Path) -> None:
        """Write the file."""
        write_netcdf(self.selection, path)


def _find(session: Session, query: PairQuery, limits: MatchLimits, refuse_above: int | None) -> _Found:
    most_pairs = query.limit or refuse_above
    most_profiles = refuse_above and PROFILES_PER_PAIR * refuse_above
    scan = Scan(session, query.filters, query.order, query.order.position(query.after))
    rows = scan.rows(most_profiles and most_profiles + 1, *_COLUMNS)
    found = _Found()
    while batch := list(islice(rows, _BATCH)):
        for row, pair in zip(batch, pairs_of(session, batch, query.reference, limits), strict=True):
            kept = pair if row.usable else None
            if found.examined == most_profiles or (kept and len(found.numbers) == most_pairs):
                found.more = True
                return found
            found.add(row, kept)
    return found


def _pending_note(days: Sequence[date]) -> str:
    if not days:
        return ""
    named = ", ".join(map(str, days[:_DAYS_NAMED])) + (f", ... {days[-1]}" if len(days) > _DAYS_NAMED else "")
    return (
        f"Not yet collocated with the present data and settings: {counted(len(days), 'day')} ({named}). "
        "Pairs may be missing there until the archive's next nightly run, or `occulta validate --date DAY`."
    )


@contextmanager
def prepared_pairs(
    archive: Archive, query: PairQuery, refuse_above: int | None = None
) -> Iterator[PreparedPairs]:
    """Choose the pairs of a download, which can be written during the block.

    Profiles without a reference are left out, and counted. With `refuse_above`, the search ends at that many
    pairs or `PROFILES_PER_PAIR` times as many profiles, and raises `TooManyError` unless the query has a
    limit.
    """
    settings = MatchLimits.from_environment()
    query.ensure_within(settings)
    if refuse_above and (query.limit or 0) > refuse_above:
        raise UsageError(f"limit '{query.limit}': it must be a whole number from 1 to {refuse_above}")
    limits = query.narrowed(settings)
    with archive.snapshot() as session:
        if (kind := kind_of(session, query.filters)) != "profile":
            raise UsageError(
                f"pairs are made for the kind profile, not {kind}. Leave out --kind: pairs with ecmwf and "
                "radiosonde include the temperature and humidity of each profile's moist profile"
            )
        found = _find(session, query, limits, refuse_above)
        if refuse_above and found.more and query.limit is None:
            raise TooManyError(
                f"one request may hold {refuse_above:,} pairs from {PROFILES_PER_PAIR * refuse_above:,} "
                f"profiles, and more match. Narrow the search, or take it in parts: add limit={refuse_above} "
                "and follow each answer's Link header, or use "
                f"`occulta collocations --url ADDRESS --parts {refuse_above}`"
            )
        state = match_state(session, found.days, query.reference, settings)
        for matched in sorted(state.limits, key=lambda each: each.signature):
            query.ensure_within(matched)
        note = _pending_note(state.pending)
        versions = session.scalars(
            select(Version).where(among(Version.id, found.versions)).order_by(Version.name)
        ).all()
        citations = {version.name: how_to_cite(version) for version in versions}
        outcome = Outcome(
            len(found.numbers),
            found.examined - len(found.numbers),
            [version.name for version in versions if version.state == "withdrawn"],
            query.order.cursor(found.last) if found.more else None,
            note,
        )
        selection = PairSelection(
            session, query, limits, found.numbers, citations, found.simulated, note, archive.limits
        )
        yield PreparedPairs(selection, outcome, found)


def download_pairs(archive: Archive, parameters: Iterable[tuple[str, str]], path: Path) -> Outcome:
    """Write collocated pairs to a netCDF file, which appears only when it is whole.

    `parameters` are the names and values that `/api/v1/collocations` takes; it serves the same file.
    """
    query = parse_pair_query(parameters)
    with prepared_pairs(archive, query) as prepared, replacing(path) as partial:
        prepared.write(partial)
    return prepared.outcome
