"""Read netCDF tolerantly (names in any letter case, missing values as NaN), and create netCDF files."""

import math
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.text import printable
from processing.formats.common.limits import LONGEST_ARRAY
from processing.formats.common.netcdf_classic import layout_of
from processing.formats.common.units import Conversion, conversion

# The netCDF and HDF5 libraries are not thread-safe.
LIBRARY_LOCK = threading.RLock()

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_LONGEST_HEADER = 1024**2
# CDAAC's and ROPP's codes, which files do not always declare.
_MISSING_CODES = (-999.0, -99999000.0)
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def is_netcdf(content: bytes) -> bool:
    """Whether the content begins like a netCDF-3 or netCDF-4 (HDF5) file."""
    return content[:8].startswith((*_CLASSIC, _HDF5))


def _as_number(value: Any) -> float | None:
    try:
        number = float(np.ravel(value)[0])
    except (ValueError, TypeError, IndexError):
        return None
    return number if math.isfinite(number) else None


class NetcdfFile:
    """An open netCDF file, whose variables and global attributes are found in any letter case.

    A method that takes several names uses the first that exists. Variables in top-level groups are found as
    if they were in the root. The caller must hold `LIBRARY_LOCK`, as the registry does for readers.
    """

    def __init__(self, file: bytes | Path) -> None:
        if isinstance(file, Path):
            with file.open("rb") as stream:
                head = stream.read(_LONGEST_HEADER)
            size = file.stat().st_size
        else:
            head = file
            size = len(file)
        layout = layout_of(head) if head.startswith(_CLASSIC) else None
        if layout and size < layout.required_length:
            raise InputError(
                f"the file is cut off: {size:,} bytes of the {layout.required_length:,} it needs"
            )
        try:
            if isinstance(file, Path):
                self.dataset = netCDF4.Dataset(file)
            else:
                # The library reads ahead of a short classic file in memory, and then refuses it.
                padding = bytes(8192) if head.startswith(_CLASSIC) else b""
                self.dataset = netCDF4.Dataset("memory", memory=file + padding)
        except OSError as error:
            raise InputError(f"the netCDF file is cut off or damaged ({error.strerror})") from error
        self.dataset.set_auto_maskandscale(False)
        self.dataset.set_auto_chartostring(False)
        # A name in the root hides the same one in a group.
        groups = *self.dataset.groups.values(), self.dataset
        self._variables = {name.lower(): each for group in groups for name, each in group.variables.items()}
        self._attributes = {name.lower(): name for name in self.dataset.ncattrs()}
        # The values of a classic file in memory are read in place, at a tenth of the library's cost.
        self._head = head
        self._starts: dict[Any, int | None] = {}
        if layout and len(head) == size and len(layout.starts) == len(self.dataset.variables):
            self._starts = dict(zip(self.dataset.variables.values(), layout.starts, strict=True))

    def close(self) -> None:
        """Close the dataset."""
        self.dataset.close()

    def variable(self, *names: str) -> Any:
        """Return the `netCDF4.Variable` of the first name that exists, or None."""
        return next((self._variables[n.lower()] for n in names if n.lower() in self._variables), None)

    def _attribute(self, *names: str) -> Any:
        name = next((self._attributes[n.lower()] for n in names if n.lower() in self._attributes), None)
        return None if name is None else self.dataset.getncattr(name)

    def has(self, *names: str) -> bool:
        """Whether any of these variables exists."""
        return self.variable(*names) is not None

    def text(self, *names: str, longest: int = 1000) -> str:
        """Return a global attribute as printable text; empty if absent."""
        value = self._attribute(*names)
        return "" if value is None else printable(str(value).strip("\0 \t\r\n"), longest)

    def number(self, *names: str) -> float | None:
        """Return a number stored as a global attribute or a one-value variable; None if missing."""
        number = _as_number(self._attribute(*names))
        variable = self.variable(*names)
        if number is None and variable is not None and variable.size == 1:
            number = _as_number(self.values(*names))
        return None if number in _MISSING_CODES else number

    def numbers(self, name: str) -> tuple[float, ...] | None:
        """Return a global attribute of several numbers, which may be written as text; None if absent."""
        value = self._attribute(name)
        if isinstance(value, str):
            value = value.replace(",", " ").split()
        return None if value is None else tuple(np.ravel(value).astype(float).tolist())

    def variable_text(self, name: str, attribute: str) -> str:
        """Return an attribute of a variable as text; empty if either is absent."""
        return printable(str(getattr(self.variable(name), attribute, "")).strip())

    def _raw(self, variable: Any, index: Any = ...) -> Array:
        """Read values as they are stored. The result may be read-only and big-endian."""
        if index is ...:
            shape = variable.shape
            if (count := math.prod(shape)) > LONGEST_ARRAY:
                raise InputError(f"{variable.name} has more than the limit of {LONGEST_ARRAY:,} values")
            if (start := self._starts.get(variable)) and variable.dtype.kind in "iuf":
                return np.frombuffer(self._head, variable.dtype.newbyteorder(">"), count, start).reshape(
                    shape
                )
        return np.asarray(variable[index])

    def slab(self, variable: Any, index: Any, undeclared: tuple[float, ...] = ()) -> Array:
        """Read `variable[index]` as floats, with `scale_factor` and `add_offset` applied.

        Its declared missing values, the library's default fill and the codes in `undeclared` become NaN.
        """
        with np.errstate(invalid="ignore"):
            values = self._raw(variable, index).astype(float)
        stated = {key: _as_number(variable.getncattr(key)) for key in variable.ncattrs() if key in _PACKING}
        # The library's own fill value for floats is 9.97e36.
        missing = ~(np.abs(values) < 1e30)
        for code in {*undeclared, stated.get("_FillValue"), stated.get("missing_value")} - {None}:
            missing |= values == code
        values[missing] = np.nan
        values *= stated.get("scale_factor") or 1.0
        values += stated.get("add_offset") or 0.0
        return values

    def strings(self, name: str) -> list[str]:
        """Read a text variable as one string for each record."""
        if not self.has(name):
            raise InputError(f"the variable {name} is missing")
        raw = self._raw(self.variable(name))
        if raw.dtype.kind != "S":
            return [str(entry).strip() for entry in raw.ravel()]
        return [row.tobytes().split(b"\0")[0].decode("latin-1").strip() for row in np.atleast_2d(raw)]

    def optional(self, *names: str, scale: float = 1.0, offset: float = 0.0) -> Array | None:
        """Read a whole variable as `value * scale + offset`, with NaN where missing; None if absent."""
        variable = self.variable(*names)
        return None if variable is None else self.slab(variable, ..., _MISSING_CODES) * scale + offset

    def values(self, *names: str, scale: float = 1.0) -> Array:
        """Read a whole variable like `optional`, but raise `InputError` if it is absent."""
        values = self.optional(*names, scale=scale)
        if values is None:
            raise InputError(f"the variable {names[0]} is missing")
        return values

    def conversion(self, variable: Any, usual: str) -> Conversion:
        """Return the conversion of a variable from its stated unit to SI, for values read with `slab`.

        `usual` is the format's own unit, which is assumed if the variable states none. Raises `InputError`
        if the stated unit is unknown or of another kind. See `common.units` for the units.
        """
        key = next((key for key in variable.ncattrs() if key.lower() in ("units", "unit")), None)
        stated = "" if key is None else str(variable.getncattr(key)).strip("\0 ")
        return conversion(variable.name, stated, usual)

    def optional_si(self, *names: str, usual: str, difference: bool = False) -> Array | None:
        """Read a whole variable in SI (see `conversion`), with NaN where missing; None if absent.

        A `difference`, such as an uncertainty, takes no offset: 1 °C is then 1 K. The unit of a variable
        without values does not matter.
        """
        values = self.optional(*names)
        if values is None or np.isnan(values).all():
            return values
        scale, offset = self.conversion(self.variable(*names), usual)
        return values * scale + (0.0 if difference else offset)

    def si(self, *names: str, usual: str, difference: bool = False) -> Array:
        """Read a whole variable like `optional_si`, but raise `InputError` if it is absent."""
        values = self.optional_si(*names, usual=usual, difference=difference)
        if values is None:
            raise InputError(f"the variable {names[0]} is missing")
        return values

    def without_offset(self, name: str) -> tuple[Array, float]:
        """Read a time variable and its `add_offset` separately, since their sum would lose precision."""
        variable = self.variable(name)
        offset = _as_number(getattr(variable, "add_offset", None)) or 0.0
        known = np.isfinite(self.values(name))
        scale = _as_number(getattr(variable, "scale_factor", None)) or 1.0
        return np.where(known, self._raw(variable), np.nan).astype(float) * scale, offset


@contextmanager
def new_netcdf(path: Path, format: Any = "NETCDF4") -> Iterator[netCDF4.Dataset]:
    """Create a netCDF file, and hold the library's lock until it is closed."""
    with LIBRARY_LOCK, netCDF4.Dataset(path, "w", format=format) as dataset:
        yield dataset


def write_whole(variable: Any, values: Any) -> None:
    """Write all the values of a numeric variable of fixed shape, with no masking or scaling.

    `variable[...] = values` ends in the same private method, but first takes three times as long to work out
    the slice.
    """
    shape = variable.shape
    variable._put(np.asarray(values), [0] * len(shape), list(shape), [1] * len(shape))


@contextmanager
def scratch_path() -> Iterator[Path]:
    """Provide a temporary path, for writing a file whose bytes are then read back.

    A netCDF file that is built in memory instead loses the order of its variables.
    """
    # The name cannot be guessed. A folder of its own would take longer to make and remove than the file.
    path = Path(tempfile.gettempdir()) / f"occulta-{uuid.uuid4().hex}.nc"
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)
