"""The site's gunicorn worker, in which a slow client costs a sleeping thread and nothing more.

Gunicorn's threaded worker has a few threads that wait for clients without a time limit, and it closes
connections in the thread that accepts them. Here each connection has its own thread, and
`web.common.admission` bounds how many of them compute.
"""

import errno
import select
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from gunicorn.workers.sync import SyncWorker  # type: ignore[import-untyped]

from web.common.plot_process import PLOT_PROCESS
from web.common.proxy import came_through_proxy

# In each worker process. The shares add up to less, which leaves room for /health and for new connections.
MOST_CONNECTIONS = 256
SHARES = {"downloads": 64, "pages": 80, "searches": 80}
# Seconds: to send a request; to take no part of an answer; between two interim answers.
REQUEST_SECONDS = 10.0
STALL_SECONDS = 60.0
INTERIM_SECONDS = 45.0
_TICK = 0.25
_UNSENT_BYTES = 256 * 1024


def _readable(connection: Any, seconds: float = 0.0) -> bool:
    poll = select.poll()
    poll.register(connection, select.POLLIN)
    return bool(poll.poll(1e3 * seconds))


class Client(socket.socket):
    """One connection, with its time limits. The application finds it as `gunicorn.socket`."""

    def __init__(self, accepted: socket.socket, shares: Mapping[str, threading.Semaphore]) -> None:
        super().__init__(fileno=accepted.detach())
        # Called again and again, from another thread, once the client has left without its answer.
        self.on_departure: Callable[[], None] = lambda: None
        self._opened = self._last_word = time.monotonic()
        self._shares = shares
        self._share: threading.Semaphore | None = None
        self.takes_interim = False
        self._asked = self._answered = self._streaming = False
        # Keeps the watching thread from writing to the socket once the answer has begun.
        self._lock = threading.Lock()
        # Bounds the kernel's memory, and lets a slow reader's progress show in small steps.
        with suppress(OSError, AttributeError):
            self.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
        self.settimeout(STALL_SECONDS)

    def admit(self, share: str) -> bool:
        """Count this connection toward one of `SHARES` until it closes, unless that is full."""
        if self._share is None and self._shares[share].acquire(blocking=False):
            self._share = self._shares[share]
        return self._share is not None

    def note_request(self, request: Any) -> None:
        """Record that the whole request has arrived."""
        # Some proxies take an interim answer for the final one.
        proxied = came_through_proxy(name for name, _ in request.headers)
        self.takes_interim = request.version >= (1, 1) and not proxied
        self._asked = True

    def sendall(self, data: Any, flags: int = 0, /) -> None:
        """Send all of the data, however slowly the client takes it, unless it stalls."""
        with self._lock:
            self._answered = True
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self.send(rest, flags) :]
        except TimeoutError:
            raise ConnectionResetError(errno.ECONNRESET, "the client has stalled") from None

    @contextmanager
    def streaming(self) -> Iterator[None]:
        """Send an answer of unknown length in the block. Unless that ends well, the connection is reset.

        An HTTP/1.0 client, as nginx is by default, would take an orderly close for the end of a whole file.
        The kernel also resets the connection if the process is killed.
        """
        self.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", True, 0))
        with self._lock:
            self._streaming, self.takes_interim = True, False
        try:
            yield
        except BaseException:
            self.close()
            raise
        with self._lock:
            self._streaming = False
        self.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", False, 0))

    def close(self) -> None:
        """Close the connection, and give back its place in its share."""
        with self._lock:
            self._answered, self._streaming = True, False
            if self._share:
                self._share.release()
                self._share = None
            super().close()

    def watch(self, crowded: bool) -> None:
        """Drop a client that is slow to ask, notice one that has left, and reassure one that waits."""
        with self._lock:
            if self._answered and not self._streaming:
                return
            if not self._asked:
                if time.monotonic() - self._opened > (1.0 if crowded else REQUEST_SECONDS):
                    with suppress(OSError):
                        self.shutdown(socket.SHUT_RDWR)
                return
            if time.monotonic() - self._opened < _TICK or self._is_waiting():
                return
        self.on_departure()

    def _is_waiting(self) -> bool:
        """Say whether the client is still there, and send it an interim answer if one is due."""
        try:
            if _readable(self) and not self.recv(1, socket.MSG_PEEK):
                return False
            if self.takes_interim and time.monotonic() - self._last_word > INTERIM_SECONDS:
                self._last_word = time.monotonic()
                # Python's HTTP client skips no other interim status.
                self.send(b"HTTP/1.1 100 Continue\r\n\r\n")
        except OSError:
            return False
        return True


class SiteWorker(SyncWorker):
    """A worker process that serves each connection in a thread of its own."""

    def run(self) -> None:
        """Accept connections until told to stop. Then give the open ones a moment, and cancel the rest."""
        PLOT_PROCESS.start(self.sockets)
        # A search gives up the interpreter at each read, and waits this long beside a thread that computes.
        sys.setswitchinterval(0.0005)
        self._clients: set[Client] = set()
        self._shares = {name: threading.Semaphore(count) for name, count in SHARES.items()}
        threading.Thread(target=self._watch, daemon=True).start()
        (listener,) = self.sockets
        listener.setblocking(False)
        while self.alive and self.is_parent_alive():
            self.notify()
            if len(self._clients) >= MOST_CONNECTIONS:
                time.sleep(0.02)
            elif _readable(listener, _TICK):
                self._accept(listener)
        self._wait_for_clients(self.cfg.graceful_timeout / 3)
        # A cancelled build removes its temporary files.
        for client in self._clients.copy():
            client.on_departure()
        self._wait_for_clients(self.cfg.graceful_timeout / 3)

    def handle_request(self, listener: Any, req: Any, client: Client, addr: Any) -> None:
        """Answer a request that has arrived whole."""
        client.note_request(req)
        super().handle_request(listener, req, client, addr)

    def _accept(self, listener: Any) -> None:
        try:
            accepted, address = listener.accept()
        except (BlockingIOError, ConnectionAbortedError):
            # Another worker was quicker, or the client has gone.
            return
        except OSError as error:
            self.log.warning("Cannot accept a connection: %s", error)
            time.sleep(_TICK)
            return
        client = Client(accepted, self._shares)
        self._clients.add(client)
        threading.Thread(target=self._serve, args=(listener, client, address), daemon=True).start()

    def _serve(self, listener: Any, client: Client, address: Any) -> None:
        try:
            self.handle(listener, client, address)
        finally:
            client.close()
            self._clients.discard(client)

    def _watch(self) -> None:
        while True:
            time.sleep(_TICK)
            for client in self._clients.copy():
                client.watch(crowded=len(self._clients) >= MOST_CONNECTIONS)

    def _wait_for_clients(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._clients and time.monotonic() < deadline:
            time.sleep(0.02)
