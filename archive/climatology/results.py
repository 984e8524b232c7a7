"""A climatology in memory, with what it was made from."""

from dataclasses import dataclass, field
from datetime import date

from archive.climatology.request import Layout
from processing.climatology.cells import heights_of, months_later
from processing.climatology.model_mean import MODELLED
from processing.climatology.statistics import Moments
from processing.core.arrays import Array

_SEASONS = {12: "DJF", 3: "MAM", 6: "JJA", 9: "SON"}


def period_name(first: date, period: str) -> str:
    """Name a month like 2025-03, and a season like DJF 2025, by the year in which it ends."""
    if period == "month":
        return first.isoformat()[:7]
    return f"{_SEASONS[first.month]} {months_later(first, 2).year}"


@dataclass
class Sources:
    """What the statistics of a month or season were made from."""

    profiles: int = 0
    simulated: int = 0
    version_ids: list[int] = field(default_factory=list)
    # The share of the time that the model's fields cover, and the grid and levels of those.
    model_coverage: float = 0.0
    models: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Period:
    """The statistics of each quantity over the days from `first` up to, but not including, `end`."""

    first: date
    end: date
    sources: Sources
    moments: dict[str, Moments]
    # How many of its months have profiles.
    months: int = 1


@dataclass(frozen=True)
class Climatology:
    """The periods that have profiles, in order. `period` is `month` or `season`."""

    layout: Layout
    period: str
    periods: list[Period]
    query: str
    # For each version among the profiles, by its name.
    citations: dict[str, str]
    withdrawn: list[str]

    @property
    def heights(self) -> Array:
        """The heights of the levels, in metres."""
        return heights_of(self.layout.kind)[self.layout.levels]

    @property
    def profiles(self) -> int:
        """The number of profiles in all periods."""
        return sum(period.sources.profiles for period in self.periods)

    @property
    def simulated(self) -> int:
        """The number of those that are simulated."""
        return sum(period.sources.simulated for period in self.periods)

    @property
    def corrected(self) -> list[str]:
        """The quantities that have a sampling error."""
        has_model = any(period.sources.model_coverage for period in self.periods)
        return [name for name in self.layout.quantities if has_model and name in MODELLED]

    def notes(self) -> list[str]:
        """Say in sentences what is simulated, withdrawn or incomplete."""
        notes = [f"Version {name} is withdrawn." for name in self.withdrawn]
        if self.simulated:
            notes.append(
                f"{self.simulated} of these {self.profiles} profiles are simulated, not measurements."
            )
        named = {period_name(period.first, self.period): period for period in self.periods}
        if self.period == "season" and (short := [name for name, each in named.items() if each.months < 3]):
            notes.append(f"Not all three months have profiles in {_listed(short)}.")
        shares = {name: period.sources.model_coverage for name, period in named.items() if self.corrected}
        if partial := [f"{name} ({int(100 * share)}%)" for name, share in shares.items() if 0 < share < 1]:
            notes.append(
                f"The model fields cover only part of {_listed(partial)}. "
                "There the sampling error is relative to the model's mean over that part."
            )
        if lacking := [name for name, share in shares.items() if not share]:
            notes.append(f"There are no model fields, and so no sampling error, for {_listed(lacking)}.")
        return notes


def _listed(names: list[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
