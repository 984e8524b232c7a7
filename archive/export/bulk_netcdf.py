"""Gridded copies as one CF netCDF file of (profile, altitude) and (profile, impact_height) arrays."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from archive.export.levels import Levels
from archive.export.selection import Selection
from archive.search.corridor import OFFSET_FIELDS
from processing.core.arrays import Array
from processing.core.quantities import ALTITUDE_ATTRIBUTES, PEAK, QUANTITIES, S4_LONG_NAME, STRUCTURE_HEIGHTS
from processing.core.software import VERSION
from processing.formats.common.netcdf import new_netcdf
from processing.formats.occulta.profile_file import FLAGS, TIME_ATTRIBUTES, position_attributes

_TEXTS = {
    "id": "occultation identifier",
    "mission": "mission",
    "receiver": "receiving satellite",
    "transmitter": "transmitting satellite",
    "direction": "setting or rising; empty if unknown",
    "version": "processing version",
    "quality": "good or rejected",
    "failed_checks": "names of the checks that failed",
    "sha256": "checksum of the archived file",
}
_NUMBERS = {
    "time": ("i8", TIME_ATTRIBUTES),
    "product": ("i8", {"long_name": "number of the product in this archive"}),
    "simulated": ("i1", {"long_name": "1 if simulated and not a measurement"}),
    "reference_latitude": ("f8", position_attributes("latitude")),
    "reference_longitude": ("f8", position_attributes("longitude")),
    "local_time": ("f8", {"long_name": "mean solar time at the occultation point, in hours", "units": "1"}),
    "lowest_altitude": (
        "f8",
        {"long_name": "altitude of the lowest level of the whole profile", "units": "m"},
    ),
    "snr": ("f8", {"long_name": "mean L1 signal-to-noise ratio above the atmosphere, V/V", "units": "1"}),
    "s4": ("f8", {"long_name": S4_LONG_NAME, "units": "1"}),
    "radius_of_curvature": ("f8", {"long_name": "radius of curvature of the ellipsoid", "units": "m"}),
    "geoid_undulation": ("f8", {"long_name": "height of the geoid above the ellipsoid", "units": "m"}),
    **{name: ("f8", {"long_name": long_name, "units": "m"}) for name, long_name in STRUCTURE_HEIGHTS.items()},
    **{name: ("f8", {"long_name": long_name, "units": units}) for name, (long_name, units) in PEAK.items()},
    **{name: ("i1", attributes) for name, attributes in FLAGS.items()},
}
_UNJUDGED = -1
_IMPACT_HEIGHT = {
    "long_name": "impact parameter minus radius of curvature and geoid undulation",
    "units": "m",
    "positive": "up",
    "axis": "Z",
}
_COORDINATES = "id time reference_latitude reference_longitude"


def _axis(name: str, levels: Levels) -> str:
    return "impact_height" if name != "altitude" and QUANTITIES[name].axis == "impact" else levels.name


def _axis_attributes(name: str) -> dict[str, str]:
    if name in QUANTITIES:
        return QUANTITIES[name].attributes | {
            "standard_name": "air_pressure",
            "positive": "down",
            "axis": "Z",
        }
    return ALTITUDE_ATTRIBUTES if name == "altitude" else _IMPACT_HEIGHT


def _quantity_attributes(name: str) -> dict[str, str]:
    if name == "altitude":
        return {key: text for key, text in ALTITUDE_ATTRIBUTES.items() if key != "axis"}
    return QUANTITIES[name].attributes


def _fill_value(name: str, datatype: str) -> float | None:
    if datatype == "f8":
        return np.nan
    return _UNJUDGED if name in FLAGS else None


def _define(dataset: Any, selection: Selection) -> None:
    dataset.createDimension("profile", len(selection.numbers))
    levels = selection.levels
    for name in sorted({_axis(quantity, levels) for quantity in levels.quantities}):
        dataset.createDimension(name, levels.values.size)
        dataset.createVariable(name, "f8", (name,)).setncatts(_axis_attributes(name))
        dataset[name][:] = levels.values
    for name, long_name in _TEXTS.items():
        dataset.createVariable(name, str, ("profile",)).long_name = long_name
    dataset["id"].cf_role = "profile_id"
    for name, (datatype, attributes) in _NUMBERS.items():
        fill = _fill_value(name, datatype)
        dataset.createVariable(name, datatype, ("profile",), fill_value=fill).setncatts(attributes)
    for name, (long_name, units) in OFFSET_FIELDS.items() if selection.corridor else ():
        variable = dataset.createVariable(name, "f8", ("profile",), fill_value=np.nan)
        variable.setncatts({"long_name": long_name, "units": units})
    # Not compressed: noisy floats hardly shrink, and it would be the slowest step.
    for name in levels.quantities:
        variable = dataset.createVariable(name, "f4", ("profile", _axis(name, levels)), fill_value=np.nan)
        variable.setncatts({**_quantity_attributes(name), "coordinates": _COORDINATES})


def _append(dataset: Any, first: int, labels: Sequence[Any], copies: Mapping[str, Array]) -> None:
    span = slice(first, first + len(labels))
    columns: dict[str, Any] = dict(zip(labels[0]._fields, zip(*labels, strict=True), strict=True))
    columns["time"] = [round(time.timestamp() * 1000) for time in columns["time"]]
    columns["failed_checks"] = map(" ".join, columns["failed_checks"])
    for name in FLAGS:
        columns[name] = [_UNJUDGED if flag is None else flag for flag in columns[name]]
    for name in _TEXTS:
        dataset[name][span] = np.array([text or "" for text in columns[name]], dtype=object)
    for name, (datatype, _) in _NUMBERS.items():
        dataset[name][span] = np.array(columns[name], dtype=datatype)
    for name, values in copies.items():
        dataset[name][span] = values


def write_netcdf(selection: Selection, path: Path) -> None:
    """Write a selection as one CF netCDF file.

    The file holds no clock time, so that a broken transfer can be resumed with the same bytes.
    """
    attributes = {
        "Conventions": "CF-1.10",
        "featureType": "profile",
        "title": f"GNSS radio occultations ({selection.kind}) on a common grid",
        "versions": " ".join(selection.citations),
        "references": "\n".join(selection.citations.values()),
        "query": selection.query,
        "history": f"Written by Occulta {VERSION}",
        "comment": selection.simulated_note,
    }
    with new_netcdf(path) as dataset:
        dataset.setncatts({name: text for name, text in attributes.items() if text})
        _define(dataset, selection)
        written = 0
        for labels, copies in selection.gridded():
            if selection.corridor:
                offsets = np.array([selection.offset(row) for row in labels], float).T
                copies |= zip(OFFSET_FIELDS, offsets, strict=True)
            _append(dataset, written, labels, copies)
            written += len(labels)
