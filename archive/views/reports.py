"""Stored reports as plain numbers, for JSON, CSV, pages and plots."""

import csv
import io
from collections.abc import Iterable
from datetime import date
from typing import Annotated, Any, Final, NotRequired

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session
from typing_extensions import TypedDict

from archive.catalogue.packing import unpack
from archive.catalogue.tables.products import Version
from archive.catalogue.tables.validation import Alert, Report, ReportStatistics
from archive.catalogue.versions import has_model_background
from archive.connection import Archive
from archive.core.csv_cells import cell
from archive.core.errors import NotFoundError
from archive.search.result_fields import UtcDate, UtcTime, about
from archive.validation import alerts
from archive.validation.summary import ReportSummary, stored_summary
from processing.core.arrays import Array
from processing.core.text import printable
from processing.core.vocabulary import REFERENCES
from processing.geodesy.time_scales import iso_second
from processing.validation.alert_rules import FEWEST_DAYS, LAYER, has_baseline
from processing.validation.differences import COMPARED, PRESSURE_LEVELS
from processing.validation.statistics import Sums

_LABELS: Final = ("reference", "quantity", "group", "units", "coordinate")
STATISTICS: Final = ("count", "mean", "std", "standard_error", "median", "robust_spread")
_ABSENT = {"ecmwf": "ECMWF field", "radiosonde": "radiosonde", "occultation": "other occultation"}

ByLevel = Annotated[list[float | None], about("For each altitude; null where empty")]


class ComparisonView(TypedDict):
    """Statistics by level of one quantity's differences from a reference, such as O-B, for one group."""

    version: NotRequired[str]
    reference: str
    quantity: str
    group: Annotated[str, about("all, or one like direction:rising")]
    units: Annotated[str, about("Of mean and std")]
    coordinate: Annotated[str, about("What the levels are levels of")]
    altitude: Annotated[list[float], about("Metres")]
    dry_pressure: NotRequired[Annotated[list[float], about("The levels, where that is the coordinate")]]
    count: Annotated[list[int], about("For each altitude")]
    mean: ByLevel
    std: ByLevel
    standard_error: ByLevel
    median: NotRequired[ByLevel]
    robust_spread: NotRequired[ByLevel]


class LayerRow(TypedDict):
    """A comparison reduced to one mean and one pooled standard deviation over its layer."""

    version: str
    reference: str
    quantity: str
    group: str
    units: str
    profiles: int
    mean: float | None
    std: float | None


class ReportView(ReportSummary):
    """The validation report of one version for one UTC day."""

    version: str
    date: UtcDate
    created: UtcTime
    notes: Annotated[list[str], about("What the report lacks")]
    alerts: list[alerts.AlertView]
    comparisons: Annotated[list[ComparisonView], about("Occultation minus reference")]


def listed(values: Array) -> list[float | None]:
    """Turn an array into a list for JSON, with None for each value that is not finite."""
    numbers = np.asarray(values, dtype=float)
    items = numbers.astype(object)
    items[~np.isfinite(numbers)] = None
    return items.tolist()


def stored_numbers(content: bytes) -> tuple[Sums, Array, Array]:
    """Unpack a report's stored statistics into the sums, median and robust spread by level."""
    count, total, squares, median, spread = unpack(content, 5, "<f8")
    return Sums(count, total, squares), median, spread


def comparison(reference: str, quantity: str, group: str, sums: Sums) -> ComparisonView:
    """Turn sums of differences into their count, mean, standard deviation and standard error by level."""
    compared = COMPARED[quantity]
    entry: ComparisonView = {
        "reference": reference,
        "quantity": quantity,
        "group": group,
        "units": compared.units,
        "coordinate": compared.coordinate,
        "altitude": compared.altitude.tolist(),
        "count": sums.count.astype(int).tolist(),
        "mean": listed(sums.mean),
        "std": listed(sums.std),
        "standard_error": listed(sums.standard_error),
    }
    if compared.coordinate == "dry_pressure":
        entry["dry_pressure"] = PRESSURE_LEVELS.tolist()
    return entry


