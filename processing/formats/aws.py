"""Read the AWS open data archive's RO files, versions 1.1 and 2.0: levels 1b, 2a and 2b."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np

from processing.atmosphere.hydrostatic import DRY_COEFFICIENT
from processing.atmosphere.moist_air import specific_humidity
from processing.core.arrays import Array, length, wrap_longitude
from processing.core.checks import centre_flag
from processing.core.errors import InputError
from processing.core.records import Direction, Event, ExcessPhase, Origin, Profile, Record, ascending_column
from processing.core.satellites import receiver_code, receiver_from_code, transmitter_name
from processing.formats.common.assumptions import assume
from processing.formats.common.carriers import carrier_frequencies
from processing.formats.common.interface import Format, Source
from processing.formats.common.netcdf import NetcdfFile
from processing.formats.common.phase_summary import (
    COARSEST_PHASE,
    COARSEST_POSITION,
    ensure_resolved,
    finish_excess_phase,
)
from processing.formats.common.sample_times import gps_seconds, seconds_after
from processing.formats.common.tangent_track import track_of_rays
from processing.geodesy.frames import SPEED_OF_LIGHT, working_from_earth_fixed
from processing.geodesy.time_scales import utc_from_gps

# Version 1.1's names are mostly those of 2.0 without underscores. These are the others.
_RENAMED = {
    "time_of_profile": ("refTime", "time"),
    "reference_latitude": ("refLatitude",),
    "reference_longitude": ("refLongitude",),
    "geoid_undulation": ("undulation",),
    "receiver_orbit": ("positionLEO",),
    "transmitter_orbit": ("positionGNSS",),
    "water_vapor_partial_pressure": ("waterVaporPressure",),
}
# Carriers above this frequency (Hz) count as L1, and the others as L2.
_UPPER_BAND = 1.5e9
_DIRECTIONS: dict[float | None, Direction] = {1: "setting", 0: "rising"}


def _names(name: str) -> tuple[str, ...]:
    """Return the names that a variable has in either version, given its name in 2.0."""
    return name, name.replace("_", ""), *_RENAMED.get(name, ())


def _optional(file: NetcdfFile, name: str, usual: str) -> Array | None:
    return file.optional_series(*_names(name), usual=usual)


def _series(file: NetcdfFile, name: str, usual: str) -> Array:
    return file.series(*_names(name), usual=usual)


def _by_signal(file: NetcdfFile, name: str, usual: str, signals: int) -> Array | None:
    """Read a variable as (signals, samples), whichever order its version has; None if it is absent."""
    return file.table(*_names(name), usual=usual, rows=signals) if file.has(*_names(name)) else None


def _number(file: NetcdfFile, name: str, usual: str) -> float | None:
    return file.si_number(*_names(name), usual=usual)


def _seconds(file: NetcdfFile, name: str) -> float:
    """Read a time in GPS seconds, which it is even where version 2.0 labels it with a UTC epoch."""
    if (seconds := gps_seconds(file, *_names(name))) is None:
        raise InputError(f"it does not state its time in {_names(name)[-1]}")
    return seconds


def _hertz(file: NetcdfFile) -> Array | None:
    """Read each signal's carrier frequency (Hz), or None."""
    hertz = _optional(file, "carrier_frequency", "Hz")
    if hertz is not None and ((hertz > 0) & ((hertz < 1e9) | (hertz > 2e9))).any():
        raise InputError(f"the carrier frequency {np.nanmax(hertz):g} Hz is not in the L band")
    return hertz


def _event(source: Source, seconds: float) -> Event:
    file = source.netcdf
    time = utc_from_gps(seconds)
    transmitter = re.fullmatch(r"([A-Za-z])(\d{1,3})", file.text("occGnss", "transmitter"))
    name = file.text("leo", "receiver")
    if transmitter is None or not re.fullmatch(r"[A-Za-z0-9]{1,40}", name):
        raise InputError("it does not name its transmitter and receiver")
    stamp = re.search(r"-(\d{12})\b", file.text("GranuleID") or source.name)
    named = None
    with suppress(ValueError):
        named = datetime.strptime(stamp[1], "%Y%m%d%H%M").replace(tzinfo=UTC) if stamp else None
    longitude = _number(file, "reference_longitude", "deg")
    receiver = receiver_from_code(receiver_code(name.lower()))
    return Event(
        mission=receiver.mission,
        receiver=receiver.name,
        transmitter=transmitter_name(transmitter[1], int(transmitter[2])),
        direction=_DIRECTIONS.get(file.number("setting")),
        time=time,
        latitude=_number(file, "reference_latitude", "deg"),
        longitude=None if longitude is None else float(wrap_longitude(longitude)),
        simulated=file.text("comment").lower().startswith("simulated"),
        named_time=named if named and abs(named - time) < timedelta(minutes=20) else None,
    )


