"""The axes of a netCDF file of model fields, and reading one field from it in ECMWF's units."""

from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any, Literal, NamedTuple

import netCDF4
import numpy as np

from processing.atmosphere.model_grids import Grid
from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.formats.common.limits import LARGEST_GRID
from processing.formats.common.netcdf import NetcdfFile
from processing.formats.common.units import is_stated, known_conversion
from processing.formats.ecmwf.fields import UNITS, is_preliminary

LATITUDES = ("latitude", "lat")
LONGITUDES = ("longitude", "lon")
# The valid time, or else the start of the forecast.
TIMES = ("valid_time", "time", "forecast_reference_time")
_STEPS = ("step", "forecast_period")
_LEVELS = ("pressure_level", "model_level", "level", "plev", "isobaricInhPa", "hybrid", "lev")
_PRESSURES = 0.5, 110_000.0
# A compressed chunk spans many levels, and is unpacked again for each unless it stays in the cache.
_CHUNK_CACHE = 200 * 1024**2


class Moment(NamedTuple):
    """A valid time, its flat index along the file's time dimensions, and the forecast's length in hours."""

    time: datetime
    place: int
    lead: float


class Layout:
    """The time, level and horizontal axes of a file. Each is found by name, in whatever order."""

    def __init__(self, file: NetcdfFile) -> None:
        self.file = file
        self.latitude = file.variable(*LATITUDES)
        self.longitude = file.variable(*LONGITUDES)
        self.time = file.variable(*TIMES)
        self.step = file.variable(*_STEPS)
        self.level = file.variable(*_LEVELS)
        if self.time is None:
            raise InputError("it has no variable valid_time or time that gives the time of its fields")
        # The size of each dimension along which the valid time changes.
        self.temporal: dict[str, int] = {}
        for axis in (self.time, self.step):
            if axis is not None:
                self.temporal |= zip(axis.dimensions, axis.shape, strict=True)
        self.horizontal = tuple(dict.fromkeys(self.latitude.dimensions + self.longitude.dimensions))
        self.cached: set[str] = set()

    @cached_property
    def grid(self) -> Grid:
        """The horizontal grid."""
        latitudes, longitudes = (
            self.file.conversion(axis, "deg")(self.file.slab(axis, ...))
            for axis in (self.latitude, self.longitude)
        )
        if not (np.abs(latitudes) <= 90.001).all() or not (np.abs(longitudes) <= 720).all():
            raise InputError("its latitudes or longitudes are missing, or are not degrees on the globe")
        if self.latitude.dimensions != self.longitude.dimensions:
            if latitudes.size * longitudes.size > LARGEST_GRID:
                raise InputError(f"its grid has more than the limit of {LARGEST_GRID:,} points")
            latitudes, longitudes = np.meshgrid(latitudes, longitudes, indexing="ij")
        elif latitudes.ndim != 1:
            raise InputError("its grid is not made of rows of latitude")
        return Grid(latitudes.ravel(), longitudes.ravel())

    def _at_each_time(self, variable: Any, values: Array) -> Array:
        """Spread a variable's values over the time dimensions, and flatten them."""
        own = [dimension for dimension in self.temporal if dimension in variable.dimensions]
        ordered = np.reshape(values, variable.shape).transpose([variable.dimensions.index(d) for d in own])
        shape = [size if dimension in own else 1 for dimension, size in self.temporal.items()]
        return np.broadcast_to(ordered.reshape(shape), tuple(self.temporal.values())).ravel()

    def moments(self) -> list[Moment]:
        """Return every valid time. One may occur twice, in forecasts of different lengths."""
        values = self._at_each_time(self.time, self.file.slab(self.time, ...))
        leads = np.zeros(values.size)
        if self.step is not None:
            leads = self._at_each_time(self.step, self.file.si(self.step.name, usual="hours")) / 3600
        known = np.flatnonzero(np.isfinite(values + leads))
        units = self.file.variable_text(self.time.name, "units")
        calendar = self.file.variable_text(self.time.name, "calendar") or "standard"
        unit, _, origin = units.partition(" since ")
        try:
            if (to_seconds := known_conversion(unit, "s")) is None:
                raise ValueError
            times: Any = netCDF4.num2date(
                np.round(to_seconds(values[known])),
                f"seconds since {origin}",
                calendar.lower(),
                only_use_cftime_datetimes=False,
                only_use_python_datetimes=True,
            )
        except (ValueError, TypeError, OverflowError):
            raise InputError(
                f"{self.time.name} gives no dates with the units {units[:60]!r} "
                f"and the {calendar[:30]} calendar"
            ) from None
        meaning = self.file.variable_text(self.time.name, "standard_name")
        is_valid_time = self.time.name.lower() == "valid_time" or meaning == "time"
        moments = []
        for place, time in zip(known.tolist(), times, strict=True):
            if not 1900 <= time.year <= 2100:
                raise InputError(f"the year is {time.year}, outside 1900 to 2100")
            lead = float(leads[place])
            stated = datetime.combine(time.date(), time.time(), UTC)
            moments.append(Moment(stated if is_valid_time else stated + timedelta(hours=lead), place, lead))
        return moments

    @cached_property
    def levels(self) -> tuple[Literal["pressure", "hybrid"], Array]:
        """The type of level, and the levels in Pa or as model level numbers."""
        if self.level is None:
            return "hybrid", np.zeros(0)
        name = self.level.name
        values = np.atleast_1d(self.file.values(name))
        units = self.file.variable_text(name, "units")
        meaning = self.file.variable_text(name, "long_name").lower()
        if to_pascals := known_conversion(units, "hPa"):
            # Rounded, so that a level is the same in any unit and precision.
            pressures = np.array([float(f"{pressure:.6g}") for pressure in to_pascals(values)])
            if not (_PRESSURES[0] <= pressures.min() and pressures.max() <= _PRESSURES[1]):
                raise InputError(
                    f"{name} runs from {values.min():g} to {values.max():g} in the units {units!r}, "
                    "which is outside the atmosphere"
                )
            return "pressure", pressures
        if any(word in f"{name} {meaning}" for word in ("model", "hybrid")):
            return "hybrid", values
        raise InputError(f"the units of {name} ({units[:40]!r}) do not tell pressure from model levels")

    @cached_property
    def experiments(self) -> list[str]:
        """The experiment versions (expver): one for the file, for each time, or for each step of an axis."""
        return self.file.strings("expver") if self.file.has("expver") else []

    def _versions(self, variable: Any, chosen: dict[str, Any]) -> list[str]:
        """Return the experiment version of each copy that a variable has of the chosen field."""
        if "expver" in variable.dimensions:
            return self.experiments or [""]
        if len(self.experiments) > 1:
            if "expver" in self.file.variable("expver").dimensions:
                return [""]
            axes = [each for each in self.file.variable("expver").dimensions if each in self.temporal]
            table = np.reshape(self.experiments, [self.temporal[axis] for axis in axes])
            return [str(table[tuple(chosen[axis] for axis in axes)])]
        return self.experiments or [self.file.variable_text(variable.name, "GRIB_experimentVersionNumber")]

    def _in_ecmwf_units(self, name: str, values: Array) -> Array:
        variable = self.file.variable(name)
        if name == "lnsp":
            # A logarithm has no unit to convert, and its range shows whether it is that of pascals.
            units = self.file.variable_text(name, "units")
            if is_stated(units) and units.lower() not in (
                "1",
                "numeric",
                "dimensionless",
                "ln(pa)",
                "log(pa)",
            ):
                raise InputError(f"lnsp has the units {units[:40]!r}, and must be the logarithm of Pa")
            return values
        scale, offset = self.file.conversion(variable, UNITS[name])
        if name == "r":
            scale *= 100
        return values if (scale, offset) == (1, 0) else values * scale + offset

    def read(self, name: str, time: int, level: int) -> tuple[Array, bool]:
        """Read one variable at a `Moment.place` and level index, flattened like the file's grid.

        Of an ensemble it takes the first member, and it prefers final data (expver 1) to preliminary (5).
        Returns the values in `fields.UNITS`, and whether any is preliminary.
        """
        variable = self.file.variable(name)
        if name not in self.cached and self.file.dataset.data_model.startswith("NETCDF4"):
            variable.set_var_chunk_cache(size=_CHUNK_CACHE)
            self.cached.add(name)
        chosen: dict[str, Any] = dict.fromkeys(self.horizontal, slice(None))
        chosen |= zip(self.temporal, np.unravel_index(time, tuple(self.temporal.values())), strict=True)
        chosen |= dict.fromkeys(() if self.level is None else self.level.dimensions, level)
        if not set(self.horizontal) <= set(variable.dimensions):
            raise InputError(f"{name} does not have the dimensions {' and '.join(self.horizontal)}")
        for dimension, size in zip(variable.dimensions, variable.shape, strict=True):
            if dimension.lower() == "number":
                members = self.file.values("number") if self.file.has("number") else [0]
                chosen[dimension] = int(np.argmin(members))
            elif dimension not in chosen and dimension != "expver" and size != 1:
                raise InputError(f"{name} has the unknown dimension {dimension}")
        result = np.array(np.nan)
        preliminary = False
        copies = enumerate(map(is_preliminary, self._versions(variable, chosen)))
        for copy, is_era5t in sorted(copies, key=lambda each: each[1]):
            index = tuple({**chosen, "expver": copy}.get(dimension, 0) for dimension in variable.dimensions)
            values = self.file.slab(variable, index)
            preliminary |= is_era5t and bool((np.isnan(result) & np.isfinite(values)).any())
            result = np.where(np.isnan(result), values, result)
        stored = [dimension for dimension in variable.dimensions if dimension in self.horizontal]
        flat = np.transpose(result, [stored.index(each) for each in self.horizontal]).ravel()
        return self._in_ecmwf_units(name, flat), preliminary
