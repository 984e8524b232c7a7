"""Answers that are made once, and then served from the disk for as long as their inputs are the same.

Nothing is ever invalidated. An entry's key is a digest of the software and of everything that the answer is
made from, so a change leads to another key.
"""

import hashlib
import json
import math
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from flask import current_app, jsonify

from archive.core.errors import ServiceError
from archive.core.settings import current_settings
from processing.core.software import VERSION
from web.common.admission import Work, current_ticket
from web.common.content import Content, content_of
from web.common.disk_cache import DISK_RESERVE, BeingMadeError, DiskCache

_POLL_SECONDS = 0.05
_FULL_DISK = 1024**2


class Source(NamedTuple):
    """How to make an answer. `inputs` is a text that differs whenever the answer may."""

    inputs: str
    make: Callable[[], Content]
    # Asked after making: whether the inputs are still the same.
    unchanged: Callable[[], bool] = lambda: True
    # It takes so little time that it is made in the request's own slot.
    quick: bool = False


Prepare = Callable[[], AbstractContextManager[Source]]


@cache
def software_digest() -> str:
    """Digest the release, its files, and the releases of Python and of the installed libraries.

    The site calls this as it starts, so an upgrade under a running site cannot lend its digest to old code.
    """
    libraries = sorted(
        each.name for folder in sys.path if folder for each in Path(folder).glob("*.dist-info")
    )
    digest = hashlib.sha256(repr((VERSION, sys.version, libraries)).encode())
    for package in ("processing", "archive", "web"):
        for path in sorted(Path(str(files(package))).rglob("*")):
            if "__pycache__" not in path.parts:
                with suppress(OSError):
                    digest.update(path.read_bytes())
    return digest.hexdigest()


def current_cache() -> DiskCache:
    """Give the application's cache, which is the folder `site-cache` in the archive's home."""
    extensions = current_app.extensions
    if "cache" not in extensions:
        folder = extensions["archive"].location.home / "site-cache"
        extensions["cache"] = DiskCache(folder, current_settings().site_cache_mb * 10**6)
    return extensions["cache"]


def _key(inputs: str) -> str:
    return hashlib.sha256(f"{software_digest()} {inputs}".encode(errors="backslashreplace")).hexdigest()


def written(write: Callable[[Path], object], expected_size: int = 0) -> Content:
    """Have `write` make a temporary file, and take that as content. Raises `ServiceError` for a bad disk.

    A file of `expected_size` bytes is not begun if it would nearly fill the disk.
    """
    try:
        with tempfile.TemporaryDirectory(prefix="occulta-") as folder:
            if expected_size and shutil.disk_usage(folder).free < expected_size + DISK_RESERVE:
                raise ServiceError(f"the temporary folder {folder} has no room for {expected_size:,} bytes")
            try:
                write(Path(folder) / "answer")
            except RuntimeError as error:
                # The netCDF library does not say why it cannot write.
                if shutil.disk_usage(folder).free < _FULL_DISK:
                    raise ServiceError(f"the temporary folder {folder} is full") from error
                raise
            return content_of(Path(folder) / "answer")
    except OSError as error:
        raise ServiceError(f"a temporary file cannot be written: {error}") from error


def _made(store: DiskCache, key: str, source: Source) -> Content:
    with store.claim(key) as claim:
        if finished_meanwhile := store.get(key):
            return finished_meanwhile
        content = source.make()
        if claim is not None and source.unchanged() and store.keep(key, claim, content):
            # Sending the entry frees the temporary file.
            return store.get(key) or content
        return content


def cached(work: Work, prepare: Prepare, alone_after: float = math.inf) -> Content:
    """Take an answer from the cache, or make it in a slot for this kind of work and keep it.

    `prepare` may hold a database connection, so it is left during any wait and entered again afterwards.
    A request waits for another that is making the same answer, but makes its own copy once it is
    `alone_after` seconds old.
    """
    store, ticket = current_cache(), current_ticket()
    first_work = ticket.work or work
    while True:
        with prepare() as source:
            key = _key(source.inputs)
            if content := store.get(key):
                return content
            with suppress(BeingMadeError):
                if source.quick or ticket.try_for(work):
                    if ticket.age() >= alone_after and store.is_being_made(key):
                        return source.make()
                    return _made(store, key, source)
        if store.is_being_made(key) and ticket.age() < alone_after:
            ticket.release()
            while store.is_being_made(key) and ticket.age() < alone_after:
                ticket.limits.check()
                time.sleep(_POLL_SECONDS)
            ticket.wait_for(first_work)
        else:
            ticket.wait_for(work)


def stamped(name: str, stamp: Callable[[], str], make: Callable[[], Content], quick: bool = False) -> Prepare:
    """Describe to `cached` an answer of this name that holds for as long as `stamp` gives the same text."""

    @contextmanager
    def prepare() -> Iterator[Source]:
        before = stamp()
        yield Source(f"{name} {before}", make, lambda: stamp() == before, quick)

    return prepare


def cached_by_stamp(work: Work, name: str, stamp: Callable[[], str], make: Callable[[], Content]) -> Content:
    """Cache the answer of this name for as long as `stamp` gives the same text."""
    return cached(work, stamped(name, stamp, make))


def cached_json(work: Work, name: str, stamp: Callable[[], str], compute: Callable[[], Any]) -> Content:
    """Cache a result as the JSON that the API sends, for as long as `stamp` gives the same text."""
    return cached_by_stamp(work, name, stamp, lambda: content_of(jsonify(compute()).get_data()))


def parsed(content: Content) -> Any:
    """Read and close content that is JSON."""
    with content.stream as stream:
        return json.load(stream)
