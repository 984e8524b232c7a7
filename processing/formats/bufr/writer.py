"""Write a profile's bending angle and refractivity as a BUFR message of the WMO's sequence 3 10 026."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from processing.core.arrays import median
from processing.core.checks import verdict
from processing.core.gridding import regrid
from processing.core.records import POSITIONS, Column, Profile
from processing.core.satellites import Receiver, wmo_identifiers
from processing.core.subset import WHOLE, Subset
from processing.formats.bufr.note import note_bytes
from processing.formats.bufr.occultations import CENTRES, CONSTELLATIONS, NON_NOMINAL, RISING
from processing.formats.bufr.packing import Element, Words, message, words

# The grid to which dense profiles are thinned, and the widest gap that is interpolated across (m).
_STEP = 100.0
_TOP = 80e3
_WIDEST_GAP = 1500.0
_SEQUENCE = 310026
# Satellite soundings, with the international and local sub-categories of radio occultation.
_CATEGORY = (3, 50, 14)
# Code figures of the product type, the time significance and the first-order statistic.
_LIMB_SOUNDING = 2
_START_OF_PHENOMENON = 17
_ROOT_MEAN_SQUARE = 13
_OFFLINE = 1 << 14
# The WMO's common code table C-8.
_INSTRUMENTS = {"champ": 102, "cosmic1": 103, "cosmic2": 104, "metop": 202}
# In Hz, to the element's 100 MHz. Zero means ionosphere-corrected.
_FREQUENCIES = {"bending_angle_l1": 1.5e9, "bending_angle_l2": 1.2e9, "bending_angle": 0.0}
# The quantities that the sequence has elements for.
_WRITTEN = {
    *("impact_latitude", "impact_longitude", "impact_azimuth"),
    *(name + ending for name in ("refractivity", *_FREQUENCIES) for ending in ("", "_uncertainty")),
}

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
_NO_VECTOR = [(Element(31), None)] * 3


def _thinned(column: Column | None, sea_level: float, subset: Subset) -> Column:
    """Return the levels to write: those in `subset`, regridded to 100 m if they are denser than that.

    `sea_level` is the value of the column's coordinate at the geoid.
    """
    if column is None or not (chosen := subset.names(column.values)):
        return Column(np.empty(0), {})
    coordinate = column.coordinate
    values = {
        name: column[name]
        for name in _WRITTEN.intersection(column.values)
        if name in chosen or name.endswith(POSITIONS)
    }
    if coordinate.size > 1 and median(np.diff(coordinate)) < _STEP - 1:
        height = coordinate - sea_level
        grid = np.arange(0, _TOP + 1, _STEP)
        grid = grid[(grid >= height[0]) & (grid <= height[-1])]
        values = {name: regrid(name, grid, height, each, _WIDEST_GAP) for name, each in values.items()}
        coordinate = grid + sea_level
    kept = subset.levels(np.round(coordinate - sea_level, 3))
    return Column(coordinate[kept], {name: each[kept] for name, each in values.items()})


def _with_error(
    element: Element, value: Any, error_element: Element, error: Any
) -> list[tuple[Element, Any]]:
    """Return the fields of a value and its error, which is marked as a root mean square."""
    return [(element, value), (_STATISTIC, _ROOT_MEAN_SQUARE), (error_element, error), (_STATISTIC, None)]


def _azimuth(rays: Column | None) -> float | None:
    """Return the azimuth of the lowest ray that has one."""
    known = rays["impact_azimuth"] if rays and "impact_azimuth" in rays else np.empty(0)
    return next(iter(known[np.isfinite(known)]), None)


def _confidence(good: bool) -> tuple[Element, int]:
    """Return the per cent confidence field: 100 for a profile that passed QC, otherwise 0."""
    return _CONFIDENCE, 100 if good else 0


def _header(profile: Profile, good: bool) -> Words:
    event = profile.event
    time = event.time
    flags = _OFFLINE
    if not good:
        flags |= NON_NOMINAL
    if event.direction == "rising":
        flags |= RISING
    centre = next((code for code, name in CENTRES.items() if name == profile.origin.centre), None)
    constellation = next(code for code, letter in CONSTELLATIONS.items() if letter == event.transmitter[0])
    return words(
        (Element(10), wmo_identifiers(Receiver(event.mission, event.receiver))[0]),
        (Element(11), _INSTRUMENTS.get(event.mission)),
        (Element(8), centre),
        (Element(8), _LIMB_SOUNDING),
        (Element(14), None),  # software
        (Element(5), _START_OF_PHENOMENON),
        *zip(map(Element, (12, 4, 6, 5, 6)), time.timetuple(), strict=False),  # year to minute
        (Element(16, 3), time.second + time.microsecond // 1000 / 1e3),
        (Element(16), flags),
        _confidence(good),
        *_NO_VECTOR * 2,  # the receiver's position and velocity
        (Element(9), constellation),
        (Element(17), int(event.transmitter[1:])),
        *_NO_VECTOR * 2,  # the transmitter's
        (Element(18, 3, -4096), None),  # time from the start to the occultation point
        (_LATITUDE, event.latitude),
        (_LONGITUDE, event.longitude),
        *_NO_VECTOR,  # the centre of curvature
        (_RADIUS, profile.radius_of_curvature),
        (_AZIMUTH, _azimuth(profile.by_impact)),
        (Element(15, 2, -15_000), profile.geoid_undulation),
    )


def _rays(rays: Column, good: bool) -> list[Words]:
    """Encode the bending angle block: the number of levels, then each level."""
    value = rays.values.get
    count = rays.coordinate.size
    fields: list[tuple[Element, Any]] = [
        (_LATITUDE, value("impact_latitude")),
        (_LONGITUDE, value("impact_longitude")),
        (_AZIMUTH, value("impact_azimuth")),
        (Element(8), len(_FREQUENCIES)),
    ]
    for name, frequency in _FREQUENCIES.items():
        fields += [(_FREQUENCY, frequency), (_RADIUS, rays.coordinate)]
        fields += _with_error(_BENDING_ANGLE, value(name), _BENDING_ANGLE_ERROR, value(f"{name}_uncertainty"))
    return [words((_LEVEL_COUNT, count)), words(*fields, _confidence(good), repeats=count)]


def _refractivity(levels: Column, good: bool) -> list[Words]:
    """Encode the refractivity block: the number of levels, then each level."""
    value = levels.values.get
    count = levels.coordinate.size
    fields = _with_error(
        _REFRACTIVITY, value("refractivity"), _REFRACTIVITY_ERROR, value("refractivity_uncertainty")
    )
    height = (_HEIGHT, levels.coordinate)
    return [words((_LEVEL_COUNT, count)), words(height, *fields, _confidence(good), repeats=count)]


def bufr_bytes(profile: Profile, provenance: Mapping[str, str], subset: Subset = WHOLE) -> bytes:
    """Encode a profile as one BUFR message, with `provenance` in its local section.

    Levels denser than 100 m are regridded to 100 m, up to 80 km. Orbits, temperature and humidity are not
    written, nor are the bending angles of an airborne receiver.
    """
    good = verdict(profile.checks) == "good"
    # The sequence cannot say that a receiver is inside the atmosphere, where rays bend less.
    from_space = profile.receiver_altitude is None and profile.radius_of_curvature is not None
    sea_level = (profile.radius_of_curvature or 0.0) + (profile.geoid_undulation or 0.0)
    parts = [
        _header(profile, good),
        *_rays(_thinned(profile.by_impact if from_space else None, sea_level, subset), good),
        *_refractivity(_thinned(profile.by_altitude, 0.0, subset), good),
        # No levels of temperature and humidity, and no surface pressure.
        words((_LEVEL_COUNT, 0), *((Element(width), None) for width in (6, 17, 14, 6, 6, 6, 7))),
    ]
    return message(_CATEGORY, profile.event.time, _SEQUENCE, parts, note_bytes(profile, provenance))
