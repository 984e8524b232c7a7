"""The filters of a product search. One table serves the command line, the API and the search form."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from archive.core import parsing
from archive.core.parameters import Filter, parsed_values
from archive.search.seasons import parse_months, parse_seasons
from archive.search.track import LARGEST_TABLE, Track, parse_track
from processing.core.errors import UsageError
from processing.core.satellite_names import resolve_name
from processing.core.satellites import CONSTELLATIONS, Receiver, other_catalogue_names
from processing.core.vocabulary import REFERENCES

KINDS = ("profile", "moist-profile", "electron-density", "excess-phase", "raw-phase")
QUALITIES = ("good", "rejected", "failed", "any")
DIRECTIONS = ("setting", "rising")
SORTS = ("time", "distance", "latitude", "longitude", "local-time", "lowest-altitude", "snr")
DEFAULT_WINDOW_HOURS = 3.0


@dataclass(frozen=True)
class Filters:
    """The filters of a product search. None means no restriction.

    Distances and altitudes are in metres, angles in degrees, `local_time` in hours and `critical` in Hz.
    `bbox` is west, south, east and north, and `near` is latitude and longitude. `mission` and `receiver`
    hold names as typed, without punctuation; `satellite_choice` says what they select. `month` and `season`
    both hold months' numbers. `radius` belongs to `near` or to `track`.
    """

    start: datetime | None = None
    end: datetime | None = None
    bbox: tuple[float, float, float, float] | None = None
    near: tuple[float, float] | None = None
    radius: float | None = None
    mission: tuple[str, ...] | None = None
    receiver: tuple[str, ...] | None = None
    transmitter: tuple[str, ...] | None = None
    constellation: tuple[str, ...] | None = None
    direction: str | None = None
    local_time: tuple[float, float] | None = None
    reaches: float | None = None
    min_snr: float | None = None
    version: str | None = None
    kind: str | None = "profile"
    quality: str = "good"
    collocated_with: tuple[str, ...] | None = None
    simulated: bool | None = None
    id: tuple[str, ...] | None = None
    saved: str | None = None
    tropopause: tuple[float, float] | None = None
    cold_point: tuple[float, float] | None = None
    boundary_layer: tuple[float, float] | None = None
    super_refraction: bool | None = None
    single_frequency: bool | None = None
    peak: tuple[float, float] | None = None
    critical: tuple[float, float] | None = None
    min_s4: float | None = None
    max_s4: float | None = None
    month: tuple[int, ...] | None = None
    season: tuple[int, ...] | None = None
    track: Track | None = None
    window_hours: float | None = None

    @property
    def months(self) -> set[int] | None:
        """The calendar months that both `month` and `season` allow; None if neither is given."""
        given = [set(each) for each in (self.month, self.season) if each]
        return set.intersection(*given) if given else None

    @property
    def window(self) -> float:
        """The greatest lag from the track, in seconds."""
        return 3600 * (DEFAULT_WINDOW_HOURS if self.window_hours is None else self.window_hours)

    @property
    def span(self) -> tuple[datetime | None, datetime | None]:
        """The earliest and latest time that can match, by `start`, `end` and the track."""
        if self.track is None:
            return self.start, self.end
        first = datetime.fromtimestamp(self.track.times[0] - self.window, UTC)
        last = datetime.fromtimestamp(self.track.times[-1] + self.window, UTC)
        return max(first, self.start or first), min(last, self.end or last)


def _receiver_in_id(word: str) -> str:
    """Turn a centre's code for a receiver into its name. An id that an archive may hold is left alone."""
    for mission, receiver in resolve_name(word):
        if receiver and word not in other_catalogue_names(Receiver(mission, receiver)):
            return receiver.lower()
    return word


def _occultation_id(text: str) -> str:
    """Parse an occultation's id with its transmitter or its receiver first: AWS's open data use both."""
    parts = parsing.plain_name(text).split("-")
    if len(parts) not in (3, 4):
        raise ValueError("write an id like G02-cosmic1c1-200901070041")
    first, second, *rest = parts
    try:
        return "-".join([parsing.transmitter(first), _receiver_in_id(second), *rest])
    except ValueError:
        return "-".join([parsing.transmitter(second), _receiver_in_id(first), *rest])


def _kilometres(lowest: float, highest: float) -> Callable[[str], float]:
    return lambda text: 1e3 * parsing.number(text, lowest, highest)


def _s4(text: str) -> float:
    return parsing.number(text, 0, 10)


