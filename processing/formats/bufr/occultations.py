"""Read occultation profiles from BUFR: the WMO's sequence 3 10 026, and ECMWF's local 3 10 226."""

import numpy as np

from processing.core.arrays import Array, wrap_longitude
from processing.core.checks import centre_flag
from processing.core.errors import InputError
from processing.core.records import (
    BufrExtras,
    Column,
    Direction,
    Event,
    Origin,
    Profile,
    ReferenceGeometry,
    ascending_column,
)
from processing.core.satellites import receiver_from_wmo, transmitter_name
from processing.formats.bufr.messages import Message
from processing.formats.bufr.note import LocalNote, with_note
from processing.formats.bufr.tables import CENTRES, CONSTELLATIONS, Flag
from processing.formats.common.tangent_track import with_track_by_altitude

# Descriptors that mark an occultation. The last is that of the quality flags, for centres that list the
# sequence's elements one by one.
SEQUENCES = {310026, 310226, 33039}
# The flags that say which stage of processing was non-nominal.
_PARTS = {
    Flag.EXCESS_PHASE: "excess phase",
    Flag.BENDING_ANGLE: "bending angle",
    Flag.REFRACTIVITY: "refractivity",
    Flag.METEOROLOGY: "meteorology",
}
_POSITION_KEYS = (
    "DistanceFromEarthCentreInDirectionOf0DegreesLongitude",
    "DistanceFromEarthCentreInDirection90DegreesEast",
    "DistanceFromEarthCentreInDirectionOfNorthPole",
)
_VELOCITY_KEYS = tuple(f"absolutePlatformVelocity{each}Component" for each in ("First", "Second", "Third"))
_MOIST_KEYS = {
    "pressure": "nonCoordinatePressure",
    "temperature": "airTemperature",
    "specific_humidity": "specificHumidity",
}
# Frequencies from this up (Hz) count as L1. A frequency of 0 means ionosphere-corrected.
_UPPER_BAND = 1.45e9


def _event(message: Message, flags: int | None, note: LocalNote | None) -> Event:
    direction: Direction | None = None
    if flags is not None:
        direction = "rising" if flags & Flag.RISING else "setting"
    receiver = (
        note.receiver
        if note
        else receiver_from_wmo(
            message.integer("satelliteIdentifier"), message.optional_integer("satelliteSubIdentifier")
        )
    )
    constellation = message.integer("satelliteClassification")
    return Event(
        mission=receiver.mission,
        receiver=receiver.name,
        transmitter=transmitter_name(
            CONSTELLATIONS.get(constellation, str(constellation)),
            message.integer("platformTransmitterIdNumber"),
        ),
        direction=direction,
        time=message.time(),
        latitude=message.number("latitude"),
        longitude=message.number("longitude"),
    )


