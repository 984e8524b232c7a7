"""Read several files at once, each in a child process."""

import time
from concurrent.futures import Future, wait
from contextlib import closing
from queue import SimpleQueue
from threading import Thread

from archive.ingest.reader_process import ReaderProcess
from processing.formats.common.containers import Member
from processing.formats.registry import Piece

Reading = Future[list[Piece]]

# Readers are added once the caller has waited about as long for them as a new one takes to start (s).
_PATIENCE = 1.0
_POLL = 0.05


class ReaderPool:
    """Up to `most` reader processes, which take files in the order of their submission.

    It begins with one, and doubles them only while the caller is kept waiting. So a few files cost one
    start-up, and no readers are added that the catalogue could not keep up with.
    """

    def __init__(self, most: int) -> None:
        self.most = most
        self._queue: SimpleQueue[tuple[Member, Reading] | None] = SimpleQueue()
        self._readers: dict[Thread, ReaderProcess] = {}
        self._waited = 0.0
        self._closed = False

    @property
    def count(self) -> int:
        """The number of readers so far."""
        return len(self._readers)

    def _serve(self, reader: ReaderProcess) -> None:
        """On a thread: pass files from the queue to one reader, until the pool is closed."""
        with closing(reader):
            while (task := self._queue.get()) and not self._closed:
                member, reading = task
                if reading.set_running_or_notify_cancel():
                    try:
                        reading.set_result(reader.read(member.content, member.name))
                    except Exception as error:
                        reading.set_exception(error)
                # An idle thread must not keep its last file in memory.
                del task, member, reading

    def _add_readers(self, count: int) -> None:
        for _ in range(count):
            reader = ReaderProcess(samples=False)
            thread = Thread(target=self._serve, args=[reader], daemon=True)
            self._readers[thread] = reader
            thread.start()

    def submit(self, member: Member) -> Reading:
        """Queue a file for reading."""
        reading = Reading()
        self._queue.put((member, reading))
        if not self._readers:
            self._add_readers(1)
        return reading

    def pieces(self, reading: Reading) -> list[Piece]:
        """Wait for a submitted file, and return or raise what `ReaderProcess.read` does, without samples."""
        while not reading.done() and (count := self.count) < self.most:
            began = time.monotonic()
            wait([reading], _POLL)
            if not any(reader.starting for reader in self._readers.values()):
                self._waited += time.monotonic() - began
            if self._waited > _PATIENCE:
                self._waited = 0.0
                self._add_readers(min(count, self.most - count, self._queue.qsize()))
        return reading.result()

    def close(self) -> None:
        """Stop every reader, also in the middle of a file."""
        self._closed = True
        for _ in self._readers:
            self._queue.put(None)
        for thread, reader in self._readers.items():
            # Repeated, since the thread may just be starting its process.
            while thread.is_alive():
                reader.kill()
                thread.join(_POLL)
