"""Named values as people type them, on the command line, in a form or in an address."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from processing.core.errors import UsageError
from processing.core.text import printable, suggestion

LONGEST_VALUE = 2000
# The units that may end a parameter's name, with their sizes in SI units.
UNIT_SIZES = {"km": 1e3, "mhz": 1e6}


@dataclass(frozen=True)
class Filter:
    """A named parameter: its help, an example, and the function that parses its text.

    The parser of a repeatable one returns a tuple, and the tuples of its repetitions are joined.
    """

    name: str
    example: str
    help: str
    parse: Callable[[str], Any]
    repeatable: bool = False
    # In characters.
    longest: int = LONGEST_VALUE

    @property
    def field(self) -> str:
        """The name as a Python identifier, without the unit: `radius-km` gives `radius`."""
        stem, _, last = self.name.rpartition("-")
        return (stem if last in UNIT_SIZES else self.name).replace("-", "_")


def parsed_values(pairs: Iterable[tuple[str, str]], known: Mapping[str, Filter]) -> dict[str, Any]:
    """Parse pairs of name and text into values, keyed by `Filter.field`.

    Empty text is skipped. An unknown name is a `UsageError`, so that a typing error never widens a search.
    """
    values: dict[str, Any] = {}
    for name, text in pairs:
        definition = known.get(name.lower().replace("_", "-"))
        if definition is None:
            raise UsageError(f"unknown parameter '{printable(name, 80)}'. {suggestion(name, known)}")
        if not text.strip():
            continue
        try:
            if len(text) > definition.longest:
                raise ValueError(f"it is longer than {definition.longest} characters")
            value = definition.parse(text.strip())
        except ValueError as error:
            raise UsageError(f"{definition.name} '{printable(text, 80)}': {error}") from None
        if definition.repeatable:
            value = values.get(definition.field, ()) + value
        elif values.get(definition.field, value) != value:
            raise UsageError(f"{definition.name} is given twice, with different values")
        values[definition.field] = value
    return values
