"""Stop a shared service after a process that was killed while it used it, as a notebook's kernel is.

The sentinel is a small child in a session of its own. It waits for the end of a pipe, which the operating
system closes however the parent ends.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from archive.services.shared import SharedService

# A forked child of the user keeps the pipe open, and the sentinel then stays until that has ended too.
_SECONDS_TO_END = 2.0


@contextmanager
def guarded(service: SharedService) -> Iterator[None]:
    """Have the service stopped, unless others use it, even if this process dies during the block."""
    arguments = service.name, str(service.folder), str(service.log), str(int(service.stop_signal))
    sentinel = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        # Jupyter signals the kernel's whole process group.
        start_new_session=True,
    )
    try:
        yield
    finally:
        with suppress(subprocess.TimeoutExpired):
            sentinel.communicate(timeout=_SECONDS_TO_END)


if __name__ == "__main__":
    name, folder, log, stop_signal = sys.argv[1:]
    sys.stdin.buffer.read()
    SharedService(name, Path(folder), Path(log), command=tuple, stop_signal=int(stop_signal)).stop_if_unused()
