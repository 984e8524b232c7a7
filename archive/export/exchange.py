"""Downloads in the formats that other software expects: WMO BUFR and CDAAC's atmPrf."""

import re
from collections import Counter
from pathlib import Path

from archive.catalogue.tables.products import Product
from archive.catalogue.versions import is_near_real_time
from archive.export.selection import Selection
from archive.export.tarball import write_files
from processing.core.records import Profile
from processing.formats.bufr.writer import bufr_bytes
from processing.formats.cdaac.writer import atmprf_bytes, file_stamp

# CDAAC's release number for its near-real-time stream.
_CDAAC_NEAR_REAL_TIME = "0001.0001"


def _message(selection: Selection, product: Product) -> tuple[Profile, bytes]:
    """Read a dry profile, and encode it with its moist profile as a BUFR message."""
    profile, provenance = selection.profile(product)
    near_real_time = is_near_real_time(product.version.name) or product.release == _CDAAC_NEAR_REAL_TIME
    moist = selection.moist_profile(product)
    return profile, bufr_bytes(profile, provenance, selection.subset, moist, near_real_time)


def _cdaac_path(product: Product, profile: Profile, file_type: str, suffix: str, taken: Counter[str]) -> str:
    """Name a file in a tarball as CDAAC would, in a numbered folder if `taken` shows that it repeats."""
    # Scripts split the name, so it keeps CDAAC's shape and the version names the folder.
    release = product.release if re.fullmatch(r"\d{4}\.\d{4}", product.release) else "0000.0000"
    name = f"{file_type}_{file_stamp(profile.event)}_{release}_{suffix}"
    path = f"{product.version.name}/{name}"
    taken[path] += 1
    return path if taken[path] == 1 else f"{product.version.name}/{taken[path]}/{name}"


def write_bufr(selection: Selection, path: Path) -> None:
    """Write a selection as one file with a BUFR message for each profile."""
    with path.open("wb") as stream:
        for product in selection.products():
            stream.write(_message(selection, product)[1])


def write_bfrprf(selection: Selection, path: Path) -> None:
    """Write a selection as a tar.gz of files of one BUFR message each, with a folder for each version."""
    taken: Counter[str] = Counter()

    def file_of(product: Product) -> tuple[str, bytes]:
        profile, content = _message(selection, product)
        return _cdaac_path(product, profile, "bfrPrf", "bufr", taken), content

    write_files(selection, path, file_of)


def write_atmprf(selection: Selection, path: Path) -> None:
    """Write a selection as a tar.gz of atmPrf files, with a folder for each version."""
    taken: Counter[str] = Counter()

    def file_of(product: Product) -> tuple[str, bytes]:
        profile, provenance = selection.profile(product)
        content = atmprf_bytes(profile, provenance, selection.subset)
        return _cdaac_path(product, profile, "atmPrf", "nc", taken), content

    write_files(selection, path, file_of)
