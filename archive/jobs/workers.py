"""The broker and this machine's workers, for as long as a command needs them."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from archive.connection import Archive
from archive.core.location import Location
from archive.jobs.queue import Sender, worker_queues
from archive.services import workers
from archive.services.broker import with_broker
from archive.services.shared import SharedService


def local_workers(archive: Archive, location: Location, count: int | None = None) -> SharedService:
    """This machine's workers on the broker that `location` names. They are not started here."""
    command = workers.command(worker_queues(archive), count or workers.default_count())
    return workers.shared(location, "workers", command)


@contextmanager
def running_workers(
    archive: Archive, count: int | None = None
) -> Iterator[tuple[Location, list[SharedService]]]:
    """Start the broker and, unless `count` is 0, workers. Runs within it share them, and so start at once."""
    with ExitStack() as stack:
        location, services = stack.enter_context(with_broker(archive.location))
        # The embedded broker has just answered, and the check would hold up the workers' start.
        if archive.location.broker_url is not None:
            with closing(Sender(archive, location)) as sender:
                sender.check()
        if count != 0:
            services.append(stack.enter_context(local_workers(archive, location, count).running()))
        yield location, services
