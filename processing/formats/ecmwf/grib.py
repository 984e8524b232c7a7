"""Read ECMWF's fields in GRIB 1 and 2. Ingest indexes the messages, and `open_fields` reads them later."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from processing.atmosphere.model_grids import Grid
from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.references import Extent, Field, FieldGroup
from processing.formats.common.assumptions import assume
from processing.formats.common.codes_library import codes, message_handle, message_start
from processing.formats.common.interface import Damage, Format, Found, Source
from processing.formats.common.limits import LARGEST_GRID
from processing.formats.common.netcdf import is_netcdf
from processing.formats.ecmwf.fields import (
    Checked,
    FieldReader,
    checked_field,
    chosen_fields,
    is_preliminary,
    variable_and_level,
)
from processing.formats.ecmwf.time_statistics import require_instant

_LEVEL_TYPES = {
    "isobaricInhPa": ("pressure", 100.0),
    "isobaricInPa": ("pressure", 1.0),
    "hybrid": ("hybrid", 1.0),
    "surface": ("surface", 1.0),
}
_GRID_TYPES = ("regular_ll", "regular_gg", "reduced_gg", "reduced_ll")
# GRIB 2's codes of t, q, r, z and gh.
_PARAMETER_KEYS = ("discipline", "parameterCategory", "parameterNumber")
_PARAMETERS = ((0, 0, 0), (0, 1, 0), (0, 1, 1), (0, 3, 4), (0, 3, 5))
# The WMO's code of the originating centre.
_ECMWF = 98
_MISSING = 1e20
_MOST_DAMAGE_REPORTS = 10


class _Message(NamedTuple):
    """What is catalogued of one GRIB message."""

    time: datetime
    level_type: Literal["pressure", "hybrid"]
    extent: Extent
    checked: Checked
    coefficients: tuple[float, ...]


def _spans(content: bytes) -> Iterator[tuple[int, int | None]]:
    """Yield each message's offset and length. The length is None if the message does not end as it says."""
    start = message_start(content, b"GRIB", 0, len(content))
    while start >= 0:
        first_edition = content[start + 7 : start + 8] == b"\1"
        length = int.from_bytes(
            content[start + 4 : start + 7] if first_edition else content[start + 8 : start + 16], "big"
        )
        if first_edition and length & 0x800000 and content[start + length - 4 : start + length] != b"7777":
            # ECMWF counts the length of a large first-edition message in units of 120 bytes.
            rounded = start + (length & 0x7FFFFF) * 120
            length = content.rfind(b"7777", rounded - 120, rounded + 4) + 4 - start
        whole = length > 16 and content[start + length - 4 : start + length] == b"7777"
        yield start, length if whole else None
        start = message_start(content, b"GRIB", start + (length if whole else 4), len(content))


class _Decoder:
    """A decoder of grids and values, which builds each distinct grid only once."""

    def __init__(self) -> None:
        self.grids: dict[str, Grid] = {}

    def grid(self, handle: Any) -> Grid:
        key = codes().codes_get(handle, "md5GridSection")
        if key not in self.grids:
            if codes().codes_get(handle, "numberOfDataPoints") > LARGEST_GRID:
                raise InputError(f"its grid has more than the limit of {LARGEST_GRID:,} points")
            self.grids[key] = Grid(
                *(codes().codes_get_array(handle, name) for name in ("latitudes", "longitudes"))
            )
        return self.grids[key]

    def values(self, handle: Any) -> Array:
        codes().codes_set(handle, "missingValue", _MISSING)
        values = codes().codes_get_values(handle)
        values[values == _MISSING] = np.nan
        return values


