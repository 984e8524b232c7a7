"""Read SP3 orbits and their satellite clocks, versions a to d."""

import re

import numpy as np

from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.gnss_products import Clock, Label, Orbits, Track
from processing.core.plain_text import first_lines
from processing.formats.common.interface import GnssFormat, Source
from processing.formats.common.text_columns import Lines, as_strings, decimals, distinct, grouped
from processing.formats.rinex import fields
from processing.formats.rinex.velocities import with_checked_velocities

_NO_CLOCK = 999_999.0
_INERTIAL = re.compile(r"J2000|[GI]CR[FS]|EME|ECI|TOD|MOD|TEME|INERT")
# The plausible range of geocentric distance (m).
_LOWEST = 6.3e6
_HIGHEST = 1e8
# The first column of a position record's flags, and the place of each among them.
_FLAGS_COLUMN = 74
_CLOCK_EVENT = 0
_MANOEUVRE = 4
_PREDICTED = 5


def _header(lines: Lines, first_epoch: int) -> tuple[str, str, str]:
    """Return the header's first line, its time system and its comments. An inertial frame is refused."""
    header = [line for row in range(first_epoch) if (line := lines[row]).strip()]
    system = next((line[9:12] for line in header if line.startswith("%C")), "")
    if _INERTIAL.search(header[0][46:51]):
        raise InputError(f"its frame {header[0][46:51].strip()} is inertial, and SP3 must be Earth-fixed")
    return (
        header[0],
        fields.time_system("" if system == "CCC" else system.strip()),
        "\n".join(line for line in header if line.startswith("/*")),
    )


def _numbers(lines: Lines, rows: Array) -> tuple[Array, Array]:
    """Read x, y, z and the clock of each row, and say which rows are unreadable.

    A clock may be blank, or overflow into asterisks, without making its row unreadable.
    """
    block = lines.columns(rows, 4, 56).reshape(-1, 14)
    values, bad = (each.reshape(-1, 4) for each in decimals(block, 7))
    overflow = as_strings(block[3::4]) == b"*" * 14
    return values, np.isnan(values[:, :3]).any(axis=1) | (bad[:, 3] & ~overflow)


def _refuse_repeats(rows: Array, places: Array) -> None:
    """Raise `InputError` if a satellite occurs twice in one epoch.

    That means that an epoch line is lost, and nothing says to which time the records after it belong.
    """
    first = np.unique(places, return_index=True)[1]
    if first.size < places.size:
        raise InputError(f"line {np.delete(rows, first)[0] + 1:,} repeats a satellite within one epoch")


def _read(source: Source) -> Orbits:
    lines = Lines(source.content)
    epochs = lines.beginning_with(b"*")
    rows = lines.beginning_with(b"PV")
    if not epochs.size:
        raise InputError("it has no epochs")
    opening, system, comments = _header(lines, epochs[0])
    epoch, times = fields.times(lines.texts(epochs, 1, 30), system)
    rows = rows[rows > epochs[0]]
    texts, which = distinct(lines.columns(rows, 1, 3))
    names, numbers = fields.numbered([fields.satellite(text) for text in texts])
    keys = numbers[which]
    within = np.searchsorted(epochs, rows) - 1
    values, bad = _numbers(lines, rows)
    is_position = lines.first_characters[rows] == ord("P")
    radius = 1e3 * np.linalg.norm(values[:, :3], axis=1)
    bad |= (keys < 0) | (is_position & (radius > 0) & ~((radius > _LOWEST) & (radius < _HIGHEST)))
    others = np.flatnonzero(~np.isin(lines.first_characters, list(b"*PVE#+%/")))
    lines.leave_out([*epochs[np.isnan(times)], *rows[bad], *lines.filled(others[others > epochs[0]])])
    valid = ~bad & np.isfinite(times[within])
    # One number for each pair of epoch and satellite.
    places = within * len(names) + keys
    positions = np.flatnonzero(valid & is_position)
    velocities = np.flatnonzero(valid & ~is_position)
    _refuse_repeats(rows[positions], places[positions])

    # The file gives positions in km, velocities in dm/s and clocks in µs, and zeros for a missing vector.
    velocity = np.full((positions.size, 3), np.nan)
    _, in_positions, in_velocities = np.intersect1d(
        places[positions], places[velocities], return_indices=True
    )
    velocity[in_positions] = values[velocities[in_velocities], :3] / 10
    velocity[(velocity == 0).all(axis=1)] = np.nan
    time = times[within[positions]]
    values = values[positions]
    keys = keys[positions]
    flags = lines.columns(rows[positions], _FLAGS_COLUMN, 6)
    predicted = flags[:, _PREDICTED] == ord("P")
    manoeuvre = flags[:, _MANOEUVRE] == ord("M")
    clock_event = flags[:, _CLOCK_EVENT] == ord("E")
    with_position = np.flatnonzero(radius[positions] > 0)
    with_clock = np.flatnonzero(np.abs(values[:, 3]) < _NO_CLOCK)
    tracks = {}
    clocks = {}
    for key, own in grouped(keys[with_position], time[with_position]):
        own = with_position[own]
        # A manoeuvre may be marked on a record that has no position, and then the gap shows it.
        tracks[names[key]] = Track(
            time[own],
            1e3 * values[own, :3],
            velocity[own] if np.isfinite(velocity[own]).any() else None,
            predicted[own],
            manoeuvre[own],
        )
    for key, own in grouped(keys[with_clock], time[with_clock]):
        own = with_clock[own]
        if values[own, 3].any():
            clocks[names[key]] = Clock(time[own], 1e-6 * values[own, 3], clock_event[own])
    if not tracks:
        raise InputError("it has no positions" + "".join(f"; {cause}" for cause in lines.damage))

    declared = opening[32:39].strip()
    tracks, velocity_notes = with_checked_velocities(tracks)
    notes = [*lines.notes, *velocity_notes]
    if declared.isdigit() and int(declared) != epochs.size:
        notes.append(f"its header declares {int(declared):,} epochs, and it has {epochs.size:,}")
    label = Label(
        centre=fields.centre_name(opening[56:60]),
        product_class=fields.product_class(comments, source.name, np.mean(predicted).item() > 0.25),
        simulated=fields.is_simulated(comments),
        frame="".join(filter(str.isalnum, opening[46:51])),
        time_system=system,
        notes=tuple(notes),
        damage=lines.damage,
    )
    return Orbits(label, epoch, tracks, clocks)


def _recognises(source: Source) -> bool:
    opening = "\n".join(first_lines(source.content)[:2]).replace("\xa0", " ")
    return re.match(r"#[a-d ][pv ]\d{4} .*\n##", opening, re.IGNORECASE) is not None


FORMAT = GnssFormat("SP3", _recognises, _read)
