"""The global attributes that Occulta's own netCDF layouts share."""

import json
import re
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np

from processing.core.checks import Check, failed_names, verdict
from processing.core.errors import InputError
from processing.core.records import ORIGIN_NAME, SATELLITE_NAME, SIMULATED_COMMENT, Event, Origin, Record
from processing.core.software import VERSION
from processing.core.text import printable
from processing.formats.common.netcdf import NetcdfFile
from processing.geodesy.time_scales import iso_time

TRANSMITTER_NAME = r"[GRECJ]\d{2,3}"


def global_attributes(record: Record, layout_name: str, layout: int) -> dict[str, Any]:
    """Build the global attributes that identify a record and give its QC results.

    `layout_name` is the attribute by which the reader recognises the file, and `layout` is its version.
    """
    event = record.event
    return {
        "Conventions": "CF-1.10",
        "title": f"{'Simulated ' if event.simulated else ''}GNSS radio occultation {record.kind}",
        **({"comment": SIMULATED_COMMENT} if event.simulated else {}),
        layout_name: np.int32(layout),
        "history": f"Written by Occulta {VERSION}",
        "occultation_id": event.identifier,
        "kind": record.kind,
        "mission": event.mission,
        "receiver": event.receiver,
        "transmitter": event.transmitter,
        "direction": event.direction or "unknown",
        "time_coverage_start": iso_time(event.time),
        "institution": record.origin.centre,
        "release": record.origin.release,
        "quality": verdict(record.checks),
        "failed_checks": " ".join(failed_names(record.checks)),
        "quality_checks": json.dumps([vars(check) for check in record.checks]),
        **({"assumptions": json.dumps(record.assumptions)} if record.assumptions else {}),
    }


def require_layout(file: NetcdfFile, name: str, newest: int) -> None:
    """Raise `InputError` if the layout version in the attribute `name` is later than `newest`."""
    if (file.number(name) or 0) > newest:
        raise InputError("it was written by a newer Occulta; upgrade to read it")


def matching(file: NetcdfFile, attribute: str, pattern: str = ORIGIN_NAME, default: str = "") -> Any:
    """Return a text attribute, or `default` if absent. Raises `InputError` unless it matches `pattern`."""
    value = file.text(attribute) or default
    if not re.fullmatch(pattern, value):
        raise InputError(f"the attribute {attribute} is missing or wrong: {value[:40]!r}")
    return value


@cache
def _checks_adapter() -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(tuple[Check, ...])


def read_checks(file: NetcdfFile) -> tuple[Check, ...]:
    """Read the QC results from the JSON in the attribute `quality_checks`."""
    try:
        return _checks_adapter().validate_json(file.text("quality_checks", longest=100_000))
    except ValueError:
        raise InputError("the attribute quality_checks is missing, or not a JSON list of checks") from None


def read_assumptions(file: NetcdfFile) -> tuple[str, ...]:
    """Read what was assumed in making the record, from the JSON in the attribute `assumptions`."""
    try:
        stated = json.loads(file.text("assumptions", longest=100_000) or "[]")
    except ValueError:
        stated = None
    if not isinstance(stated, list):
        raise InputError("the attribute assumptions is not a JSON list")
    return tuple(printable(str(each)) for each in stated)


def read_origin(file: NetcdfFile) -> Origin:
    """Read the processing centre and its release from the global attributes."""
    return Origin(matching(file, "institution"), matching(file, "release"))


def read_event(file: NetcdfFile) -> Event:
    """Read the occultation's satellites, direction, time and position."""
    direction = matching(file, "direction", "setting|rising|unknown")
    minute = matching(file, "occultation_id", r".*-\d{12}(-\d+)?").split("-")[2]
    return Event(
        mission=matching(file, "mission", SATELLITE_NAME),
        receiver=matching(file, "receiver", SATELLITE_NAME),
        transmitter=matching(file, "transmitter", TRANSMITTER_NAME),
        direction=None if direction == "unknown" else direction,
        time=datetime.fromisoformat(matching(file, "time_coverage_start", r".*Z")),
        latitude=file.si_number("reference_latitude", usual="deg"),
        longitude=file.si_number("reference_longitude", usual="deg"),
        simulated=file.text("comment") == SIMULATED_COMMENT,
        named_time=datetime.strptime(minute, "%Y%m%d%H%M").replace(tzinfo=UTC),
    )
