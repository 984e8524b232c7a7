"""The nightly run: every finished day that has no report, or whose inputs have changed since."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

from sqlalchemy import exists, func, or_, select, true, update
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from archive.catalogue.models import ArchiveIdentity, Version
from archive.catalogue.tallies import merge_tallies
from archive.catalogue.validation_models import Alert, Day, Report
from archive.collocation.days import absorb_changes, lock_validation
from archive.collocation.limits import MatchLimits
from archive.connection import Archive
from archive.search.parsing import words
from archive.validation import alerts, webhook
from archive.validation.reports import RECENT, days_with_profiles, ensure_report, expects_data, utc_today
from processing.text import printable
from processing.validation.alert_rules import BASELINE_DAYS

_log = logging.getLogger(__name__)


@dataclass
class NightSummary:
    reports: list[dict[str, str]] = field(default_factory=list)
    # Those standing for yesterday, and for the days that this run computed.
    alerts: list[dict[str, Any]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def _active_versions(session: Session, summary: NightSummary) -> dict[int, str]:
    wanted = set(words(os.environ.get("OCCULTA_NIGHTLY_VERSIONS", "").lower()))
    versions = {
        number: name
        for number, name in session.execute(
            select(Version.id, Version.name).where(Version.state != "withdrawn")
        )
        if not wanted or name in wanted
    }
    unknown = sorted(wanted - set(versions.values()))
    summary.problems += [
        f"OCCULTA_NIGHTLY_VERSIONS names '{printable(name, 80)}', which is withdrawn or not in the archive"
        for name in unknown
    ]
    return versions


def _due(
    session: Session, versions: dict[int, str], limits: MatchLimits, today: date
) -> list[tuple[int, date]]:
    # A report that was made during its own day has not had its count judged.
    after_its_day = Report.created_at >= func.timezone("UTC", Day.day + timedelta(days=1))
    settled = or_(after_its_day, Day.day < today - timedelta(days=1))
    fresh = exists().where(
        Report.version_id == Version.id, Report.day == Day.day, Report.revision == Day.revision, settled
    )
    stale = or_(Day.matched_with.is_distinct_from(limits.signature), ~fresh)
    due = set(days_with_profiles(session, Version.id.in_(versions), Day.day < today, stale))

    first = today - RECENT
    recent = days_with_profiles(
        session, Version.id.in_(versions), Day.day >= first - timedelta(days=BASELINE_DAYS)
    )
    reported = set(
        session.execute(
            select(Report.version_id, Report.day).where(Report.day.between(first, today - timedelta(days=2)))
        ).all()
    )
    # A version that is closed expects no more data.
    growing = set(session.scalars(select(Version.id).where(or_(Version.state == "draft", Version.open))))
    for version in {version for version, _ in recent} & growing:
        known = {day for owner, day in recent if owner == version}
        empty = {first + timedelta(days=number) for number in range(RECENT.days)} - known
        due |= {
            (version, day) for day in empty if expects_data(known, day) and (version, day) not in reported
        }
    return sorted(due, key=lambda pair: pair[::-1])


def _attempt(archive: Archive, version: int, day: date, limits: MatchLimits, today: date) -> bool:
    """Nobody watches this, so a day that breaks becomes an alert and the other days go on."""
    try:
        return ensure_report(archive, version, day, limits, today)
    except OperationalError:
        raise
    except Exception as error:
        _log.exception("validation of %s failed", day)
        with archive.transaction() as session:
            lock_validation(session)
            message = printable(f"Validation itself failed: {type(error).__name__}: {error}", 300)
            standing = {
                alert["rule"]: alert["message"]
                for alert in alerts.standing(session, Alert.version_id == version, Alert.day == day)
            }
            alerts.record(session, version, day, {**standing, "validation": message})
        return False


def run_night(
    archive: Archive,
    today: date | None = None,
    report: Callable[[int, int], None] = lambda done, total: None,
    problems: Sequence[str] = (),
) -> NightSummary:
    """`problems` are those of the steps before it."""
    limits, today, summary = (
        MatchLimits.from_environment(),
        today or utc_today(),
        NightSummary(problems=list(problems)),
    )
    absorb_changes(archive, limits)
    with archive.snapshot() as session:
        versions = _active_versions(session, summary)
        due = _due(session, versions, limits, today)
    yesterday = today - timedelta(days=1)
    for done, (version, day) in enumerate(due, 1):
        computed = _attempt(archive, version, day, limits, today)
        summary.reports += [{"version": versions[version], "date": day.isoformat()}] if computed else []
        with archive.snapshot() as session:
            news = true() if computed else Alert.rule.in_(["validation", "matching"])
            summary.alerts += alerts.standing(
                session, Alert.version_id == version, Alert.day == day, Alert.day != yesterday, news
            )
        report(done, len(due))
    with archive.transaction() as session:
        session.execute(update(ArchiveIdentity).values(last_night=func.now()))
        merge_tallies(session)
        summary.alerts += alerts.standing(session, Alert.version_id.in_(versions), Alert.day == yesterday)
    summary.problems += webhook.deliver(archive) + webhook.tell(problems)
    return summary


def last_night(archive: Archive) -> datetime | None:
    with archive.snapshot() as session:
        return session.scalar(select(ArchiveIdentity.last_night))
