"""Settings, from the environment."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

import platformdirs

from archive.errors import ServiceError
from archive.search.parsing import number
from archive.secrets import without_secrets
from processing.errors import UsageError


@dataclass(frozen=True)
class Settings:
    """A URL of None means the embedded service."""

    home: Path
    database_url: str | None = None
    broker_url: str | None = None
    store_url: str | None = None

    @classmethod
    def from_environment(cls) -> "Settings":
        def value(name: str) -> str | None:
            return os.environ.get(f"OCCULTA_{name}", "").strip() or None

        home = Path(value("HOME") or platformdirs.user_data_dir("occulta")).expanduser().resolve()
        return cls(home, value("DATABASE_URL"), value("BROKER_URL"), value("STORE_URL"))

    def environment(self) -> dict[str, str]:
        """For a child process, which may have another working folder."""
        values = {
            "OCCULTA_HOME": str(self.home),
            "OCCULTA_DATABASE_URL": self.database_url or "",
            "OCCULTA_BROKER_URL": self.broker_url or "",
            "OCCULTA_STORE_URL": self.store_address,
        }
        return {**os.environ, **values}

    @property
    def store_address(self) -> str:
        """A bucket's URL, or a folder's absolute path."""
        return (
            self.store_url
            if self.store_url and self.store_url.startswith("s3://")
            else str(self.store_folder)
        )

    @property
    def store_folder(self) -> Path:
        if self.store_url is None:
            return self.home / "store"
        if "://" not in self.store_url:
            return Path(self.store_url).expanduser().resolve()
        parts = urlsplit(self.store_url)
        if parts.scheme != "file" or parts.netloc not in ("", "localhost"):
            shown = without_secrets(self.store_url)
            raise UsageError(
                f"OCCULTA_STORE_URL is {shown}; it must be a folder, file:///folder or s3://bucket/folder"
            )
        return Path(unquote(parts.path))

    def folder(self, *names: str) -> Path:
        """A private folder under the home, made if need be."""
        path = self.home.joinpath(*names)
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise ServiceError(
                f"cannot make {path}: {error.strerror}. Set OCCULTA_HOME to a writable folder."
            ) from error
        return path


def number_setting(name: str, default: float, lowest: float, highest: float) -> float:
    text = os.environ.get(name, "").strip()
    try:
        return number(text, lowest, highest, name) if text else default
    except ValueError as error:
        raise UsageError(str(error)) from None