def _origin(file: NetcdfFile) -> Origin:
    def slug(*names: str) -> str:
        return re.sub(r"[^a-z0-9.]+", "-", file.text(*names, longest=28).lower()).strip("-.") or "unknown"

    centre = slug("processing_center", "institution")
    release = slug("processing_center_version", "institution_version")
    return Origin(centre, f"aws-{release}")


def _two_signals(hertz: Array, merit: Array) -> list[int | None]:
    """Return the indices of the L1 and L2 signals of highest merit; None for a band without one."""
    bands = (np.flatnonzero(band & (merit > 0)) for band in (hertz > _UPPER_BAND, hertz <= _UPPER_BAND))
    return [int(band[np.argmax(merit[band])]) if band.size else None for band in bands]


def _frame_is_of_reception(file: NetcdfFile) -> bool:
    """Whether the transmitter's position is in the Earth-fixed frame of reception, not that of transmission.

    The format says transmission. But AWS's converter uses the time of reception for EUMETSAT's files, and for
    CDAAC's with orbits at the data rate, and no attribute says so. The choice is recorded as an assumption.
    """
    origin = _origin(file)
    converted = file.text("processing_center_path", "institution_path").rpartition("/")[2].lower()
    if origin.centre == "eumetsat":
        reception, source = True, "in files converted from EUMETSAT's"
    elif origin.centre != "ucar":
        reception, source = False, "the format specifies"
    elif converted.startswith("atmphs") or (not converted and origin.release.startswith("aws-2013")):
        reception, source = True, "in files converted from CDAAC's atmPhs"
    else:
        reception, source = False, "in files converted from CDAAC's conPhs with orbits each second"
    moment = "reception" if reception else "transmission"
    assume(f"the transmitter is taken to be in the Earth-fixed frame of the time of {moment}, as {source}")
    return reception


def _orbit(file: NetcdfFile, name: str, time: Array) -> Array:
    """Read Earth-fixed positions of shape (samples, 3)."""
    positions = file.table(*_names(name), usual="m", rows=3).T
    if positions.shape[0] != time.size:
        raise InputError(f"{name} does not have one position for each time")
    ensure_resolved(file, _names(name), positions, "m", COARSEST_POSITION)
    return positions


def _read_phase(source: Source) -> list[Record]:
    file = source.netcdf
    epoch = _seconds(file, "start_time")
    time = seconds_after(file, "time", epoch)
    event = _event(source, epoch)
    if (hertz := _hertz(file)) is None:
        raise InputError("the variable carrier_frequency is missing")
    phase = file.table(*_names("excess_phase"), usual="m", rows=hertz.size)
    snr = file.table("snr", usual="V/V", rows=hertz.size)
    if snr.shape != phase.shape:
        raise InputError("snr does not have one value for each excess phase")
    ensure_resolved(file, _names("excess_phase"), phase, "m", COARSEST_PHASE)
    first, second = _two_signals(hertz, np.sum(np.isfinite(phase) * np.fmax(snr, 1.0), axis=1))
    if first is None:
        raise InputError("it has no excess phase near 1.6 GHz")
    bits = file.optional(*_names("nav_bits_present"))
    # The phase model is needed only where navigation bits are still in the phase.
    open_loop_model = None
    if bits is not None and bits.ravel()[first] == 1:
        models = _by_signal(file, "phase_model", "m", hertz.size)
        if models is not None and np.isfinite(models[first]).any():
            open_loop_model = models[first]
    receiver = _orbit(file, "receiver_orbit", time)
    transmitter = _orbit(file, "transmitter_orbit", time)
    frequency_l1, frequency_l2 = carrier_frequencies(
        event.transmitter, hertz[first], None if second is None else hertz[second], event.mission
    )
    frame_time = time
    if not _frame_is_of_reception(file):
        frame_time = time - length(transmitter - receiver) / SPEED_OF_LIGHT
    record = ExcessPhase(
        event=event,
        origin=_origin(file),
        epoch=epoch,
        time=time,
        phase_l1=phase[first],
        phase_l2=np.full(time.shape, np.nan) if second is None else phase[second],
        snr_l1=snr[first],
        snr_l2=np.full(time.shape, np.nan) if second is None else snr[second],
        frequency_l1=frequency_l1,
        frequency_l2=frequency_l2,
        receiver_position=working_from_earth_fixed(receiver, time),
        transmitter_position=working_from_earth_fixed(transmitter, frame_time),
        open_loop_model=open_loop_model,
        checks=(centre_flag(None),),
    )
    return [finish_excess_phase(record, snr_unit="doubtful")]


