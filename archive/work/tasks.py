"""What a Celery worker loads."""

from functools import cache

from archive.connection import Archive
from archive.settings import Settings
from archive.work.queue import RETRIEVE_TASK, make_celery
from archive.work.retrieval import do_work

celery = make_celery(Settings.from_environment())


@cache
def _archive() -> Archive:
    """Made at the first task, so that forked workers never share a connection."""
    return Archive(Settings.from_environment())


@celery.task(name=RETRIEVE_TASK)
def retrieve_batch(work: list[int]) -> None:
    for number in work:
        do_work(_archive(), number)
