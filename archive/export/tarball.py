"""Each product's own file, at full resolution, in a tar.gz with a table and checksums."""

import csv
import io
import tarfile
import tempfile
import time
from pathlib import Path
from typing import Any

from archive.catalogue.contents import served_file
from archive.catalogue.models import Product
from archive.export.cells import cell
from archive.export.selection import Selection
from archive.search.results import COLUMNS, describe
from archive.store import checksum


def _add(archive: tarfile.TarFile, name: str, stream: Any) -> None:
    entry = tarfile.TarInfo(name)
    entry.size, entry.mtime = stream.seek(0, io.SEEK_END), int(time.time())
    stream.seek(0)
    archive.addfile(entry, stream)
    archive.members.clear()  # type: ignore[attr-defined]


def write_tarball(selection: Selection, path: Path) -> None:
    with (
        tarfile.open(path, "w:gz", compresslevel=1) as archive,
        tempfile.TemporaryFile("w+", newline="", encoding="utf-8") as table,
        tempfile.TemporaryFile() as checksums,
    ):
        writer = csv.writer(table)
        writer.writerow(["file", *COLUMNS])
        for product in (product for batch in selection.batches(Product.file) for product in batch):
            name, content = served_file(selection.store, product)
            _add(archive, name, io.BytesIO(content))
            writer.writerow([name, *map(cell, describe(product).values())])
            checksums.write(f"{checksum(content)}  {name}\n".encode())
        table.flush()
        _add(archive, "products.csv", table.buffer)
        _add(archive, "SHA256SUMS", checksums)
