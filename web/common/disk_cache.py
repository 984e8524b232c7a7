"""A folder of finished answers, within a limit on its size, which several processes can share.

An entry is the content followed by its checksum. It is written as a partial file, and renamed when it is on
the disk. File locks, which end with their process, mark the files in use: exclusive for one that is being
made, shared for one that is being sent. Only regular files with the cache's own names are ever deleted.
"""

import fcntl
import io
import logging
import os
import re
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from web.common.content import BLOCK, Content, FileStart

_log = logging.getLogger(__name__)

_ENTRY = ".occulta-cached"
_PARTIAL = ".occulta-partial"
_OWN_NAME = re.compile(rf"[0-9a-f]{{64}}({re.escape(_ENTRY)}|{re.escape(_PARTIAL)})")
# Holds an upper bound on the bytes in use, so that not every new entry has to list the folder.
_USAGE = "usage.occulta-cache"
_TRAILER = re.compile(rb"sha256:([0-9a-f]{64})")
_TRAILER_SIZE = 71
_DISK_BLOCK = 4096
# Eviction frees more than it must, so that it is rare.
_FILL_AFTER_EVICTION = 0.8
# Bytes that the cache leaves free, since the catalogue may be on the same disk.
DISK_RESERVE = 1024**3
_LOCK_SECONDS = 2.0
_WARNING_SECONDS = 600.0


def _open(path: Path, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600)


