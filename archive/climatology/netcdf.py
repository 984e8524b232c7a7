"""A climatology as one CF netCDF file."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from archive.climatology.results import Climatology
from processing.climatology.cells import centres, is_scalar
from processing.core.arrays import Array
from processing.core.quantities import ALTITUDE_ATTRIBUTES, PEAK, QUANTITIES, STRUCTURE_HEIGHTS, Quantity
from processing.core.software import VERSION
from processing.formats.common.netcdf import new_netcdf

_EPOCH = date(1970, 1, 1)
_TIME = {"standard_name": "time", "units": "days since 1970-01-01", "calendar": "standard", "axis": "T"}
_IMPACT_HEIGHT = {
    "long_name": "impact parameter minus radius of curvature and geoid undulation",
    "units": "m",
    "positive": "up",
    "axis": "Z",
}
# What each statistic is called in a long name. Its variable's name ends in the key.
STATISTICS = {
    "mean": "mean",
    "count": "number of profiles",
    "std": "standard deviation",
    "standard_error": "standard error of the mean",
    "sampling_error": "sampling error of the mean",
    "corrected": "mean less the sampling error",
}
OF_THE_MODEL = ("sampling_error", "corrected")


def described(name: str) -> Quantity:
    """Describe a quantity of a climatology, be it one with levels or not."""
    if name in STRUCTURE_HEIGHTS:
        return Quantity("altitude", STRUCTURE_HEIGHTS[name], "m")
    return Quantity("altitude", *PEAK[name]) if name in PEAK else QUANTITIES[name]


def _vertical(name: str) -> tuple[str, ...]:
    """The name of a quantity's vertical dimension, if it has one."""
    if is_scalar(name):
        return ()
    return ("impact_height",) if QUANTITIES[name].axis == "impact" else ("altitude",)


def _coordinate(dataset: Any, name: str, values: Array, attributes: dict[str, str]) -> None:
    dataset.createDimension(name, len(values))
    dataset.createVariable(name, "f8", (name,)).setncatts({"long_name": name, **attributes})
    dataset[name][:] = values


def _bounded(dataset: Any, name: str, bounds: Array, attributes: dict[str, str]) -> None:
    """Add a coordinate from the bounds of its cells, of shape (2, cell)."""
    _coordinate(dataset, name, centres(bounds)[0], {**attributes, "bounds": f"{name}_bounds"})
    dataset.createVariable(f"{name}_bounds", "f8", (name, "bounds"))[:] = bounds.T


def _add_coordinates(dataset: Any, climatology: Climatology) -> None:
    cells = climatology.layout.cells
    dataset.createDimension("bounds", 2)
    days = [[(day - _EPOCH).days for day in (period.first, period.end)] for period in climatology.periods]
    _bounded(dataset, "time", np.array(days, float).reshape(-1, 2).T, _TIME)
    for name, attributes in (("altitude", ALTITUDE_ATTRIBUTES), ("impact_height", _IMPACT_HEIGHT)):
        if (name,) in map(_vertical, climatology.layout.quantities):
            _coordinate(dataset, name, climatology.heights, attributes)
    horizontal = [("latitude", cells.latitude_edges, "degrees_north", "Y")]
    if cells.longitude_step:
        horizontal.append(("longitude", cells.longitude_edges, "degrees_east", "X"))
    for name, edges, units, axis in horizontal:
        attributes = {"standard_name": name, "units": units, "axis": axis}
        _bounded(dataset, name, np.array([edges[:-1], edges[1:]]), attributes)


def _add_sources(dataset: Any, climatology: Climatology) -> None:
    """Add what each period was made from."""
    sources = [period.sources for period in climatology.periods]
    series: dict[str, tuple[str, str, list[Any]]] = {
        "profiles": ("i4", "number of profiles", [each.profiles for each in sources]),
        "simulated_profiles": ("i4", "number of simulated profiles", [each.simulated for each in sources]),
    }
    if climatology.period == "season":
        months = [period.months for period in climatology.periods]
        series["months"] = "i4", "number of months that have profiles", months
    if climatology.corrected:
        shares = [each.model_coverage for each in sources]
        series["model_coverage"] = "f4", "share of the months with profiles that model fields cover", shares
    for name, (datatype, long_name, values) in series.items():
        dataset.createVariable(name, datatype, ("time",)).setncatts({"long_name": long_name, "units": "1"})
        dataset[name][:] = np.array(values, datatype)


def _add_quantity(dataset: Any, climatology: Climatology, name: str) -> None:
    quantity = described(name)
    longitude = ("longitude",) if climatology.layout.cells.longitude_step else ()
    dimensions = "time", *_vertical(name), "latitude", *longitude
    variables = {
        statistic: name if statistic == "mean" else f"{name}_{statistic}"
        for statistic in STATISTICS
        if statistic not in OF_THE_MODEL or name in climatology.corrected
    }
    for statistic, variable_name in variables.items():
        is_count = statistic == "count"
        datatype, fill = ("i4", False) if is_count else ("f4", np.nan)
        variable = dataset.createVariable(variable_name, datatype, dimensions, fill_value=fill)
        attributes = {"units": "1" if is_count else quantity.units}
        if statistic in ("mean", "corrected"):
            attributes = {**quantity.attributes, "cell_methods": "area: mean time: mean"}
        if statistic == "mean":
            attributes["ancillary_variables"] = " ".join(list(variables.values())[1:])
        variable.setncatts({**attributes, "long_name": f"{quantity.long_name}: {STATISTICS[statistic]}"})
        if climatology.periods:
            values = [period.moments[name].statistic(statistic) for period in climatology.periods]
            variable.set_auto_maskandscale(False)
            variable[:] = np.array(values, datatype).reshape(variable.shape)


def write_netcdf(climatology: Climatology, path: Path) -> None:
    """Write a climatology as one CF netCDF file. It holds no clock time, so equal results are equal files."""
    models = {model for period in climatology.periods for model in period.sources.models}
    attributes = {
        "Conventions": "CF-1.10",
        "title": f"GNSS radio occultation climatology ({climatology.layout.kind}), by {climatology.period}",
        "versions": " ".join(climatology.citations),
        "references": "\n".join(climatology.citations.values()),
        "query": climatology.query,
        "model_fields": "\n".join(sorted(models)) if climatology.corrected else "",
        "history": f"Written by Occulta {VERSION}",
        "comment": " ".join(climatology.notes()),
    }
    with new_netcdf(path) as dataset:
        dataset.setncatts({name: text for name, text in attributes.items() if text})
        _add_coordinates(dataset, climatology)
        _add_sources(dataset, climatology)
        for name in climatology.layout.quantities:
            _add_quantity(dataset, climatology, name)
