"""Describe what a reader returned, as facts that can be printed or written as JSON."""

from collections.abc import Iterable, Mapping
from typing import NotRequired, TypedDict

import numpy as np

from processing.core.arrays import Array
from processing.core.checks import verdict
from processing.core.gnss_summary import Summary
from processing.core.quantities import QUANTITIES
from processing.core.records import ExcessPhase, Link, Profile, RawPhase, Record
from processing.core.references import FieldGroup, ReferenceProfile, SoundingReport
from processing.formats.ecmwf.fields import UNITS
from processing.geodesy.time_scales import iso_second, utc_from_gps

_MOST_NAMES = 40
_SCALARS = {
    "radius_of_curvature": "m",
    "geoid_undulation": "m",
    "receiver_altitude": "m",
    "peak_density": "m-3",
}
_LEVEL_UNITS = ("m", "N-units", "Pa", "K", "Pa", "Pa")
_LEVEL_NAMES = (
    "altitude",
    "refractivity",
    "dry_pressure",
    "temperature",
    "pressure",
    "water_vapour_pressure",
)


class Range(TypedDict):
    """The least and greatest of a quantity's values, and how many are not missing."""

    min: float
    max: float
    units: str
    count: NotRequired[int]


class Description(TypedDict):
    """One record, sounding, model time or GNSS product. Times are UTC."""

    kind: str
    facts: dict[str, object]
    ranges: dict[str, Range]


def _ranges(quantities: Iterable[tuple[str, Array | float | None, str]]) -> dict[str, Range]:
    """Return the range of each quantity, given as (name, values, units), that has any value."""
    ranges: dict[str, Range] = {}
    for name, values, units in quantities:
        array = np.ravel(np.nan if values is None else values)
        if (known := array[np.isfinite(array)]).size:
            ranges[name] = {
                "min": float(known.min()),
                "max": float(known.max()),
                "units": units,
                "count": known.size,
            }
    return ranges


def _description(kind: str, facts: Mapping[str, object], ranges: dict[str, Range]) -> Description:
    stated = {name: value for name, value in facts.items() if value is not None and value not in ("", [])}
    return {"kind": kind, "facts": stated, "ranges": ranges}


def _of_profile(profile: Profile) -> tuple[dict[str, object], dict[str, Range]]:
    quantities: list[tuple[str, Array | float | None, str]] = []
    for axis, column in (("altitude", profile.by_altitude), ("impact_parameter", profile.by_impact)):
        if column is not None:
            quantities.append((axis, column.coordinate, "m"))
            for name, values in column.values.items():
                units = QUANTITIES[name].units if name in QUANTITIES else ""
                quantities.append((name, values, "N-units" if name.startswith("refractivity") else units))
    quantities += [(name, getattr(profile, name), units) for name, units in _SCALARS.items()]
    return {}, _ranges(quantities)


def _of_excess_phase(phase: ExcessPhase) -> tuple[dict[str, object], dict[str, Range]]:
    quantities = (
        ("time_since_epoch", phase.time, "s"),
        ("phase_l1", phase.phase_l1, "m"),
        ("phase_l2", phase.phase_l2, "m"),
        ("snr_l1", phase.snr_l1, "V/V"),
        ("snr_l2", phase.snr_l2, "V/V"),
        ("open_loop_model", phase.open_loop_model, "m"),
        ("receiver_radius", np.linalg.norm(phase.receiver_position, axis=1), "m"),
        ("transmitter_radius", np.linalg.norm(phase.transmitter_position, axis=1), "m"),
    )
    frequencies = [phase.frequency_l1 / 1e6, phase.frequency_l2 / 1e6]
    return {"epoch_gps_seconds": phase.epoch, "frequencies_mhz": frequencies}, _ranges(quantities)


def _link_ranges(prefix: str, link: Link) -> dict[str, Range]:
    series = ("phase", link.phase, "m"), ("code", link.code, "m"), ("snr", link.snr, "V/V")
    bands = (
        (f"{prefix}{name}_l{band + 1}", both[band], units) for name, both, units in series for band in (0, 1)
    )
    return _ranges([(f"{prefix}time_since_epoch", link.time, "s"), *bands])


