"""What a user asks of a download of pairs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from urllib.parse import urlencode

from archive.collocation.limits import MatchLimits
from archive.core.parameters import Filter, parsed_values
from archive.export.pairs.parameters import PAIR_PARAMETERS
from archive.export.subsets import parse_subset
from archive.search.filters import Filters, parse_filters
from archive.search.order import Order, parse_order
from archive.validation.pairing import DRY
from processing.core.errors import UsageError
from processing.core.gridding import NEUTRAL_GRID
from processing.core.subset import Subset
from processing.core.vocabulary import REFERENCES
from processing.validation.differences import MOIST

# What both sides have. A sounding ends too low to give a bending angle, and a partner is a dry profile.
PAIRED_QUANTITIES = {
    "ecmwf": (*DRY, *MOIST),
    "radiosonde": (*(name for name in DRY if name != "bending_angle"), *MOIST),
    "occultation": DRY,
}


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < len(text.lstrip("0")) < 17):
        raise ValueError("it must be a whole number, at least 1")
    return int(text)


_PAGING = (Filter("limit", "N", "", _count), Filter("after", "", "", str))
_OWN = {each.name: each for each in (*PAIR_PARAMETERS, *_PAGING)}


@dataclass(frozen=True)
class PairQuery:
    """A download of pairs. `farthest` is in metres and `longest` in seconds; `limit` counts pairs."""

    reference: str
    filters: Filters
    farthest: float | None
    longest: float | None
    subset: Subset
    order: Order
    limit: int | None
    after: str | None
    # The query in words, for the file to record.
    text: str

    @property
    def quantities(self) -> list[str]:
        """The names of the quantities to write for both sides."""
        return self.subset.names(PAIRED_QUANTITIES[self.reference])

    def ensure_within(self, matched: MatchLimits) -> None:
        """Refuse a limit that is looser than those of the collocations, since pairs would be missing."""
        asked = [("max-lag-hours", self.longest, matched.seconds(self.reference), 3600.0, "h")]
        if self.reference != "ecmwf":
            asked.append(("max-distance-km", self.farthest, matched.metres(self.reference), 1e3, "km"))
        for name, wanted, most, size, unit in asked:
            if wanted is not None and wanted > most:
                raise UsageError(
                    f"{name} {wanted / size:g} is looser than the {most / size:g} {unit} that the archive "
                    f"matched with for {self.reference}. Give at most that; only the archive's collocation "
                    "settings can widen it"
                )

    def narrowed(self, limits: MatchLimits) -> MatchLimits:
        """Tighten the archive's limits to those that were asked for."""
        if self.reference == "ecmwf":
            hours = None if self.longest is None else self.longest / 3600
            return limits if hours is None else replace(limits, model_hours=hours, model_gap_hours=hours)
        asked = {"km": (self.farthest, 1e3), "hours": (self.longest, 3600)}
        changes = {
            f"{self.reference}_{unit}": value / size
            for unit, (value, size) in asked.items()
            if value is not None
        }
        return replace(limits, **changes)


def parse_pair_query(parameters: Iterable[tuple[str, str]]) -> PairQuery:
    """Parse the names and values of `/api/v1/collocations`. Raises `UsageError`."""
    named = [(name.lower().replace("_", "-"), text.strip()) for name, text in parameters]
    own = parsed_values([each for each in named if each[0] in _OWN], _OWN)
    filters = parse_filters(each for each in named if each[0] not in _OWN)
    if (reference := own.get("reference")) is None:
        raise UsageError(f"reference is missing; choose from: {', '.join(REFERENCES)}")
    if reference == "ecmwf" and "max_distance" in own:
        raise UsageError("max-distance-km does not apply to ecmwf, which is sampled along the profile itself")
    subset = parse_subset(own.get("variables", ()), own.get("bottom"), own.get("top"))
    available = PAIRED_QUANTITIES[reference]
    if absent := [name for name in subset.variables or () if name not in available]:
        raise UsageError(f"variables '{absent[0]}': pairs with {reference} have only {', '.join(available)}")
    if not subset.levels(NEUTRAL_GRID).any():
        raise UsageError(
            "no level lies between bottom-km and top-km; the grid has one every 0.1 km, up to 60 km"
        )
    recorded = [(name, text) for name, text in named if text and name not in ("limit", "after")]
    return PairQuery(
        reference,
        filters,
        own.get("max_distance"),
        own.get("max_lag_hours") and 3600 * own["max_lag_hours"],
        subset,
        parse_order(own.get("sort"), filters),
        own.get("limit"),
        own.get("after"),
        urlencode(sorted(recorded), safe=",:"),
    )
