"""Read the ROM SAF's netCDF layout ("ROPP I/O"): excess phase and profiles of one or more occultations."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from processing.atmosphere.hydrostatic import DRY_COEFFICIENT
from processing.core.arrays import Array, interpolate, wrap_longitude
from processing.core.checks import Check, centre_flag
from processing.core.errors import InputError
from processing.core.records import Direction, Event, ExcessPhase, Origin, Profile, Record, ascending_column
from processing.core.satellites import receiver_from_code, transmitter_name
from processing.formats.common.assumptions import assume, collected_assumptions
from processing.formats.common.carriers import carrier_frequencies
from processing.formats.common.interface import Format, Source
from processing.formats.common.netcdf import NetcdfFile
from processing.formats.common.phase_summary import (
    COARSEST_PHASE,
    COARSEST_POSITION,
    ensure_resolved,
    finish_excess_phase,
)
from processing.formats.common.tangent_track import with_track_by_altitude
from processing.geodesy.frames import working_from_earth_fixed, working_from_true_of_date
from processing.geodesy.time_scales import gps_from_utc

# Bits of the product confidence data (`pcd`), which counts from the lowest bit.
_NON_NOMINAL = 1 << 0
_RISING = 1 << 2
_PHASE_NON_NOMINAL = 1 << 3
_BACKGROUND = 1 << 14
_UNSET = 1 << 15
# Bending angles are not interpolated across a wider gap in impact parameter (m).
_WIDEST_GAP = 1000.0
# The usual unit of each variable that has one, by the start of its name.
_UNITS = {
    **dict.fromkeys(("phase_", "r_", "impact", "alt_", "roc", "undulation"), "m"),
    **dict.fromkeys(("lat", "lon", "azimuth"), "deg"),
    **dict.fromkeys(("L1_freq", "L2_freq"), "Hz"),
    "dtime": "s",
    "snr_": "V/V",
    "bangle": "rad",
    "refrac": "N",
    "dry_temp": "K",
}


def _by_record(file: NetcdfFile, name: str, count: int) -> Array | None:
    """Read a variable with the records along its first axis; None if it is absent.

    A variable without the dimension of records, as in a file that was squeezed, belongs to them all.
    """
    if (values := file.optional(name)) is None:
        return None
    dimensions = file.variable(name).dimensions
    records = [
        each for each in file.variable("leo_id").dimensions if len(file.dataset.dimensions[each]) == count
    ]
    records.sort(key=lambda each: bool(re.search("(?i)char|str", each)))
    if count > 1 and records[0] in dimensions:
        return np.moveaxis(values, dimensions.index(records[0]), 0)
    return np.broadcast_to(values, (count, *values.shape))


class _Occultation:
    """One of the file's `count` records. All share `cache`, so that each variable is read once."""

    def __init__(self, file: NetcdfFile, index: int, count: int, cache: dict[str, Array | None]) -> None:
        self.file = file
        self.index = index
        self.count = count
        self.cache = cache

    def array(self, name: str, dimensions: int = 1) -> Array | None:
        """Return this record's part of a variable in SI; None if it is absent or all missing."""
        if name not in self.cache:
            self.cache[name] = _by_record(self.file, name, self.count)
        values = self.cache[name]
        if values is None or not np.isfinite(values[self.index]).any():
            return None
        own = np.array(values[self.index].squeeze(), ndmin=1)
        if own.ndim != dimensions:
            raise InputError(
                f"{name} has {own.ndim} dimensions beside dim_unlim, but should have {dimensions}"
            )
        usual = next((unit for start, unit in _UNITS.items() if name.startswith(start)), None)
        return own if usual is None else self.file.conversion(self.file.variable(name), usual)(own)

    def required(self, name: str, dimensions: int = 1) -> Array:
        values = self.array(name, dimensions)
        if values is None:
            raise InputError(f"the variable {name} is missing or has no values")
        return values

    def number(self, name: str) -> float | None:
        values = self.array(name)
        return None if values is None else float(values[np.isfinite(values)][0])

    @property
    def flags(self) -> int | None:
        """The product confidence data; None if it is not set."""
        word = self.number("pcd")
        return None if word is None or word < 0 or int(word) & _UNSET else int(word)

    def verdict(self, bit: int) -> tuple[Check, ...]:
        """Return the centre's QC flag in this bit, as a check."""
        flagged = None if self.flags is None else bool(self.flags & bit)
        return (centre_flag(flagged, f"marked non-nominal (pcd {self.flags})"),)