def _describe(handle: Any, place: tuple[int, int], decoder: _Decoder) -> _Message | None:
    """Check the message at `place` (offset, length) and describe it; None if its field is not needed."""

    def get(key: str, kind: type = int) -> Any:
        return codes().codes_get(handle, key, kind) if codes().codes_is_defined(handle, key) else kind()

    def time_of(prefix: str) -> datetime:
        text = f"{get(prefix + 'Date'):08d}{get(prefix + 'Time'):04d}"
        try:
            return datetime.strptime(text, "%Y%m%d%H%M").replace(tzinfo=UTC)
        except ValueError:
            raise InputError(f"a GRIB message has the impossible date {text}") from None

    if get("typeOfLevel", str) not in _LEVEL_TYPES:
        return None
    level_type, scale = _LEVEL_TYPES[get("typeOfLevel", str)]
    wanted = variable_and_level(get("shortName", str), level_type, get("level", float) * scale)
    if wanted is None:
        # ecCodes gives a statistic over time a short name of its own.
        if (
            level_type != "surface"
            and get("edition") == 2
            and tuple(map(get, _PARAMETER_KEYS)) in _PARAMETERS
        ):
            require_instant(get("stepType", str), "")
        return None
    variable, level = wanted
    if get("centre") != _ECMWF:
        raise InputError(f"it is from centre {get('centre', str)}, not ECMWF")
    require_instant(get("stepType", str), get("stream", str))
    if get("gridType", str) not in _GRID_TYPES:
        what = "spectral" if get("gridType", str) == "sh" else f"on a {get('gridType', str)} grid"
        raise InputError(f"its fields are {what}; ask for them on a latitude-longitude or Gaussian grid")
    extent = decoder.grid(handle).extent
    valid_time = time_of("validity")
    lead_hours = (valid_time - time_of("data")).total_seconds() / 3600
    field = Field(variable, level, place, lead_hours, is_preliminary(get("expver", str)))
    if (checked := checked_field(field, decoder.values(handle), get("number"))) is None:
        return None
    has_coefficients = level_type == "hybrid" and variable == "t" and get("NV") > 0
    return _Message(
        time=valid_time,
        level_type="pressure" if level_type == "pressure" else "hybrid",
        extent=extent,
        checked=checked,
        coefficients=tuple(codes().codes_get_array(handle, "pv").tolist()) if has_coefficients else (),
    )


def _field_group(messages: list[_Message]) -> FieldGroup:
    """Combine the messages of one time, level type and grid."""
    if len({message.checked.member for message in messages}) > 1:
        assume("of its ensemble, only the first member is taken")
    fields, ranges = chosen_fields(message.checked for message in messages)
    coefficients = next((each.coefficients for each in reversed(messages) if each.coefficients), ())
    last = messages[-1]
    return FieldGroup(last.time, last.level_type, last.extent, fields, coefficients, ranges=ranges)


def _read(source: Source) -> list[Found]:
    decoder = _Decoder()
    damage = {}
    groups = defaultdict(list)
    for offset, length in _spans(source.content):
        try:
            if length is None:
                raise InputError(f"the GRIB message at byte {offset:,} is cut off or damaged")
            with message_handle(source.content[offset : offset + length]) as handle:
                message = _describe(handle, (offset, length), decoder)
        except InputError as error:
            damage[str(error)] = Damage(str(error))
            continue
        if message is not None:
            groups[message.time, message.level_type, message.extent.signature].append(message)
    if not groups and not damage:
        raise InputError("it has no temperature, humidity or geopotential on pressure or model levels")
    return [*map(_field_group, groups.values()), *list(damage.values())[:_MOST_DAMAGE_REPORTS]]


@contextmanager
def open_fields(path: Path) -> Iterator[FieldReader]:
    """Open a GRIB file, and provide a function that reads a `Field` from it."""
    decoder = _Decoder()
    with path.open("rb") as stream:

        def read(field: Field) -> tuple[Grid, Array]:
            offset, length = field.place
            stream.seek(offset)
            with message_handle(stream.read(length)) as handle:
                grid = decoder.grid(handle)
                return grid, decoder.values(handle)[grid.order]

        yield read


def _recognises(source: Source) -> bool:
    return not is_netcdf(source.content) and message_start(source.content, b"GRIB", 0, 4096) >= 0


FORMAT = Format("GRIB", _recognises, _read)
