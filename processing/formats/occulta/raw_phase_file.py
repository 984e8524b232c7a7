"""Read and write Occulta's netCDF layout of raw phase, into which any receiver's data can be converted.

The reference link's variables and attributes are named like the occulting link's, prefixed `reference_`.
"""

from typing import Any

import numpy as np

from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.records import SATELLITE_NAME, SIMULATED_COMMENT, Event, Link, Origin, RawPhase, Record
from processing.formats.common.carriers import carrier_frequencies, stated_carrier
from processing.formats.common.interface import Format, Source
from processing.formats.common.netcdf import NetcdfFile, is_netcdf
from processing.formats.common.phase_summary import COARSEST_PHASE, ensure_resolved, strength
from processing.formats.common.sample_times import gps_seconds
from processing.formats.common.units import is_stated, known_conversion
from processing.formats.occulta import own_attributes
from processing.formats.occulta.own_attributes import TRANSMITTER_NAME, matching
from processing.formats.occulta.series_files import Series, series_bytes
from processing.geodesy.time_scales import utc_from_gps

_LAYOUT_NAME = "occulta_raw_phase_layout"
_LAYOUT = 1
_QUANTITIES = {
    "phase": ("m", "carrier phase, which grows with range"),
    "code": ("m", "pseudorange"),
    "snr": ("1", "signal-to-noise ratio, V/V in 1 s"),
}
_FARTHEST_ANTENNA = 100.0  # m from the centre of mass, on each axis


def _series(link: Link, prefix: str) -> dict[str, Series]:
    time = (f"{prefix}time",)
    series = {
        time[0]: Series(time, link.time, "s", "the receiver's clock, after the attribute epoch_gps_seconds")
    }
    for name, described in _QUANTITIES.items():
        series |= {
            f"{prefix}{name}_l{band + 1}": Series(time, getattr(link, name)[band], *described)
            for band in (0, 1)
        }
    return series | {
        f"{prefix}open_loop_model": Series(time, link.model, "m", "the receiver's L1 phase model")
    }


def raw_phase_bytes(raw: RawPhase) -> bytes:
    """Encode the occulting and reference links of a raw phase record as a netCDF-4 file."""
    links = {"": raw.occulting} | ({"reference_": raw.reference} if raw.reference else {})
    attributes: dict[str, Any] = {
        **own_attributes.global_attributes(raw, _LAYOUT_NAME, _LAYOUT),
        "epoch_gps_seconds": raw.epoch,
        "region": "ionosphere" if raw.ionospheric else "atmosphere",
        "latitude": raw.event.latitude,
        "longitude": raw.event.longitude,
        **{
            name: getattr(raw, name)
            for name in ("orbit_name", "clock_offset", "occulting_antenna", "reference_antenna")
        },
    }
    series: dict[str, Series] = {}
    for prefix, link in links.items():
        attributes[f"{prefix}transmitter"] = link.satellite
        attributes[f"{prefix}frequency_l1"], attributes[f"{prefix}frequency_l2"] = link.frequencies
        series |= _series(link, prefix)
    return series_bytes(attributes, series)


def _in_unit(file: NetcdfFile, name: str, usual: str) -> Array:
    """Read a series in "s", "m" or "V/V", from any unit of that kind."""
    stated = file.variable_text(name, "units")
    if is_stated(stated) and known_conversion(stated, usual) is None:
        wanted = {"s": "seconds after epoch_gps_seconds", "m": "metres"}.get(usual, usual)
        raise InputError(f"{name} must be in {wanted}, but has the units {stated[:40]!r}")
    return file.series(name, usual=usual)


