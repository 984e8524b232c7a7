"""Write the products that a search finds to one file."""

import hashlib
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from sqlalchemy import select, text
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.tables.products import Product, Version
from archive.connection import Archive
from archive.core.output_file import replacing
from archive.core.query_limits import QueryLimits
from archive.export.bulk_csv import write_csv
from archive.export.bulk_netcdf import write_netcdf
from archive.export.exchange import write_atmprf, write_bfrprf, write_bufr
from archive.export.formats import DownloadFormat, Outcome, format_of
from archive.export.kind_choice import implied_kind, moist_note
from archive.export.selection import Selection, how_to_cite
from archive.export.subsets import ensure_possible
from archive.export.tarball import write_tarball
from archive.search.conditions import kind_of
from archive.search.corridor import corridor_of
from archive.search.filters import Filters
from archive.search.order import BY_TIME, Order
from archive.search.scan import Scan
from processing.core.errors import UsageError
from processing.core.subset import WHOLE, Subset

_WRITERS = {
    "nc": write_netcdf,
    "csv": write_csv,
    "tar.gz": write_tarball,
    "bufr": write_bufr,
    "bfrprf": write_bfrprf,
    "atmprf": write_atmprf,
}
# The details are too large to read for this, so `xmin`, which changes with every update, stands for them.
_ROWS_DIGEST = text(
    """
    SELECT sha256(convert_to(string_agg(concat_ws(' ',
        products,
        (SELECT (name, state) FROM versions WHERE id = products.version_id),
        (SELECT (sha256, name, format) FROM files WHERE id = products.file_id),
        (SELECT xmin FROM product_details WHERE product_id = products.id)
    ), ' ' ORDER BY id), 'UTF8'))
    FROM products WHERE id = ANY(CAST(:numbers AS bigint[]))
    """
)


def products_digest(session: Session, numbers: Sequence[int]) -> bytes | None:
    """Digest the catalogue's rows of these products, as far as a file can show them."""
    return session.scalar(_ROWS_DIGEST, {"numbers": list(numbers)})


class TooManyError(UsageError):
    """The selection is larger than one request may be."""


@dataclass(frozen=True)
class DownloadOptions:
    """The format, subset and order of a download. `limit` and `after` count results as a search does."""

    format: DownloadFormat | None = None
    subset: Subset = WHOLE
    order: Order = BY_TIME
    limit: int | None = None
    after: str | None = None
    # The search in words, for the file to record.
    query: str = ""


_EVERYTHING = DownloadOptions()


@dataclass(frozen=True, kw_only=True)
class _LimitedSelection(Selection):
    """A selection that stops between two products once its work is cancelled."""

    limits: QueryLimits | None

    def products(self) -> Iterator[Product]:
        for product in super().products():
            if self.limits:
                self.limits.check()
            yield product


@dataclass(frozen=True)
class PreparedDownload:
    """A download whose products are chosen, in a snapshot that is still open."""

    format: DownloadFormat
    selection: Selection
    outcome: Outcome

    def fingerprint(self) -> str:
        """Digest everything that the file's bytes depend on, apart from the software."""
        chosen = self.selection
        moist = chosen.moist_numbers.values() if self.format.with_moist else ()
        rows = products_digest(chosen.session, [*chosen.numbers, *moist])
        facts = self.format.name, chosen.kind, chosen.subset, chosen.query, chosen.citations, rows
        return hashlib.sha256(repr(facts).encode() + array("q", chosen.numbers).tobytes()).hexdigest()

    def write(self, path: Path) -> None:
        """Write the file."""
        _WRITERS[self.format.name](self.selection, path)


@contextmanager
def prepared_download(
    archive: Archive,
    filters: Filters,
    format: DownloadFormat,
    wanted: DownloadOptions,
    refuse_above: int | None = None,
) -> Iterator[PreparedDownload]:
    """Choose the products of a download, which can be written during the block.

    Products without a profile are left out, and counted. Raises `TooManyError` if no limit is given and more
    than `refuse_above` match. Where `filters.kind` is None, `implied_kind` chooses it.
    """
    order = wanted.order
    most = refuse_above if wanted.limit is None else wanted.limit
    usable = (Product.lowest_altitude if format.name == "atmprf" else Product.file_id).is_not(None)
    with archive.snapshot() as session:
        kind_is_implied = filters.kind is None and not filters.saved
        if kind_is_implied:
            filters = replace(filters, kind=implied_kind(session, filters, format, wanted.subset))
        kind = kind_of(session, filters)
        ensure_possible(format, kind, wanted.subset)
        scan = Scan(session, filters, order, order.position(wanted.after))
        numbers = array("q")
        version_ids = set()
        simulated = seen = 0
        last = None
        more = False
        for row in scan.rows(
            None if most is None else most + 1, Product.version_id, Product.simulated, usable.label("usable")
        ):
            if seen == most:
                more = True
                break
            seen += 1
            last = (row.key, row.id)
            if row.usable:
                numbers.append(row.id)
                version_ids.add(row.version_id)
                simulated += row.simulated
        if more and wanted.limit is None:
            raise TooManyError(
                f"more than {most:,} products match, which is the limit for one request as {format.name}. "
                f"Narrow the search, or take it in parts: add limit={most} and follow each answer's Link "
                f"header, or use `occulta download --url ADDRESS --parts {most}`"
            )
        versions = session.scalars(
            select(Version).where(among(Version.id, version_ids)).order_by(Version.name)
        ).all()
        citations = {version.name: how_to_cite(version) for version in versions}
        selection = _LimitedSelection(
            session,
            archive.store,
            numbers,
            kind,
            wanted.subset,
            citations,
            simulated,
            wanted.query,
            corridor_of(filters),
            limits=archive.limits,
        )
        withdrawn = [version.name for version in versions if version.state == "withdrawn"]
        cursor = order.cursor(last) if more and last else None
        dry_by_default = (
            kind_is_implied and kind == "profile" and not (format.with_moist or wanted.subset.variables)
        )
        note = moist_note(session, versions) if dry_by_default and wanted.after is None else ""
        yield PreparedDownload(
            format, selection, Outcome(len(numbers), seen - len(numbers), withdrawn, cursor, note)
        )


def download(
    archive: Archive,
    filters: Filters,
    path: Path,
    wanted: DownloadOptions = _EVERYTHING,
    refuse_above: int | None = None,
) -> Outcome:
    """Write the products that a search finds to a file, which appears only when it is whole.

    See `prepared_download` for what is left out or refused.
    """
    format = wanted.format or format_of(path)
    with (
        prepared_download(archive, filters, format, wanted, refuse_above) as prepared,
        replacing(path) as partial,
    ):
        prepared.write(partial)
    return prepared.outcome
