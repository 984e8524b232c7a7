"""Write a profile as CDAAC's atmPrf: netCDF-3, top level first, in km, mb and degrees Celsius."""

import json
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from processing.core.arrays import Array, wrap_longitude
from processing.core.checks import failed_names
from processing.core.errors import InputError
from processing.core.gridding import regrid
from processing.core.records import SIMULATED_COMMENT, Column, Event, Profile
from processing.core.satellites import receiver_code
from processing.core.subset import WHOLE, Subset
from processing.formats.cdaac.classic_file import Variable, classic_bytes
from processing.geodesy.time_scales import GPS_EPOCH, gps_from_utc

_MISSING = -999.0
# A level and a ray correspond if their impact parameters are this close (m).
_SAME_RAY = 30.0
# Bending angles are not interpolated across a wider gap (m).
_WIDEST_GAP = 1500.0


class _Variable(NamedTuple):
    """An atmPrf variable, whose value is Occulta's `quantity` times `scale`, plus `offset`."""

    quantity: str
    datatype: str
    units: str
    scale: float = 1
    offset: float = 0


_VARIABLES = {
    "MSL_alt": _Variable("altitude", "f4", "km", scale=1e-3),
    "Lat": _Variable("latitude", "f4", "deg"),
    "Lon": _Variable("longitude", "f4", "deg"),
    "Azim": _Variable("impact_azimuth", "f4", "deg"),
    "Ref": _Variable("refractivity", "f4", "N"),
    "Ref_stdv": _Variable("refractivity_uncertainty", "f4", "N"),
    "Pres": _Variable("dry_pressure", "f4", "mb", scale=1e-2),
    "Temp": _Variable("dry_temperature", "f4", "C", offset=-273.15),
    "Impact_parm": _Variable("impact_parameter", "f8", "km", scale=1e-3),
    "Impact_height": _Variable("impact_height", "f8", "km", scale=1e-3),
    "Bend_ang": _Variable("bending_angle", "f8", "rad"),
    "Opt_bend_ang": _Variable("optimised_bending_angle", "f8", "rad"),
    "Bend_ang_stdv": _Variable("bending_angle_uncertainty", "f4", "rad"),
    "Bend_ang1": _Variable("bending_angle_l1", "f8", "rad"),
    "Bend_ang2": _Variable("bending_angle_l2", "f8", "rad"),
}
_COORDINATES = ("altitude", "latitude", "longitude", "impact_azimuth", "impact_parameter", "impact_height")


def file_stamp(event: Event) -> str:
    """Return CDAAC's name for an occultation, such as C001.2010.001.06.00.G02."""
    return f"{receiver_code(event.receiver)}.{event.named_time or event.time:%Y.%j.%H.%M}.{event.transmitter}"


def _on_one_axis(profile: Profile, levels: Column) -> dict[str, Array]:
    """Put all quantities on the altitude levels, matching each level with the ray of a = n r.

    Bending angles are interpolated only if the rays do not already correspond to the levels one to one.
    """
    values = {"altitude": levels.coordinate, **levels.values}
    rays = profile.by_impact
    if rays is None or profile.radius_of_curvature is None or "refractivity" not in levels:
        return values
    sea_level = profile.radius_of_curvature + (profile.geoid_undulation or 0.0)
    impact = (sea_level + levels.coordinate) * (1 + 1e-6 * levels["refractivity"])
    if impact.size == rays.coordinate.size and not (np.abs(impact - rays.coordinate) > _SAME_RAY).any():
        impact = rays.coordinate
        bending = dict(rays.values)
    else:
        bending = {
            name: regrid(name, impact, rays.coordinate, rays[name], _WIDEST_GAP) for name in rays.values
        }
    if "impact_azimuth" in bending:
        bending["impact_azimuth"] = wrap_longitude(bending["impact_azimuth"])
    return values | bending | {"impact_parameter": impact, "impact_height": impact - sea_level}


def _attributes(profile: Profile, azimuth: Array) -> dict[str, Any]:
    event = profile.event
    start = gps_from_utc(event.time)
    # CDAAC's calendar attributes are GPS time.
    time = GPS_EPOCH + timedelta(seconds=start)
    failed = failed_names(profile.checks)
    checks = {check.name: check.value for check in profile.checks}
    numbers = {
        "second": time.second + time.microsecond / 1e6,
        "start_time": start,
        "lat": event.latitude,
        "lon": event.longitude,
        "azim": next(iter(azimuth[np.isfinite(azimuth)]), None),
        "rfict": profile.radius_of_curvature and profile.radius_of_curvature / 1e3,
        "rgeoid": profile.geoid_undulation and profile.geoid_undulation / 1e3,
        "smean": checks.get("smean"),
        "stdv": checks.get("stdv"),
        "snr1avg": profile.snr,
    }
    return {
        **{name: np.int32(getattr(time, name)) for name in ("year", "month", "day", "hour", "minute")},
        **{name: _MISSING if value is None else float(value) for name, value in numbers.items()},
        "fileStamp": file_stamp(event),
        "occulting_sat_id": np.int32(event.transmitter[1:]),
        "conId": event.transmitter[0],
        "irs": np.int32({"setting": 1, "rising": -1, None: _MISSING}[event.direction]),
        "center": profile.origin.centre.upper(),
        "bad": "1" if failed else "0",
        "errstr": " ".join(failed),
        **({"assumptions": json.dumps(profile.assumptions)} if profile.assumptions else {}),
        **({"comment": SIMULATED_COMMENT} if event.simulated else {}),
    }


def _filled(column: Array, datatype: str) -> Array:
    return np.where(np.isfinite(column), column, _MISSING).astype(datatype)


def atmprf_bytes(profile: Profile, provenance: Mapping[str, str], subset: Subset = WHOLE) -> bytes:
    """Encode a profile as an atmPrf file, with `provenance` as further global attributes.

    A quantity that the profile lacks is written as missing values, so that scripts still find the variable.
    Raises `InputError` if it has no altitude levels.
    """
    if profile.by_altitude is None:
        raise InputError(
            f"{profile.event.identifier} has no levels by altitude, which atmPrf needs; "
            "BUFR and netCDF can hold bending angle alone"
        )
    values = _on_one_axis(profile, profile.by_altitude)
    chosen = np.flatnonzero(subset.levels(values["altitude"]))[::-1]
    variables = []
    for name, (quantity, datatype, units, scale, offset) in _VARIABLES.items():
        if quantity in _COORDINATES or subset.names([quantity]):
            column = values[quantity][chosen] * scale + offset if quantity in values else np.nan * chosen
            described = {
                "_FillValue": np.array(_MISSING, datatype),
                "long_name": quantity.replace("_", " "),
                "units": units,
            }
            variables.append(Variable(name, described, _filled(column, datatype)))
    if profile.receiver_altitude is not None:
        height = np.full(chosen.size, profile.receiver_altitude / 1e3)
        variables.append(Variable("Aircraft_height", {"units": "km"}, _filled(height, "f4")))
    attributes = _attributes(profile, values.get("impact_azimuth", np.empty(0)))
    return classic_bytes("MSL_alt", {**attributes, **provenance}, variables)
