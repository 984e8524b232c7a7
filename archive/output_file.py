"""Write a user's output so that it appears whole or not at all."""

import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from processing.errors import OccultaError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which becomes `path` if nothing goes wrong."""
    # A device or a pipe must be written to, never replaced.
    special = path.exists() and not path.is_file()
    folder = Path(tempfile.gettempdir()) if special else path.resolve().parent
    partial = folder / f".{uuid.uuid4().hex}.partial"
    try:
        partial.touch()
        yield partial
        if special:
            with partial.open("rb") as source, path.open("wb") as target:
                shutil.copyfileobj(source, target)
        else:
            partial.replace(path.resolve())
    except OSError as error:
        raise OccultaError(f"{path}: cannot be written: {error.strerror}") from error
    finally:
        with suppress(OSError):
            partial.unlink()
