"""Read netCDF tolerantly (names in any letter case, missing values as NaN), and create netCDF files."""

import math
import re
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
from processing.formats.common.units import Conversion, conversion, is_stated, known_conversion

# The netCDF and HDF5 libraries are not thread-safe.
LIBRARY_LOCK = threading.RLock()

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_LONGEST_HEADER = 1024**2
# CDAAC's, ROPP's and AWS's codes, which files do not always declare.
_MISSING_CODES = (-999.0, -99999000.0, -9.99e20)
# The attributes that say what a variable's stored values mean.
_ENCODING = ("_fillvalue", "missing_value", "scale_factor", "add_offset", "_unsigned", "units", "unit")
# A number as text, perhaps with a decimal comma, and then any unit or description.
_NUMBER_TEXT = re.compile(
    r"\s*([-+]?(?:\d+,\d+(?=\s|$|,\s)|\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?)(?![\d.:/-])(.*)", re.I | re.S
)


def is_netcdf(content: bytes) -> bool:
    """Whether the content begins like a netCDF-3 or netCDF-4 (HDF5) file."""
    return content[:8].startswith((*_CLASSIC, _HDF5))


def _as_number(value: Any) -> float | None:
    """Return an attribute's first number, which may be text such as "36.8, Nominal latitude"; else None."""
    if value is None:
        return None
    if isinstance(value, np.number):
        value = float(value)
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        match = _NUMBER_TEXT.match(value)
        value = match[1].lower().replace(",", ".").replace("d", "e") if match else "nan"
    try:
        number = float(np.ravel(value)[0])
    except (ValueError, TypeError, IndexError):
        return None
    return number if math.isfinite(number) else None


def _is_text(variable: Any) -> bool:
    return variable.dtype is str or getattr(variable.dtype, "kind", "") in ("S", "U")


