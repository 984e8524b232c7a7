"""What lies near a moving track, in SQL and in Python.

Between two points the track follows the great circle at a steady speed. It does not exist before its first
point or after its last. An occultation matches if, at some moment within the window of its own time, the
track is within the radius of it.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Double, Grouping, Integer, exists, func, literal, select
from sqlalchemy.dialects.postgresql import ARRAY

from archive.catalogue.cells import cells_of_circle
from archive.search.filters import Filters
from archive.search.track import Track
from processing.core.arrays import Array
from processing.geodesy.sphere import MEAN_RADIUS

# The long name and units of an occultation's offset from a track.
OFFSET_FIELDS = {
    "track_distance": ("least distance from the track within the time window", "m"),
    "track_lag": ("time of the occultation minus that of the track's nearest approach", "s"),
}
# Radians between the circles that cover a leg; about 100 km.
_COVER_STEP = 0.016


class Offset(NamedTuple):
    """An occultation's distance (m) and lag (s) from a track; see `OFFSET_FIELDS`."""

    track_distance: float | None = None
    track_lag: float | None = None


class _Leg(NamedTuple):
    """The motion between two points: from the unit vector `origin` towards `heading`, at `rate` in rad/s."""

    start: float
    end: float
    rate: float
    origin: Array
    heading: Array

    def at(self, time: float) -> Array:
        """The unit vector of the track's place at a time."""
        angle = self.rate * (time - self.start)
        return math.cos(angle) * self.origin + math.sin(angle) * self.heading


def _unit_vector(latitude: float, longitude: float) -> Array:
    north, east = math.radians(latitude), math.radians(longitude)
    return np.array([math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)])


def _place(vector: Array) -> tuple[float, float]:
    x, y, z = vector
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def _angle(first: Array, second: Array) -> float:
    return 2 * math.asin(min(math.dist(first, second) / 2, 1.0))


def _leg(start: float, end: float, origin: Array, goal: Array) -> _Leg:
    across = goal - (origin @ goal) * origin
    sine = math.hypot(*across)
    if sine < 1e-12:
        return _Leg(start, end, 0.0, origin, np.zeros(3))
    return _Leg(start, end, math.atan2(sine, origin @ goal) / (end - start), origin, across / sine)


@dataclass(frozen=True, eq=False)
class Corridor:
    """All that is within `radius` metres and `window` seconds of a track."""

    legs: list[_Leg]
    radius: float
    window: float

    @cached_property
    def enclosing_circle(self) -> tuple[float, float, float]:
        """The latitude, longitude and radius (m) of a circle that holds it all."""
        centre = self.legs[len(self.legs) // 2].origin
        farthest = max(
            _angle(centre, leg.at((leg.start + leg.end) / 2)) + leg.rate * (leg.end - leg.start) / 2
            for leg in self.legs
        )
        return *_place(centre), MEAN_RADIUS * farthest + self.radius + 1

    def cells(self, most: int) -> list[int] | None:
        """List the index cells that cover it, or give None if there are more than `most`."""
        cells: set[int] = set()
        for leg in self.legs:
            angle = leg.rate * (leg.end - leg.start)
            steps = math.floor(angle / _COVER_STEP) + 1
            reach = self.radius + MEAN_RADIUS * angle / steps / 2 + 1
            for step in range(steps):
                centre = leg.at(leg.start + (step + 0.5) / steps * (leg.end - leg.start))
                cells.update(cells_of_circle(*_place(centre), reach))
                if len(cells) > most:
                    return None
        return sorted(cells)

    def condition(self, place: Any) -> ColumnElement[bool]:
        """SQL condition: the `time`, `latitude` and `longitude` of `place` are in the corridor.

        A row is tested only against the legs within its window, which a binary search finds.
        """

        def array(values: Any) -> Any:
            return literal([float(value) for value in values], ARRAY(Double))

        time = func.date_part("epoch", place.time, type_=Double)
        starts, ends = array(leg.start for leg in self.legs), array(leg.end for leg in self.legs)
        # A second early, since a leg that ends just as the window opens counts too.
        first = func.width_bucket(time - (self.window + 1), ends, type_=Integer) + 1
        numbers = func.generate_series(first, func.width_bucket(time + self.window, starts))
        number = numbers.table_valued("number").render_derived().c.number

        def of_leg(values: Any) -> Any:
            return Grouping(values)[number]

        def component(vectors: list[Array]) -> Any:
            x, y, z = (of_leg(array(values)) for values in zip(*vectors, strict=True))
            in_equator = x * func.cosd(place.longitude) + y * func.sind(place.longitude)
            return func.cosd(place.latitude) * in_equator + z * func.sind(place.latitude)

        start, rate = of_leg(starts), of_leg(array(leg.rate for leg in self.legs))
        opens, closes = func.greatest(time - self.window, start), func.least(time + self.window, of_leg(ends))
        arc = (
            select(
                component([leg.origin for leg in self.legs]).label("x"),
                component([leg.heading for leg in self.legs]).label("y"),
                (rate * (opens - start)).label("first"),
                (rate * (closes - start)).label("last"),
            )
            .where(opens <= closes)
            .correlate_except(number.table)
            # The offset has each column computed once.
            .offset(0)
            .subquery()
        ).c
        abeam = func.least(func.greatest(func.atan2(arc.y, arc.x), arc.first), arc.last)
        # From the far side of the globe, the arc's end may be nearer than the end that `abeam` stops at.
        cosines = (arc.x * func.cos(angle) + arc.y * func.sin(angle) for angle in (abeam, arc.last))
        least_cosine = math.cos(min(self.radius / MEAN_RADIUS, math.pi)) - 1e-15
        return exists().where(func.greatest(*cosines) >= least_cosine)

    def offset(self, time: datetime, latitude: float | None, longitude: float | None) -> Offset:
        """Find the track's nearest approach within the window. Of equally near ones, the least lag counts."""
        if latitude is None or longitude is None:
            return Offset()
        now, place = time.timestamp(), _unit_vector(latitude, longitude)
        first = bisect_left(self.legs, now - self.window, key=lambda leg: leg.end)
        last = bisect_right(self.legs, now + self.window, key=lambda leg: leg.start)
        approaches = []
        for leg in self.legs[first:last]:
            opens, closes = max(now - self.window, leg.start), min(now + self.window, leg.end)
            abeam = now
            if leg.rate:
                abeam = leg.start + math.atan2(place @ leg.heading, place @ leg.origin) / leg.rate
            for moment in (min(max(abeam, opens), closes), closes):
                distance = MEAN_RADIUS * _angle(place, leg.at(moment))
                approaches.append((round(distance, 4), abs(now - moment), now - moment))
        if not approaches:
            return Offset()
        distance, _, lag = min(approaches)
        return Offset(round(distance, 1), round(lag, 1) + 0.0)


@lru_cache(maxsize=8)
def _corridor(track: Track, radius: float, window: float) -> Corridor:
    points = list(zip(track.times, map(_unit_vector, track.latitudes, track.longitudes), strict=True))
    # A lone point is a leg of no length.
    ends = list(pairwise(points)) or [(points[0], points[0])]
    return Corridor([_leg(start, end, origin, goal) for (start, origin), (end, goal) in ends], radius, window)


def corridor_of(filters: Filters) -> Corridor | None:
    """Give the corridor of a search along a track, and None for any other search."""
    if filters.track is None or filters.radius is None:
        return None
    return _corridor(filters.track, filters.radius, filters.window)
