"""What a kind of run must supply to the waiting loop."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy.orm import Session

# The pieces of work in one message: few enough that new data never wait long behind another run's message.
BATCH = 10
# A long reprocessing has longer messages, since each costs two transactions and a wait for the disk.
_LONG_BATCH = 20
# Its last pieces go in short ones again, so that the workers finish together.
_SHORT_TAIL = 200


@dataclass(frozen=True)
class Piece:
    """A piece of work that is to be handed out."""

    # The columns of its `Work` row.
    columns: dict[str, Any]
    # Where it stands in a stage that goes in time order.
    time: datetime | None = None


class Stage(ABC):
    """A part of a run whose work is all of one kind.

    A call is repeated after an outage, so no method may change the stage and then fail.
    """

    kind: str
    total: int
    queue = "reprocessing"
    # The most pieces that are out at once. So little is in the broker that a run is cheap to interrupt.
    window = 800
    # How long one message may take, if not OCCULTA_TASK_SECONDS.
    seconds: float | None = None

    def messages(self, work: Sequence[int], last: bool) -> list[Sequence[int]]:
        """Split the numbers of some work into messages. `last` says that the stage has no more after it."""
        messages = []
        while work:
            short = self.queue == "new" or (last and len(work) <= _SHORT_TAIL)
            size = BATCH if short else _LONG_BATCH
            messages.append(work[:size])
            work = work[size:]
        return messages

    @abstractmethod
    def next_pieces(self, session: Session, cursor: Any, most: int) -> tuple[list[Piece], Any]:
        """Return up to `most` pieces after the cursor, and the next cursor.

        The cursor is None in the first call, and is returned as None when no pieces are left.
        """

    @abstractmethod
    def collect(self, session: Session, done: Sequence[Piece]) -> Counter[str]:
        """Look up what has become of these pieces, and count them by outcome."""
