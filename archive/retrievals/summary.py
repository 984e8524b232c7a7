"""What a processing run did, for each kind of product."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

_MOST_LISTED = 1000


@dataclass
class ProcessSummary:
    """The counts of a processing run for one kind of product. `others` has its further kinds."""

    version: str
    selected: int
    already_done: int
    good: int = 0
    rejected: int = 0
    failed: int = 0
    rejected_by: Counter[str] = field(default_factory=Counter)
    failures: list[dict[str, str]] = field(default_factory=list)
    kind: str = "profile"
    # Profiles that have no model column to be made moist with, or to be optimised with.
    waiting: int = 0
    # Profiles that were made again, once the model column that their recipe asks for was there.
    remade: int = 0
    # Selected occultations that have no product yet, and that this run leaves alone.
    not_begun: int = 0
    # Stale products that were taken out of the draft, since their only input is excluded.
    retired: int = 0
    # The run's number; None if there was nothing to do.
    run: int | None = None
    # The run's further kinds.
    others: list["ProcessSummary"] = field(default_factory=list)

    @property
    def processed(self) -> int:
        """How many retrievals have ended, whatever their outcome."""
        return self.good + self.rejected + self.failed

    @property
    def to_do(self) -> int:
        """How many this run set out to process."""
        return self.selected - self.already_done - self.not_begun

    @property
    def stages(self) -> list["ProcessSummary"]:
        """The summary of each kind of product, this one first."""
        return [self, *self.others]

    def as_json(self) -> dict[str, object]:
        """The summary as the command line prints it, with that of each kind under `kinds`."""
        return {**self._own(), "kinds": {stage.kind: stage._own() for stage in self.stages}}

    def _own(self) -> dict[str, object]:
        return {
            **{name: value for name, value in vars(self).items() if name != "others"},
            "processed": self.processed,
            "rejected_by": dict(self.rejected_by.most_common()),
        }

    def count(self, products: Iterable[Any]) -> None:
        """Count finished products, given as rows with `name`, `quality`, `failed_checks` and `reason`."""
        for product in products:
            setattr(self, product.quality, getattr(self, product.quality) + 1)
            self.rejected_by.update(product.failed_checks)
            if product.quality == "failed" and len(self.failures) < _MOST_LISTED:
                self.failures.append({"id": product.name, "reason": product.reason or ""})
