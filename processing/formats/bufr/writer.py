"""Write a profile as a BUFR message of the WMO's sequence 3 10 026."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from processing.core.arrays import Array
from processing.core.checks import failed_names
from processing.core.records import BufrExtras, Column, Profile
from processing.core.satellites import Receiver, wmo_identifiers
from processing.core.subset import WHOLE, Subset
from processing.formats.bufr.levels import (
    BENDING_ANGLES,
    Levels,
    moist_levels,
    paired_levels,
    reference_azimuth,
)
from processing.formats.bufr.note import note_bytes
from processing.formats.bufr.packing import Element, Words, message, words
from processing.formats.bufr.tables import CENTRES, CONSTELLATIONS, Flag, instrument_of
from processing.geodesy.ellipsoid import point_under_surface

Fields = list[tuple[Element, Any]]

_SEQUENCE = 310026
_SUB_IDENTIFIER = 1016
# The oldest master tables that serve, so that the most decoders can read a message.
_TABLE_VERSION = 13
_TABLE_VERSION_WITH_SUB_IDENTIFIER = 39
# Satellite soundings, with the international and local sub-categories of radio occultation.
_CATEGORY = (3, 50, 14)
# Code figures of the product type, the time significance and the first-order statistic.
_LIMB_SOUNDING = 2
_START_OF_PHENOMENON = 17
_ROOT_MEAN_SQUARE = 13
# Of `BENDING_ANGLES`, in Hz, to the element's 100 MHz. Zero means ionosphere-corrected.
_FREQUENCIES = (1.5e9, 1.2e9, 0.0)
# The checks that are made in computing excess phase.
_PHASE_CHECKS = {"clock_jump", "raw_cycle_slips", "residual_doppler"}

_LATITUDE = Element(25, 5, -9_000_000)
_LONGITUDE = Element(26, 5, -18_000_000)
_AZIMUTH = Element(16, 2)
_RADIUS = Element(22, 1, 62_000_000)
_FREQUENCY = Element(7, -8)
_BENDING_ANGLE = Element(23, 8, -100_000)
_BENDING_ANGLE_ERROR = Element(20, 8, -100_000)
_HEIGHT = Element(17, 0, -1000)
_REFRACTIVITY = Element(19, 3)
_REFRACTIVITY_ERROR = Element(14, 3)
_STATISTIC = Element(6)
_CONFIDENCE = Element(7)
_LEVEL_COUNT = Element(16)
_POSITION = Element(31, 2, -(2**30))
_TRANSMITTER_POSITION = Element(31, 1, -(2**30))
_VELOCITY = Element(31, 5, -(2**30))
# The elements of each quantity in the moist block, and of its error.
_MOIST = {
    "pressure": (Element(14, -1), Element(6, -1)),
    "temperature": (Element(12, 1), Element(6, 1)),
    "specific_humidity": (Element(14, 5), Element(9, 5)),
}
_NO_SURFACE_PRESSURE: Fields = [(Element(width), None) for width in (6, 17, 14, 6, 6, 6, 7)]


def _flags(profile: Profile, moist: Profile | None, near_real_time: bool) -> Flag:
    """Return the quality flags. Those of a message that the profile was read from are kept."""
    if profile.bufr is not None and profile.bufr.flags is not None:
        flags = Flag(profile.bufr.flags)
    else:
        flags = Flag(0) if near_real_time else Flag.OFFLINE
    if failed := failed_names(profile.checks):
        # GSI and DART look only at the flag of the quantity that they use.
        flags |= Flag.NON_NOMINAL | Flag.BENDING_ANGLE | Flag.REFRACTIVITY
    if _PHASE_CHECKS.intersection(failed):
        flags |= Flag.EXCESS_PHASE
    # A rejected moist profile leaves bit 1 alone, since that would discard good bending angles too.
    if moist is not None and (failed or failed_names(moist.checks)):
        flags |= Flag.METEOROLOGY
    if profile.event.direction == "rising":
        flags |= Flag.RISING
    if profile.open_loop:
        flags |= Flag.OPEN_LOOP
    return flags


def _vector(element: Element, vector: tuple[float, ...] | None) -> Fields:
    return [(element, component) for component in vector or (None,) * 3]


def _centre_of_curvature(profile: Profile) -> tuple[float, ...] | None:
    """Return the centre that the profile states, or else the one that its place and radius imply."""
    latitude, longitude, radius = profile.event.latitude, profile.event.longitude, profile.radius_of_curvature
    if profile.geometry.centre_of_curvature or latitude is None or longitude is None or radius is None:
        return profile.geometry.centre_of_curvature
    return tuple(point_under_surface(latitude, longitude, radius))


def _header(profile: Profile, receiver: Receiver, flags: Flag, azimuth: float | None) -> Words:
    """Encode everything before the first block of levels."""
    event, geometry, stated = profile.event, profile.geometry, profile.bufr or BufrExtras()
    time = event.time
    centre = next((code for code, name in CENTRES.items() if name == profile.origin.centre), None)
    software = re.fullmatch(r"bufr-(\d+)", profile.origin.release)
    constellation = next(code for code, letter in CONSTELLATIONS.items() if letter == event.transmitter[0])
    confidence = 100 if stated.confidence is None else stated.confidence
    return words(
        (Element(10), stated.satellite or wmo_identifiers(receiver)[0]),
        (Element(11), stated.instrument or instrument_of(receiver)),
        (Element(8), centre),
        (Element(8), _LIMB_SOUNDING),
        (Element(14), int(software[1]) if software else None),
        (Element(5), _START_OF_PHENOMENON),
        *zip(map(Element, (12, 4, 6, 5, 6)), time.timetuple(), strict=False),  # year to minute
        (Element(16, 3), time.second + time.microsecond // 1000 / 1e3),
        (Element(16), int(flags)),
        (_CONFIDENCE, 0 if Flag.NON_NOMINAL in flags else confidence),
        *_vector(_POSITION, geometry.receiver_position),
        *_vector(_VELOCITY, geometry.receiver_velocity),
        (Element(9), constellation),
        (Element(17), int(event.transmitter[1:])),
        *_vector(_TRANSMITTER_POSITION, geometry.transmitter_position),
        *_vector(_VELOCITY, geometry.transmitter_velocity),
        (Element(18, 3, -4096), geometry.time_offset),
        (_LATITUDE, event.latitude),
        (_LONGITUDE, event.longitude),
        *_vector(_POSITION, _centre_of_curvature(profile)),
        (_RADIUS, profile.radius_of_curvature),
        (_AZIMUTH, azimuth),
        (Element(15, 2, -15_000), profile.geoid_undulation),
    )


def _errors(*fields: tuple[Element, Any]) -> Fields:
    """Mark fields as root mean square errors of the values before them."""
    return [(_STATISTIC, _ROOT_MEAN_SQUARE), *fields, (_STATISTIC, None)]


def _block(count: int, fields: Fields, measured: Array | None, flags: Flag, own: Flag) -> list[Words]:
    """Encode the number of levels, then each level with its per cent confidence.

    That is 0 if the profile or the block's `own` stage is flagged, and missing where nothing is `measured`.
    """
    if not count:
        return [words((_LEVEL_COUNT, 0))]
    level = 0 if flags & (Flag.NON_NOMINAL | own) else 100
    confidence = None if measured is None else np.where(np.isfinite(measured), level, np.nan)
    return [words((_LEVEL_COUNT, count)), words(*fields, (_CONFIDENCE, confidence), repeats=count)]


def _bending_block(levels: Levels, flags: Flag) -> list[Words]:
    value = levels.values.get
    fields: Fields = [
        (_LATITUDE, levels.latitude),
        (_LONGITUDE, levels.longitude),
        (_AZIMUTH, levels.azimuth),
        (Element(8), len(_FREQUENCIES)),
    ]
    for name, frequency in zip(BENDING_ANGLES, _FREQUENCIES, strict=True):
        fields += [(_FREQUENCY, frequency), (_RADIUS, levels.impact_parameter), (_BENDING_ANGLE, value(name))]
        fields += _errors((_BENDING_ANGLE_ERROR, value(f"{name}_uncertainty")))
    return _block(levels.altitude.size, fields, value("bending_angle"), flags, Flag.BENDING_ANGLE)


def _refractivity_block(levels: Levels, flags: Flag) -> list[Words]:
    value = levels.values.get
    fields: Fields = [(_HEIGHT, levels.altitude), (_REFRACTIVITY, value("refractivity"))]
    fields += _errors((_REFRACTIVITY_ERROR, value("refractivity_uncertainty")))
    return _block(levels.altitude.size, fields, value("refractivity"), flags, Flag.REFRACTIVITY)


def _moist_block(levels: Column, flags: Flag) -> list[Words]:
    value = levels.values.get
    fields: Fields = [(_HEIGHT, levels.coordinate)]
    fields += [(element, value(name)) for name, (element, _) in _MOIST.items()]
    fields += _errors(*((element, value(f"{name}_uncertainty")) for name, (_, element) in _MOIST.items()))
    return _block(levels.coordinate.size, fields, levels.coordinate, flags, Flag.METEOROLOGY)


def bufr_bytes(
    profile: Profile,
    provenance: Mapping[str, str],
    subset: Subset = WHOLE,
    moist: Profile | None = None,
    near_real_time: bool = False,
) -> bytes:
    """Encode a dry profile, and the same event's `moist` profile if given, as one BUFR message.

    `provenance` goes into the local section. `levels.paired_levels` says which levels are written.
    """
    receiver = Receiver(profile.event.mission, profile.event.receiver)
    flags = _flags(profile, moist, near_real_time)
    azimuth = reference_azimuth(profile)
    levels = paired_levels(profile, azimuth, subset)
    parts = [
        _header(profile, receiver, flags, azimuth),
        *_bending_block(levels, flags),
        *_refractivity_block(levels, flags),
        *_moist_block(moist_levels(profile, moist, subset), flags),
        words(*_NO_SURFACE_PRESSURE),
    ]
    descriptors, tables = [_SEQUENCE], _TABLE_VERSION
    if (sub_identifier := wmo_identifiers(receiver)[1]) is not None:
        descriptors.append(_SUB_IDENTIFIER)
        parts.append(words((Element(16), sub_identifier)))
        tables = _TABLE_VERSION_WITH_SUB_IDENTIFIER
    return message(_CATEGORY, profile.event.time, tables, descriptors, parts, note_bytes(profile, provenance))
