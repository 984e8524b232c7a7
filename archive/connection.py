"""Open an archive: start or reach its database, migrate that, and find its store."""

import copy
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from enum import Enum, auto

import psycopg
from psycopg.errors import InsufficientPrivilege
from sqlalchemy import Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, OperationalError, ProgrammingError
from sqlalchemy.orm import Session

from archive.catalogue import ownership
from archive.catalogue.schema import ensure_current, revision_of
from archive.core.command_name import application_name
from archive.core.errors import NoArchiveError, ServiceError, StoreError
from archive.core.location import Location
from archive.core.lock_waits import announcing_waits
from archive.core.pooler import Connection, shares_sessions
from archive.core.query_limits import QueryLimits
from archive.core.secrets import without_secrets
from archive.core.settings import current_settings
from archive.services import postgres
from archive.services.shared import SharedService
from archive.storage.folder_store import FolderStore
from archive.storage.s3_store import S3Store
from archive.storage.store import Store
from processing.core.errors import UsageError

# Errors that are neither the caller's fault nor a bug.
UNAVAILABLE = (ServiceError, OperationalError)
_KEPT_CONNECTIONS = 5


def _engine(address: str, connections: int) -> Engine:
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        raise UsageError("OCCULTA_DATABASE_URL is not a URL like postgresql://user@host/name") from None
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise UsageError(f"OCCULTA_DATABASE_URL is {without_secrets(address)}; only PostgreSQL is supported")
    defaults = {"connect_timeout": "15", "client_encoding": "utf8"}
    defaults["application_name"] = application_name()
    url = url.set(drivername="postgresql+psycopg", query={**defaults, **url.query})
    engine = create_engine(
        url,
        pool_pre_ping=True,
        max_overflow=max(connections - _KEPT_CONNECTIONS, 0),
        pool_size=_KEPT_CONNECTIONS,
    )
    _prepare_connections(engine, without_secrets(address))
    return engine


def _prepare_connections(engine: Engine, address: str) -> None:
    """Put each new connection in UTC, and refuse a pooler that does not keep sessions."""
    _, parameters = engine.dialect.create_connect_args(engine.url)
    keeps_sessions = False

    def prepare(connection: Connection, _: object) -> None:
        nonlocal keeps_sessions
        if not keeps_sessions and shares_sessions(connection, lambda: psycopg.connect(**parameters)):
            connection.close()
            raise ServiceError(
                f"the database at {address} is behind a pooler in transaction mode, which breaks Occulta's "
                "locks and prepared statements. Set pool_mode = session in PgBouncer, or connect to "
                "PostgreSQL directly"
            )
        keeps_sessions = True
        # Not with the startup parameter `options`, which PgBouncer refuses.
        if connection.info.parameter_status("TimeZone") != "UTC":
            connection.execute("SET TIME ZONE 'UTC'")
            connection.commit()

    event.listen(engine, "connect", prepare, insert=True)


def _store(location: Location) -> Store:
    address = location.store_address
    return S3Store(address) if address.startswith("s3://") else FolderStore(location.store_folder)


class Access(Enum):
    """What a command expects of the archive, which decides whether opening it may create one."""

    # It needs an archive that exists, and makes none.
    EXISTING = auto()
    # It makes the archive if there is none.
    CREATE = auto()
    # It gets the database as it is, even empty, and the store is not checked.
    BARE = auto()


