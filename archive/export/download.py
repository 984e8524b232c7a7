"""Write the products that a search finds to one file."""

from pathlib import Path

from sqlalchemy import exists, select

from archive.catalogue.models import Product, Version
from archive.connection import Archive
from archive.export.bulk_csv import write_csv
from archive.export.bulk_netcdf import write_netcdf
from archive.export.selection import Selection
from archive.export.tarball import write_tarball
from archive.output_file import replacing
from archive.search.conditions import conditions, kind_of
from archive.search.filters import Filters
from archive.search.results import count_rows
from processing.errors import UsageError
from processing.gridding import GRIDDED_QUANTITIES

WRITERS = {"nc": write_netcdf, "csv": write_csv, "tar.gz": write_tarball}


class TooManyError(UsageError):
    """The selection is larger than one request may be."""


def format_of(path: Path) -> str:
    found = [name for name in WRITERS if path.name.lower().endswith(f".{name}")]
    if not found:
        raise UsageError(f"{path}: the name must end in {', '.join(f'.{name}' for name in WRITERS)}")
    return found[0]


def download(
    archive: Archive, filters: Filters, path: Path, limit: int | None = None, refuse_above: int | None = None
) -> Selection:
    """The file appears only when it is whole. Products without a profile are left out, and counted."""
    format = format_of(path)
    with archive.snapshot() as session:
        kind = kind_of(session, filters)
        if format != "tar.gz" and kind not in GRIDDED_QUANTITIES:
            raise UsageError(f"{kind} is not on a height grid, so download it as tar.gz")
        where = conditions(session, filters)
        with_file = [*where, Product.file_id.is_not(None)]
        count = count_rows(
            session, with_file, limit if limit is not None or refuse_above is None else refuse_above + 1
        )
        if refuse_above is not None and count > refuse_above:
            raise TooManyError(
                f"more than {refuse_above:,} products match, which is the limit for one request; "
                "split the search by start and end, or use `occulta download`"
            )
        left_out = (
            0
            if filters.quality == "good" and not filters.saved
            else count_rows(session, [*where, Product.file_id.is_(None)])
        )
        used = exists().where(Product.version_id == Version.id, *where)
        withdrawn = session.scalars(select(Version.name).where(Version.state == "withdrawn", used)).all()
        selection = Selection(session, archive.store, with_file, kind, count, left_out, withdrawn)
        with replacing(path) as partial:
            WRITERS[format](selection, partial)
    return selection
