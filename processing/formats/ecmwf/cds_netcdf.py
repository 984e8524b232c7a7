"""Read ECMWF's fields in the old and new netCDF layouts of the Copernicus Climate Data Store (CDS)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from processing.atmosphere.hybrid_levels import published_coefficients
from processing.atmosphere.model_grids import Grid
from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.references import Field, FieldGroup
from processing.formats.common.assumptions import assume
from processing.formats.common.interface import Format, Found, Source
from processing.formats.common.netcdf import LIBRARY_LOCK, NetcdfFile
from processing.formats.ecmwf.cds_layout import LATITUDES, LONGITUDES, TIMES, Layout, Moment
from processing.formats.ecmwf.fields import (
    Checked,
    FieldReader,
    checked_field,
    chosen_fields,
    variable_and_level,
)
from processing.formats.ecmwf.time_statistics import require_instants

_VARIABLES = ("t", "q", "r", "z", "gh", "lnsp", "sp")
# Somewhere below this level (Pa), real air has a relative humidity above this (%).
_LOWER_TROPOSPHERE = 70_000.0
_LEAST_HUMIDITY = 1.5


def _fields(layout: Layout, name: str, moment: Moment) -> Iterator[Checked]:
    """Yield a variable's fields at one time, on each level where it is needed and has values."""
    level_type, levels = layout.levels
    dimensions = set(layout.file.variable(name).dimensions)
    on_levels = layout.level is not None and dimensions >= set(layout.level.dimensions)
    for index, level in enumerate(levels.tolist() if on_levels else [0.0]):
        if wanted := variable_and_level(name, level_type if on_levels else "surface", level):
            values, preliminary = layout.read(name, moment.place, index)
            if checked := checked_field(
                Field(*wanted, (moment.place, index), moment.lead, preliminary), values
            ):
                yield checked


def _refuse_fractions(fields: Sequence[Checked]) -> None:
    """Raise `InputError` if relative humidity is a fraction that is labelled as per cent."""
    low = (each for each in fields if each.field.variable == "r" and each.field.level >= _LOWER_TROPOSPHERE)
    if 0 < (highest := max((each.highest for each in low), default=0.0)) <= _LEAST_HUMIDITY:
        raise InputError(
            f"r is at most {highest:.3g}% below 700 hPa, so it is not in the units that it states"
        )


def _read(source: Source) -> list[Found]:
    file = source.netcdf
    names = list(filter(file.has, _VARIABLES))
    said_to_be_instants = require_instants(file, names, list(filter(file.has, TIMES)))
    layout = Layout(file)
    extent = layout.grid.extent
    level_type, _ = layout.levels
    moments = layout.moments()
    by_time: dict[datetime, list[Checked]] = defaultdict(list)
    for name in names:
        for moment in moments:
            by_time[moment.time] += _fields(layout, name, moment)
    if not any(by_time.values()):
        raise InputError("it has no temperature, humidity or geopotential on pressure or model levels")
    _refuse_fractions([each for found in by_time.values() for each in found])
    if not said_to_be_instants and all((time.day, time.hour) == (1, 0) for time in by_time):
        assume(
            "every time is the start of a month, as in monthly means, but the fields are taken as instants"
        )
    if any(name.lower() == "number" and len(size) > 1 for name, size in file.dataset.dimensions.items()):
        assume("of its ensemble, only the first member is taken")
    # The file holds no hybrid coefficients, but may give their number: a and b for each half level.
    stated = file.variable_text("t", "GRIB_NV")
    coefficients = (
        published_coefficients(int(stated) // 2 - 1) if level_type == "hybrid" and stated.isdigit() else ()
    )
    simulated = file.text("comment").lower().startswith("simulated")
    groups: list[Found] = []
    for time, found in by_time.items():
        if found:
            fields, ranges = chosen_fields(found)
            groups.append(FieldGroup(time, level_type, extent, fields, coefficients, simulated, ranges))
    return groups


@contextmanager
def open_fields(path: Path) -> Iterator[FieldReader]:
    """Open a CDS netCDF file, and provide a function that reads a `Field` from it."""
    with LIBRARY_LOCK, closing(NetcdfFile(path)) as file:
        layout = Layout(file)

        def read(field: Field) -> tuple[Grid, Array]:
            values, _ = layout.read(field.variable.removeprefix("surface_"), *field.place)
            return layout.grid, values[layout.grid.order]

        yield read


def _recognises(source: Source) -> bool:
    return all(source.has_variable(*names) for names in (_VARIABLES, LATITUDES, LONGITUDES))


FORMAT = Format("CDS netCDF", _recognises, _read)
