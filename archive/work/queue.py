"""Celery's configuration, shared by those who send and those who work."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from celery import Celery
from kombu.exceptions import OperationalError
from sqlalchemy import select

from archive.catalogue.models import ArchiveIdentity
from archive.connection import Archive
from archive.errors import ServiceError
from archive.secrets import without_secrets
from archive.settings import Settings, number_setting
from processing.errors import UsageError

RETRIEVE_TASK, SOLVE_TASK = "occulta.retrieve", "occulta.solve"
# What users call each queue, and its name in the broker.
QUEUES = {"new": "new", "reprocessing": "bulk", "reports": "nightly"}
_SCHEMES = ("redis://", "rediss://", "redis+socket://", "amqp://", "amqps://", "pyamqp://")


def make_celery(settings: Settings) -> Celery:
    url = settings.broker_url or ""
    if not url.startswith(_SCHEMES):
        raise UsageError(
            f"OCCULTA_BROKER_URL is '{without_secrets(url)}'; it must start with redis:// or amqp://"
        )
    celery = Celery("occulta", set_as_current=False)
    celery.conf.update(
        # These two outrank a CELERY_BROKER_URL that the user has set for another program.
        broker_read_url=url,
        broker_write_url=url,
        task_ignore_result=True,
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_time_limit=number_setting("OCCULTA_TASK_SECONDS", 600.0, 1, 86400),
        worker_prefetch_multiplier=2,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return celery


def queue_name(archive: Archive, purpose: str) -> str:
    with archive.snapshot() as session:
        return f"occulta.{session.scalars(select(ArchiveIdentity.id)).one().hex[:12]}.{purpose}"


def retrieval_queues(archive: Archive, queues: Sequence[str] = ("new", "reprocessing")) -> str:
    return ",".join(queue_name(archive, QUEUES[queue]) for queue in queues)


class Sender:
    def __init__(self, settings: Settings, queue: str) -> None:
        self.celery, self.queue = make_celery(settings), queue
        self.address = without_secrets(settings.broker_url or "")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OperationalError, OSError, ValueError) as error:
            raise ServiceError(f"the broker at {self.address} cannot be used: {error}") from error

    def check(self) -> None:
        with self._explained(), self.celery.connection_for_write() as connection:
            connection.ensure_connection(max_retries=1, interval_start=0.5)

    def send(self, work: Sequence[int], task: str = RETRIEVE_TASK) -> None:
        with self._explained():
            self.celery.send_task(task, args=[list(work)], queue=self.queue)

    def close(self) -> None:
        self.celery.close()
