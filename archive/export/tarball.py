"""A file for each product, at full resolution, in a tar.gz with a table, citations and checksums."""

import csv
import gzip
import io
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from archive.catalogue.contents import file_name, served_file
from archive.catalogue.tables.products import Product
from archive.core.csv_cells import cell
from archive.export.levels import GEOPOTENTIAL_HEIGHT
from archive.export.selection import Selection
from archive.search.results import COLUMNS, describe
from archive.storage.store import checksum
from processing.atmosphere.geopotential import with_geopotential_height
from processing.core.subset import WHOLE
from processing.formats.occulta.profile_file import profile_bytes


def _add(archive: tarfile.TarFile, name: str, stream: Any, modified: float) -> None:
    entry = tarfile.TarInfo(name)
    entry.size, entry.mtime = stream.seek(0, io.SEEK_END), int(modified)
    stream.seek(0)
    archive.addfile(entry, stream)
    # Otherwise every entry stays in memory.
    archive.members.clear()  # type: ignore[attr-defined]


def write_files(selection: Selection, path: Path, file_of: Callable[[Product], tuple[str, bytes]]) -> None:
    """Write a tar.gz of the file that `file_of` names and makes for each product.

    Files are dated by their products, not by the clock, so the same selection gives the same bytes.
    """
    with (
        path.open("wb") as stream,
        gzip.GzipFile("", "wb", 1, stream, mtime=0) as compressed,
        tarfile.open(fileobj=compressed, mode="w") as archive,
        tempfile.TemporaryFile("w+", newline="", encoding="utf-8") as table,
        tempfile.TemporaryFile() as checksums,
    ):
        writer = csv.writer(table)
        newest = 0.0
        writer.writerow(["file", *COLUMNS])
        for product in selection.products():
            name, content = file_of(product)
            newest = max(newest, product.created_at.timestamp())
            _add(archive, name, io.BytesIO(content), product.created_at.timestamp())
            writer.writerow(map(cell, [name, *describe(product, selection.corridor).values()]))
            checksums.write(f"{checksum(content)}  {name}\n".encode())
        table.flush()
        lines = [*selection.citations.values(), selection.simulated_note]
        if selection.query:
            lines.append(f"Query: {selection.query}")
        _add(
            archive,
            "CITATION.txt",
            io.BytesIO("".join(f"{line}\n" for line in lines if line).encode()),
            newest,
        )
        _add(archive, "products.csv", table.buffer, newest)
        _add(archive, "SHA256SUMS", checksums, newest)


def write_tarball(selection: Selection, path: Path) -> None:
    """Write a selection as a tar.gz of netCDF files, cut down to the subset if there is one."""

    def file_of(product: Product) -> tuple[str, bytes]:
        if selection.subset == WHOLE:
            return served_file(selection.store, product)
        profile, provenance = selection.profile(product)
        if GEOPOTENTIAL_HEIGHT in (selection.subset.variables or ()):
            profile = with_geopotential_height(profile)
        content = profile_bytes(
            selection.subset.of_profile(profile), provenance | {"subset": str(selection.subset)}
        )
        return file_name(product.occultation.name, product.version.name, product.kind), content

    write_files(selection, path, file_of)