def _track(file: NetcdfFile) -> dict[str, Array]:
    """Read each level's latitude, longitude and azimuth, as far as the file has them."""
    track = {}
    if (latitude := _optional(file, "latitude", "deg")) is not None:
        track["latitude"] = latitude
    if (longitude := _optional(file, "longitude", "deg")) is not None:
        track["longitude"] = wrap_longitude(longitude)
    if (orientation := _optional(file, "orientation", "deg")) is not None:
        track["azimuth"] = orientation % 360
    return track


def _bending_by_signal(file: NetcdfFile) -> dict[str, Array]:
    hertz = _hertz(file)
    if hertz is None or (raw := _by_signal(file, "raw_bending_angle", "rad", hertz.size)) is None:
        return {}
    chosen = zip(("l1", "l2"), _two_signals(hertz, np.isfinite(raw).sum(axis=1)), strict=True)
    return {f"bending_angle_{name}": raw[index] for name, index in chosen if index is not None}


def _read_refractivity(source: Source) -> list[Record]:
    file = source.netcdf
    altitude = _optional(file, "altitude", "m")
    impact = _series(file, "impact_parameter", "m")
    refractivity = _optional(file, "refractivity", "N")
    pressure = _optional(file, "dry_pressure", "Pa")
    radius = _number(file, "radius_of_curvature", "m")
    undulation = _number(file, "geoid_undulation", "m")
    temperature = None
    if refractivity is not None and pressure is not None:
        temperature = DRY_COEFFICIENT * pressure / np.where(refractivity > 0, refractivity, np.nan)
    track = _track(file)
    levels = ascending_column(
        altitude,
        refractivity=refractivity,
        dry_pressure=pressure,
        dry_temperature=temperature,
        latitude=track.get("latitude"),
        longitude=track.get("longitude"),
    )
    # The file has positions only by level, but its rays come from the same levels of the centre's profile.
    ray_track = {}
    if altitude is not None and refractivity is not None and radius is not None:
        index = 1 + 1e-6 * np.nan_to_num(refractivity)
        ray_track = track_of_rays(impact, index * (radius + (undulation or 0.0) + altitude), track)
    profile = Profile(
        _event(source, _seconds(file, "time_of_profile")),
        _origin(file),
        "profile",
        levels,
        ascending_column(
            impact,
            bending_angle=_optional(file, "bending_angle", "rad"),
            bending_angle_uncertainty=_optional(file, "bending_angle_uncertainty", "rad"),
            optimised_bending_angle=_optional(file, "optimized_bending_angle", "rad"),
            **_bending_by_signal(file),
            **ray_track,
        ),
        radius_of_curvature=radius,
        geoid_undulation=undulation,
        checks=(centre_flag(None),),
    )
    return [profile]


def _read_moist(source: Source) -> list[Record]:
    file = source.netcdf
    pressure, vapour = (_series(file, name, "Pa") for name in ("pressure", "water_vapor_partial_pressure"))
    levels = ascending_column(
        _series(file, "altitude", "m"),
        temperature=_series(file, "temperature", "K"),
        pressure=pressure,
        water_vapour_pressure=vapour,
        specific_humidity=specific_humidity(vapour, pressure),
        refractivity=_optional(file, "refractivity", "N"),
    )
    event = _event(source, _seconds(file, "time_of_profile"))
    return [Profile(event, _origin(file), "moist-profile", levels, checks=(centre_flag(None),))]


def _has(source: Source, name: str) -> bool:
    """Whether this is an AWS file with the given variable."""
    return source.has_variable(*_names(name)) and bool(
        source.netcdf.text("AWSversion", "ShortName", "GranuleID")
    )


PHASE = Format("AWS level 1b", lambda source: _has(source, "excess_phase"), _read_phase)
REFRACTIVITY = Format(
    "AWS level 2a", lambda source: _has(source, "impact_parameter"), _read_refractivity, rank=2
)
MOIST = Format("AWS level 2b", lambda source: _has(source, "water_vapor_partial_pressure"), _read_moist)