def _of_raw_phase(raw: RawPhase) -> tuple[dict[str, object], dict[str, Range]]:
    ranges: dict[str, Range] = {}
    for prefix, link in (("", raw.occulting), ("open_loop_", raw.open_loop), ("reference_", raw.reference)):
        if link is not None:
            ranges |= _link_ranges(prefix, link)
    facts: dict[str, object] = {
        "epoch_gps_seconds": raw.epoch,
        "frequencies_mhz": [frequency / 1e6 for frequency in raw.occulting.frequencies],
        "reference_transmitter": raw.reference and raw.reference.satellite,
    }
    return facts, ranges


def _of_record(record: Record) -> Description:
    if isinstance(record, Profile):
        own, ranges = _of_profile(record)
    else:
        own, ranges = _of_raw_phase(record) if isinstance(record, RawPhase) else _of_excess_phase(record)
    event = record.event
    facts = {
        "event": event.identifier,
        **{name: getattr(event, name) for name in ("mission", "receiver", "transmitter", "direction")},
        "time": iso_second(event.time),
        "latitude": event.latitude,
        "longitude": event.longitude,
        "centre": record.origin.centre,
        "release": record.origin.release,
        "simulated": event.simulated or None,
        **own,
        "quality": verdict(record.checks),
        "failed_checks": [str(check) for check in record.checks if check.outcome == "failed"],
    }
    return _description(record.kind, facts, ranges | _ranges([("mean_snr", record.snr, "V/V")]))


def _of_column(column: ReferenceProfile | SoundingReport) -> Description:
    facts = {
        "name": column.name,
        "time": iso_second(column.time),
        "time_basis": column.time_basis,
        "latitude": column.latitude,
        "longitude": column.longitude,
        "simulated": column.simulated or None,
    }
    if isinstance(column, SoundingReport):
        names = "pressure", "temperature", "water_vapour_pressure", "geopotential_height"
        ranges = _ranges(zip(names, column.values, ("Pa", "K", "Pa", "m"), strict=True))
        return _description("sounding-part", facts | {"levels": column.values.shape[1]}, ranges)
    kind = "sounding" if column.reference == "radiosonde" else "model-column"
    ranges = _ranges(zip(_LEVEL_NAMES, column.levels, _LEVEL_UNITS, strict=True))
    return _description(kind, facts | {"levels": column.levels.altitude.size}, ranges)


def _of_fields(group: FieldGroup) -> Description:
    facts = {
        "time": iso_second(group.time),
        "grid": group.extent.signature,
        "level_type": group.level_type,
        "forecast_hours": max(field.lead for field in group.fields) or None,
        "preliminary": any(field.preliminary for field in group.fields),
        "simulated": group.simulated or None,
    }
    levels = np.unique([field.level for field in group.fields if field.level])
    ranges = _ranges([("level", levels, "Pa" if group.level_type == "pressure" else "")])
    for name, (lowest, highest) in group.ranges.items():
        ranges[name] = {"min": lowest, "max": highest, "units": UNITS[name]}
    return _description("model-time", facts, ranges)


def _first_names(names: tuple[str, ...]) -> list[str]:
    more = [f"and {len(names) - _MOST_NAMES:,} more"] if len(names) > _MOST_NAMES else []
    return [*names[:_MOST_NAMES], *more]


def _of_gnss(summary: Summary) -> Description:
    label = summary.label
    facts = {
        "start": iso_second(utc_from_gps(summary.start)),
        "end": iso_second(utc_from_gps(summary.end)),
        "written_in_time_system": label.time_system,
        "sampling_seconds": summary.sampling or None,
        "centre": label.centre,
        "class": label.product_class,
        "frame": label.frame,
        "simulated": label.simulated or None,
        "satellites": _first_names(summary.satellites),
        "receivers": _first_names(summary.receivers),
        "position_metres": summary.position and list(summary.position),
    }
    ranges: dict[str, Range] = {
        name: {"min": lowest, "max": highest, "units": units}
        for name, (lowest, highest, units) in summary.ranges.items()
    }
    return _description(summary.kind, facts, ranges)


Item = Record | ReferenceProfile | SoundingReport | FieldGroup | Summary


def describe(item: Item) -> Description:
    """Describe anything that a reader returns for the catalogue."""
    if isinstance(item, Summary):
        return _of_gnss(item)
    if isinstance(item, FieldGroup):
        return _of_fields(item)
    if isinstance(item, ReferenceProfile | SoundingReport):
        return _of_column(item)
    return _of_record(item)
