"""Pairs as one CF netCDF file, with each quantity beside `reference_<quantity>`."""

from pathlib import Path
from typing import Any

import numpy as np

from archive.export.pairs.selection import PairBatch, PairSelection
from processing.core.gridding import NEUTRAL_GRID
from processing.core.quantities import ALTITUDE_ATTRIBUTES, QUANTITIES, S4_LONG_NAME, STRUCTURE_HEIGHTS
from processing.core.software import VERSION
from processing.formats.common.netcdf import new_netcdf
from processing.formats.occulta.profile_file import TIME_ATTRIBUTES, position_attributes
from processing.validation.differences import PRESSURE_LEVELS, dry_temperature_on_pressure

_TITLES = {"ecmwf": "ECMWF", "radiosonde": "radiosondes", "occultation": "other occultations"}
_ON_PRESSURE = "dry_temperature_on_pressure"
_AXES = {
    "altitude": ALTITUDE_ATTRIBUTES,
    "impact_height": {
        "long_name": "impact parameter minus radius of curvature and geoid undulation",
        "units": "m",
        "positive": "up",
        "axis": "Z",
    },
    "pressure_level": {"long_name": "dry pressure", "units": "Pa", "positive": "down", "axis": "Z"},
}
_COORDINATES = "id time latitude longitude"


def _field(datatype: Any, long_name: str, units: str | None = None) -> tuple[Any, dict[str, str]]:
    return datatype, {"long_name": long_name} | ({"units": units} if units else {})


_FIELDS = {
    "id": (str, {"long_name": "occultation identifier", "cf_role": "profile_id"}),
    "time": ("i8", TIME_ATTRIBUTES),
    "latitude": ("f8", position_attributes("latitude")),
    "longitude": ("f8", position_attributes("longitude")),
    "mission": _field(str, "mission"),
    "receiver": _field(str, "receiving satellite"),
    "transmitter": _field(str, "transmitting satellite"),
    "constellation": _field(str, "constellation of the transmitter"),
    "direction": _field(str, "setting or rising; empty if unknown"),
    "version": _field(str, "processing version"),
    "quality": _field(str, "good or rejected"),
    "product": _field("i8", "number of the product in this archive"),
    "simulated": _field("i1", "1 if the occultation is simulated and not a measurement"),
    "local_time": _field("f8", "mean solar time at the occultation point, in hours", "1"),
    "lowest_altitude": _field("f8", "altitude of the lowest level of the whole profile", "m"),
    "snr": _field("f8", "mean L1 signal-to-noise ratio above the atmosphere, V/V", "1"),
    "s4": _field("f8", S4_LONG_NAME, "1"),
    **{name: _field("f8", long_name, "m") for name, long_name in STRUCTURE_HEIGHTS.items()},
    "distance": _field("f8", "distance along the ground from the occultation point to the reference", "m"),
    "time_lag": _field("f8", "time of the reference minus time of the occultation", "s"),
    "reference_id": _field(str, "the radiosonde station, the other occultation, or ecmwf"),
    "reference_description": _field(str, "what the reference was made from"),
    "reference_simulated": _field("i1", "1 if the reference is simulated"),
    "reference_latitude": (
        "f8",
        QUANTITIES["latitude"].attributes | {"long_name": "latitude of the reference"},
    ),
    "reference_longitude": (
        "f8",
        QUANTITIES["longitude"].attributes | {"long_name": "longitude of the reference"},
    ),
}
_PARTNER_FIELDS = {
    "reference_mission": _field(str, "mission of the other occultation"),
    "reference_version": _field(str, "processing version of the other occultation"),
    "reference_product": _field("i8", "number of the other occultation's product in this archive"),
}


def _fields(selection: PairSelection) -> dict[str, Any]:
    return _FIELDS | (_PARTNER_FIELDS if selection.query.reference == "occultation" else {})


def _attributes(selection: PairSelection) -> dict[str, Any]:
    reference, limits = selection.query.reference, selection.limits
    counts = f"{selection.simulated} of these {len(selection.numbers)}"
    attributes: dict[str, Any] = {
        "Conventions": "CF-1.10",
        "featureType": "profile",
        "title": f"GNSS radio occultations collocated with {_TITLES[reference]}",
        "collocated_with": reference,
        "max_distance_km": "" if reference == "ecmwf" else limits.metres(reference) / 1e3,
        "max_lag_hours": limits.seconds(reference) / 3600,
        "versions": " ".join(selection.citations),
        "references": "\n".join(selection.citations.values()),
        "query": selection.query.text,
        "history": f"Written by Occulta {VERSION}",
        "comment": f"{counts} pairs are simulated, not measurements." if selection.simulated else "",
        "incomplete": selection.pending_note,
    }
    return {name: value for name, value in attributes.items() if value != ""}


def _define(dataset: Any, selection: PairSelection) -> None:
    dataset.createDimension("pair", len(selection.numbers))
    for name, (datatype, attributes) in _fields(selection).items():
        fill = np.nan if datatype == "f8" else None
        dataset.createVariable(name, datatype, ("pair",), fill_value=fill).setncatts(attributes)
    quantities = {
        name: (
            "impact_height" if QUANTITIES[name].axis == "impact" else "altitude",
            QUANTITIES[name].attributes,
        )
        for name in selection.query.quantities
    }
    if "dry_temperature" in quantities:
        quantities[_ON_PRESSURE] = "pressure_level", QUANTITIES["dry_temperature"].attributes
    heights = NEUTRAL_GRID[selection.query.subset.levels(NEUTRAL_GRID)]
    for name, (axis, attributes) in quantities.items():
        if axis not in dataset.dimensions:
            levels = PRESSURE_LEVELS if axis == "pressure_level" else heights
            dataset.createDimension(axis, levels.size)
            dataset.createVariable(axis, "f8", (axis,)).setncatts(_AXES[axis])
            dataset[axis][:] = levels
        for prefix, words in (("", ""), ("reference_", "the reference's ")):
            variable = dataset.createVariable(prefix + name, "f4", ("pair", axis), fill_value=np.nan)
            variable.setncatts(
                attributes | {"long_name": words + attributes["long_name"], "coordinates": _COORDINATES}
            )


def _append(dataset: Any, selection: PairSelection, first: int, batch: PairBatch) -> None:
    span = slice(first, first + len(batch.fields))
    for name, (datatype, _) in _fields(selection).items():
        values = [fields[name] for fields in batch.fields]
        if name == "time":
            values = [round(time.timestamp() * 1000) for time in values]
        if datatype is str:
            dataset[name][span] = np.array([text or "" for text in values], dtype=object)
        else:
            dataset[name][span] = np.array(values, dtype=datatype)
    levels = selection.query.subset.levels(NEUTRAL_GRID)
    for prefix, side in (("", batch.ours), ("reference_", batch.theirs)):
        for name in selection.query.quantities:
            dataset[prefix + name][span] = side[name][:, levels]
        if _ON_PRESSURE in dataset.variables:
            dataset[prefix + _ON_PRESSURE][span] = dry_temperature_on_pressure(side)


def write_netcdf(selection: PairSelection, path: Path) -> None:
    """Write pairs as one CF netCDF file. It holds no clock time, so the same pairs give the same bytes."""
    with new_netcdf(path) as dataset:
        dataset.setncatts(_attributes(selection))
        _define(dataset, selection)
        written = 0
        for batch in selection.batches():
            _append(dataset, selection, written, batch)
            written += len(batch.fields)
