"""A connection to an archive, on this machine or at a site."""

import html
import os
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr
from tqdm import tqdm

from archive.climatology.request import OPTIONS as CLIMATOLOGY_OPTIONS
from archive.core.location import Location
from archive.core.notices import notice
from archive.export.formats import Outcome
from archive.export.pairs.parameters import PAIR_PARAMETERS
from archive.export.remote import Remote
from archive.search.filters import FILTERS
from occulta._keywords import Query, checked_limit, query_from
from occulta._local import DOWNLOAD_OPTIONS, Local
from occulta._results import dataset_in, joined, page_of, scratch_file, table_of
from processing.core.errors import OccultaError, UsageError
from processing.core.text import counted, printable

# Products in one part of a download, and in one step of a search.
_PART = 5000
_PAGE = 1000
# With pauses that double from a second, this outlasts two minutes without a network.
_RETRIES = 7
_SECONDS_BEFORE_PROGRESS = 1.0
_MOST_VERSIONS_SHOWN = 20


def _report_caveats(outcomes: list[Outcome], dimension: str) -> None:
    for name in sorted({name for outcome in outcomes for name in outcome.withdrawn}):
        notice(f"Version {name} is withdrawn; its page, or `occulta versions show {name}`, says why.")
    for note in dict.fromkeys(outcome.note for outcome in outcomes if outcome.note):
        notice(note)
    # That many profiles have no reference is what a user of pairs expects.
    if dimension == "profile" and (left_out := sum(outcome.left_out for outcome in outcomes)):
        notice(f"Left out {counted(left_out, 'product')} with no profile.")