def layer_rows(comparisons: Iterable[ComparisonView]) -> list[LayerRow]:
    """Reduce each comparison that has data in its quantity's layer to one mean and standard deviation."""
    rows: list[LayerRow] = []
    for entry in comparisons:
        altitude = np.array(entry["altitude"], dtype=float)
        count = np.array(entry["count"], dtype=float)
        mean = np.nan_to_num(np.array(entry["mean"], dtype=float))
        std = np.nan_to_num(np.array(entry["std"], dtype=float))
        bottom, top = COMPARED[entry["quantity"]].layer or LAYER
        layer = (altitude >= bottom) & (altitude <= top)
        if not count[layer].any():
            continue
        sums = Sums(count, count * mean, count * mean**2 + (count - 1) * std**2)
        bias, scatter = listed(np.array(sums.over_layer(layer)))
        rows.append(
            {
                "version": entry["version"],
                "reference": entry["reference"],
                "quantity": entry["quantity"],
                "group": entry["group"],
                "units": entry["units"],
                "profiles": int(count[layer].max()),
                "mean": bias,
                "std": scatter,
            }
        )
    return rows


def in_order(keys: Iterable[Any]) -> list[Any]:
    """Sort rows by their reference, quantity and group, as reports show them."""
    return sorted(
        keys, key=lambda row: (REFERENCES.index(row.reference), list(COMPARED).index(row.quantity), row.group)
    )


def _notes(session: Session, report: Report) -> list[str]:
    """Say what a report lacks, and what a reader should not conclude from it."""
    summary = stored_summary(report)
    if not summary["counts"]["good"]:
        lacking = "good profiles" if summary["counts"]["profiles"] else "profiles"
        return [f"There are no {lacking} on this day, so nothing was compared."]
    absent = [_ABSENT[reference] for reference in REFERENCES if not summary["compared"][reference]]
    notes = [f"No {name} matches a good profile." for name in absent]
    if len(absent) == len(REFERENCES):
        notes = [
            "There are no reference data for these profiles, so nothing was compared and their "
            "accuracy is unknown."
        ]
    if summary["compared"]["ecmwf"] and has_model_background(report.version):
        notes.append("ECMWF is this version's background, so O-B against it is not independent above 25 km.")
    moist = summary.get("moist")
    if moist and moist.get("compared"):
        notes.append(
            "Temperature and humidity are those of the moist profiles. ECMWF is their background, and so is "
            "not independent of them: judge them by the radiosondes."
        )
    if moist and moist.get("soundings_without_humidity"):
        notes.append("Some soundings were stored without temperature and humidity; ingest their files again.")
    if not has_baseline(alerts.baseline(session, report.version_id, report.day)):
        notes.append(f"Alerts need {FEWEST_DAYS} earlier days to compare with, and this day has fewer.")
    return notes


def _find(session: Session, version: str, day: date) -> Report:
    report = session.scalar(
        select(Report).join(Version).where(Version.name == printable(version.lower()), Report.day == day)
    )
    if report is None:
        raise NotFoundError(
            f"there is no report for version {version} on {day}; `occulta validate --date {day}` makes one"
        )
    return report


def report_view(archive: Archive, version: str, day: date, **only: str) -> ReportView:
    """Read one day's report. `only` narrows its comparisons by reference, quantity or group."""
    with archive.snapshot() as session:
        report = _find(session, version, day)
        comparisons: list[ComparisonView] = []
        for row in in_order(session.scalars(select(ReportStatistics).filter_by(report_id=report.id, **only))):
            sums, median, spread = stored_numbers(row.numbers)
            entry = comparison(row.reference, row.quantity, row.group, sums)
            comparisons.append(
                {
                    "version": report.version.name,
                    **entry,
                    "median": listed(median),
                    "robust_spread": listed(spread),
                }
            )
        return {
            "version": report.version.name,
            "date": day.isoformat(),
            "created": iso_second(report.created_at),
            **stored_summary(report),
            "notes": _notes(session, report),
            "alerts": alerts.active_alerts(session, Alert.version_id == report.version_id, Alert.day == day),
            "comparisons": comparisons,
        }


def report_places(archive: Archive, version: str, day: date) -> Array:
    """Read a day's occultation points as three rows: latitude, longitude, and 1 where the profile is good."""
    with archive.snapshot() as session:
        return unpack(_find(session, version, day).places, 3)


def report_csv(view: ReportView) -> str:
    """Write a report as CSV, with a row for each level of each comparison that has data."""
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(["version", "date", "simulated", *_LABELS, "level", *STATISTICS])
    for entry in view["comparisons"]:
        start = [
            cell(view["version"]),
            view["date"],
            cell(view["simulated"] > 0),
            *(cell(entry[name]) for name in _LABELS),
        ]
        for level, *numbers in zip(
            entry.get("dry_pressure", entry["altitude"]), *(entry[name] for name in STATISTICS), strict=True
        ):
            if numbers[0]:
                writer.writerow(
                    [*start, f"{level:g}", *("" if value is None else f"{value:.7g}" for value in numbers)]
                )
    return stream.getvalue()
