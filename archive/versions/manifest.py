"""A version's list of products with their checksums, and its citation."""

import csv
import hashlib
import re
from collections.abc import Iterator
from datetime import UTC, datetime, time
from pathlib import Path
from typing import Any

from sqlalchemy import Select, any_, distinct, func, select
from sqlalchemy.orm import Session, aliased

from archive.catalogue.siblings import index_lookups
from archive.catalogue.tables.gnss import GnssInput, GnssRow
from archive.catalogue.tables.products import File, Occultation, Product, ProductInput, Version
from archive.catalogue.tables.tallies import Tally
from archive.catalogue.versions import belongs_to, named_version
from archive.connection import Archive
from archive.core.csv_cells import cell
from archive.core.errors import NotFoundError, ServiceError
from archive.core.settings import current_settings
from archive.storage.store import key_of
from processing.core.errors import UsageError
from processing.core.text import printable
from processing.geodesy.time_scales import iso_time

_MOST_MISSIONS_IN_TITLE = 5
# Products in one query, at the least.
_BATCH = 20_000
# Bytes: a generous row of a manifest, and one read of a stored one.
_ROW_SIZE = 400
_BLOCK = 1024**2
_COLUMNS = (
    "id",
    "kind",
    "time",
    "quality",
    "simulated",
    "product",
    "file",
    "sha256",
    "input_sha256",
    "software",
)


def manifest_name(version: Version) -> str:
    """Give the file name of a version's manifest."""
    return f"manifest_{version.name}.csv"


def _rows_query() -> Select[Any]:
    """SQL query: the columns of a manifest for every product, in time order."""
    source, source_file = aliased(Product), aliased(File)
    inputs = (
        select(func.array_agg(source_file.sha256))
        .join_from(ProductInput, source, source.id == ProductInput.input_id)
        .join(source_file, source_file.id == source.file_id)
        .where(ProductInput.product_id == Product.id)
        .scalar_subquery()
    )
    gnss = (
        select(func.array_agg(distinct(source_file.sha256)))
        .join_from(GnssInput, GnssRow)
        .join(source_file, source_file.id == GnssRow.file_id)
        .where(GnssInput.product_id == Product.id, GnssInput.refusal.is_(None))
        .scalar_subquery()
    )
    background = (
        select(func.array_agg(source_file.sha256))
        .where(ProductInput.product_id == Product.id, source_file.id == any_(ProductInput.background_files))
        .scalar_subquery()
    )
    columns = (
        Occultation.name,
        Product.kind,
        Product.time,
        Product.quality,
        Product.simulated,
        Product.id,
        File.name,
        File.sha256,
    )
    return (
        select(*columns, func.array_cat(func.array_cat(inputs, gnss), background), Product.software)
        .select_from(Product)
        .join(Occultation)
        .outerjoin(File)
        .order_by(Product.time, Product.id)
    )


def _batches(session: Session, version: Version) -> Iterator[list[Any]]:
    """Yield SQL conditions that divide a version's current products into runs of whole days, in order.

    One query for all of them would sort the whole version before it gave its first row.
    """
    own = Tally.version_id == version.id
    # Naming the kinds lets the index on the version serve a range of time.
    kinds = session.scalars(select(Tally.kind).where(own).distinct()).all()
    members = [Product.version_id == version.id, Product.current, Product.kind.in_(kinds)]
    days = select(Tally.day, func.sum(Tally.change)).where(own).group_by(Tally.day).order_by(Tally.day)
    since: list[Any] = []
    count = 0
    for day, products in session.execute(days).all():
        if count >= _BATCH:
            midnight = datetime.combine(day, time(), UTC)
            yield [*members, *since, Product.time < midnight]
            since, count = [Product.time >= midnight], 0
        count += products
    yield [*members, *since]


def write_manifest(session: Session, version: Version, path: Path) -> None:
    """Write a version's current products as CSV, with the checksums of their files and of their inputs."""
    query = _rows_query().execution_options(yield_per=2000)
    with path.open("w", newline="", encoding="utf-8") as stream, index_lookups(session):
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for conditions in _batches(session, version):
            for rows in session.connection().execute(query.where(*conditions)).partitions():
                writer.writerows(map(_cells, rows))


