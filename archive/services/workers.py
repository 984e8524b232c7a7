"""Celery workers on this machine."""

import hashlib
import os
import sys

from archive.core.location import Location
from archive.core.memory_tuning import ALLOCATOR_ENVIRONMENT
from archive.services.machine import usable_cores
from archive.services.shared import SharedService

# Celery's workers need not talk to each other, since the catalogue records who they are and what they do.
NO_PEER_MESSAGES = ("--without-gossip", "--without-mingle", "--without-heartbeat")


def default_count() -> int:
    """The default number of worker processes: one for each usable core, up to 16."""
    return min(usable_cores(), 16)


def command(queue: str, count: int) -> list[str]:
    """The command line of a Celery worker with `count` processes. `queue` may list several, with commas."""
    # -P keeps a user's own `archive` or `web` folder from hiding ours.
    celery = [sys.executable, "-P", "-m", "celery", "--quiet", "--app", "archive.jobs.tasks", "worker"]
    options = [f"--queues={queue}", f"--concurrency={count}", f"--hostname=occulta-{os.getpid()}@%h"]
    return [*celery, *options, *NO_PEER_MESSAGES]


def environment(location: Location) -> dict[str, str]:
    """The environment of a worker, tuned for many small numerical tasks."""
    # One retrieval a core is faster than threads inside each.
    single_threaded = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return {**ALLOCATOR_ENVIRONMENT, **location.environment(), **single_threaded, "C_FORCE_ROOT": "1"}


def shared(location: Location, name: str, arguments: list[str]) -> SharedService:
    """A Celery process as a shared service.

    There is one for each database, broker and store, since commands with the same home may name different
    ones.
    """
    identity = repr((location.database_url, location.broker_url, location.store_address))
    return SharedService(
        name=f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}",
        folder=location.folder("run"),
        log=location.folder("logs") / f"{name}.log",
        command=lambda: arguments,
        environment=environment(location),
    )
