"""The contract between a reader and the registry: `Format` or `GnssFormat`, given a `Source`.

A minimal reader, to be listed in `registry.FORMATS` (the registry's docstring has all the steps):

    def _recognises(source: Source) -> bool:
        return source.has_variable("a_variable_that_no_other_format_has")

    def _read(source: Source) -> list[Found]:
        file = source.netcdf
        levels = ascending_column(file.series("height", usual="km"), refractivity=file.series("N", usual="N"))
        return [Profile(_event(file), Origin("centre", "release"), "profile", levels)]

    FORMAT = Format("Example", _recognises, _read)

`recognises` is called on files of every other format too, so it must be quick and must not fail on them.
It judges by content alone: use `Source.has_variable` for netCDF, and `core.plain_text.first_lines` for text.

`read` returns the types of `core.records` and `core.references`, in SI units, with latitude, longitude and
azimuth in degrees, `Event.time` in UTC, and NaN for missing values. Excess phase must go through
`phase_summary.finish_excess_phase`, and soundings are best built with `soundings.collection`. If the file is
unusable, raise `InputError` with the cause; the caller adds the file's name. If only a part is, return
`Damage` or `Skipped` beside the rest. `NetcdfFile.series` and `units.conversion` honour the unit that a file
states. Say what the file leaves open, and what was taken instead, with `assumptions.assume`.

A reader need not unpack files, take the netCDF lock, close the source, or check that a record's time,
position and values are plausible. That is done for it, and any other exception is reported as a damaged file.
"""

import mmap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, cast

from processing.core.gnss_products import GnssProduct
from processing.core.records import Record
from processing.core.references import Reference
from processing.formats.common.netcdf import NetcdfFile, is_netcdf


class Skipped(NamedTuple):
    """A count of soundings that are undamaged but unusable. `lack` says why, as in "no temperature"."""

    lack: str
    number: int


class Damage(NamedTuple):
    """A part of a file that could not be read, reported beside the parts that could."""

    cause: str


class Note(NamedTuple):
    """Something to tell the user about a file that is sound, such as that it stands for a failed product."""

    text: str


# Anything that `Format.read` may return in its list.
Found = Record | Reference | Skipped | Damage | Note


class Source:
    """One unpacked file, as a reader receives it.

    `content` is its bytes; a large file is given by path and memory-mapped, so slice `content` before using
    methods that only `bytes` has. `name` may fill in what the content omits, but must not decide the
    format.
    """

    def __init__(self, file: bytes | Path, name: str) -> None:
        self.file = file
        self.name = name
        if isinstance(file, Path):
            with file.open("rb") as stream:
                file = cast(bytes, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ))
        self.content = file

    @cached_property
    def netcdf(self) -> NetcdfFile:
        """The file opened as netCDF, once for all the formats that look at it."""
        return NetcdfFile(self.file)

    def has_variable(self, *names: str) -> bool:
        """Whether the file is netCDF and has any of these variables, in any letter case."""
        return is_netcdf(self.content) and self.netcdf.has(*names)

    def close(self) -> None:
        """Close the netCDF dataset, if it was opened."""
        if "netcdf" in self.__dict__:
            self.__dict__.pop("netcdf").close()


def _whole(content: bytes) -> Iterable[tuple[int, int]]:
    return [(0, len(content))]


@dataclass(frozen=True)
class Format:
    """A readable format of occultations or reference data.

    The catalogue stores `name`, and each record's index among those that `read` returns, to find the record
    again. Neither may change once files have been ingested.
    """

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Sequence[Found]]
    # For files of independent messages: the (offset, length) in bytes of each. `read` is then given one
    # message at a time, and the archive can fetch one record without reading the whole file.
    split: Callable[[bytes], Iterable[tuple[int, int]]] = _whole
    # If one version has the same profile in two formats, the one of higher rank is served. Use 2 for a format
    # that holds a centre's full profile, and 0 for a thinned one such as BUFR.
    rank: int = 1


@dataclass(frozen=True)
class GnssFormat:
    """A readable format whose file is one orbit, clock, observation, antenna or station product.

    The catalogue stores `name`, so it may not change. Lines that cannot be read are reported in the
    product's `label.damage`.
    """

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], GnssProduct]
