"""What the radiosonde readers share: building one sounding, and counting those that are left out."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import TypeVar

import numpy as np

from processing.atmosphere.ascents import profile_of
from processing.atmosphere.soundings import UnusableError, reported_levels
from processing.core.arrays import Array, wrap_longitude
from processing.core.errors import InputError
from processing.core.references import ReferenceProfile, SoundingReport
from processing.core.text import printable
from processing.formats.common.interface import Damage, Found, Skipped

Block = TypeVar("Block")

# Decoding can put a position this far out of range (degrees).
_ROUNDING = 1e-4
# TEMP parts C and D begin at this level (Pa).
UPPER_PARTS = 10_000.0
# Somewhere below this level (Pa), real air has a relative humidity above this fraction.
_LOWER_TROPOSPHERE = 50_000.0
_LEAST_HUMIDITY = 0.011


def checked_humidity(humidity: Array, pressure: Array, dew_point: Array | float = np.nan) -> Array:
    """Return relative humidity (a fraction). Raises `UnusableError` if it is needed and in another unit."""
    needed = humidity[(pressure > _LOWER_TROPOSPHERE) & np.isfinite(humidity) & np.isnan(dew_point)]
    if needed.size > 2 and (0 < needed.max() < _LEAST_HUMIDITY or np.median(needed) > 1.5):
        raise UnusableError("relative humidity that is not in its stated units")
    return humidity


def sounding(
    station: str,
    time: datetime,
    launched: bool,
    latitude: float | None,
    longitude: float | None,
    simulated: bool = False,
    revision: int | None = None,
    **levels: Array,
) -> ReferenceProfile | SoundingReport:
    """Build a radiosonde's reference profile. Raises `UnusableError` if it cannot give refractivity.

    `launched` says that `time` (UTC) is the launch rather than the nominal hour. `levels` are the arrays
    `pressure` (Pa), `temperature` (K), `vapour` (vapour pressure, Pa) and `height` (geopotential metres), in
    any order and with NaN where missing. A station without a name is named by its position.

    A format that sends an ascent in parts gives a `revision`. A part that needs others is then returned as a
    report.
    """
    if (
        latitude is None
        or longitude is None
        or not (abs(latitude) <= 90 + _ROUNDING and abs(longitude) <= 360 + _ROUNDING)
    ):
        raise UnusableError("no position")
    if not 1900 <= time.year <= 2100:
        raise InputError(f"the year is {time.year}")
    latitude = min(max(latitude, -90.0), 90.0)
    longitude = float(wrap_longitude(longitude))
    name = printable(station.strip(), 40) or f"{latitude:.2f},{longitude:.2f}"
    values, discarded = reported_levels(**levels)
    report = SoundingReport(
        name,
        time,
        "launch" if launched else "nominal",
        latitude,
        longitude,
        values,
        simulated,
        revision,
        discarded,
    )
    try:
        return profile_of(report)
    except UnusableError:
        # A lone level near the ground is what a report of winds has.
        if revision is None or (values.shape[1] < 2 and values[0, 0] > UPPER_PARTS):
            raise
        return report


def each_sounding(
    blocks: Iterable[tuple[int, Block]], read: Callable[[Block], ReferenceProfile | SoundingReport]
) -> Iterator[Found]:
    """Read each block as a sounding, then report those that were unusable or damaged.

    `blocks` pairs each block with the number of its first line. A damaged one does not stop the others.
    """
    skipped: Counter[str] = Counter()
    damaged = []
    for line, block in blocks:
        try:
            yield read(block)
        except UnusableError as error:
            skipped[str(error)] += 1
        except InputError as error:
            damaged.append(f"the sounding at line {line:,} is damaged: {printable(str(error), 200)}")
        except (ValueError, OverflowError):
            damaged.append(f"the sounding at line {line:,} is damaged: a date or number in it is not valid")
    yield from (Skipped(cause, count) for cause, count in skipped.items())
    if damaged:
        yield Damage(damaged[0] + (f"; so are {len(damaged) - 1:,} more" if len(damaged) > 1 else ""))


def blocks_of(text: str, starts: Callable[[str], bool]) -> Iterator[tuple[int, list[str]]]:
    """Split text into blocks at each line that `starts` a sounding, dropping blank lines.

    Yields the number of a block's first line, counted from 1, and its lines.
    """
    first = 0
    block: list[str] = []
    for number, line in enumerate(text.replace("\ufeff", "").split("\n"), 1):
        if starts(line) and block:
            yield first, block
            block = []
        if line.strip():
            if not block:
                first = number
            block.append(line)
    if block:
        yield first, block