_CONSTELLATION = parsing.choice(
    {word: letter for letter, name in CONSTELLATIONS.items() for word in (name, letter.lower())}
)
_YES_NO = parsing.choice({"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False})

FILTERS = (
    Filter(
        "start",
        "DATE",
        "From this UTC date or time: 2015-01-02, 2015.002, 2015-01-02T06:30, 2015-01, 2015.",
        parsing.start_time,
    ),
    Filter(
        "end",
        "DATE",
        "Up to and including this time, or the whole of this date, month or year.",
        parsing.end_time,
    ),
    Filter(
        "month", "MONTHS", "In these UTC months of any year, like 1,7 or jan or nov-feb.", parse_months, True
    ),
    Filter("season", "SEASONS", "In these seasons of any year, like DJF or JJAS.", parse_seasons, True),
    Filter("bbox", "W,S,E,N", "Inside this box, in degrees. It may cross 180.", parsing.box),
    Filter("near", "LAT,LON", "Near this point; needs radius-km.", parsing.point),
    Filter(
        "track",
        "CSV",
        "Near this moving track, a table of time, latitude and longitude; needs radius-km. "
        "A command takes the file, and the site its text.",
        parse_track,
        longest=LARGEST_TABLE,
    ),
    Filter(
        "radius-km",
        "KM",
        "The greatest distance from the point or track, along the ground.",
        _kilometres(0, 20_100),
    ),
    Filter(
        "window-hours",
        "HOURS",
        f"The greatest time before or after the track's passing. Default: {DEFAULT_WINDOW_HOURS:g}.",
        lambda text: parsing.number(text, 0, 720),
    ),
    Filter(
        "mission",
        "NAMES",
        "Of these missions, like COSMIC-2,metop. A satellite's name gives that satellite.",
        parsing.satellite_names,
        True,
    ),
    Filter(
        "receiver",
        "NAMES",
        "Of these LEO satellites, like Metop-B, cosmic1c1 or C001. A mission's name gives all of its own.",
        parsing.satellite_names,
        True,
    ),
    Filter(
        "transmitter",
        "NAMES",
        "Of these GNSS satellites, like G02,R15.",
        parsing.several(parsing.transmitter),
        True,
    ),
    Filter(
        "constellation",
        "NAMES",
        "gps, glonass, galileo, beidou, qzss, or G, R, E, C, J.",
        parsing.several(_CONSTELLATION),
        True,
    ),
    Filter("direction", "WORD", "Only setting or only rising occultations.", parsing.choice(DIRECTIONS)),
    Filter("local-time", "FROM-TO", "Mean solar time, like 9-15 or 22:30-02:00.", parsing.hour_range),
    Filter("reaches-km", "KM", "Reaches down to this altitude or lower.", _kilometres(-1, 2000)),
    Filter(
        "min-snr", "V/V", "Mean L1 signal-to-noise ratio at least this.", lambda text: parsing.number(text, 0)
    ),
    Filter("min-s4", "INDEX", "Scintillation index S4 at 40-80 km at least this, like 0.1.", _s4),
    Filter("max-s4", "INDEX", "Scintillation index S4 at 40-80 km at most this.", _s4),
    Filter(
        "tropopause-km",
        "FROM-TO",
        "Lapse-rate tropopause at this altitude, like 15-17.5.",
        parsing.altitude_range,
    ),
    Filter("cold-point-km", "FROM-TO", "Cold-point tropopause at this altitude.", parsing.altitude_range),
    Filter(
        "boundary-layer-km",
        "FROM-TO",
        "Top of the boundary layer at this altitude, like 0-1.5.",
        parsing.altitude_range,
    ),
    Filter("super-refraction", "yes|no", "Only profiles with signs of a duct, or none of them.", _YES_NO),
    Filter("single-frequency", "yes|no", "Only products made without L2, or none of them.", _YES_NO),
    Filter(
        "peak-km",
        "FROM-TO",
        "Electron density peaks at this altitude (hmF2), like 250-350.",
        lambda text: parsing.scaled_range(text, "250-350", "km", 2000, 1e3),
    ),
    Filter(
        "critical-mhz",
        "FROM-TO",
        "The ionosphere's critical frequency (foF2), like 8-12.",
        lambda text: parsing.scaled_range(text, "8-12", "MHz", 100, 1e6),
    ),
    Filter(
        "version",
        "NAME",
        "One version, or all. Default: the preferred one for each occultation.",
        parsing.plain_name,
    ),
    Filter(
        "kind",
        "WORD",
        "profile (default), moist-profile, electron-density, excess-phase or raw-phase.",
        parsing.choice(KINDS),
    ),
    Filter("quality", "WORD", "good (default), rejected, failed or any.", parsing.choice(QUALITIES)),
    Filter(
        "collocated-with",
        "WORDS",
        "ecmwf, radiosonde or occultation; with several, all of them.",
        parsing.several(parsing.choice(REFERENCES)),
        True,
    ),
    Filter("simulated", "yes|no", "Only simulated data, or none. Default: both.", _YES_NO),
    Filter(
        "id",
        "IDS",
        "These occultations, like G02-cosmic1c1-200901070041.",
        parsing.several(_occultation_id),
        True,
    ),
    Filter("saved", "KEY", "The products of this saved query.", parsing.plain_name),
)
# These choose among an occultation's products; the others choose occultations.
PRODUCT_FILTERS = ("version", "kind", "quality", "saved")
_BY_NAME = {definition.name: definition for definition in FILTERS}


def parse_filters(pairs: Iterable[tuple[str, str]], **defaults: Any) -> Filters:
    """Parse names and values into filters, over `defaults` for their fields. Raises `UsageError`."""
    values = parsed_values(pairs, _BY_NAME)
    filters = Filters(**(defaults | values))
    if filters.near and filters.track:
        raise UsageError("near and track would share radius-km; give one of them")
    if (filters.near is None and filters.track is None) != (filters.radius is None):
        raise UsageError(f"{'track' if filters.track else 'near'} and radius-km go together; give both")
    if filters.window_hours is not None and filters.track is None:
        raise UsageError("window-hours needs a track")
    if filters.months == set():
        raise UsageError("month and season have no month in common; give one of them")
    if filters.saved and values.keys() & {"version", "kind", "quality"}:
        raise UsageError("a saved query has its own version, kind and quality, so leave those out")
    if filters.start and filters.end and filters.start > filters.end:
        raise UsageError("start is after end")
    if filters.max_s4 is not None and (filters.min_s4 or 0) > filters.max_s4:
        raise UsageError("min-s4 is above max-s4")
    return filters
