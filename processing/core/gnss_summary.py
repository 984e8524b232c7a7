"""The summary that the catalogue keeps of a GNSS product."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from processing.core.arrays import Array
from processing.core.gnss_products import (
    GAP_FACTOR,
    Antennas,
    Clocks,
    GnssProduct,
    Label,
    Observations,
    Orbits,
    Station,
    sampling_interval_of,
)

_MOST_SPANS = 50
# The units of observations, by the first letter of their RINEX code.
_OBSERVED = {"L": "cycles", "C": "m", "P": "m", "D": "Hz"}
# About the year 2100 in GPS seconds. It stands for an open end of validity.
_GPS_2100 = 3_786_480_000.0


@dataclass(frozen=True)
class Summary:
    """What a GNSS product covers, so that it can be chosen without being read. Times are GPS seconds."""

    # One of `processing.core.vocabulary.KINDS`.
    kind: str
    label: Label
    start: float
    end: float
    # The median sampling interval of its satellites (s); 0 if there is none.
    sampling: float
    satellites: tuple[str, ...]
    # The names of stations or LEOs; for antennas, the receiver antenna models.
    receivers: tuple[str, ...] = ()
    # From when most of its orbits are predictions.
    predicted_from: float | None = None
    # A ground station's ECEF position (m).
    position: tuple[float, ...] | None = None
    # By satellite or receiver: the start and end of each stretch without a gap.
    spans: Mapping[str, list[list[float]]] = field(default_factory=dict)
    # The least and greatest value of each quantity, with its units. The catalogue does not keep them.
    ranges: Mapping[str, tuple[float, float, str]] = field(default_factory=dict)


def _spans(time: Array, epoch: float) -> list[list[float]]:
    """The start and end of each stretch without a gap. If there are too many, the widest gaps are kept."""
    steps = np.diff(time)
    gaps = np.flatnonzero(steps > GAP_FACTOR * sampling_interval_of(time))
    gaps = np.sort(gaps[np.argsort(-steps[gaps], kind="stable")[: _MOST_SPANS - 1]])
    return (epoch + np.column_stack((time[np.append(0, gaps + 1)], time[np.append(gaps, -1)]))).tolist()


def _series(product: Orbits | Clocks | Observations) -> Iterator[tuple[str, Array, str]]:
    """Yield the name, values and units of each quantity of each satellite or receiver."""
    if isinstance(product, Observations):
        for tracking in product.satellites.values():
            yield from (
                (code, values, _OBSERVED.get(code[0], "")) for code, values in tracking.values.items()
            )
        return
    yield from (("clock_offset", clock.offset, "s") for clock in product.clocks.values())
    if isinstance(product, Clocks):
        yield from (("receiver_clock_offset", clock.offset, "s") for clock in product.receivers.values())
        return
    for track in product.tracks.values():
        yield "radius", np.linalg.norm(track.position, axis=1), "m"
        if track.velocity is not None:
            yield "speed", np.linalg.norm(track.velocity, axis=1), "m/s"


def _ranges(product: Orbits | Clocks | Observations) -> dict[str, tuple[float, float, str]]:
    ranges: dict[str, tuple[float, float, str]] = {}
    for name, values, units in _series(product):
        least, most, _ = ranges.get(name, (np.inf, -np.inf, ""))
        ranges[name] = (
            float(np.fmin.reduce(values, initial=least)),
            float(np.fmax.reduce(values, initial=most)),
            units,
        )
    return {name: found for name, found in ranges.items() if found[0] <= found[1]}


def _of_antennas(product: Antennas) -> Summary:
    on_satellites = [each for each in product.antennas if re.fullmatch(r"[A-Z]\d\d", each.serial)]
    start = min((each.valid_from for each in product.antennas), default=0.0)
    end = max((each.valid_until for each in product.antennas), default=_GPS_2100)
    return Summary(
        kind="antennas",
        label=product.label,
        start=max(start, 0.0),
        end=min(end, _GPS_2100),
        sampling=0.0,
        satellites=tuple(sorted({each.serial for each in on_satellites})),
        receivers=tuple(sorted({each.model for each in product.antennas if not each.serial})),
    )


def summary_of(product: GnssProduct) -> Summary:
    """Summarise a GNSS product for the catalogue."""
    if isinstance(product, Antennas):
        return _of_antennas(product)
    if isinstance(product, Station):
        start, end = (product.epoch + product.time[[0, -1]]).tolist()
        marker = tuple(product.position.tolist())
        spans = {product.name: [[start, end]]}
        interval = sampling_interval_of(product.time)
        return Summary(
            "stations",
            product.label,
            start,
            end,
            interval,
            satellites=(),
            receivers=(product.name,),
            position=marker,
            spans=spans,
        )
    receivers: Mapping[str, Array] = {}
    predicted = None
    position = None
    if isinstance(product, Orbits):
        kind = "orbits"
        times = {name: track.time for name, track in product.tracks.items()}
        flagged = [
            each.time[each.predicted] for each in product.tracks.values() if each.predicted is not None
        ]
        starts = sorted(product.epoch + time[0] for time in flagged if time.size)
        # A centre may predict one satellite that it could not track; the product is predicted if most are.
        predicted = float(starts[len(times) // 2]) if len(starts) > len(times) // 2 else None
    elif isinstance(product, Clocks):
        kind = "clocks"
        times = {name: clock.time for name, clock in product.clocks.items()}
        receivers = {name: clock.time for name, clock in product.receivers.items()}
    else:
        kind = "observations"
        times = {name: each.time for name, each in product.satellites.items()}
        position = None if product.position is None else tuple(product.position.tolist())
    series = times or receivers
    all_times = [*times.values(), *receivers.values()]
    intervals = sorted(filter(None, map(sampling_interval_of, series.values())))
    return Summary(
        kind=kind,
        label=product.label,
        start=product.epoch + float(min(time[0] for time in all_times)),
        end=product.epoch + float(max(time[-1] for time in all_times)),
        sampling=intervals[(len(intervals) - 1) // 2] if intervals else 0.0,
        satellites=tuple(sorted(times)),
        receivers=tuple(sorted(receivers)) if isinstance(product, Orbits | Clocks) else (product.station,),
        predicted_from=predicted,
        position=position,
        spans={name: _spans(series[name], product.epoch) for name in sorted(series)},
        ranges=_ranges(product),
    )