def _shape_text(variable: Any) -> str:
    sizes = zip(variable.dimensions, variable.shape, strict=True)
    return "(" + ", ".join(f"{name}: {size}" for name, size in sizes) + ")"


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
        self._encodings: dict[Any, dict[str, Any]] = {}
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

    def _stated(self, *names: str) -> Any:
        """Return a global attribute, or else the text of a variable that holds one string; else None."""
        value = self._attribute(*names)
        if value is None and (variable := self.variable(*names)) is not None and _is_text(variable):
            strings = self.strings(variable.name)
            return strings[0] if len(strings) == 1 else None
        return value

    def text(self, *names: str, longest: int = 1000) -> str:
        """Return a global attribute, or a variable of one string, as printable text; empty if absent."""
        value = self._stated(*names)
        return "" if value is None else printable(str(value).strip("\0 \t\r\n"), longest)

    def number(self, *names: str) -> float | None:
        """Return a number stored as a global attribute or a one-value variable; None if missing.

        It may be text, with a description after it.
        """
        number = _as_number(self._stated(*names))
        variable = self.variable(*names)
        if number is None and variable is not None and variable.size == 1 and not _is_text(variable):
            number = _as_number(self.values(*names))
        return None if number in _MISSING_CODES else number

    def si_number(self, *names: str, usual: str) -> float | None:
        """Return a `number` in SI. It is in the unit `usual`, unless its variable or its text states another.

        Text does so as in "6371 km" or "6371, radius of curvature (km)".
        """
        if (number := self.number(*names)) is None:
            return None
        stated = self._stated(*names)
        unit = ""
        if _as_number(stated) is None:
            unit = self._units(self.variable(*names))
        elif isinstance(stated, str) and (match := _NUMBER_TEXT.match(stated.strip("\0"))):
            unit, _, description = match[2].strip().partition(",")
            remarks = re.findall(r"[(\[]([^)\]]*)[)\]]", description)
            unit = unit or next((each for each in remarks if known_conversion(each, usual)), "")
        scale, offset = conversion(names[0], unit if is_stated(unit) else usual, usual)
        return number * scale + offset

    def numbers(self, name: str) -> tuple[float, ...] | None:
        """Return a global attribute of several numbers, which may be written as text; None if absent."""
        value = self._attribute(name)
        if isinstance(value, str):
            value = value.replace(",", " ").split()
        try:
            return None if value is None else tuple(np.ravel(value).astype(float).tolist())
        except ValueError:
            raise InputError(f"the attribute {name} is not a list of numbers") from None

    def variable_text(self, name: str, attribute: str) -> str:
        """Return an attribute of a variable, in any letter case, as text; empty if either is absent."""
        variable = self.variable(name)
        keys = (
            []
            if variable is None
            else [key for key in variable.ncattrs() if key.lower() == attribute.lower()]
        )
        return printable(str(variable.getncattr(keys[0])).strip("\0 \t\r\n")) if keys else ""

    def _encoding(self, variable: Any) -> dict[str, Any]:
        """Return a variable's attributes that are in `_ENCODING`, by their names in lower case."""
        if variable not in self._encodings:
            keys = (key for key in variable.ncattrs() if key.lower() in _ENCODING)
            self._encodings[variable] = {key.lower(): variable.getncattr(key) for key in keys}
        return self._encodings[variable]

    def _units(self, variable: Any) -> str:
        encoding = self._encoding(variable)
        return printable(str(encoding.get("units", encoding.get("unit", ""))).strip("\0 \t\r\n"))

    def _packing(self, variable: Any) -> tuple[float, float]:
        """Return a variable's `scale_factor` and `add_offset`."""
        encoding = self._encoding(variable)
        scale, offset = (_as_number(encoding.get(key)) for key in ("scale_factor", "add_offset"))
        return scale or 1.0, offset or 0.0

    def step(self, name: str, value: float) -> float:
        """Return how finely a variable or attribute can hold values near this one, in the file's unit.

        It is 0 for plain integers and text, which are taken to be exact.
        """
        variable = self.variable(name)
        datatype = np.asarray(self._attribute(name)).dtype if variable is None else np.dtype(variable.dtype)
        scale, offset = (1.0, 0.0) if variable is None else self._packing(variable)
        if datatype.kind == "f":
            return abs(scale * float(np.spacing(datatype.type((value - offset) / scale))))
        return 0.0 if scale == 1 else abs(scale)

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

    def _unscaled(self, variable: Any, index: Any, undeclared: tuple[float, ...]) -> Array:
        """Read stored values as floats, with NaN where they are missing."""
        if _is_text(variable):
            raise InputError(f"the variable {variable.name} holds text, not numbers")
        raw = self._raw(variable, index)
        encoding = self._encoding(variable)
        with np.errstate(invalid="ignore"):
            values = raw.astype(float)
            lowest, highest = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
        # Packed integers use their whole range, so -999 is a value like any other.
        packed = raw.dtype.kind in "iu" and self._packing(variable) != (1.0, 0.0)
        declared = (_as_number(encoding.get(key)) for key in ("_fillvalue", "missing_value"))
        # The library's own fill value for floats is 9.97e36. Most variables have no missing value, which
        # their range shows without a search. If one holds NaN, so does its range, and the search is made.
        missing = [] if -1e30 < lowest <= highest < 1e30 else [~(np.abs(values) < 1e30)]
        for code in {*(() if packed else undeclared), *declared}:
            if code is not None and abs(code) < 1e30:
                stored = float(np.float32(code)) if raw.dtype.str[1:] == "f4" else code
                if not (stored < lowest or stored > highest):
                    missing.append(values == stored)
        if raw.dtype.kind == "i" and str(encoding.get("_unsigned")).lower() == "true":
            values[values < 0] += 256.0**raw.dtype.itemsize
        for each in missing:
            values[each] = np.nan
        return values

    def slab(self, variable: Any, index: Any, undeclared: tuple[float, ...] = ()) -> Array:
        """Read `variable[index]` as floats, with `scale_factor` and `add_offset` applied.

        Its declared missing values, the library's default fill and the codes in `undeclared` become NaN.
        """
        values = self._unscaled(variable, index, undeclared)
        scale, offset = self._packing(variable)
        if (scale, offset) != (1.0, 0.0):
            values *= scale
            values += offset
        return values

    def strings(self, name: str) -> list[str]:
        """Read a text variable as one string for each record."""
        if (variable := self.variable(name)) is None:
            raise InputError(f"the variable {name} is missing")
        raw = self._raw(variable)
        if raw.dtype.kind != "S":
            return [str(entry).strip() for entry in raw.ravel()]
        # The characters run along the last dimension of more than one, unless another's name says so.
        named = [axis for axis, each in enumerate(variable.dimensions) if re.search("(?i)char|str", each)]
        raw = np.moveaxis(raw, named[-1], -1) if named else np.atleast_1d(raw.squeeze())
        rows = raw.reshape(-1, raw.shape[-1]) if raw.size else ()
        return [row.tobytes().split(b"\0")[0].decode("latin-1").strip() for row in rows]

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
        return conversion(variable.name, self._units(variable), usual)

    def optional_si(self, *names: str, usual: str, difference: bool = False) -> Array | None:
        """Read a whole variable in SI (see `conversion`), with NaN where missing; None if absent.

        A `difference`, such as an uncertainty, takes no offset: 1 °C is then 1 K. The unit of a variable
        without values does not matter.
        """
        if (variable := self.variable(*names)) is None:
            return None
        values = self.slab(variable, ..., _MISSING_CODES)
        if values.size and (math.isfinite(values.flat[0]) or not np.isnan(values).all()):
            scale, offset = self.conversion(variable, usual)
            values *= scale
            values += 0.0 if difference else offset
        return values

    def si(self, *names: str, usual: str, difference: bool = False) -> Array:
        """Read a whole variable like `optional_si`, but raise `InputError` if it is absent."""
        values = self.optional_si(*names, usual=usual, difference=difference)
        if values is None:
            raise InputError(f"the variable {names[0]} is missing")
        return values

    def _one_axis(self, variable: Any, values: Array) -> Array:
        if values.ndim > 1 and values.size not in values.shape:
            raise InputError(
                f"{variable.name} has the dimensions {_shape_text(variable)}, but should have one"
            )
        return values.ravel()

    def optional_series(self, *names: str, usual: str, difference: bool = False) -> Array | None:
        """Read a variable of one dimension like `optional_si`, passing over dimensions of length one."""
        values = self.optional_si(*names, usual=usual, difference=difference)
        return None if values is None else self._one_axis(self.variable(*names), values)

    def series(self, *names: str, usual: str) -> Array:
        """Read a variable like `optional_series`, but raise `InputError` if it is absent."""
        return self._one_axis(self.variable(*names), self.si(*names, usual=usual))

    def table(self, *names: str, usual: str, rows: int) -> Array:
        """Read a variable of two dimensions in SI, with the one of length `rows` first.

        Dimensions of length one may be added or left out.
        """
        values = np.atleast_2d(self.si(*names, usual=usual).squeeze())
        if values.ndim != 2 or rows not in values.shape:
            variable = self.variable(*names)
            raise InputError(
                f"{variable.name} has the dimensions {_shape_text(variable)}, "
                f"but should have two, one of them of length {rows}"
            )
        return values if values.shape[0] == rows else values.T

    def without_offset(self, name: str) -> tuple[Array, float]:
        """Read a time variable and its `add_offset` separately, since their sum would lose precision."""
        if (variable := self.variable(name)) is None:
            raise InputError(f"the variable {name} is missing")
        scale, offset = self._packing(variable)
        return self._one_axis(variable, self._unscaled(variable, ..., _MISSING_CODES)) * scale, offset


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
