"""The formats of a download, and what a user may choose of each."""

from dataclasses import dataclass
from pathlib import Path

from processing.core.errors import UsageError
from processing.core.text import printable, suggestion

_HDF5 = b"\x89HDF\r\n\x1a\n"
_GRIDDED = ("profile", "moist-profile", "electron-density")
_MEASURED = (
    *("refractivity", "refractivity_uncertainty", "bending_angle", "bending_angle_uncertainty"),
    *("bending_angle_l1", "bending_angle_l2"),
)
_BUFR_VARIABLES = (
    *_MEASURED,
    *("refractivity_total_uncertainty", "bending_angle_total_uncertainty"),
    *("pressure", "temperature", "specific_humidity"),
    *("pressure_uncertainty", "temperature_uncertainty", "specific_humidity_uncertainty"),
)


@dataclass(frozen=True)
class DownloadFormat:
    """A format of downloads. A `gridded` one holds the common grid, and the others full resolution."""

    name: str
    title: str
    ending: str
    media_type: str
    # The most products in one web request.
    largest: int = 5000
    # What it can hold; None means anything.
    kinds: tuple[str, ...] | None = None
    variables: tuple[str, ...] | None = None
    gridded: bool = False
    # Of a format whose writer goes back in the file: the first bytes, which alone are known before the end.
    signature: bytes = b""
    # Whether each dry profile comes with its moist profile, where it has one.
    with_moist: bool = False


@dataclass(frozen=True)
class Outcome:
    """What a download has written."""

    count: int
    # Matches that have no profile to write.
    left_out: int
    # The names of the withdrawn versions among its products.
    withdrawn: list[str]
    # Where the next part starts; None after the last.
    cursor: str | None
    # What else the user should know of the file, in ASCII; empty if nothing.
    note: str = ""


FORMATS = {
    each.name: each
    for each in (
        DownloadFormat(
            "nc", "netCDF", "nc", "application/x-netcdf", 20_000, _GRIDDED, gridded=True, signature=_HDF5
        ),
        DownloadFormat("csv", "CSV", "csv", "text/csv", kinds=_GRIDDED, gridded=True),
        DownloadFormat("tar.gz", "Files (tar.gz)", "tar.gz", "application/gzip"),
        DownloadFormat(
            "bufr",
            "BUFR",
            "bufr",
            "application/x-bufr",
            kinds=("profile",),
            variables=_BUFR_VARIABLES,
            with_moist=True,
        ),
        DownloadFormat(
            "bfrprf",
            "BUFR files (tar.gz)",
            "bfrprf.tar.gz",
            "application/gzip",
            kinds=("profile",),
            variables=_BUFR_VARIABLES,
            with_moist=True,
        ),
        DownloadFormat(
            "atmprf",
            "CDAAC atmPrf",
            "atmprf.tar.gz",
            "application/gzip",
            kinds=("profile",),
            variables=(*_MEASURED, "dry_temperature", "dry_pressure", "optimised_bending_angle"),
        ),
    )
}
_OTHER_NAMES = {"netcdf": "nc", "tar": "tar.gz", "tgz": "tar.gz"}


def named_format(text: str) -> DownloadFormat:
    """Find a format by its name. Raises `UsageError`."""
    name = text.strip().lower()
    if (found := FORMATS.get(_OTHER_NAMES.get(name, name))) is None:
        raise UsageError(f"format '{printable(text, 40)}': unknown value. {suggestion(name, FORMATS)}")
    return found


def _by_ending(path: Path) -> DownloadFormat | None:
    found = [each for each in FORMATS.values() if path.name.lower().endswith(f".{each.ending}")]
    return max(found, key=lambda each: len(each.ending), default=None)


def format_of(path: Path) -> DownloadFormat:
    """Find the format that a file name's suffix stands for. Raises `UsageError`."""
    if (found := _by_ending(path)) is None:
        endings = ", ".join(f".{each.ending}" for each in FORMATS.values())
        raise UsageError(f"{path}: the name must end in {endings}, unless you give --format")
    return found


def part_path(path: Path, number: int) -> Path:
    """Name one part of a download, like `out_0002.tar.gz` for `out.tar.gz`."""
    found = _by_ending(path)
    split = len(path.name) - (len(found.ending) + 1 if found else len(path.suffix))
    return path.with_name(f"{path.name[:split]}_{number:04d}{path.name[split:]}")