def _event(occultation: _Occultation) -> Event:
    file = occultation.file
    index = occultation.index
    # `start_time` counts leap seconds in some files and not in others; the calendar fields are UTC.
    year, month, day, hour, minute, second = (
        round(occultation.required(name)[0]) for name in ("year", "month", "day", "hour", "minute", "second")
    )
    try:
        time = datetime(year, month, day, hour, minute, tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{year}-{month}-{day} {hour}:{minute} is not a valid date and time") from None
    time += timedelta(seconds=second, milliseconds=occultation.number("msec") or 0)
    receiver = receiver_from_code(file.strings("leo_id")[index])
    code = file.strings("gns_id")[index]
    if not re.fullmatch(r"[A-Za-z]\d{1,3}", code):
        raise InputError(f"gns_id is {code!r}, not a letter and a number")
    direction: Direction | None = None
    if occultation.flags is not None:
        direction = "rising" if occultation.flags & _RISING else "setting"
    return Event(
        mission=receiver.mission,
        receiver=receiver.name,
        transmitter=transmitter_name(code[0], int(code[1:])),
        direction=direction,
        time=time,
        latitude=occultation.number("lat"),
        longitude=occultation.number("lon"),
    )


def _origin(file: NetcdfFile) -> Origin:
    centre = re.search(r"[a-z0-9]+", file.text("processing_centre", "institution").lower())
    release = re.findall(r"[a-z0-9]+", file.text("processing_software", "software_version").lower())
    return Origin(centre.group() if centre else "ropp", ".".join(release) or "unknown")


def _positions(occultation: _Occultation, name: str, time: Array, epoch: float) -> Array:
    """Read positions of shape (samples, 3), in the inertial frame that is Earth-fixed at `epoch`."""
    positions = occultation.required(name, dimensions=2)
    if positions.shape == (3, time.size):
        positions = positions.T
    if positions.shape != (time.size, 3):
        raise InputError(f"{name} does not have three coordinates for each time")
    ensure_resolved(occultation.file, (name,), positions, "m", COARSEST_POSITION)
    frame = occultation.file.variable_text(name, "reference_frame").upper()
    if frame in ("ECF", "ECEF"):
        if name == "r_gns":
            assume("the transmitter is taken to be in the Earth-fixed frame of the time of reception")
        return working_from_earth_fixed(positions, time)
    if frame == "ECI":
        return working_from_true_of_date(positions, epoch)
    raise InputError(f"the reference_frame of {name} is {frame!r}, not ECF or ECI")


def _phase(occultation: _Occultation, event: Event) -> ExcessPhase:
    time = occultation.required("dtime")
    epoch = gps_from_utc(event.time)
    first, second = carrier_frequencies(
        event.transmitter, occultation.number("L1_freq"), occultation.number("L2_freq"), event.mission
    )

    def series(*names: str) -> Array:
        arrays = (occultation.array(name) for name in names)
        return next((array for array in arrays if array is not None), np.full(time.shape, np.nan))

    phase = ExcessPhase(
        event=event,
        origin=_origin(occultation.file),
        epoch=epoch,
        time=time,
        phase_l1=occultation.required("phase_L1"),
        phase_l2=series("phase_L2"),
        snr_l1=series("snr_L1ca", "snr_L1p"),
        snr_l2=series("snr_L2p"),
        frequency_l1=first,
        frequency_l2=second,
        receiver_position=_positions(occultation, "r_leo", time, epoch),
        transmitter_position=_positions(occultation, "r_gns", time, epoch),
        checks=occultation.verdict(_PHASE_NON_NOMINAL),
    )
    ensure_resolved(occultation.file, ("phase_L1",), phase.phase_l1, "m", COARSEST_PHASE)
    ensure_resolved(occultation.file, ("phase_L2",), phase.phase_l2, "m", COARSEST_PHASE)
    return finish_excess_phase(phase, snr_unit="stated")


def _same_rays(first: Array, second: Array) -> bool:
    """Whether impact parameters differ by no more than rounding to single precision."""
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=0.5, equal_nan=True)


