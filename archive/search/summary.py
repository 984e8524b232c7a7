"""What a search finds, at a glance: counts by mission and day, and where."""

from collections import Counter
from typing import Annotated

import numpy as np
from typing_extensions import TypedDict

from archive.catalogue.tables.products import Product
from archive.connection import Archive
from archive.search.conditions import event_conditions, kind_of
from archive.search.filters import Filters
from archive.search.order import Order
from archive.search.result_fields import UtcDate, about
from archive.search.results import count_rows
from archive.search.scan import Scan
from processing.core.arrays import Array

MOST_SUMMARISED = 50_000
_QUICKLY_SUMMARISED = 2000
# A day of 20,000 occultations in three versions.
_FEW_PRODUCTS = 60_000
MOST_POINTS = 2000
_CELL_SIZES = (0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0)
_PER_CELL = 8


class MissionDayCount(TypedDict):
    """A count for one day and mission."""

    date: UtcDate
    mission: str
    count: int


class PointDensity(TypedDict):
    """Counts of occultation points on a grid of latitude and longitude."""

    size: Annotated[float, about("Of a cell, in degrees")]
    cells: Annotated[list[list[float]], about("South, west and count")]


class SummaryView(TypedDict):
    """What a search finds, counted by mission, day and place."""

    count: int
    complete: Annotated[bool, about("False past the limit; the summary then covers the oldest matches")]
    simulated: int
    missions: Annotated[dict[str, int], about("The count of each")]
    days: Annotated[list[MissionDayCount], about("Date, mission and count")]
    points: Annotated[
        list[list[float]] | None, about("Latitude, longitude and product; null if there are many")
    ]
    density: Annotated[
        PointDensity | None, about("For many points: size in degrees, and cells as south, west and count")
    ]


def _density(places: Array) -> PointDensity:
    """Count rows of latitude and longitude in the finest cells that hold enough points to show a pattern."""
    for size in _CELL_SIZES:
        rows = np.minimum(np.floor(places[:, 0] / size), round(90 / size) - 1)
        # One complex number names each cell, which is faster to sort than a pair.
        keys, counts = np.unique(rows + 1j * np.floor(places[:, 1] / size), return_counts=True)
        if len(places) >= _PER_CELL * len(keys):
            break
    corners = zip((keys.real * size).round(2).tolist(), (keys.imag * size).round(2).tolist(), strict=True)
    return {"size": size, "cells": [[*corner, n] for corner, n in zip(corners, counts.tolist(), strict=True)]}


def quick_limit(archive: Archive, filters: Filters) -> int:
    """Find how many of a search's matches can be summarised in a fraction of a second.

    Where its span of time holds few products, that is all of them.
    """
    with archive.snapshot() as session:
        span = event_conditions(Filters(*filters.span))
        where = [Product.current.expression, Product.kind == kind_of(session, filters), *span]
        few = count_rows(session, where, _FEW_PRODUCTS + 1) <= _FEW_PRODUCTS
    return MOST_SUMMARISED if few else _QUICKLY_SUMMARISED


def summary(archive: Archive, filters: Filters, newest: bool = False, most: int | None = None) -> SummaryView:
    """Count what a search finds by mission, day and place.

    Past `most` matches, `MOST_SUMMARISED` by default, `complete` is false and only the oldest count, or the
    `newest`.
    """
    most = most or MOST_SUMMARISED
    columns = Product.mission, Product.latitude, Product.longitude, Product.simulated
    with archive.snapshot() as session:
        found = list(Scan(session, filters, Order(descending=newest)).rows(most + 1, *columns))
    rows = found[:most]
    times, numbers, row_missions, latitudes, longitudes, simulated = (
        zip(*rows, strict=True) if rows else [()] * 6
    )
    days = Counter(zip((time.date() for time in times), row_missions, strict=True))
    places = np.array([latitudes, longitudes, numbers], dtype=float).T
    places = places[np.isfinite(places).all(axis=1)]
    many = len(places) > MOST_POINTS
    return {
        "count": len(rows),
        "complete": len(found) <= most,
        "simulated": sum(simulated),
        "missions": dict(Counter(row_missions).most_common()),
        "days": [
            {"date": day.isoformat(), "mission": mission, "count": count}
            for (day, mission), count in sorted(days.items())
        ],
        "points": None
        if many
        else [[round(north, 3), round(east, 3), int(number)] for north, east, number in places.tolist()],
        "density": _density(places) if many else None,
    }
