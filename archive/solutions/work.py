"""Ask for a solution, solve it on a worker, and catalogue its results. Doing so twice adds nothing."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, replace

from sqlalchemy import func, select
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from archive.catalogue.gnss_models import GnssRow
from archive.catalogue.products import NewFile, add_files
from archive.catalogue.solution_models import SolutionFile, SolutionRow
from archive.catalogue.store_lock import lock_for_adding
from archive.collocation.subjects import digest
from archive.connection import Archive
from archive.errors import ServiceError, reason_for
from archive.gnss.rows import add_gnss_product
from archive.solutions.choice import choose, orbiter_name, subject_of
from archive.solutions.job import MODELS, Given, Job
from archive.store import Store
from archive.work.dispatch import running_workers
from archive.work.queue import SOLVE_TASK, Sender, queue_name
from archive.work.run import RESEND_AFTER, count_restart
from processing.software import VERSION

_LOCK = 0x0CC0_5017
_MOST_ATTEMPTS = 3
_log = logging.getLogger(__name__)


def ask(
    archive: Archive, job: Job, words: Mapping[str | None, Sequence[str]], models: Sequence[Given]
) -> int:
    """The solution's number. One that failed is tried again."""
    with archive.transaction() as session:
        lock_for_adding(session)
        session.execute(select(func.pg_advisory_xact_lock(_LOCK)))
        chosen = choose(session, job, words)
        subject, rows = subject_of(job, chosen), [(role, row) for role, own in chosen.items() for row in own]
        job = replace(job, name=job.name or orbiter_name(session, subject)) if job.kind == "orbit" else job
        deciding = [(role, row.file.sha256, row.product_class) for role, row in rows if role != "overlap"]
        key = digest(asdict(job), sorted(deciding), [(each.role, each.sha256) for each in models], VERSION)
        solution = session.scalar(select(SolutionRow).filter_by(digest=key))
        if solution is None:
            stored = add_files(
                session,
                (
                    NewFile(
                        archive.store.put(each.content),
                        len(each.content),
                        each.name,
                        each.name,
                        MODELS[str(each.role)],
                    )
                    for each in models
                ),
            )
            used = [(role, row.file_id) for role, row in rows] + [
                (str(each.role), stored[each.sha256]) for each in models
            ]
            solution = SolutionRow(
                digest=key,
                kind=job.kind,
                subject=subject,
                job=asdict(job),
                software=VERSION,
                simulated=chosen["observations"][0].simulated,
                files=[
                    SolutionFile(place=place, role=role, file_id=file)
                    for place, (role, file) in enumerate(used)
                ],
            )
            session.add(solution)
            session.flush()
        elif solution.state == "failed":
            solution.state, solution.attempts, solution.reason = "waiting", 0, None
        return solution.id


def _catalogue(
    session: Session, store: Store, solution: SolutionRow, files: Mapping[str, bytes], start: str
) -> None:
    from processing.formats.registry import read_pieces

    for ending, content in files.items():
        stamp = "".join(filter(str.isdigit, start))[:12]
        name = (
            f"{solution.kind}_{''.join(filter(str.isalnum, solution.subject))}_{stamp}_{solution.id}.{ending}"
        )
        (piece,) = read_pieces(content, name)
        assert piece.gnss is not None
        (number,) = add_files(
            session, [NewFile(store.put(content), len(content), name, "solved here", piece.format)]
        ).values()
        add_gnss_product(session, piece.gnss, number)
        solution.files.append(SolutionFile(place=len(solution.files), role="result", file_id=number))


def _solve(session: Session, store: Store, solution: SolutionRow) -> None:
    from archive.solutions.solving import solve

    if solution.attempts > _MOST_ATTEMPTS:
        raise ServiceError(f"the worker died or ran out of time on it {_MOST_ATTEMPTS} times")
    files = [
        Given(each.role, each.file.name, each.file.sha256, store.get(each.file.sha256))
        for each in solution.files
    ]
    rows = session.scalars(
        select(GnssRow).where(GnssRow.file_id.in_([each.file_id for each in solution.files]))
    )
    result = solve(Job(**solution.job), files, {row.file.sha256: row.product_class for row in rows})
    solution.state, solution.report = result.report["state"], result.report
    if solution.state == "good":
        _catalogue(session, store, solution, result.files, result.report["figures"]["start"])


def do_solution(archive: Archive, number: int) -> None:
    """The attempt is committed first, so that one which kills its worker is counted too."""
    claim = select(SolutionRow).filter_by(id=number, state="waiting").with_for_update(skip_locked=True)
    with archive.transaction() as session:
        if solution := session.scalar(claim):
            solution.attempts += 1
    with archive.transaction() as session:
        lock_for_adding(session)
        if not solution or not (solution := session.scalar(claim)):
            return
        try:
            with session.begin_nested():
                _solve(session, archive.store, solution)
        except OperationalError:
            raise
        except Exception as error:
            _log.exception("solution %d failed", number)
            solution.state = "failed"
            solution.reason = reason_for(error)


def wait_for(archive: Archive, number: int, workers: int | None = None) -> None:
    def waiting() -> bool:
        with archive.snapshot() as session:
            return session.get_one(SolutionRow, number).state == "waiting"

    if not waiting():
        return
    with (
        running_workers(archive, workers) as (settings, services),
        closing(Sender(settings, queue_name(archive, "bulk"))) as sender,
    ):
        sent, restarts = -RESEND_AFTER, 0
        while waiting():
            restarted = [
                each
                for each in (*archive.services, *services)
                if not each.is_alive() and each.ensure_running()
            ]
            restarts = count_restart(restarts, restarted)
            if restarted or time.monotonic() - sent >= RESEND_AFTER:
                sender.send([number], SOLVE_TASK)
                sent = time.monotonic()
            time.sleep(0.25)
