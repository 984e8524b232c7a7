"""Read ECMWF's fields in the old and new netCDF layouts of the Copernicus Climate Data Store (CDS)."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np

from processing.atmosphere.hybrid_levels import published_coefficients
from processing.atmosphere.model_grids import Grid
from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.references import Field, FieldGroup
from processing.formats.common.interface import Format, Found, Source
from processing.formats.common.limits import LARGEST_GRID
from processing.formats.common.netcdf import LIBRARY_LOCK, NetcdfFile
from processing.formats.ecmwf.fields import FieldReader, has_values, is_preliminary, variable_and_level

_VARIABLES = ("t", "q", "r", "z", "gh", "lnsp", "sp")
_LATITUDES = ("latitude", "lat")
_LONGITUDES = ("longitude", "lon")
_LEVELS = ("pressure_level", "model_level", "level", "plev", "isobaricInhPa", "hybrid", "lev")
_PRESSURE_UNITS = {"millibars": 100.0, "millibar": 100.0, "mb": 100.0, "hpa": 100.0, "pa": 1.0}
# A compressed chunk spans many levels, and is unpacked again for each unless it stays in the cache.
_CHUNK_CACHE = 200 * 1024**2


class _Layout:
    """The time, level and horizontal axes of a file. Each is found by name, in whatever order."""

    def __init__(self, file: NetcdfFile) -> None:
        self.file = file
        self.latitude = file.variable(*_LATITUDES)
        self.longitude = file.variable(*_LONGITUDES)
        self.time = file.variable("valid_time", "time")
        self.level = file.variable(*_LEVELS)
        if self.time is None or self.time.ndim > 1:
            raise InputError("it needs one axis of valid times")
        self.horizontal = tuple(dict.fromkeys(self.latitude.dimensions + self.longitude.dimensions))
        self.cached: set[str] = set()

    @cached_property
    def grid(self) -> Grid:
        latitudes, longitudes = (self.file.slab(axis, ...) for axis in (self.latitude, self.longitude))
        if self.latitude.dimensions != self.longitude.dimensions:
            if latitudes.size * longitudes.size > LARGEST_GRID:
                raise InputError(f"its grid has more than the limit of {LARGEST_GRID:,} points")
            latitudes, longitudes = np.meshgrid(latitudes, longitudes, indexing="ij")
        elif latitudes.ndim != 1:
            raise InputError("its grid is not made of rows of latitude")
        return Grid(latitudes.ravel(), longitudes.ravel())

    def times(self) -> list[datetime]:
        values = np.atleast_1d(self.file.values(self.time.name))
        times: Any = netCDF4.num2date(
            values, self.time.units, only_use_cftime_datetimes=False, only_use_python_datetimes=True
        )
        return [datetime.combine(time.date(), time.time(), UTC) for time in times]

    def levels(self) -> tuple[Literal["pressure", "hybrid"], Array]:
        """Return the type of level, and the levels in Pa or as model level numbers."""
        if self.level is None:
            return "hybrid", np.zeros(0)
        values = np.atleast_1d(self.file.values(self.level.name))
        units = self.file.variable_text(self.level.name, "units").lower()
        meaning = self.file.variable_text(self.level.name, "long_name").lower()
        if units in _PRESSURE_UNITS:
            return "pressure", values * _PRESSURE_UNITS[units]
        if any(word in f"{self.level.name} {meaning}" for word in ("model", "hybrid")):
            return "hybrid", values
        raise InputError(f"the units of {self.level.name} do not tell pressure from model levels")

    @cached_property
    def experiments(self) -> list[str]:
        """The experiment versions (expver): one for the file, for each time, or for each step of an axis."""
        return self.file.strings("expver") if self.file.has("expver") else []

    def read(self, name: str, time: int, level: int) -> tuple[Array, bool]:
        """Read one variable at one time index and level index, flattened like the file's grid.

        Of an ensemble it takes the first member, and it prefers final data (expver 1) to preliminary (5).
        Returns the values, and whether any is preliminary.
        """
        variable = self.file.variable(name)
        if name not in self.cached and self.file.dataset.data_model.startswith("NETCDF4"):
            variable.set_var_chunk_cache(size=_CHUNK_CACHE)
            self.cached.add(name)
        chosen: dict[str, Any] = dict.fromkeys(self.horizontal, slice(None))
        chosen |= dict.fromkeys(self.time.dimensions, time)
        chosen |= dict.fromkeys(() if self.level is None else self.level.dimensions, level)
        for dimension, size in zip(variable.dimensions, variable.shape, strict=True):
            if dimension not in chosen and dimension not in ("number", "expver") and size != 1:
                raise InputError(f"{name} has the unknown dimension {dimension}")
        if "number" in variable.dimensions:
            chosen["number"] = int(np.argmin(self.file.values("number")))
        versions = self.experiments or [self.file.variable_text(name, "GRIB_experimentVersionNumber")]
        if "expver" not in variable.dimensions:
            versions = [versions[time if len(versions) > 1 else 0]]
        result = np.array(np.nan)
        preliminary = False
        for experiment, version in sorted(enumerate(versions), key=lambda each: is_preliminary(each[1])):
            index = tuple(
                {**chosen, "expver": experiment}.get(dimension, 0) for dimension in variable.dimensions
            )
            values = self.file.slab(variable, index)
            preliminary |= is_preliminary(version) and bool((np.isnan(result) & np.isfinite(values)).any())
            result = np.where(np.isnan(result), values, result)
        stored = [dimension for dimension in variable.dimensions if dimension in self.horizontal]
        return np.transpose(result, [stored.index(each) for each in self.horizontal]).ravel(), preliminary


def _read(source: Source) -> list[Found]:
    file = source.netcdf
    layout = _Layout(file)
    extent = layout.grid.extent
    times = layout.times()
    level_type, levels = layout.levels()
    fields: list[list[Field]] = [[] for _ in times]
    for name in filter(file.has, _VARIABLES):
        dimensions = set(file.variable(name).dimensions)
        on_levels = layout.level is not None and dimensions >= set(layout.level.dimensions)
        for time, found in enumerate(fields):
            for index, level in enumerate(levels.tolist() if on_levels else [0.0]):
                wanted = variable_and_level(name, level_type if on_levels else "surface", level)
                if wanted is None:
                    continue
                values, preliminary = layout.read(name, time, index)
                field = Field(*wanted, place=(time, index), preliminary=preliminary)
                if has_values(field.variable, values):
                    found.append(field)
    if not any(fields):
        raise InputError("it has no temperature, humidity or geopotential on pressure or model levels")
    # The file holds no hybrid coefficients, but may give their number: a and b for each half level.
    stated = file.variable_text("t", "GRIB_NV")
    coefficients = (
        published_coefficients(int(stated) // 2 - 1) if level_type == "hybrid" and stated.isdigit() else ()
    )
    simulated = file.text("comment").lower().startswith("simulated")
    return [
        FieldGroup(time, level_type, extent, tuple(found), coefficients, simulated)
        for time, found in zip(times, fields, strict=True)
        if found
    ]


@contextmanager
def open_fields(path: Path) -> Iterator[FieldReader]:
    """Open a CDS netCDF file, and provide a function that reads a `Field` from it."""
    with LIBRARY_LOCK, closing(NetcdfFile(path)) as file:
        layout = _Layout(file)

        def read(field: Field) -> tuple[Grid, Array]:
            values, _ = layout.read(field.variable.removeprefix("surface_"), *field.place)
            return layout.grid, values[layout.grid.order]

        yield read


def _recognises(source: Source) -> bool:
    return all(source.has_variable(*names) for names in (_VARIABLES, _LATITUDES, _LONGITUDES))


FORMAT = Format("CDS netCDF", _recognises, _read)
