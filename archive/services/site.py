"""The site, under gunicorn in a child process."""

import socket
import sys
from collections.abc import Callable, Sequence

from archive.core.errors import ServiceError
from archive.core.location import Location
from archive.core.settings import current_settings
from archive.services.foreground import supervise
from archive.services.shared import SharedService


def listen(host: str, port: int) -> socket.socket:
    """Bind the site's socket.

    It is bound here and not by gunicorn, so that a port in use is a plain message and port 0 can be reported.
    """
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise ServiceError(
            f"cannot listen on {host} port {port}: {error.strerror}. Choose another with --port."
        ) from error


def serve(
    location: Location,
    listener: socket.socket,
    services: Sequence[SharedService],
    announce: Callable[[str], None],
) -> None:
    """Serve the site on a bound socket until told to stop. `announce` is given its URL."""
    host, port = listener.getsockname()[:2]
    options = [
        f"--bind=fd://{listener.fileno()}",
        f"--workers={current_settings().site_workers}",
        "--worker-class=web.common.worker.SiteWorker",
        # Every byte must pass the worker's check for a stalled client.
        "--no-sendfile",
        "--preload",
        # Which proxies to believe is decided by `web.common.proxy` alone.
        "--forwarded-allow-ips=",
        "--limit-request-line=8190",
        "--limit-request-fields=100",
        "--limit-request-field_size=8190",
        "--timeout=300",
        "--graceful-timeout=3",
        "--log-level=warning",
        "--no-control-socket",
        # Without this, gunicorn would run a gunicorn.conf.py that happens to lie in the working folder.
        "--config=python:web",
        f"--chdir={location.folder('run')}",
    ]
    url_host = f"[{host}]" if ":" in host else host
    announce(f"http://{url_host}:{port}/")
    command = [sys.executable, "-P", "-m", "gunicorn", *options, "web.application:serving_application()"]
    # Otherwise glibc keeps freed memory apart for each of many threads.
    environment = {"MALLOC_ARENA_MAX": "2"} | location.environment()
    supervise("the site", command, environment, services, [listener.fileno()])
