"""Celery's configuration, shared by those who send and those who work."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from celery import Celery
from kombu.exceptions import OperationalError
from sqlalchemy import select

from archive.catalogue.tables.products import ArchiveIdentity
from archive.connection import Archive
from archive.core.errors import ServiceError
from archive.core.location import Location
from archive.core.notices import notice
from archive.core.secrets import without_secrets
from archive.core.settings import current_settings
from archive.jobs.records import Ticket
from archive.jobs.stages import Stage
from archive.jobs.time_limits import time_limits
from archive.services import broker
from processing.core.errors import UsageError

WORK_TASK = "occulta.work"
NIGHTLY_TASK = "occulta.nightly"
# What users call each queue, and its name in the broker.
QUEUES = {"new": "new", "reprocessing": "bulk", "reports": "nightly"}
_SCHEMES = ("redis://", "rediss://", "redis+socket://", "amqp://", "amqps://", "pyamqp://")
# How long an idle worker waits for a message from the embedded broker before it asks again (s). Stopping
# takes two such waits. Other brokers keep the default of 1 s.
_EMBEDDED_POLL = 0.05


@cache
def _say_once_that_tasks_are_shortened(allowed: float, broker_seconds: float) -> None:
    notice(
        f"Tasks are limited to {allowed:g} s, which is less than OCCULTA_TASK_SECONDS, because the broker "
        f"waits only {broker_seconds:g} s for one. To allow more, raise OCCULTA_BROKER_SECONDS, and on "
        "RabbitMQ also its consumer_timeout."
    )


def make_celery(location: Location) -> Celery:
    """A Celery application on the location's broker, with no tasks yet."""
    url = location.broker_url or ""
    if not url.startswith(_SCHEMES):
        raise UsageError(
            f"OCCULTA_BROKER_URL is '{without_secrets(url)}'; it must start with redis:// or amqp://"
        )
    limits, wanted = time_limits(url), current_settings().task_seconds
    if (allowed := limits.allowed(wanted)) < wanted:
        _say_once_that_tasks_are_shortened(allowed, limits.broker)
    celery = Celery("occulta", set_as_current=False)
    celery.conf.update(
        # These two outrank a CELERY_BROKER_URL that the user has set for another program.
        broker_read_url=url,
        broker_write_url=url,
        task_ignore_result=True,
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_time_limit=allowed,
        worker_prefetch_multiplier=limits.prefetch,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    if url.startswith("redis"):
        polling = {"polling_interval": _EMBEDDED_POLL} if broker.is_embedded(url) else {}
        celery.conf.broker_transport_options = {"visibility_timeout": limits.broker, **polling}
    return celery


def queue_names(archive: Archive) -> dict[str, str]:
    """The broker's name for each queue. It is the archive's own, so that two archives can share a broker."""
    with archive.snapshot() as session:
        identity = session.scalars(select(ArchiveIdentity.id)).one().hex[:12]
    return {queue: f"occulta.{identity}.{name}" for queue, name in QUEUES.items()}


def worker_queues(archive: Archive, queues: Sequence[str] = ("new", "reprocessing")) -> str:
    """The broker's names of these queues, joined for a Celery worker's `--queues`."""
    names = queue_names(archive)
    return ",".join(names[queue] for queue in queues)


class Sender:
    """A connection to the broker that `location` names, for handing out work."""

    def __init__(self, archive: Archive, location: Location) -> None:
        self.celery = make_celery(location)
        self._limits = time_limits(location.broker_url or "")
        self.queues = queue_names(archive)
        self.address = without_secrets(location.broker_url or "")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OperationalError, OSError, ValueError) as error:
            raise ServiceError(f"the broker at {self.address} cannot be used: {error}") from error

    def check(self) -> None:
        """Raise `ServiceError` unless the broker can be reached."""
        with self._explained(), self.celery.connection_for_write() as connection:
            connection.ensure_connection(max_retries=1, interval_start=0.5)

    def send(self, ticket: Ticket, work: Sequence[int], stage: Stage) -> None:
        """Send the numbers of some `Work` rows to the stage's queue, as one message."""
        with self._explained():
            self.celery.send_task(
                WORK_TASK,
                args=[*ticket, list(work)],
                queue=self.queues[stage.queue],
                time_limit=stage.seconds and self._limits.allowed(stage.seconds),
            )

    def close(self) -> None:
        """Close the connection to the broker."""
        self.celery.close()
