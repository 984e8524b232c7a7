"""Every route of the site, with something to show on a made-up catalogue."""

import tempfile
from pathlib import Path

import numpy as np
from flask import url_for
from sqlalchemy import select, text, update

from archive.catalogue import ownership
from archive.catalogue.packing import pack
from archive.catalogue.tables.products import Occultation
from archive.catalogue.tables.runs import Run
from archive.catalogue.tables.solutions import SolutionRow
from archive.catalogue.tables.validation import Collocation, Report, ReportStatistics
from archive.catalogue.tables.versions import SavedQuery
from archive.collocation.limits import MatchLimits
from archive.collocation.subjects import span_of
from archive.ingest.files import ingest
from archive.retrievals.requests import Request, selection_of
from archive.validation.reports import update_report
from processing.core.gridding import NEUTRAL_GRID
from processing.core.vocabulary import REFERENCES
from processing.formats.rinex.writers import sp3_bytes
from processing.simulation.gnss.products import transmitter_orbits
from processing.validation.differences import REPORTED
from tests.support.gnss import world
from tests.support.made_up_archive import DONE_DAY, MADE, NEW_DAY, made_up_statistics

# These routes read stored files or draw stored numbers, which a made-up catalogue lacks. `busy_site` and
# `large_download` measure them.
_LEFT_OUT = (".svg", "/file", "/original", "/download", "/manifest", "/images/<name>", "<path:filename>")
_LEFT_OUT += (
    "/collocations",
    "/favicon.ico",
    "/interpolation",
    "/spectrum",
    "/ground",
    "/compare/<int:other>",
)
STOPPED_RUN = 1_000_000
_VALUES = {"number": 1, "gnss": 1, "run": STOPPED_RUN, "key": "day", "day": DONE_DAY}
_VALUES |= {"name": "made", "version": "made"}
_ONE_DAY = {"start": DONE_DAY, "end": DONE_DAY}
# For each rule that needs others than `_VALUES`, or has cases that differ in cost.
_CASES = {
    "/products/<int:number>": [{"number": 7}],
    "/runs/<int:number>": [{"number": STOPPED_RUN}],
    "/manual/<path:name>": [{"name": "how-to/search"}],
    "/versions/<name>": [{}, {"name": "centre"}],
    "/diff": [{}, {"versions": "made,second", **_ONE_DAY}],
    "/search": [
        {},
        _ONE_DAY,
        {"version": "made", "sort": "-time"},
        {"mission": "cosmic1"},
        {"receiver": "metop1"},
        {"mission": "spire", "reaches-km": 1, "min-snr": 1100},
        {"bbox": "0,0,40,30"},
        {"sort": "-snr"},
        {"sort": "latitude"},
        {"sort": "lowest-altitude"},
        {"simulated": "no"},
    ],
    "/api/v1/runs/<int:run>/remaining": [{"limit": 20}],
    "/api/v1/climatology": [_ONE_DAY],
    "/api/v1/summary": [_ONE_DAY],
    "/api/v1/diff": [{"versions": "made,second", **_ONE_DAY}],
    "/api/v1/reports/<version>": [{"start": "2024-12-01"}],
    "/api/v1/gnss/coverage": [_ONE_DAY],
}


def _add_full_report(session, store):
    """Compute the report of the processed day, and give it as many comparisons as a real one has."""
    of_the_day = Collocation.occultation_id.in_(
        select(Occultation.id).where(Occultation.time >= span_of(DONE_DAY)[0])
    )
    column = pack([np.full(NEUTRAL_GRID.size, 250.0)])
    session.execute(update(Collocation).where(of_the_day).values(gridded=column))
    own = Report.version_id == MADE, Report.day == DONE_DAY
    session.execute(update(Report).where(*own).values(revision=-1))
    update_report(session, store, MADE, DONE_DAY, MatchLimits.from_environment(), NEW_DAY)
    report = session.scalars(select(Report.id).where(*own)).one()
    groups = ["all", "direction:rising", "direction:setting", *(f"mission:of{n}" for n in range(400, 410))]
    for quantity, compared in REPORTED.items():
        numbers = made_up_statistics(compared.altitude.size)
        for reference in REFERENCES:
            for group in groups:
                key = {"report_id": report, "reference": reference, "quantity": quantity, "group": group}
                session.merge(ReportStatistics(**key, numbers=numbers))


def add_examples(archive):
    """Add an orbit file, a solution, a stopped run, a full report and a saved query, unless that is done."""
    with archive.transaction() as session:
        if session.get(SavedQuery, "day"):
            return
        ownership.take_over(session, archive.store, archive.owner(session))
    with tempfile.TemporaryDirectory() as folder:
        (orbits := Path(folder) / "orbits.sp3").write_bytes(sp3_bytes(transmitter_orbits(world())))
        ingest(archive, [orbits])
    with archive.transaction() as session:
        _add_full_report(session, archive.store)
        solved = {"digest": "", "kind": "orbit", "subject": "L01", "job": {"options": {}}, "software": "0"}
        session.add(SolutionRow(id=1, **solved, simulated=True))
        run = {"kind": "processing", "description": "", "who": "", "driver": "", "state": "stopped"}
        run |= {
            "selection": selection_of(Request("made")),
            "stage": "profile",
            "reached": span_of(NEW_DAY)[0],
        }
        session.add(Run(id=STOPPED_RUN, version="made", version_id=MADE, **run))
        session.add(SavedQuery(key="day", query="", kind="profile", count=20))
        session.flush()
        session.execute(text("INSERT INTO saved_products SELECT 'day', generate_series(3, 80, 4)"))


def addresses(application):
    """At least one address of every route in the application's map, but for those in `_LEFT_OUT`."""
    with application.test_request_context():
        found = {
            url_for(
                rule.endpoint,
                **{name: _VALUES[name] for name in rule.arguments} | (rule.defaults or {}) | case,
            )
            for rule in application.url_map.iter_rules()
            if not rule.rule.endswith(_LEFT_OUT)
            for case in _CASES.get(rule.rule, [{}])
        }
    return sorted(found, key=lambda address: (address.startswith("/api/v1/"), address))


def visit(client, address):
    """Read a whole answer, which must be a success."""
    with client.get(address) as response:
        assert response.status_code == 200, (address, response.text[:300])
        return response.get_data().decode(errors="replace")