def _on_common_impact(occultation: _Occultation, suffix: str) -> Array | None:
    """Read the L1, L2 or optimised bending angle, interpolated to the corrected one's impact parameters."""
    common = occultation.array("impact")
    bending = occultation.array(f"bangle_{suffix}")
    own = occultation.array(f"impact_{suffix}")
    if common is None or own is None or _same_rays(common, own):
        return bending
    column = ascending_column(own, bending=bending)
    return None if column is None else interpolate(common, column.coordinate, column["bending"], _WIDEST_GAP)


def _profile(occultation: _Occultation, event: Event, snr: float | None) -> Profile:
    refractivity = occultation.array("refrac")
    temperature = occultation.array("dry_temp")
    longitude = occultation.array("lon_tp")
    pressure = None
    if refractivity is not None and temperature is not None:
        pressure = refractivity * temperature / DRY_COEFFICIENT
    profile = Profile(
        event=event,
        origin=_origin(occultation.file),
        kind="profile",
        by_altitude=ascending_column(
            occultation.array("alt_refrac"),
            refractivity=refractivity,
            refractivity_uncertainty=occultation.array("refrac_sigma"),
            dry_temperature=temperature,
            dry_pressure=pressure,
        ),
        by_impact=ascending_column(
            occultation.array("impact"),
            bending_angle=occultation.array("bangle"),
            bending_angle_uncertainty=occultation.array("bangle_sigma"),
            bending_angle_l1=_on_common_impact(occultation, "L1"),
            bending_angle_l2=_on_common_impact(occultation, "L2"),
            optimised_bending_angle=_on_common_impact(occultation, "opt"),
            impact_latitude=occultation.array("lat_tp"),
            impact_longitude=None if longitude is None else wrap_longitude(longitude),
            impact_azimuth=occultation.array("azimuth_tp"),
        ),
        radius_of_curvature=occultation.number("roc"),
        geoid_undulation=occultation.number("undulation"),
        snr=snr,
        checks=occultation.verdict(_NON_NOMINAL),
    )
    return with_track_by_altitude(profile)


def _read(source: Source) -> list[Record]:
    records: list[Record] = []
    cache: dict[str, Array | None] = {}
    count = len(source.netcdf.strings("leo_id"))
    if len(source.netcdf.strings("gns_id")) != count:
        raise InputError("leo_id and gns_id do not name the same number of occultations")
    for index in range(count):
        occultation = _Occultation(source.netcdf, index, count, cache)
        if (occultation.flags or 0) & _BACKGROUND:
            raise InputError("it is marked as a model background, not an occultation")
        event = _event(occultation)
        # What is assumed about one record does not concern the others.
        with collected_assumptions() as assumed:
            phase = None if occultation.array("phase_L1") is None else _phase(occultation, event)
        if phase is not None:
            records.append(replace(phase, assumptions=tuple(assumed)))
        with collected_assumptions() as assumed:
            profile = _profile(occultation, event, phase.snr if phase else None)
        if phase is None or profile.by_altitude is not None or profile.by_impact is not None:
            records.append(replace(profile, assumptions=tuple(assumed)))
    return records


def _recognises(source: Source) -> bool:
    return source.has_variable("leo_id") and source.has_variable("gns_id")


FORMAT = Format("ROPP netCDF", _recognises, _read, rank=2)