class Archive:
    """An open archive: the engine of a database that is already running, and the store.

    A child process must make its own, since connections cannot be shared across a fork. It opens at most
    `connections` at once.
    """

    def __init__(self, location: Location, connections: int = 15) -> None:
        if location.database_url is None:
            raise ServiceError("OCCULTA_DATABASE_URL is not set; `occulta serve` and `occulta worker` set it")
        self.location = location
        self.engine = _engine(location.database_url, connections)
        self.store = _store(location)
        self.services: list[SharedService] = []
        self._owner: ownership.Owner | None = None
        self.limits: QueryLimits | None = None

    def limited(self, limits: QueryLimits) -> "Archive":
        """The same archive, with its snapshots held to these limits."""
        limited = copy.copy(self)
        limited.limits = limits
        return limited

    def owner(self, session: Session) -> ownership.Owner:
        """This archive as its store knows it."""
        home = self.location.home
        store_is_in_home = isinstance(self.store, FolderStore) and self.store.folder.resolve().is_relative_to(
            home.resolve()
        )
        # A copied home has a database of its own, but still the same store unless that was copied with it.
        by_home = postgres.is_embedded(self.location) and not store_is_in_home
        return ownership.Owner.of(session, home, by_home)

    def claim_store(self, refresh: bool = False) -> ownership.Owner:
        """Check that the store is this archive's, before files are added to it or removed from it.

        After adding, `refresh` records in the store how far the catalogue has come.
        """
        # A folder can be unmounted under a running process, and looking costs next to nothing.
        if isinstance(self.store, FolderStore) and self._owner:
            refresh = refresh or self.store.entry(ownership.claim_key(self._owner.claim_name)) is None
        if self._owner is None or refresh:
            self._owner = None
            with self.transaction() as session:
                owner = self.owner(session)
                ownership.register(session, self.store, owner)
            self._owner = owner
        return self._owner

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        """A session that commits at the end of the block, or rolls back on an exception."""
        with Session(self.engine, expire_on_commit=False) as session, session.begin():
            yield session

    @contextmanager
    def snapshot(self) -> Iterator[Session]:
        """A read-only session that sees the catalogue as of its first query, however long it is used."""
        engine = self.engine.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        with Session(engine) as session, self.limits.applied(session) if self.limits else nullcontext():
            yield session


def _prepare(archive: Archive, access: Access) -> None:
    """Make or migrate the tables, as far as the access allows."""

    def stored_revision() -> str | None:
        with archive.engine.connect() as connection:
            return revision_of(connection)

    if (revision := stored_revision()) is None:
        address = without_secrets(archive.location.database_url or "")
        if access is Access.EXISTING:
            raise NoArchiveError(f"there is no archive in the database at {address}")
        try:
            ownership.refuse_if_used(archive.store, address)
        except ownership.ForeignStoreError:
            # Unless another first command has made the archive in the meantime.
            if stored_revision() is None:
                raise
    if ensure_current(archive.engine) and revision is not None:
        # The sooner an older release's store is marked, the sooner it is safe from other archives.
        with suppress(StoreError):
            archive.claim_store()


@contextmanager
def open_archive(location: Location | None = None, access: Access = Access.CREATE) -> Iterator[Archive]:
    """Open the archive, with its embedded database running for the length of the block.

    The database is stopped afterwards unless another command is using it. A failure of the database inside
    the block becomes a `ServiceError`.
    """
    location = location or Location.from_environment()
    if location.database_url is None and not postgres.has_database(location):
        if access is Access.EXISTING:
            raise NoArchiveError(f"there is no archive in {location.home}; OCCULTA_HOME names its folder")
        if access is Access.CREATE:
            ownership.refuse_if_used(_store(location), location.home)
    with ExitStack() as stack:
        archive = Archive(replace(location, database_url=location.database_url or postgres.url(location)))
        if not location.database_url:
            archive.services.append(stack.enter_context(postgres.service(location).running()))
        stack.callback(archive.engine.dispose)
        stack.enter_context(announcing_waits(archive.engine))
        try:
            if access is not Access.BARE:
                _prepare(archive, access)
            yield archive
        except (OperationalError, ProgrammingError) as error:
            if isinstance(error, ProgrammingError) and not isinstance(error.orig, InsufficientPrivilege):
                raise
            address = without_secrets(archive.location.database_url or "")
            cause = str(error.orig).strip().splitlines()[0]
            raise ServiceError(f"the database at {address} cannot be used: {cause}") from error


def open_existing(location: Location | None = None) -> AbstractContextManager[Archive]:
    """Open an archive for a command that has no reason to make one. Raises `NoArchiveError`."""
    return open_archive(location, Access.EXISTING)


def with_own_role(location: Location) -> Location:
    """The location for the site, with its own database role if one is set.

    The role is tried now, so that a wrong one is a message and not a site that only ever says 503.
    """
    if address := current_settings().site_database_url:
        location = replace(location, database_url=address)
        with open_archive(location):
            pass
    return location
