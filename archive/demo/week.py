"""The demo week: simulated occultations, some with faults, processed into two versions and validated."""

from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from archive.connection import Archive
from archive.demo.narrator import Narrator
from archive.demo.steps import ingest_simulation, process_simulation
from archive.jobs.workers import running_workers
from archive.validation import alerts, reports
from archive.views.reports import report_view
from processing.simulation.demo_week import BIASED_DAY, DAYS, FIRST_DAY, write_occultations, write_references
from processing.simulation.faults import FAULTS

_OCCULTATIONS = 200
_INPUT_VERSION = "demo-input"
_OLDER_VERSION = "demo-old"
_VERSION = "demo"
# More smoothing and a looser QC limit, so that the two versions differ in both values and QC verdicts.
_OLDER_SETTINGS = ("bending.smoothing=8000", "quality.l2_loss=50000")


@dataclass(frozen=True)
class DemoWeek:
    """The outcome of the demo week."""

    # The older version first.
    versions: tuple[str, ...]
    days_validated: int
    # The validation alerts of the day with biased orbits, each as one line.
    alerts: list[str]
    # No file was refused, and no retrieval failed.
    succeeded: bool


def _simulate(folder: Path, narrator: Narrator) -> None:
    expected: Counter[str] = Counter()
    with narrator.progress("Simulated") as advance:
        for number, fault in enumerate(write_occultations(folder, _OCCULTATIONS), 1):
            if fault:
                expected[FAULTS[fault].outcome] += 1
            advance(number, _OCCULTATIONS)
    write_references(folder, _OCCULTATIONS)
    narrator.simulated(
        f"Simulated {_OCCULTATIONS} occultations, with model fields and soundings, for {DAYS} days from "
        f"{FIRST_DAY:%Y-%m-%d}; none is a measurement.\n"
        f"  {expected['repaired']} have a fault to repair and {expected['failed']} one to reject. "
        "Some sound ones have scintillation, an early loss of L2 or a stratospheric warming.\n  "
        f"On {BIASED_DAY:%Y-%m-%d} the orbits are 30 m too high, which only validation can detect."
    )


def run_demo_week(archive: Archive, narrator: Narrator) -> DemoWeek:
    """Simulate and ingest a week of data, process it with two recipes, and validate the newer version."""
    with running_workers(archive):
        ingested = ingest_simulation(
            archive, lambda folder: _simulate(folder, narrator), _INPUT_VERSION, narrator
        )
        older = process_simulation(archive, _INPUT_VERSION, _OLDER_VERSION, _OLDER_SETTINGS, narrator)
        newer = process_simulation(archive, _INPUT_VERSION, _VERSION, (), narrator)
    last_day = (FIRST_DAY + timedelta(days=DAYS - 1)).date()
    with narrator.progress("Days validated") as advance:
        reports.validate(archive, last_day, _VERSION, advance)
    biased_day = report_view(archive, _VERSION, BIASED_DAY.date())
    return DemoWeek(
        versions=(_OLDER_VERSION, _VERSION),
        days_validated=DAYS,
        alerts=[alerts.one_line(alert) for alert in biased_day["alerts"]],
        succeeded=not (ingested.refused or older.failed or newer.failed),
    )
