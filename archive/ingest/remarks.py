"""What the user is told about a file that has been read: why it is refused, and what was left out of it."""

from collections import Counter
from collections.abc import Iterable, Sequence

from processing.atmosphere.ascents import profile_of
from processing.atmosphere.soundings import UnusableError
from processing.core.references import Reference, ReferenceProfile, SoundingReport
from processing.core.text import counted
from processing.formats.bufr import reader
from processing.formats.registry import Piece, skipped_soundings
from processing.formats.soundings.collection import UPPER_PARTS

KEPT = "It is kept in case another file has the rest"
_MOST_KINDS = 10


def has_data(pieces: Iterable[Piece]) -> bool:
    """Whether anything was read that the catalogue takes."""
    return any(piece.records or piece.references or piece.gnss for piece in pieces)


def _discarded_levels(reference: Reference) -> int:
    if isinstance(reference, SoundingReport):
        return reference.discarded
    if (
        not isinstance(reference, ReferenceProfile)
        or not reference.report
        or reference.levels.pressure is None
    ):
        return 0
    # A profile ends under a level whose pressure is garbled. The margin allows for thinning.
    above = reference.report.values[0] < 0.99 * reference.levels.pressure[-1]
    return reference.report.discarded + int(above.sum())


def _left_out(pieces: Sequence[Piece]) -> list[str]:
    """Count the soundings, levels and BUFR messages that were passed over."""
    levels = sum(_discarded_levels(each) for piece in pieces for each in piece.references)
    kinds = Counter(note for piece in pieces if piece.format == reader.FORMAT.name for note in piece.notes)
    found = [
        skipped_soundings(pieces),
        f"{counted(levels, 'level')} with no pressure or an impossible value" if levels else "",
        *(f"{note} ({counted(count, 'message')})" for note, count in kinds.most_common(_MOST_KINDS)),
    ]
    if others := sum(count for _, count in kinds.most_common()[_MOST_KINDS:]):
        found.append(f"{counted(others, 'message')} of further kinds")
    return [each for each in found if each]


def refusals_of(pieces: Sequence[Piece]) -> list[str]:
    """Return why a file, or parts of it, are refused."""
    causes = [piece.refusal for piece in pieces if piece.refusal]
    if not causes and not has_data(pieces) and (left_out := _left_out(pieces)):
        return [f"it holds no occultation or usable sounding, only {'; '.join(left_out)}"]
    return causes


def notes_of(pieces: Sequence[Piece]) -> list[str]:
    """Return what was left out of a file, and what else its reader remarked."""
    notes = [note for piece in pieces if piece.format != reader.FORMAT.name for note in piece.notes]
    notes += [note for piece in pieces if piece.gnss for note in piece.gnss.label.notes]
    if has_data(pieces) or any(piece.refusal for piece in pieces):
        notes += [f"left out {each}" for each in _left_out(pieces)]
    return list(dict.fromkeys(notes))


def assumptions_of(pieces: Iterable[Piece]) -> list[str]:
    """Return each distinct assumption that was made in reading a file."""
    return list(dict.fromkeys(text for piece in pieces for text in piece.assumptions))


def _lack(report: SoundingReport) -> str:
    try:
        profile_of(report)
    except UnusableError as error:
        return str(error) if report.values.shape[1] > 1 else "only one level"
    return "other parts that contradict it"


def incomplete_ascents(reports: Sequence[SoundingReport], has_soundings: bool) -> tuple[str, bool]:
    """Describe a file's parts that give no sounding yet, and say whether that refuses the file.

    It does if the file has nothing else, unless they are upper parts, which normally await the lower.
    """
    lacks = Counter(map(_lack, reports))
    listed = ", ".join(f"{counted(count, 'sounding')} with {lack}" for lack, count in lacks.most_common())
    refused = not has_soundings and all(report.values[0, 0] > UPPER_PARTS for report in reports)
    return f"it holds {'only ' if refused else ''}{listed}. {KEPT}", refused
