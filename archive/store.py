"""Immutable files under their SHA-256."""

import hashlib
import io
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

from archive.errors import ServiceError


def _opened(content: bytes | Path) -> Any:
    return content.open("rb") if isinstance(content, Path) else io.BytesIO(content)


def checksum(content: bytes | Path) -> str:
    with _opened(content) as stream:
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


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, sha256: str) -> Path:
        return self.folder / sha256[:2] / sha256[2:4] / sha256

    def put(self, content: bytes | Path, sha256: str | None = None) -> str:
        """On disk for good when this returns, so a row may point to it. Mends a damaged copy."""
        sha256 = sha256 or checksum(content)
        path = self.path(sha256)
        partial = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            if path.is_file() and checksum(path) == sha256:
                return sha256
            _make_durably(path.parent)
            try:
                with partial.open("xb") as stream, _opened(content) as source:
                    shutil.copyfileobj(source, stream, 1 << 20)
                    stream.flush()
                    os.fsync(stream.fileno())
                partial.chmod(partial.stat().st_mode & 0o444)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
            _sync_folder(path.parent)
        except OSError as error:
            raise ServiceError(f"cannot write to the store at {self.folder}: {error.strerror}") from error
        return sha256

    def get(self, sha256: str, offset: int = 0, length: int | None = None) -> bytes:
        """A file or a piece of it. A whole file is checked against its name."""
        try:
            with self.path(sha256).open("rb") as stream:
                stream.seek(offset)
                content = stream.read(length)
                whole = offset == 0 and not stream.read(1)
        except OSError as error:
            raise ServiceError(f"the stored file {sha256} cannot be read: {error.strerror}") from error
        if (whole and checksum(content) != sha256) or length not in (None, len(content)):
            raise ServiceError(f"the stored file {sha256} is damaged: it no longer matches its checksum")
        return content
