"""Read and write Occulta's profile layout: CF netCDF-4, with ascending levels and no groups."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from processing.core.quantities import (
    ALTITUDE_ATTRIBUTES,
    PEAK,
    QUANTITIES,
    S4_LONG_NAME,
    STRUCTURE_HEIGHTS,
    Axis,
)
from processing.core.records import Column, Profile, Record, ReferenceGeometry, ascending_column
from processing.formats.common.interface import Format, Source
from processing.formats.common.netcdf import NetcdfFile, is_netcdf, new_netcdf, scratch_path, write_whole
from processing.formats.occulta.own_attributes import (
    global_attributes,
    matching,
    read_assumptions,
    read_checks,
    read_event,
    read_origin,
    require_layout,
)

_LAYOUT_NAME = "occulta_profile_layout"
LAYOUT = 1
TIME_ATTRIBUTES = {
    "standard_name": "time",
    "long_name": "start of the occultation, UTC",
    "units": "milliseconds since 1970-01-01 00:00:00",
    "calendar": "standard",
}

_SCALARS = {
    "radius_of_curvature": ("radius of curvature of the ellipsoid along the ray", "m"),
    "geoid_undulation": ("height of the EGM96 geoid above the WGS 84 ellipsoid", "m"),
    "snr": ("mean L1 signal-to-noise ratio above the atmosphere, V/V", "1"),
    "s4": (S4_LONG_NAME, "1"),
    "receiver_altitude": ("altitude of a receiver inside the atmosphere", "m"),
    **{name: (long_name, "m") for name, long_name in STRUCTURE_HEIGHTS.items()},
    **PEAK,
}
_DIMENSIONLESS = {"refractivity": "N", "humidity": "kg/kg", "snr": "V/V"}
FLAGS: dict[str, dict[str, Any]] = {
    name: {"long_name": long_name, "flag_values": np.array([0, 1], "i1"), "flag_meanings": meanings}
    for name, long_name, meanings in (
        ("super_refraction", "signs of a duct, under which refractivity is too low", "no_sign suspected"),
        (
            "single_frequency",
            "whether L1 code stood in for the second frequency",
            "dual_frequency single_frequency",
        ),
    )
}
_OPEN_LOOP = {
    "long_name": "whether any of the signal was tracked in open loop",
    "flag_values": np.array([0, 1], "i1"),
    "flag_meanings": "closed_loop open_loop",
}
_TIME_OFFSET = {"long_name": "time from the start to the occultation point", "units": "s"}
# Named `reference_` and the field of `ReferenceGeometry`.
_VECTORS = {
    "receiver_position": ("position of the receiver at the occultation point's time", "m"),
    "receiver_velocity": ("inertial velocity of the receiver at that time", "m s-1"),
    "transmitter_position": ("position of the transmitter at that time", "m"),
    "transmitter_velocity": ("inertial velocity of the transmitter at that time", "m s-1"),
    "centre_of_curvature": ("position of the centre of curvature", "m"),
}


def position_attributes(name: str) -> dict[str, str]:
    """Return the CF attributes of the occultation point's "latitude" or "longitude"."""
    return QUANTITIES[name].attributes | {"long_name": f"{name} of the occultation point"}


def _define(dataset: Any, name: str, datatype: str, attributes: Mapping[str, Any], *dimensions: str) -> Any:
    variable = dataset.createVariable(
        name, datatype, dimensions, fill_value=np.nan if datatype == "f4" else None
    )
    variable.setncatts(attributes)
    return variable


def _define_column(
    dataset: Any, dimension: str, attributes: Mapping[str, str], column: Column
) -> Iterator[tuple[Any, Any]]:
    """Define a vertical coordinate and its quantities, and yield each variable with its values."""
    dataset.createDimension(dimension, column.coordinate.size)
    yield _define(dataset, dimension, "f8", attributes, dimension), column.coordinate
    for name in QUANTITIES:
        if name not in column:
            continue
        errors = [each for each in (f"{name}_uncertainty", f"{name}_total_uncertainty") if each in column]
        linked = {"ancillary_variables": " ".join(errors)} if errors else {}
        yield _define(dataset, name, "f4", QUANTITIES[name].attributes | linked, dimension), column[name]


