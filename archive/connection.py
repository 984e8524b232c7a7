"""Open the archive: its database, migrated, and its store."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from psycopg.errors import InsufficientPrivilege
from sqlalchemy import Engine, create_engine, make_url
from sqlalchemy.exc import ArgumentError, OperationalError, ProgrammingError
from sqlalchemy.orm import Session

from archive.catalogue.schema import ensure_current
from archive.errors import ServiceError
from archive.s3_store import S3Store
from archive.secrets import without_secrets
from archive.services import postgres
from archive.services.shared import SharedService
from archive.settings import Settings
from archive.store import FolderStore, Store
from processing.errors import UsageError

# Errors that are neither the caller's fault nor a bug.
UNAVAILABLE = (ServiceError, OperationalError)


def _engine(address: str) -> Engine:
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        raise UsageError("OCCULTA_DATABASE_URL is not a URL like postgresql://user@host/name") from None
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise UsageError(f"OCCULTA_DATABASE_URL is {without_secrets(address)}; only PostgreSQL is supported")
    defaults = {"connect_timeout": "15", "options": "-c timezone=UTC", "client_encoding": "utf8"}
    url = url.set(drivername="postgresql+psycopg", query={**defaults, **url.query})
    return create_engine(url, pool_pre_ping=True)


class Archive:
    """A database that is already running, and the store. A child process makes its own."""

    def __init__(self, settings: Settings) -> None:
        if settings.database_url is None:
            raise ServiceError("OCCULTA_DATABASE_URL is not set; `occulta serve` and `occulta worker` set it")
        self.settings = settings
        self.engine = _engine(settings.database_url)
        address = settings.store_address
        self.store: Store = (
            S3Store(address) if address.startswith("s3://") else FolderStore(settings.store_folder)
        )
        self.services: list[SharedService] = []

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        with Session(self.engine, expire_on_commit=False) as session, session.begin():
            yield session

    @contextmanager
    def snapshot(self) -> Iterator[Session]:
        """Read-only, and unchanging however long it is read."""
        engine = self.engine.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        with Session(engine) as session:
            yield session


@contextmanager
def open_archive(settings: Settings | None = None, migrate: bool = True) -> Iterator[Archive]:
    """Start what is needed, and stop it afterwards unless another command is using it."""
    settings = settings or Settings.from_environment()
    with ExitStack() as stack:
        embedded = [] if settings.database_url else [postgres.service(settings)]
        archive = Archive(replace(settings, database_url=settings.database_url or postgres.url(settings)))
        archive.services += [stack.enter_context(service.running()) for service in embedded]
        stack.callback(archive.engine.dispose)
        try:
            if migrate:
                ensure_current(archive.engine)
            yield archive
        except (OperationalError, ProgrammingError) as error:
            if isinstance(error, ProgrammingError) and not isinstance(error.orig, InsufficientPrivilege):
                raise
            address = without_secrets(archive.settings.database_url or "")
            cause = str(error.orig).strip().splitlines()[0]
            raise ServiceError(f"the database at {address} cannot be used: {cause}") from error
