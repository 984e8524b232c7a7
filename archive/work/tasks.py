"""What a Celery worker loads."""

import gc
from functools import cache

from archive.connection import Archive
from archive.settings import Settings
from archive.solutions.work import do_solution
from archive.work.presence import announced
from archive.work.queue import RETRIEVE_TASK, SOLVE_TASK, make_celery
from archive.work.retrieval import do_batch
from archive.work.schedule import NIGHTLY_TASK

celery = announced(make_celery(Settings.from_environment()))


@cache
def _archive() -> Archive:
    """Made at the first task, so that forked workers never share a connection."""
    # What is loaded by now stays, so the collector need not keep looking through it.
    gc.freeze()
    return Archive(Settings.from_environment())


@celery.task(name=RETRIEVE_TASK)
def retrieve_batch(work: list[int]) -> None:
    do_batch(_archive(), work)


@celery.task(name=SOLVE_TASK)
def solve(solutions: list[int]) -> None:
    for number in solutions:
        do_solution(_archive(), number)


@celery.task(name=NIGHTLY_TASK, acks_late=False, time_limit=7 * 86400)
def nightly() -> None:
    from archive.work.night import logged_night

    logged_night(_archive())
