"""The outcome of an ingest."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from processing.core.text import counted
from processing.core.vocabulary import KINDS
from processing.formats.common.containers import Refusal

_MOST_ASSUMPTIONS = 5


@dataclass
class IngestSummary:
    """Counts of the files that an ingest read, and of what the new ones held."""

    files: int = 0
    added: int = 0
    unchanged: int = 0
    # By version and kind.
    products: Counter[tuple[str, str]] = field(default_factory=Counter)
    references: Counter[str] = field(default_factory=Counter)
    gnss: Counter[str] = field(default_factory=Counter)
    # New products whose occultation was already in their version.
    duplicates: int = 0
    refused: list[Refusal] = field(default_factory=list)
    # What was left out of a file that is otherwise sound.
    notes: list[Refusal] = field(default_factory=list)
    # What the readers took for granted, each with the number of files and the first of them.
    assumptions: Counter[str] = field(default_factory=Counter)
    first_assumed_in: dict[str, str] = field(default_factory=dict)

    def count_assumptions(self, location: str, assumptions: Iterable[str]) -> None:
        """Count the assumptions that were made in reading one file."""
        for text in assumptions:
            self.assumptions[text] += 1
            self.first_assumed_in.setdefault(text, location)

    def note_lines(self) -> list[str]:
        """Word each note on files that were not refused once, with the number of files that it is about."""
        locations = defaultdict(list)
        for note in self.notes:
            locations[note.cause].append(note.location)
        lines = []
        for text, (first, *others) in locations.items():
            more = f" and {counted(len(others), 'more file')}" if others else ""
            lines.append(f"Note on {first}{more}: {text}")
        return lines

    def assumption_lines(self) -> list[str]:
        """Word the commonest assumptions of the readers, each with the number of files."""
        commonest = self.assumptions.most_common(_MOST_ASSUMPTIONS)
        lines = [f"Assumed for {counted(count, 'file')}: {text}" for text, count in commonest]
        if others := len(self.assumptions) - len(commonest):
            lines.append(f"`occulta inspect FILE` shows {counted(others, 'more assumption')}.")
        return lines

    @property
    def refused_files(self) -> int:
        """The number of files with at least one refusal."""
        return len({refusal.location for refusal in self.refused})

    def as_json(self) -> dict[str, object]:
        """Return the summary as `occulta ingest --json` prints it."""
        products = sorted(self.products.items())
        return {
            "files": self.files,
            "added": self.added,
            "unchanged": self.unchanged,
            "products": [
                {"version": version, "kind": kind, "count": count} for (version, kind), count in products
            ],
            "references": {
                name: self.references[name] for name in ("soundings", "model_columns", "model_times")
            },
            "gnss": {kind: self.gnss[kind] for kind in KINDS},
            "duplicates": self.duplicates,
            "refused": [{"file": refusal.location, "cause": refusal.cause} for refusal in self.refused],
            "notes": [{"file": note.location, "note": note.cause} for note in self.notes],
            "assumptions": [
                {"assumption": text, "files": count, "first_file": self.first_assumed_in[text]}
                for text, count in self.assumptions.most_common()
            ],
        }
