from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy.orm import Session

from archive.catalogue.models import Product
from archive.search.conditions import Condition
from archive.search.results import batches
from archive.store import Store


@dataclass(frozen=True)
class Selection:
    """The products of one download, in one snapshot of the catalogue."""

    session: Session
    store: Store
    where: Sequence[Condition]
    kind: str
    count: int
    left_out: int
    withdrawn: Sequence[str]

    def batches(self, *also: Any) -> Iterator[Sequence[Product]]:
        return batches(self.session, self.where, self.count, *also)