def _define_variables(dataset: Any, profile: Profile) -> Iterator[tuple[Any, Any]]:
    """Define all of a profile's variables, and yield each with the values to write into it."""
    if profile.by_altitude is not None:
        yield from _define_column(dataset, "altitude", ALTITUDE_ATTRIBUTES, profile.by_altitude)
    if profile.by_impact is not None:
        attributes = {"long_name": "impact parameter, from the centre of curvature", "units": "m"}
        yield from _define_column(dataset, "impact_parameter", attributes, profile.by_impact)
    event = profile.event
    scalars = [
        ("time", "i8", TIME_ATTRIBUTES, round(event.time.timestamp() * 1000)),
        *(
            (f"reference_{name}", "f8", position_attributes(name), getattr(event, name))
            for name in ("latitude", "longitude")
        ),
        *(
            (name, "f8", {"long_name": long_name, "units": units}, getattr(profile, name))
            for name, (long_name, units) in _SCALARS.items()
        ),
        *((name, "i1", described, getattr(profile, name)) for name, described in FLAGS.items()),
        ("open_loop", "i1", _OPEN_LOOP, profile.open_loop),
        ("reference_time_offset", "f8", _TIME_OFFSET, profile.geometry.time_offset),
    ]
    for name, datatype, described, value in scalars:
        if value is not None:
            yield _define(dataset, name, datatype, described), value
    for name, (long_name, units) in _VECTORS.items():
        if (vector := getattr(profile.geometry, name)) is not None:
            if "xyz" not in dataset.dimensions:
                dataset.createDimension("xyz", 3)
            attributes = {"long_name": long_name, "units": units}
            yield _define(dataset, f"reference_{name}", "f8", attributes, "xyz"), np.array(vector)


def profile_bytes(profile: Profile, provenance: Mapping[str, str]) -> bytes:
    """Encode a profile as a netCDF-4 file, with `provenance` as further global attributes.

    No creation time is written, so the same profile always gives the same bytes.
    """
    with scratch_path() as path:
        with new_netcdf(path) as dataset:
            dataset.setncatts({**global_attributes(profile, _LAYOUT_NAME, LAYOUT), **provenance})
            # All are defined first, since the library writes its header anew after each definition.
            for variable, values in list(_define_variables(dataset, profile)):
                write_whole(variable, values)
        return path.read_bytes()


def _usual_unit(name: str, units: str) -> str:
    """Return a variable's unit in a form that tells its kind, which CF's "1" does not."""
    if units != "1":
        return units
    return next((unit for word, unit in _DIMENSIONLESS.items() if word in name), units)


def _read_column(file: NetcdfFile, dimension: str, axis: Axis) -> Column | None:
    values = {}
    for name, quantity in QUANTITIES.items():
        if quantity.axis == axis:
            unit = _usual_unit(name, quantity.units)
            values[name] = file.optional_series(name, usual=unit, difference=name.endswith("_uncertainty"))
    return ascending_column(file.optional_series(dimension, usual="m"), **values)


def _read_geometry(file: NetcdfFile) -> ReferenceGeometry:
    stored = {
        name: file.optional_series(f"reference_{name}", usual=units) for name, (_, units) in _VECTORS.items()
    }
    vectors = {
        name: tuple(values.tolist())
        for name, values in stored.items()
        if values is not None and values.size == 3 and np.isfinite(values).all()
    }
    return ReferenceGeometry(file.si_number("reference_time_offset", usual="s"), **vectors)


def _read(source: Source) -> list[Record]:
    file = source.netcdf
    require_layout(file, _LAYOUT_NAME, LAYOUT)
    scalars: dict[str, Any] = {
        name: file.si_number(name, usual=_usual_unit(name, units)) for name, (_, units) in _SCALARS.items()
    }
    scalars |= {name: file.number(name) for name in (*FLAGS, "open_loop")}
    scalars |= {name: bool(scalars[name]) for name in (*FLAGS, "open_loop") if scalars[name] is not None}
    profile = Profile(
        event=read_event(file),
        origin=read_origin(file),
        kind=matching(file, "kind", "profile|moist-profile|electron-density"),
        by_altitude=_read_column(file, "altitude", "altitude"),
        by_impact=_read_column(file, "impact_parameter", "impact"),
        checks=read_checks(file),
        assumptions=read_assumptions(file),
        geometry=_read_geometry(file),
        **scalars,
    )
    return [profile]


def _recognises(source: Source) -> bool:
    return is_netcdf(source.content) and source.netcdf.number(_LAYOUT_NAME) is not None


FORMAT = Format("Occulta profile", _recognises, _read, rank=2)