def _try_lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    """Say whether an open file still has this name."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.lstat())
    except FileNotFoundError:
        return False


def _on_disk(size: int) -> int:
    return -(-size // _DISK_BLOCK) * _DISK_BLOCK


def _remove_unless_in_use(path: Path) -> bool:
    with suppress(OSError):
        descriptor = _open(path, os.O_RDONLY)
        try:
            if _try_lock(descriptor, fcntl.LOCK_EX) and _is_at(descriptor, path):
                path.unlink()
                return True
        finally:
            os.close(descriptor)
    return False


class BeingMadeError(Exception):
    """Another thread or process is making this entry."""


class DiskCache:
    """Contents by key, which is a SHA-256 in hexadecimal. `limit` is in bytes, and 0 turns the cache off.

    A fault of the disk is never an error: the entry is then absent, or not kept.
    """

    def __init__(self, folder: Path, limit: int) -> None:
        self.folder = folder
        self.limit = limit
        # The recorded usage is not trusted until this process has listed the folder once.
        self._counted = False
        self._next_warning = 0.0

    def get(self, key: str) -> Content | None:
        """Open an entry, which is then safe from eviction until its stream is closed."""
        if not self.limit:
            return None
        try:
            descriptor = _open(self.folder / f"{key}{_ENTRY}", os.O_RDONLY)
        except OSError:
            return None
        try:
            _try_lock(descriptor, fcntl.LOCK_SH)
            size = os.fstat(descriptor).st_size - _TRAILER_SIZE
            if size < 0 or not (trailer := _TRAILER.fullmatch(os.pread(descriptor, _TRAILER_SIZE, size))):
                return None
            # The time of the last use decides the order of eviction.
            with suppress(OSError):
                os.utime(descriptor)
            if size <= BLOCK:
                return Content(io.BytesIO(os.pread(descriptor, size, 0)), size, trailer[1].decode())
            return Content(FileStart(os.dup(descriptor), size), size, trailer[1].decode())
        except OSError:
            return None
        finally:
            os.close(descriptor)

    def is_writable(self) -> bool:
        """Say whether the cache is on, and its disk has lately taken what it was given."""
        return bool(self.limit) and time.monotonic() >= self._next_warning

    def is_being_made(self, key: str) -> bool:
        """Say whether a living process has claimed this key."""
        with suppress(OSError):
            descriptor = _open(self.folder / f"{key}{_PARTIAL}", os.O_RDONLY)
            try:
                return not _try_lock(descriptor, fcntl.LOCK_SH)
            finally:
                os.close(descriptor)
        return False

    @contextmanager
    def claim(self, key: str) -> Iterator[int | None]:
        """Be the only maker of an entry during the block. Raises `BeingMadeError`.

        Gives the claim to pass to `keep`, or None if the cache cannot be written.
        """
        path = self.folder / f"{key}{_PARTIAL}"
        descriptor = self._lock_partial(path) if self.limit else None
        try:
            yield descriptor
        finally:
            if descriptor is not None:
                with suppress(OSError):
                    if _is_at(descriptor, path):
                        path.unlink()
                os.close(descriptor)

    def _lock_partial(self, path: Path) -> int | None:
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor = _open(path, os.O_RDWR | os.O_CREAT)
            try:
                if _try_lock(descriptor, fcntl.LOCK_EX) and _is_at(descriptor, path):
                    return os.dup(descriptor)
            finally:
                os.close(descriptor)
        except OSError as error:
            self._warn(error.strerror)
            return None
        raise BeingMadeError

    def keep(self, key: str, claim: int, content: Content) -> bool:
        """Copy content into a claimed entry, and say whether it is kept. Its stream is left at its start."""
        try:
            if not self._reserve(claim, content.size + _TRAILER_SIZE):
                return False
            with os.fdopen(claim, "wb", closefd=False) as file:
                shutil.copyfileobj(content.stream, file, 4 * BLOCK)
                file.write(f"sha256:{content.digest}".encode())
            os.fsync(claim)
            # Under the lock, so that a count cannot miss the file between its two names.
            with self._usage_file():
                (self.folder / f"{key}{_PARTIAL}").replace(self.folder / f"{key}{_ENTRY}")
            fcntl.flock(claim, fcntl.LOCK_SH)
        except OSError as error:
            self._warn(error.strerror)
            return False
        finally:
            content.stream.seek(0)
        return True

    @contextmanager
    def _usage_file(self) -> Iterator[int]:
        descriptor = _open(self.folder / _USAGE, os.O_RDWR | os.O_CREAT)
        try:
            deadline = time.monotonic() + _LOCK_SECONDS
            while not _try_lock(descriptor, fcntl.LOCK_EX):
                if time.monotonic() > deadline:
                    raise TimeoutError(0, "another process holds its lock")
                time.sleep(0.005)
            yield descriptor
        finally:
            os.close(descriptor)

    def _reserve(self, claim: int, size: int) -> bool:
        """Make room for an entry, and give its partial file the final size so that others count it."""
        needed = _on_disk(size)
        if needed > self.limit:
            return False
        with self._usage_file() as usage:
            # A killed process may have left something in it.
            os.ftruncate(claim, 0)
            recorded = os.pread(usage, 20, 0)
            used = int(recorded) if self._counted and recorded.isdigit() else self._evict(self.limit)
            self._counted = True
            room = min(self.limit, used + shutil.disk_usage(self.folder).free - DISK_RESERVE)
            if needed > room:
                self._warn("the disk is nearly full")
                return False
            if used + needed > room:
                used = self._evict(min(room - needed, int(_FILL_AFTER_EVICTION * room)))
            fits = used + needed <= room
            os.pwrite(usage, b"%020d" % (used + needed if fits else used), 0)
            if fits:
                os.ftruncate(claim, size)
            return fits

    def _evict(self, most: int) -> int:
        """Remove abandoned partial files, and the entries longest unused down to `most` bytes.

        Returns the bytes still in use.
        """
        files = []
        with os.scandir(self.folder) as listing:
            for each in listing:
                with suppress(FileNotFoundError):
                    status = each.stat(follow_symlinks=False)
                    if _OWN_NAME.fullmatch(each.name) and stat.S_ISREG(status.st_mode):
                        files.append((status.st_mtime_ns, each.name, _on_disk(status.st_size)))
        used = sum(size for _, _, size in files)
        for _, name, size in sorted(files, key=lambda file: (file[1].endswith(_ENTRY), file)):
            if (used > most or name.endswith(_PARTIAL)) and _remove_unless_in_use(self.folder / name):
                used -= size
        return used

    def _warn(self, cause: str | None) -> None:
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + _WARNING_SECONDS
            _log.warning(
                "the cache in %s cannot be written, so answers are made anew: %s", self.folder, cause
            )