def _cells(row: Any) -> tuple[Any, ...]:
    """Give a manifest's row as CSV cells. Numbers, checksums and our own words need no guarding by `cell`."""
    name, kind, moment, quality, simulated, number, file_name, sha256, inputs, software = row
    labels = cell(name), kind, iso_time(moment), quality, cell(simulated), number
    return *labels, cell(file_name), sha256, " ".join(sorted(inputs or [])), cell(software)


def _published(session: Session, name: str) -> Version:
    version = named_version(session, name)
    if version.state == "draft":
        raise NotFoundError(f"version '{version.name}' is a draft; it gets a manifest when it is published")
    return version


def manifest_size(archive: Archive, name: str) -> int:
    """Give the bytes of a stored manifest, or a generous estimate for an open version's."""
    with archive.snapshot() as session:
        version = _published(session, name)
        if version.manifest:
            return version.manifest.size
        products = session.scalar(select(func.sum(Tally.change)).filter_by(version_id=version.id))
        return _ROW_SIZE * int(products or 0)


def _stored_blocks(archive: Archive, sha256: str) -> Iterator[bytes]:
    """Yield a stored manifest. If it is unsound, raises `ServiceError` by the end."""
    unsound = ServiceError(f"the stored manifest {sha256} is missing or damaged")
    digest = hashlib.sha256()
    try:
        with archive.store.reading(key_of(sha256)) as stream:
            while block := stream.read(_BLOCK):
                if archive.limits:
                    archive.limits.check()
                digest.update(block)
                yield block
    except OSError as error:
        raise unsound from error
    if digest.hexdigest() != sha256:
        raise unsound


def export_manifest(archive: Archive, name: str, path: Path) -> None:
    """Write the stored manifest, or an open version's as it stands now. An error may leave a partial file."""
    with archive.snapshot() as session:
        version = _published(session, name)
        if version.manifest is None:
            write_manifest(session, version, path)
            return
        sha256 = version.manifest.sha256
    with path.open("wb") as stream:
        stream.writelines(_stored_blocks(archive, sha256))


def checked_doi(text: str | None) -> str | None:
    """Reduce a DOI, which may be written as a URL or with `doi:`, to its bare form. Raises `UsageError`."""
    if not text:
        return None
    doi = re.sub(r"(?i)^((https?://)?(dx\.|www\.)?doi\.org/|doi:\s*)", "", text.strip())
    if not re.fullmatch(r"10\.\d{4,9}/\S+", doi):
        raise UsageError(f"DOI '{printable(doi, 80)}': write it like 10.1234/abcd")
    return printable(doi)


def citation_fields(
    session: Session, version: Version, creator: str | None, title: str | None, doi: str | None
) -> dict[str, Any]:
    """Fill in the creator, title and DOI of a version's citation.

    Where no creator is given, imported products keep their centre's credit.
    """
    found = session.execute(
        select(Product.centre, Product.mission, Product.simulated).where(belongs_to(version.id)).distinct()
    ).all()
    centres = ", ".join(sorted({row.centre.upper() for row in found}))
    usual = centres if version.recipe is None else current_settings().institution
    missions = sorted({row.mission for row in found} - {"simulated"})
    if not title:
        title = "GNSS radio occultation data"
        if 0 < len(missions) <= _MOST_MISSIONS_IN_TITLE:
            title += f" from {', '.join(missions)}"
    label = " [contains simulated data]" if any(row.simulated for row in found) else ""
    return {
        "creator": printable(creator or usual),
        "title": printable(title) + label,
        "doi": checked_doi(doi),
    }


def citation(version: Version) -> str | None:
    """Write how a version is to be cited; None for a draft."""
    if version.citation is None or version.published_at is None:
        return None
    fields = version.citation
    parts = [
        f"{fields['creator']} ({version.published_at.year})",
        f"{fields['title']}, version {version.name}",
    ]
    if version.manifest:
        parts.append(f"Manifest SHA-256 {version.manifest.sha256}")
    else:
        parts.append("Still growing; give the date of access")
    if fields["doi"]:
        parts.append(f"https://doi.org/{fields['doi']}")
    if version.state == "withdrawn":
        parts.append("Withdrawn")
    return ". ".join(parts) + "."
