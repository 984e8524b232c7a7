"""Read radiosonde soundings from BUFR TEMP: of land stations, ships, mobile stations and dropsondes."""

from collections.abc import Collection
from typing import Any

import numpy as np

from processing.atmosphere.moist_air import STANDARD_GRAVITY
from processing.atmosphere.soundings import UnusableError, hydrostatic_pressure, vapour_from
from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.references import ReferenceProfile, SoundingReport
from processing.formats.bufr.messages import Message
from processing.formats.common.assumptions import assume
from processing.formats.common.codes_library import codes
from processing.formats.soundings.collection import sounding

# WMO's sequences with temperature by level, and ECMWF's own from 3 09 194 on.
_SEQUENCES = {303054, 303056, *(309000 + y for y in (5, 6, 7, 8, 13, 14, 17, 18, 52, 53, 55, 56, 57))}
_SEQUENCES |= {309194, 309195, 309196, 309198}
# Monthly means, a station's unprocessed records and a model's profiles, which all have levels too.
_NOT_SOUNDINGS = {309054, *range(309060, 309067), 309070}
_AIRCRAFT_SEQUENCES = range(311000, 312000)
# The data category of vertical soundings other than by satellite.
_SOUNDING_CATEGORY = 2
# The time significance (0 08 021) of a radiosonde's launch.
_LAUNCH_TIME = 18
# Each flag table with its bit for the surface.
_SURFACE_BITS = {"extendedVerticalSoundingSignificance": 1 << 17, "verticalSoundingSignificance": 1 << 6}
# The elements that begin a level, and all that are read of one.
_COORDINATES = ("pressure", "geopotentialHeight", "geopotential")
_ELEMENTS = (
    *_COORDINATES,
    *_SURFACE_BITS,
    "nonCoordinatePressure",
    "nonCoordinateGeopotentialHeight",
    "nonCoordinateGeopotential",
    "airTemperature",
    "dewpointTemperature",
    "relativeHumidity",
)
_REPLICATIONS = ("extendedDelayedDescriptorReplicationFactor", "delayedDescriptorReplicationFactor")
_STATION_HEIGHTS = (
    "heightOfBarometerAboveMeanSeaLevel",
    "heightOfStationGroundAboveMeanSeaLevel",
    "heightOfStation",
)
_AIRCRAFT = ("aircraftFlightNumber", "carrierBalloonOrAircraftIdentifier")
_OTHER_NAMES = (
    "shipOrMobileLandStationIdentifier",
    "mobileLandStationIdentifier",
    "wigosLocalIdentifierCharacter",
)


def may_hold_soundings(handle: Any, descriptors: Collection[int]) -> bool:
    """Whether a message has a known sequence, or the soundings' category and no sequence of other data."""
    if any(each in _NOT_SOUNDINGS or each in _AIRCRAFT_SEQUENCES for each in descriptors):
        return False
    category = codes().codes_get(handle, "dataCategory")
    return not _SEQUENCES.isdisjoint(descriptors) or category == _SOUNDING_CATEGORY


def _first_text(message: Message, keys: Collection[str]) -> str:
    texts = (message.text(key).strip() for key in keys)
    return next((text for text in texts if text.isascii() and text), "")


def _station(message: Message, latitude: float | None, longitude: float | None) -> str:
    """Return the station's name. That of an aircraft or an anonymous ship includes the position."""
    block, number = message.number("blockNumber"), message.number("stationNumber")
    if block is not None and number is not None:
        return f"{block:02.0f}{number:03.0f}"
    aircraft = _first_text(message, _AIRCRAFT)
    name = aircraft or _first_text(message, _OTHER_NAMES)
    # Several ascents of one hour may have such a name, and must not be merged.
    if (aircraft or name.upper() == "SHIP") and latitude is not None and longitude is not None:
        return f"{name} {latitude:.1f},{longitude:.1f}"
    return name


def _in_one_group(message: Message, arrays: dict[str, Array]) -> dict[str, Array] | None:
    """Return the elements by level if one group has every temperature, as is usual; otherwise None.

    A group for wind shear may follow, which repeats only the coordinate and the flags.
    """
    count = arrays["airTemperature"].size
    repeated = (*_COORDINATES, *_SURFACE_BITS)
    if count not in (message.number(key) for key in _REPLICATIONS) or any(
        values.size < count or (values.size > count and key not in repeated) for key, values in arrays.items()
    ):
        return None
    return {key: values[:count] for key, values in arrays.items()}


