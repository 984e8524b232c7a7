"""The Celery application of the workers."""

import gc
import os
from functools import cache
from typing import Any

from celery.signals import worker_process_shutdown

from archive.connection import Archive
from archive.core.command_name import name_command
from archive.core.location import Location
from archive.core.memory_tuning import collect_less_often
from archive.jobs.execution import Executor
from archive.jobs.handlers import HANDLERS
from archive.jobs.presence import with_presence
from archive.jobs.queue import NIGHTLY_TASK, WORK_TASK, make_celery
from archive.jobs.records import Ticket

name_command("occulta worker")
collect_less_often()
celery = with_presence(make_celery(Location.from_environment()))


@worker_process_shutdown.connect
def _exit_at_once(exitcode: int, **_: Any) -> None:
    """End a pool process that has finished normally. Celery would first have it sleep for a second."""
    if exitcode == 0:
        os._exit(0)


@cache
def _archive() -> Archive:
    """This process's archive, opened at its first task so that forked workers never share a connection."""
    # What is loaded by now stays, so the collector need not keep looking through it.
    gc.freeze()
    return Archive(Location.from_environment())


@celery.task(name=WORK_TASK)
def do_work(run: int, start: int, work: list[int]) -> None:
    """The task that does the `Work` rows with these numbers, for one start of a run."""
    Executor(_archive(), HANDLERS, Ticket(run, start)).do(work)


@celery.task(name=NIGHTLY_TASK, acks_late=False, time_limit=7 * 86400)
def nightly() -> None:
    """The task of one nightly run, for a worker that serves the queue `reports`."""
    from archive.jobs.nightly.run import run_nightly_and_log

    run_nightly_and_log(_archive())
