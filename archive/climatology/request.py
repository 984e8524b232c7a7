"""What a user asks of a climatology: a search's filters, and the grid, periods and quantities."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from urllib.parse import urlencode

import numpy as np

from archive.climatology.options import OPTIONS
from archive.core.parameters import parsed_values
from archive.search.filters import Filters, parse_filters
from processing.climatology.cells import SCALARS, Cells, heights_of, is_scalar, quantities_of
from processing.core.errors import UsageError

# Cells times levels, over all quantities: in all periods together, and in one month's strips. They bound the
# memory of the result, and of the sums, to about 300 MB each.
MOST_VALUES = 16_000_000
MOST_SUMS = 6_500_000
_BY_NAME = {option.name: option for option in OPTIONS}


@dataclass(frozen=True)
class Request:
    """A climatology as it is asked for. No `variables` means all. Heights are in metres."""

    filters: Filters
    cells: Cells
    period: str = "month"
    variables: tuple[str, ...] = ()
    bottom: float = -math.inf
    top: float = math.inf
    # The request in words, for the file to record.
    query: str = ""
    # A caller that shows no sampling error spares the reading of the model.
    with_model: bool = True


def parse_request(pairs: Iterable[tuple[str, str]]) -> Request:
    """Parse the names and values of filters and of `OPTIONS`. Raises `UsageError`.

    Without a kind, it is the first that has all the variables.
    """
    given = [(name.lower().replace("_", "-"), text.strip()) for name, text in pairs]
    own = parsed_values([pair for pair in given if pair[0] in _BY_NAME], _BY_NAME)
    variables = tuple(dict.fromkeys(own.pop("variables", ())))
    kind = next((kind for kind in SCALARS if set(variables) <= set(quantities_of(kind))), "profile")
    filters = parse_filters([pair for pair in given if pair[0] not in _BY_NAME], kind=kind)
    cells = Cells(**{name: own.pop(name) for name in ("latitude_step", "longitude_step") if name in own})
    query = urlencode(sorted(pair for pair in given if pair[1]), safe=",:")
    request = Request(filters, cells, variables=variables, query=query, **own)
    if request.bottom > request.top:
        raise UsageError("bottom-km is above top-km")
    return request


@dataclass(frozen=True)
class Layout:
    """What each month of a climatology holds. `levels` selects from `heights_of(kind)`."""

    kind: str
    cells: Cells
    quantities: tuple[str, ...]
    levels: slice
    with_model: bool = True

    def levels_of(self, name: str) -> slice:
        """The levels that a quantity has, among all those that it could have."""
        return slice(0, 1) if is_scalar(name) else self.levels

    def size_of(self, name: str) -> int:
        """The number of a quantity's levels."""
        return self.levels_of(name).stop - self.levels_of(name).start

    def ensure_fits(self, periods: int) -> None:
        """Raise `UsageError` if so many periods of this layout are more than a climatology may hold."""
        values = self.cells.bands * self.cells.columns * sum(map(self.size_of, self.quantities))
        advice = "Choose wider steps, fewer variables, or fewer levels with bottom-km and top-km"
        if values * self.cells.strips > MOST_SUMS:
            most = MOST_SUMS // self.cells.strips
            raise UsageError(f"this grid has {values:,} values a month, and the limit is {most:,}. {advice}")
        if values * periods > MOST_VALUES:
            raise UsageError(
                f"this grid has {values * periods:,} values in its {periods} periods, and the limit is "
                f"{MOST_VALUES:,}. {advice}; or fewer periods with start and end"
            )


def whole_layout(kind: str) -> Layout:
    """The layout of a climatology for which nothing but the kind is chosen."""
    return Layout(kind, Cells(), quantities_of(kind), slice(0, heights_of(kind).size))


def layout_of(request: Request, kind: str) -> Layout:
    """Fit a request to its kind of profile. Raises `UsageError` for what that cannot give."""
    if kind not in SCALARS:
        raise UsageError(f"kind '{kind}' has no climatology; choose from: {', '.join(SCALARS)}")
    whole, heights = whole_layout(kind), heights_of(kind)
    if lacking := [name for name in request.variables if name not in whole.quantities]:
        raise UsageError(f"variables '{lacking[0]}': the kind {kind} has only {', '.join(whole.quantities)}")
    chosen = np.flatnonzero((heights >= request.bottom) & (heights <= request.top)).tolist()
    if not chosen:
        raise UsageError(
            f"no level lies between bottom-km and top-km; a climatology has one every {heights[1] / 1e3:g} "
            f"km, up to {heights[-1] / 1e3:g} km"
        )
    return replace(
        whole,
        cells=request.cells,
        quantities=request.variables or whole.quantities,
        levels=slice(chosen[0], chosen[-1] + 1),
        with_model=request.with_model,
    )