class Connection:
    """An open archive, as `connect` gives it.

    Each method takes the filters of `occulta search` as keywords, with `_` for `-`. Values may be text as on
    the command line, or numbers, bools, dates, times, tuples, lists and arrays. None means no restriction.
    Results are wholly in memory, so they outlive the connection.
    """

    __module__ = "occulta"

    def __init__(self, source: Local | Remote, progress: bool) -> None:
        self._open_source: Local | Remote | None = source
        self._address = source.address
        self._shows_progress = progress
        # Asking now also makes a wrong address fail at once.
        self._versions = source.versions()

    @property
    def _source(self) -> Local | Remote:
        if self._open_source is None:
            raise UsageError("this connection is closed; call occulta.connect() again")
        return self._open_source

    def search(self, *, limit: int | None = None, sort: str | None = None, **filters: Any) -> pd.DataFrame:
        """List the products that match the filters, a row each, with the fields of the API's search.

        By default these are the good profiles, in time order. `sort` is a name like "snr", or "-snr" for the
        largest first. `attrs` holds the columns' `units`, the `versions` and their citations as `references`.
        """
        query, limit = query_from({**filters, "sort": sort}, ["sort"]), checked_limit(limit)
        pages = []
        with closing(self._source.search(query, limit)) as found, self._progress("products") as progress:
            while items := list(islice(found, _PAGE)):
                pages.append(page_of(items))
                progress.update(len(items))
        citations = {
            name: self._source.citation(name)
            or f"Version {name} is a draft: it may change, and has no citation yet."
            for name in {name for page in pages for name in page["version"].unique()}
        }
        return table_of(pages or [page_of([])], citations, query)

    def profiles(self, *, limit: int | None = None, **filters: Any) -> xr.Dataset:
        """Load the profiles that match the filters on a common grid, as `occulta download` writes them.

        It also takes that command's options: `variables`, `bottom_km`, `top_km`, `levels_km`, `levels_hpa`
        and `sort`. The dimensions are `profile` and the vertical coordinates. Any number may match: they are
        fetched in parts, and a broken transfer is resumed.
        """
        return self._in_parts("download", "profile", query_from(filters, DOWNLOAD_OPTIONS), limit)

    def collocations(self, reference: str, *, limit: int | None = None, **filters: Any) -> xr.Dataset:
        """Load the profiles that match the filters, each beside its nearest reference.

        `reference` is "ecmwf", "radiosonde" or "occultation". Along the dimension `pair`, each quantity has a
        `reference_<quantity>` on the same grid, with `distance` (m), `time_lag` (s) and `reference_id`. It
        also takes the options of `occulta collocations`, such as `max_distance_km` and `max_lag_hours`.
        """
        query = query_from({"reference": reference, **filters}, [each.name for each in PAIR_PARAMETERS])
        return self._in_parts("collocations", "pair", query, limit)

    def climatology(self, **filters: Any) -> xr.Dataset:
        """Average the profiles that match the filters on a grid, as `occulta climatology` does.

        It also takes that command's options, such as `period`, `latitude_step`, `longitude_step` and
        `variables`. The dimensions are `time`, `latitude`, `altitude`, and `longitude` if a step is given.
        Each quantity has its `_count`, `_std` and `_standard_error`, and with model fields `_sampling_error`.
        """
        query = query_from(filters, [each.name for each in CLIMATOLOGY_OPTIONS])
        with scratch_file() as path:
            self._source.save("climatology", query, path)
            return dataset_in(path)

    def _in_parts(self, route: str, dimension: str, query: Query, limit: int | None) -> xr.Dataset:
        """Fetch the netCDF files of a route, each going on where the last one ended, and join them."""
        remaining = checked_limit(limit)
        parts: list[xr.Dataset] = []
        outcomes: list[Outcome] = []
        position: Query = []
        with scratch_file() as path, self._progress("profiles") as progress:
            while remaining != 0:
                size = min(remaining or _PART, _PART)
                outcome = self._source.download([*query, ("limit", str(size)), *position], path, route)
                outcomes.append(outcome)
                parts.append(dataset_in(path))
                examined = outcome.count + outcome.left_out
                progress.update(examined)
                if outcome.cursor is None:
                    break
                if remaining is not None:
                    remaining -= outcome.count if dimension == "pair" else examined
                elif not position and self._shows_progress:
                    progress.total = self._expected(query)
                position = [("after", outcome.cursor)]
        _report_caveats(outcomes, dimension)
        return joined(parts, dimension)

    def close(self) -> None:
        """End the connection. An embedded database is stopped, unless something else is using it."""
        source, self._open_source = self._open_source, None
        if isinstance(source, Local):
            source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _progress(self, unit: str) -> tqdm:
        """Make a progress bar on standard error, which appears only if the work takes a while."""
        return tqdm(unit=f" {unit}", delay=_SECONDS_BEFORE_PROGRESS, disable=not self._shows_progress)

    def _expected(self, query: Query) -> int | None:
        """Find the total for a progress bar, which is not worth failing for."""
        names = {each.name for each in FILTERS}
        try:
            return self._source.count([(name, text) for name, text in query if name in names])
        except OccultaError:
            return None

    def _heading(self) -> str:
        state = "closed" if self._open_source is None else counted(len(self._versions), "version")
        return f"Occulta archive at {self._address} ({state})"

    def _holdings(self) -> pd.DataFrame:
        """Tabulate the newest versions, as they were on connecting."""
        rows = [
            {
                "version": printable(str(version["name"])),
                **{name: version.get(name) for name in ("state", "products", "simulated")},
                **{name: (version.get(name) or "")[:10] for name in ("start", "end")},
            }
            for version in self._versions[:_MOST_VERSIONS_SHOWN]
        ]
        return pd.DataFrame(rows if self._open_source else [])

    def __repr__(self) -> str:
        holdings = self._holdings()
        return self._heading() + ("" if holdings.empty else f"\n{holdings.to_string(index=False)}")

    def _repr_html_(self) -> str:
        holdings = self._holdings()
        table = "" if holdings.empty else holdings.to_html(index=False)
        return f"<p>{html.escape(self._heading())}</p>{table}"


def connect(where: str | os.PathLike[str] | None = None, *, progress: bool = True) -> Connection:
    """Connect to an archive: your own, the one in a folder, or the one at a site's address.

    Without `where`, it is the archive that the command line uses. Results are the same for all three. Use the
    connection in a `with` block, or keep it: it ends when Python does, even if that is killed. `progress`
    shows a bar on standard error during long downloads.
    """
    if isinstance(where, str) and "://" in where:
        return Connection(Remote(where, retries=_RETRIES, in_library=True), progress)
    if where is None:
        return Connection(Local(Location.from_environment()), progress)
    if not (home := Path(where).expanduser().resolve()).is_dir():
        raise UsageError(
            f"'{printable(os.fspath(where), 200)}' is neither an archive's folder nor a site's address, "
            "like https://example.org"
        )
    configured = Location.from_environment()
    # The settings' database and store belong to the settings' home, and to no other.
    return Connection(Local(configured if configured.home == home else Location(home)), progress)
