"""Read a profile that Occulta itself has written, several times as fast as the netCDF library does."""

from typing import cast

import numpy as np

from processing.core.arrays import Array
from processing.core.records import Record
from processing.core.text import printable
from processing.formats.common.hdf5_index import Hdf5Index
from processing.formats.common.interface import Source
from processing.formats.common.netcdf import NetcdfFile
from processing.formats.common.plausibility import ensure_plausible
from processing.formats.occulta import profile_file


class _OwnFile:
    """What the profile reader needs of `NetcdfFile`, for a file with exact names, in SI, and not packed."""

    def __init__(self, content: bytes) -> None:
        self.index = Hdf5Index(content)

    def text(self, name: str, longest: int = 1000) -> str:
        value = self.index.attribute(name)
        return "" if value is None else printable(str(value).strip(" \t\r\n"), longest)

    def number(self, name: str) -> float | None:
        value = self.index.attribute(name)
        values = self.index.array(name) if value is None else np.asarray(value)
        number = np.nan if values is None else float(values.item())
        return number if abs(number) < 1e30 else None

    def si_number(self, name: str, usual: str) -> float | None:
        return self.number(name)

    def optional_series(self, name: str, usual: str, difference: bool = False) -> Array | None:
        if (stored := self.index.array(name)) is None:
            return None
        # As in `NetcdfFile`, huge values count as missing, and adding zero drops the sign of a zero.
        values = stored.astype(float)
        values += 0.0
        values[np.abs(values) >= 1e30] = np.nan
        return values


def read_retrieved(content: bytes) -> Record | None:
    """Read the unchanged bytes that `profile_bytes` gave; None if they must be left to the registry.

    The caller must know that the content is such a file and undamaged, as by its checksum.
    """
    source = Source(content, "")
    try:
        source.netcdf = cast(NetcdfFile, _OwnFile(content))
        (record,) = profile_file.FORMAT.read(source)
        return ensure_plausible(cast(Record, record))
    except Exception:
        # The library may still read it, and otherwise the registry words the refusal.
        return None
