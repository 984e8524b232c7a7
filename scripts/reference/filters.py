"""The page of search filters."""

from collections.abc import Iterable

from archive.core.parameters import Filter
from archive.search.filters import FILTERS
from archive.search.gnss_filters import GNSS_FILTERS
from scripts.reference.markdown import page, prose, table

_INTRODUCTION = """\
A filter has the same name on the command line (`--radius-km 500`), in the [API](api.md) (`radius-km=500`)
and in the site's form. Names match in any letter case, lists take commas, and ranges include both ends.
An unknown filter is an error. See [Search and download](../how-to/search.md) for their use."""
_NAMES = """\
`mission` and `receiver` both take the name of a mission or of one satellite. Punctuation is ignored, and
spaces separate names unless the words together are a known name.

| Typed | Selects |
|---|---|
| `COSMIC 2`, `FORMOSAT-7`, `FY3`, `GRACE-FO`, `TerraSAR-X`, `Spire` | That mission |
| `cosmic` | COSMIC-1 and COSMIC-2 |
| `Metop B`, `metop-b`, `FY-3D`, `C2E1`, `S104`, `YM08` | That satellite |

A name that is neither known nor in the archive is an error, with a suggestion. A known one of which the
archive has nothing finds nothing."""


def filters_page() -> str:
    """List the filters of occultations and of GNSS products."""
    return page(
        "Filters",
        _INTRODUCTION,
        "## Occultations",
        _table(FILTERS),
        _NAMES,
        "## GNSS products",
        "These select [orbits, clocks and observations](../how-to/orbits-and-clocks.md).",
        _table(GNSS_FILTERS),
    )


def _table(filters: Iterable[Filter]) -> str:
    rows = ((f"`{each.name}`", f"`{each.example}`", prose(each.help)) for each in filters)
    return table(("Filter", "Value", "Meaning"), rows)
