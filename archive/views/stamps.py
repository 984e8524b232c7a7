"""Stamps: short texts that change whenever the rows behind a result do, and cost far less than the result."""

from collections.abc import Sequence
from datetime import UTC, date
from typing import Any

from sqlalchemy import text

from archive.catalogue.gnss_products import gnss_row, listing_of
from archive.collocation.limits import MatchLimits
from archive.connection import Archive
from archive.search.filters import Filters
from archive.search.gnss_products import overlapping_orbits
from processing.core.text import printable

# A report is replaced whole, with its statistics. `xmin` also catches a change to its row.
_REPORTS = text(
    """
    SELECT versions.created_at,
        (SELECT sha256(string_agg(
                int8send(id) || timestamptz_send(created_at) || xidsend(reports.xmin), '' ORDER BY day))
            FROM reports WHERE version_id = versions.id AND day BETWEEN :start AND :end),
        (SELECT sha256(convert_to(string_agg(CAST(alerts AS text), '' ORDER BY id), 'UTF8'))
            FROM alerts WHERE version_id = versions.id AND day BETWEEN :start AND :end)
    FROM versions WHERE name = :name
    """
)
# Every change to a version's current products adds a tally with a new id. A catalogue that is restored from
# a backup gives out the same ids again, but is in another database.
_MANIFEST = text(
    """
    SELECT CAST(versions AS text), (SELECT sha256 FROM files WHERE id = manifest_file_id),
        CASE WHEN manifest_file_id IS NULL THEN (
            SELECT concat_ws(' ', count(*), sum(id), pg_postmaster_start_time(),
                (SELECT oid FROM pg_database WHERE datname = current_database()))
            FROM tallies WHERE version_id = versions.id
        ) END
    FROM versions WHERE name = :name
    """
)
# Tallies stand for the products, as above. A day's row is written whenever it is marked for collocation or
# collocated, and until then a corrected sounding has a row in `changes`. Whatever else alters collocations or
# the class of a GNSS product is in the maintenance log.
_DIFF = text(
    """
    WITH own AS (
        SELECT count(*), sum(id), min(day) - 1 AS first, max(day) + 1 AS last FROM tallies
        WHERE version_id IN (SELECT id FROM versions WHERE name = ANY(:names)) AND day BETWEEN :start AND :end
    )
    SELECT own.*,
        (SELECT sha256(convert_to(string_agg(CAST(versions AS text), '' ORDER BY id), 'UTF8')) FROM versions),
        (SELECT sha256(string_agg(date_send(day) || xidsend(xmin), '' ORDER BY day))
            FROM days WHERE day BETWEEN first AND last),
        (SELECT concat_ws(' ', count(*), sum(id)) FROM changes
            WHERE reference = 'radiosonde' AND start < last + 1 AND "end" >= first),
        (SELECT count(*) FROM maintenance_log),
        pg_postmaster_start_time(), (SELECT oid FROM pg_database WHERE datname = current_database())
    FROM own
    """
)


def _stamp(archive: Archive, query: Any, version: str, **more: date) -> str:
    with archive.snapshot() as session:
        row = session.execute(query, {"name": printable(version.strip().lower()), **more}).first()
    return repr(row and tuple(row))


def reports_stamp(archive: Archive, version: str, start: date, end: date) -> str:
    """Stamp a version's reports and alerts from one day to another, both included."""
    return _stamp(archive, _REPORTS, version, start=start, end=end)


def manifest_stamp(archive: Archive, version: str) -> str:
    """Stamp a version's manifest: the stored one, or an open version's as it stands now."""
    return _stamp(archive, _MANIFEST, version)


def diff_stamp(archive: Archive, versions: Sequence[str], filters: Filters) -> str:
    """Stamp all that a diff of these versions is made from, within the days that the filters allow."""
    values = {
        "names": [printable(name.strip().lower()) for name in versions],
        "start": filters.start.astimezone(UTC).date() if filters.start else date.min,
        "end": filters.end.astimezone(UTC).date() if filters.end else date.max,
    }
    with archive.snapshot() as session:
        return repr((*session.execute(_DIFF, values).one(), MatchLimits.from_environment()))


def gnss_stamp(archive: Archive, numbers: Sequence[int]) -> str:
    """Stamp GNSS products, and the orbits that a station's observations among them are analysed with.

    Raises `NotFoundError`.
    """
    with archive.snapshot() as session:
        rows = [gnss_row(session, number) for number in numbers]
        stations = [row for row in rows if row.kind == "observations"]
        orbits = [best for row in stations for best in overlapping_orbits(session, row)[:1]]
        return repr([listing_of(row) for row in (*rows, *orbits)])
