"""Record what a reader takes for granted because the file does not say it.

A reader calls `assume`. The registry collects the statements in `Piece.assumptions`, and in the `assumptions`
of each occultation record that the piece holds.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from processing.core.text import printable

# A file of many records could otherwise make a list without end.
_MOST = 50
_LONGEST = 300
_COLLECTED: ContextVar[list[str] | None] = ContextVar("assumptions", default=None)


def assume(text: str) -> None:
    """Record an assumption about the file being read, such as "Temp states no unit, and is taken as C".

    Write one clause that says what is missing and what was taken instead, with no full stop. A repeated
    statement is kept once. Outside `collected_assumptions` the call does nothing.
    """
    collected = _COLLECTED.get()
    if collected is not None and len(collected) < _MOST:
        text = printable(text, _LONGEST)
        if text not in collected:
            collected.append(text)


@contextmanager
def collected_assumptions() -> Iterator[list[str]]:
    """Provide the list that `assume` fills within the block. An inner block keeps its own to itself."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)
