"""Read files in a child process, because damaged bytes can crash or hang the netCDF and BUFR libraries."""

import fcntl
import os
import resource
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from archive.core.errors import ServiceError
from archive.core.memory_tuning import ALLOCATOR_ENVIRONMENT, collect_less_often
from archive.storage.store import size_of
from processing.core.errors import InputError
from processing.core.records import ExcessPhase, Record
from processing.formats.common.limits import LARGEST_FILE, READER_MEMORY
from processing.formats.registry import Piece, read_pieces

# The time allowed for reading a file. BUFR is the slowest format, at about 3 s per megabyte.
_SECONDS = 30.0
_SECONDS_PER_BYTE = 30e-6
_HDF5_SIGNATURE = b"\x89HDF"
_WITHOUT_SAMPLES = "--without-samples"
# Other readers have the other cores.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", **ALLOCATOR_ENVIRONMENT}


class _Child(NamedTuple):
    process: subprocess.Popen[bytes]
    connection: Connection


class ReaderProcess:
    """A child process that reads files. It starts on first use, and again after a crash or a timeout.

    Unless `samples` is set, excess phase comes back with empty arrays. They are read and checked all the
    same, but are as large as the file, and the catalogue needs none of them.
    """

    def __init__(self, samples: bool = True) -> None:
        self._options = [] if samples else [_WITHOUT_SAMPLES]
        self._running: _Child | None = None
        # Whether the child is still loading its libraries.
        self.starting = False

    def _connection(self) -> Connection:
        if self._running is None:
            ours, theirs = socket.socketpair()
            with theirs:
                child = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), *self._options],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    env=_ENVIRONMENT | dict(os.environ),
                )
            self._running = _Child(child, Connection(ours.detach()))
            self.starting = True
            try:
                self._running.connection.recv()
            except EOFError:
                self.close()
                raise ServiceError(
                    f"the file reader did not start; try `{sys.executable} -m {__name__}`"
                ) from None
            finally:
                self.starting = False
        return self._running.connection

    def read(self, content: bytes | Path, name: str) -> list[Piece]:
        """Read a file, given as bytes or a path, as `read_pieces` does. A crash or hang is an InputError."""
        connection = self._connection()
        timeout = _SECONDS + _SECONDS_PER_BYTE * min(size_of(content), LARGEST_FILE)
        try:
            connection.send((content, name))
            answer = connection.recv() if connection.poll(timeout) else None
        except (EOFError, OSError):
            self.close()
            raise InputError("the file is damaged: the library that reads its format crashed on it") from None
        if answer is None:
            self.close()
            raise InputError(f"the file is damaged: reading it did not end within {timeout:.0f} s")
        if isinstance(answer, str):
            # A library that has met damaged bytes may be left in a bad state for the next file.
            if "damaged" in answer and (isinstance(content, Path) or content.startswith(_HDF5_SIGNATURE)):
                self.close()
            raise InputError(answer)
        return answer

    def kill(self) -> None:
        """Kill the child process, so that a `read` on another thread ends as after a crash."""
        if running := self._running:
            running.process.kill()

    def close(self) -> None:
        """Stop the child process, if it is running."""
        if self._running is not None:
            child, connection = self._running
            self._running = None
            connection.close()
            # Leaving the block closes the pipe and waits.
            with child:
                child.kill()


def _end_with_parent() -> None:
    """In the child: have the kernel end this process when the parent's end of standard input closes.

    On Linux SIGIO does that even while a library hangs, when no Python code could notice the parent's death.
    """
    signal.signal(signal.SIGIO, signal.SIG_DFL)
    with suppress(OSError):
        fcntl.fcntl(sys.stdin, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(sys.stdin, fcntl.F_SETFL, os.O_ASYNC)


def _without_samples(record: Record) -> Record:
    if not isinstance(record, ExcessPhase):
        return record
    arrays: dict[str, Any] = {
        name: each[:0] for name, each in vars(record).items() if isinstance(each, np.ndarray)
    }
    return replace(record, **arrays)


def _serve(connection: Connection, samples: bool) -> None:
    """In the child: answer each (content, name) with the file's pieces, or with the cause of its refusal."""
    with suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_DATA, (READER_MEMORY, READER_MEMORY))
    _end_with_parent()
    connection.send("ready")
    with suppress(EOFError):
        while True:
            content, name = connection.recv()
            try:
                pieces = read_pieces(content, name)
            except InputError as error:
                connection.send(str(error))
                continue
            if not samples:
                pieces = [
                    replace(each, records=tuple(map(_without_samples, each.records))) for each in pieces
                ]
            connection.send(pieces)
            # What was read must not stay in memory while the next file is read.
            del pieces


if __name__ == "__main__":
    collect_less_often()
    _serve(Connection(int(sys.argv[1])), samples=_WITHOUT_SAMPLES not in sys.argv)
