"""An archive on this machine, behind the same methods as `archive.export.remote.Remote`."""

import atexit
import os
import weakref
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Thread
from typing import Any
from urllib.parse import urlencode

from sqlalchemy.exc import OperationalError

from archive.catalogue.versions import named_version
from archive.climatology.making import write_climatology
from archive.connection import Archive, open_existing
from archive.core.errors import ServiceError, reason_for
from archive.core.location import Location
from archive.export.download import DownloadOptions, download
from archive.export.formats import FORMATS, Outcome
from archive.export.pairs.download import prepared_pairs
from archive.export.pairs.query import parse_pair_query
from archive.export.remote import Pairs
from archive.export.subsets import HEIGHT_OPTIONS, parse_subset
from archive.search import results
from archive.search.filters import parse_filters
from archive.search.order import parse_order
from archive.search.summary import summary
from archive.services import postgres
from archive.services.sentinel import guarded
from archive.versions.manifest import citation
from archive.views.versions import version_list

DOWNLOAD_OPTIONS = ("sort", "variables", *HEIGHT_OPTIONS)
_NETCDF = FORMATS["nc"]


def _without(pairs: Pairs, *names: str) -> Pairs:
    return [(name, text) for name, text in pairs if name not in names]


class Local:
    """An open archive. It is closed by `close`, when it is no longer referred to, or when Python ends."""

    def __init__(self, location: Location) -> None:
        self.address = str(location.home)
        with ExitStack() as opening:
            if location.database_url is None and postgres.has_database(location):
                opening.enter_context(guarded(postgres.service(location)))
            self._archive = opening.enter_context(open_existing(location))
            resources = opening.pop_all()
        owner = self._process = os.getpid()

        def release() -> None:
            atexit.unregister(release)
            # A forked child must leave its parent's connections and services alone.
            if os.getpid() == owner:
                resources.close()

        atexit.register(release)
        self._release = release
        # In a thread, since garbage may be collected while this one holds a lock that closing needs.
        self._when_forgotten = weakref.finalize(self, lambda: Thread(target=release).start())
        self._when_forgotten.atexit = False

    def close(self) -> None:
        """Close the archive, and stop its embedded database unless something else uses it."""
        if self._when_forgotten.detach():
            self._release()

    @contextmanager
    def _opened(self) -> Iterator[Archive]:
        """Give the archive, ready for use after a fork, or after its database has died."""
        if self._process != os.getpid():
            self._archive.engine.dispose(close=False)
            self._process = os.getpid()
        for service in self._archive.services:
            service.ensure_running()
        try:
            yield self._archive
        except OperationalError as error:
            raise ServiceError(reason_for(error)) from error

    def versions(self) -> list[Any]:
        """List every version, the newest first."""
        with self._opened() as archive:
            return version_list(archive)

    def citation(self, version: str) -> str | None:
        """Give a version's citation; None for a draft."""
        with self._opened() as archive, archive.snapshot() as session:
            return citation(named_version(session, version))

    def count(self, pairs: Pairs) -> int | None:
        """Count the products that match these filters; None if they are too many to count."""
        with self._opened() as archive:
            found = summary(archive, parse_filters(pairs))
        return found["count"] if found["complete"] else None

    def search(self, pairs: Pairs, limit: int | None) -> Generator[Any, None, None]:
        """Yield up to `limit` products that match the query."""
        filters = parse_filters(_without(pairs, "sort"))
        order = parse_order(dict(pairs).get("sort"), filters)
        with self._opened() as archive:
            yield from results.search(archive, filters, limit, order)

    def download(self, pairs: Pairs, path: Path, route: str) -> Outcome:
        """Write the netCDF file that this route of the API would serve for the query."""
        return {"download": self._profiles, "collocations": self._collocations}[route](pairs, path)

    def save(self, route: str, pairs: Pairs, path: Path) -> None:
        """Do as `download` does, for a route whose file does not come in parts."""
        write = {"climatology": write_climatology}[route]
        with self._opened() as archive:
            write(archive, pairs, path)

    def _collocations(self, pairs: Pairs, path: Path) -> Outcome:
        query = parse_pair_query(pairs)
        # With the site's limit, so that each part ends where the site's does.
        with self._opened() as archive, prepared_pairs(archive, query, _NETCDF.largest) as prepared:
            prepared.write(path)
        return prepared.outcome

    def _profiles(self, pairs: Pairs, path: Path) -> Outcome:
        given = dict(pairs)
        query = _without(pairs, "limit", "after")
        filters = parse_filters(_without(query, *DOWNLOAD_OPTIONS), kind=None)
        wanted = DownloadOptions(
            _NETCDF,
            parse_subset([given.get("variables", "")], *map(given.get, HEIGHT_OPTIONS)),
            parse_order(given.get("sort"), filters),
            int(given["limit"]),
            given.get("after"),
            urlencode(query, safe=",:"),
        )
        with self._opened() as archive:
            return download(archive, filters, path, wanted)
