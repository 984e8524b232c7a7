"""Immutable files under their SHA-256."""

import hashlib
import io
import os
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

from archive.errors import ServiceError, StoreError


def opened(content: bytes | Path) -> Any:
    return content.open("rb") if isinstance(content, Path) else io.BytesIO(content)


def checksum(content: bytes | Path) -> str:
    with opened(content) as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def size_of(content: bytes | Path) -> int:
    return content.stat().st_size if isinstance(content, Path) else len(content)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _make_durably(folder: Path) -> None:
    if not folder.is_dir():
        _make_durably(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def key_of(sha256: str) -> str:
    return f"{sha256[:2]}/{sha256[2:4]}/{sha256}"


class Store(ABC):
    """`address` has no secret in it."""

    address: str

    @abstractmethod
    def _write(self, content: bytes | Path, sha256: str) -> None: ...

    @abstractmethod
    def _reading(
        self, sha256: str, offset: int = 0, length: int | None = None
    ) -> AbstractContextManager[Any]:
        """A stream from the offset. Raises `OSError` for this file, and `StoreError` for all."""

    @abstractmethod
    def local(self, sha256: str) -> AbstractContextManager[Path]:
        """The file on this machine's disk, for as long as it is used."""

    @abstractmethod
    def remove(self, key: str) -> None: ...

    @abstractmethod
    def listing(self, folder: str) -> Iterator[tuple[str, int]]:
        """The key and size of all that lies under one of the 256 top folders."""

    @abstractmethod
    def check(self) -> None:
        """For a store that should hold files. Raises `StoreError` if it cannot be reached."""

    def is_sound(self, sha256: str) -> bool:
        try:
            with self._reading(sha256) as stream:
                digest = hashlib.sha256()
                while chunk := stream.read(1 << 20):
                    digest.update(chunk)
        except OSError:
            return False
        return digest.hexdigest() == sha256

    def put(self, content: bytes | Path, sha256: str | None = None) -> str:
        """Kept for good when this returns, so a row may point to it. Mends a damaged copy."""
        sha256 = sha256 or checksum(content)
        if not self.is_sound(sha256):
            self._write(content, sha256)
        return sha256

    def get(self, sha256: str, offset: int = 0, length: int | None = None) -> bytes:
        """A file or a piece of it. A whole file is checked against its name."""
        try:
            # One byte more tells whether this is the whole.
            with self._reading(sha256, offset, length and length + 1) as stream:
                content = stream.read(length)
                whole = offset == 0 and not stream.read(1)
        except OSError as error:
            self.check()
            raise ServiceError(f"the stored file {sha256} cannot be read: {error.strerror}") from error
        if (whole and checksum(content) != sha256) or length not in (None, len(content)):
            raise ServiceError(f"the stored file {sha256} is damaged: it no longer matches its checksum")
        return content


def _new_file(partial: Path) -> tuple[int, bool]:
    """Without a name where the system allows, so that a process that is killed leaves nothing."""
    with suppress(AttributeError, OSError):
        if Path("/proc/self/fd").is_dir():
            return os.open(partial.parent, os.O_TMPFILE | os.O_WRONLY, 0o444), False
    return os.open(partial, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o444), True


class FolderStore(Store):
    def __init__(self, folder: Path) -> None:
        self.folder, self.address = folder, str(folder)

    def path(self, sha256: str) -> Path:
        return self.folder / key_of(sha256)

    def _write(self, content: bytes | Path, sha256: str) -> None:
        path = self.path(sha256)
        partial = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            _make_durably(path.parent)
            try:
                descriptor, named = _new_file(partial)
                with os.fdopen(descriptor, "wb") as stream, opened(content) as source:
                    shutil.copyfileobj(source, stream, 1 << 20)
                    stream.flush()
                    os.fsync(descriptor)
                    if not named:
                        nameless = f"/proc/self/fd/{descriptor}"
                        try:
                            os.link(nameless, path, src_dir_fd=descriptor)
                        except FileExistsError:
                            os.link(nameless, partial, src_dir_fd=descriptor)
                if partial.exists():
                    partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
            _sync_folder(path.parent)
        except OSError as error:
            raise StoreError(f"cannot write to the store at {self.folder}: {error.strerror}") from error

    @contextmanager
    def _reading(self, sha256: str, offset: int = 0, length: int | None = None) -> Iterator[Any]:
        with self.path(sha256).open("rb") as stream:
            stream.seek(offset)
            yield stream

    @contextmanager
    def local(self, sha256: str) -> Iterator[Path]:
        yield self.path(sha256)

    def remove(self, key: str) -> None:
        try:
            (self.folder / key).unlink(missing_ok=True)
        except OSError as error:
            raise StoreError(f"cannot remove {key} from the store: {error.strerror}") from error

    def listing(self, folder: str) -> Iterator[tuple[str, int]]:
        for path in (self.folder / folder).rglob("*"):
            with suppress(FileNotFoundError):
                if not path.is_dir():
                    yield path.relative_to(self.folder).as_posix(), path.stat().st_size

    def check(self) -> None:
        try:
            with os.scandir(self.folder) as entries:
                if next(entries, None) is None:
                    raise StoreError(f"the store at {self.folder} is empty; it may not be mounted")
        except OSError as error:
            raise StoreError(f"the store at {self.folder} cannot be read: {error.strerror}") from error