def _in_any_layout(message: Message, arrays: dict[str, Array]) -> dict[str, Array]:
    """Return the elements by level, by following their order in the message. This is the slow way."""
    remaining = {key: iter(values.tolist()) for key, values in arrays.items()}
    levels: list[dict[str, float]] = [{}]
    ahead: dict[str, float] = {}
    keys = codes().codes_bufr_keys_iterator_new(message.handle)
    try:
        while codes().codes_bufr_keys_iterator_next(keys):
            key = codes().codes_bufr_keys_iterator_get_name(keys).rpartition("#")[2]
            if key not in remaining:
                continue
            value = next(remaining[key], np.nan)
            if key == "extendedVerticalSoundingSignificance":
                # Unlike the older flags, these come before their level's coordinate.
                ahead = {key: value}
            elif key in _COORDINATES:
                levels.append({**ahead, key: value})
                ahead = {}
            elif key in levels[-1]:
                # A group without a coordinate, such as a surface report, is no part of the last level.
                levels.append({key: value})
            else:
                levels[-1][key] = value
    finally:
        codes().codes_bufr_keys_iterator_delete(keys)
    return {key: np.array([level.get(key, np.nan) for level in levels]) for key in arrays}


def _with_station_height(station: float | None, height: Array, levels: dict[str, Array]) -> Array:
    """Give the surface level the station's height, if no level with a temperature has a height."""
    if station is None or np.isfinite(height + levels["airTemperature"]).any():
        return height
    for key, bit in _SURFACE_BITS.items():
        if key in levels and (surface := (np.nan_to_num(levels[key]).astype(int) & bit) > 0).any():
            assume("a sounding reports no heights, which are computed upwards from the station's")
            return np.where(surface, station, height)
    return height


def read_sounding(message: Message, revision: int) -> ReferenceProfile | SoundingReport:
    """Read one subset as a sounding, or as a part of one. `revision` is its update sequence number.

    Raises `UnusableError` if it is of no use even with other parts.
    """
    arrays = {key: values for key in _ELEMENTS if (values := message.array(key)).size}
    if "airTemperature" not in arrays:
        raise UnusableError("no temperature")
    levels = _in_one_group(message, arrays) or _in_any_layout(message, arrays)
    temperature = levels["airTemperature"]

    def either(*keys: str) -> Array:
        return np.fmax.reduce([levels.get(key, np.full(temperature.size, np.nan)) for key in keys])

    height = np.fmax(
        either("nonCoordinateGeopotentialHeight", "geopotentialHeight"),
        either("nonCoordinateGeopotential", "geopotential") / STANDARD_GRAVITY,
    )
    pressure = either("pressure", "nonCoordinatePressure")
    vapour = vapour_from(temperature, either("dewpointTemperature"), either("relativeHumidity") / 100)
    station = next((value for key in _STATION_HEIGHTS if (value := message.number(key)) is not None), None)
    on_ground = message.number("nonCoordinatePressure")
    if (
        "geopotentialHeight" in levels
        and np.isfinite(pressure).sum() < 2
        and station is not None
        and on_ground
    ):
        assume("a sounding reports no pressures aloft, which are computed upwards from the station's")
        pressure = np.fmax(pressure, hydrostatic_pressure(height, temperature, vapour, station, on_ground))
    try:
        time = message.time()
    except InputError:
        raise UnusableError("no time") from None
    except (ValueError, OverflowError):
        raise UnusableError("an impossible date") from None
    # A message converted from alphanumeric TEMP claims a launch at exactly the nominal hour.
    launched = message.number("timeSignificance") == _LAUNCH_TIME and time.timestamp() % (6 * 3600) != 0
    latitude, longitude = message.number("latitude"), message.number("longitude")
    return sounding(
        _station(message, latitude, longitude),
        time,
        launched,
        latitude,
        longitude,
        revision=revision,
        pressure=pressure,
        temperature=temperature,
        vapour=vapour,
        height=_with_station_height(station, height, levels),
    )