def _rays(message: Message, written_here: bool) -> Column | None:
    """Read the bending angles and tangent points, by impact parameter."""
    frequency = message.array("meanFrequency")
    impact = message.array("impactParameter")
    # The first position and azimuth are those of the occultation point, in the header.
    latitude = message.array("latitude")[1:]
    longitude = message.array("longitude")[1:]
    azimuth = message.array("bearingOrAzimuth")[1:]
    if not impact.size:
        return None
    bending, error = message.with_errors("bendingAngle", impact.size)
    # Each level has one entry for each of its frequencies.
    repeats = message.array("delayedDescriptorReplicationFactor").astype(int)[: latitude.size]
    if repeats.size != latitude.size or repeats.sum() != impact.size:
        repeats = np.full(latitude.size, impact.size // latitude.size)
    level = np.repeat(np.arange(latitude.size), repeats)

    def by_level(values: Array, chosen: Array) -> Array:
        result = np.full(latitude.size, np.nan)
        result[level[chosen]] = values[chosen]
        return result

    corrected = frequency == 0
    is_l1 = frequency >= _UPPER_BAND
    is_l2 = (frequency > 0) & (frequency < _UPPER_BAND)
    common = by_level(impact, corrected if corrected.any() else is_l1)
    # A single frequency is kept only where it shares the level's impact parameter.
    shared = np.abs(impact - common[level]) < 1.0
    if written_here:
        # Occulta gives a position even to a ray without a bending angle, which is no measurement.
        empty = np.isnan(by_level(bending, np.isfinite(bending)))
        latitude[empty] = longitude[empty] = azimuth[empty] = np.nan
    return ascending_column(
        common,
        bending_angle=by_level(bending, corrected),
        bending_angle_uncertainty=by_level(error, corrected),
        bending_angle_l1=by_level(bending, is_l1 & shared),
        bending_angle_l2=by_level(bending, is_l2 & shared),
        impact_latitude=latitude,
        impact_longitude=wrap_longitude(longitude),
        impact_azimuth=azimuth if azimuth.size == latitude.size else None,
    )


def _vector(message: Message, keys: tuple[str, ...], rank: int) -> tuple[float, ...] | None:
    """Read the vector that comes at this place, from 0, among those with these components."""
    components = np.concatenate([message.array(key)[rank : rank + 1] for key in keys])
    return tuple(components.tolist()) if np.isfinite(components).sum() == 3 else None


def _geometry(message: Message) -> ReferenceGeometry:
    return ReferenceGeometry(
        time_offset=message.number("timeIncrement"),
        receiver_position=_vector(message, _POSITION_KEYS, 0),
        receiver_velocity=_vector(message, _VELOCITY_KEYS, 0),
        transmitter_position=_vector(message, _POSITION_KEYS, 1),
        transmitter_velocity=_vector(message, _VELOCITY_KEYS, 1),
        centre_of_curvature=_vector(message, _POSITION_KEYS, 2),
    )


def _moist(message: Message) -> Column | None:
    """Read the block of pressure, temperature and humidity, if it is laid out as in 3 10 026."""
    # Values alternate with their errors, and the surface's height and pressure come last.
    count = message.array("airTemperature").size // 2
    height = message.array("geopotentialHeight")[:count]
    values: dict[str, Array] = {}
    for name, key in _MOIST_KEYS.items():
        pairs = message.array(key)[: 2 * count]
        if pairs.size == 2 * height.size:
            values |= {name: pairs[::2], f"{name}_uncertainty": pairs[1::2]}
    return ascending_column(height, **values)


def read_profile(message: Message, note: LocalNote | None) -> Profile:
    """Read one subset's bending angle and refractivity, with the centre's quality flag as a check."""
    flags = message.optional_integer("radioOccultationDataQualityFlags")
    if (flags or 0) & Flag.BACKGROUND:
        raise InputError("the BUFR message is marked as a model background, not an occultation")
    parts = ", ".join(name for bit, name in _PARTS.items() if (flags or 0) & bit)
    detail = f"marked non-nominal (flags {flags}{': ' if parts else ''}{parts})"
    height = message.array("height")
    refractivity, error = message.with_errors("atmosphericRefractivity", height.size)
    centre = round(message.number("centre") or message.array("bufrHeaderCentre")[0])
    software = message.number("softwareIdentification")
    profile = Profile(
        event=_event(message, flags, note),
        origin=Origin(
            CENTRES.get(centre, f"centre{centre}"), "bufr" if software is None else f"bufr-{software:.0f}"
        ),
        kind="profile",
        by_altitude=ascending_column(height, refractivity=refractivity, refractivity_uncertainty=error),
        by_impact=_rays(message, written_here=note is not None),
        radius_of_curvature=message.number("earthLocalRadiusOfCurvature"),
        geoid_undulation=message.number("geoidUndulation"),
        checks=(centre_flag(None if flags is None else bool(flags & Flag.NON_NOMINAL), detail),),
        geometry=_geometry(message),
        # Many centres never set this flag, so its absence says nothing.
        open_loop=True if (flags or 0) & Flag.OPEN_LOOP else None,
        bufr=BufrExtras(
            satellite=message.optional_integer("satelliteIdentifier"),
            instrument=message.optional_integer("satelliteInstruments"),
            flags=flags,
            confidence=message.optional_integer("percentConfidence"),
            azimuth=message.number("bearingOrAzimuth"),
            moist=_moist(message),
        ),
    )
    return with_track_by_altitude(with_note(profile, note))