def _link(file: NetcdfFile, prefix: str, mission: str) -> Link:
    """Read and check the link whose names begin with `prefix`."""
    satellite = matching(file, f"{prefix}transmitter", f"(?i){TRANSMITTER_NAME}").upper()
    time = _in_unit(file, f"{prefix}time", "s")
    if time.size < 2 or not (np.diff(time) > 0).all():
        raise InputError(f"{prefix}time must have two or more values, and ascend")

    def series(quantity: str) -> Array:
        name = prefix + quantity
        if not file.has(name):
            return np.full(time.size, np.nan)
        if "phase" in name and file.variable(name).dtype == np.float32:
            raise InputError(f"{name} is in single precision, which cannot hold a phase")
        if (values := _in_unit(file, name, "V/V" if "snr" in name else "m")).shape != time.shape:
            raise InputError(f"{name} does not have one value for each time")
        if "phase" in name:
            ensure_resolved(file, (name,), values, "m", COARSEST_PHASE)
        return values

    first, second = (stated_carrier(file, f"{prefix}frequency_l{band}") for band in (1, 2))
    if satellite[0] != "G" and None in (first, second):
        raise InputError(
            f"the attributes {prefix}frequency_l1 and {prefix}frequency_l2 are needed except for GPS"
        )
    phase, code, snr = (np.stack([series(f"{name}_l1"), series(f"{name}_l2")]) for name in _QUANTITIES)
    if not np.isfinite(phase[0]).any():
        raise InputError(f"the variable {prefix}phase_l1 is missing or empty")
    model = series("open_loop_model") if file.has(f"{prefix}open_loop_model") else None
    return Link(
        satellite, time, carrier_frequencies(satellite, first, second, mission), phase, code, snr, model
    )


def _antenna(file: NetcdfFile, name: str) -> tuple[float, ...] | None:
    """Read an antenna offset: metres ahead, right and up from the centre of mass."""
    offset = file.numbers(name)
    if offset is not None and not (len(offset) == 3 and np.abs(offset).max() < _FARTHEST_ANTENNA):
        raise InputError(f"the attribute {name} must be three numbers: metres ahead, right and up")
    return offset


def _read(source: Source) -> list[Record]:
    file = source.netcdf
    own_attributes.require_layout(file, _LAYOUT_NAME, _LAYOUT)
    epoch = gps_seconds(file, "epoch_gps_seconds")
    if epoch is None:
        raise InputError("the attribute epoch_gps_seconds is missing")
    receiver = matching(file, "receiver", SATELLITE_NAME)
    mission = matching(file, "mission", SATELLITE_NAME, receiver).lower()
    occulting = _link(file, "", mission)
    direction = matching(file, "direction", "(?i)setting|rising|unknown", "unknown").lower()
    event = Event(
        mission=mission,
        receiver=receiver,
        transmitter=occulting.satellite,
        direction=None if direction == "unknown" else direction,
        time=utc_from_gps(epoch + occulting.time[0]),
        latitude=file.si_number("latitude", usual="deg"),
        longitude=file.si_number("longitude", usual="deg"),
        simulated=file.text("comment") == SIMULATED_COMMENT,
    )
    raw = RawPhase(
        event,
        Origin(
            matching(file, "institution", default="unknown").lower(), matching(file, "release", default="raw")
        ),
        epoch,
        occulting,
        _link(file, "reference_", mission) if file.has("reference_time") else None,
        orbit_name=matching(file, "orbit_name", r"(?i)(L\d\d)?").upper() or None,
        clock_offset=file.si_number("clock_offset", usual="s"),
        occulting_antenna=_antenna(file, "occulting_antenna"),
        reference_antenna=_antenna(file, "reference_antenna"),
        ionospheric=matching(file, "region", "(?i)atmosphere|ionosphere", "atmosphere").lower()
        == "ionosphere",
        snr=strength(occulting.snr[0]),
        assumptions=own_attributes.read_assumptions(file),
    )
    return [raw]


def _recognises(source: Source) -> bool:
    return is_netcdf(source.content) and source.netcdf.number(_LAYOUT_NAME) is not None


FORMAT = Format("Occulta raw phase", _recognises, _read, rank=2)
