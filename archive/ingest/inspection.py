"""Read files as ingest does, but without an archive, and report all that the readers made of them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from archive.ingest.descriptions import Description, Item, describe
from archive.ingest.reader_process import ReaderProcess
from archive.ingest.remarks import KEPT, assumptions_of, incomplete_ascents, notes_of, refusals_of
from archive.storage.store import checksum, size_of
from processing.atmosphere.ascents import whole_ascents
from processing.core.errors import InputError
from processing.core.references import FieldGroup, ReferenceProfile, SoundingReport
from processing.formats.common.containers import Member, Refusal, members
from processing.formats.common.documentation import documentation_kind
from processing.formats.registry import Piece
from processing.validation.field_sets import SURFACE_GEOPOTENTIAL, Stored, assemble

_MOST_REMARKS = 50


@dataclass
class FileReport:
    """What was made of one unpacked file. Its fields are those of `occulta inspect --json`."""

    file: str
    # Its layers of packing, from the outside in.
    container: list[str] = field(default_factory=list)
    # Of the unpacked content; None if it could not be unpacked.
    size: int | None = None
    sha256: str | None = None
    format: str | None = None
    # The number of records, soundings, model times or products, and the first few of them.
    count: int = 0
    records: list[Description] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)


@dataclass
class Inspection:
    """The counts of all files, and the reports of the first few and of the first few that are refused."""

    files: int = 0
    refused: int = 0
    reports: list[FileReport] = field(default_factory=list)


def _bounded(remarks: list[str]) -> list[str]:
    more = [f"and {len(remarks) - _MOST_REMARKS:,} more"] if len(remarks) > _MOST_REMARKS else []
    return remarks[:_MOST_REMARKS] + more


def _fill(report: FileReport, pieces: Sequence[Piece], most: int) -> list[FieldGroup]:
    """Enter what was read into a file's report, and return its model fields."""
    references = [each for piece in pieces for each in piece.references]
    soundings = whole_ascents(references)
    groups = [each for each in references if isinstance(each, FieldGroup)]
    items: list[Item] = [
        *(record for piece in pieces for record in piece.records),
        *(piece.gnss for piece in pieces if piece.gnss),
        *(each for each in references if isinstance(each, ReferenceProfile) and each.report is None),
        *soundings,
        *groups,
    ]
    report.format = pieces[0].format
    report.count = len(items)
    report.records = [describe(item) for item in items[:most]]
    report.assumptions = _bounded(assumptions_of(pieces))
    report.notes = _bounded(notes_of(pieces))
    report.refusals = _bounded(refusals_of(pieces))
    if parts := [each for each in soundings if isinstance(each, SoundingReport)]:
        text, refused = incomplete_ascents(parts, len(parts) < len(soundings))
        (report.refusals if refused else report.notes).append(text)
    return groups


def _judge_fields(files: Sequence[tuple[FileReport, list[FieldGroup]]]) -> None:
    """Say which files' model fields give no profile, even together with those of the other files."""
    together = defaultdict(list)
    grounds = {}
    for number, (_, groups) in enumerate(files):
        for group in groups:
            together[group.time, group.extent.signature, group.level_type].append((number, group))
            for each in group.fields:
                if each[:2] == SURFACE_GEOPOTENTIAL:
                    grounds[group.extent.signature] = Stored(number, each)
    for report, groups in files:
        # The surface geopotential alone lacks nothing: it serves every time.
        judged = [each for each in groups if [own[:2] for own in each.fields] != [SURFACE_GEOPOTENTIAL]]
        lacks = {}
        usable = set()
        for group in judged:
            grid = group.extent.signature
            try:
                assemble(together[group.time, grid, group.level_type], grounds.get(grid))
                usable.add(group.time)
            except InputError as error:
                lacks[group.time] = str(error)
        if lacking := [lack for time, lack in lacks.items() if time not in usable]:
            if usable:
                report.notes.append(
                    f"{len(lacking)} of its {len(lacking) + len(usable)} times have {lacking[0]}"
                )
            else:
                report.refusals.append(f"its fields give no profile: there is {lacking[0]}. {KEPT}")


def _report_of(member: Member) -> FileReport:
    return FileReport(
        member.location, list(member.packing), size_of(member.content), checksum(member.content)
    )


def inspect(paths: Iterable[Path], most: int) -> Inspection:
    """Read every file at or under the paths, in a child process, and report on `most` files and records.

    Up to `most` refused files are reported besides.
    """
    result = Inspection()
    kept: list[FileReport] = []
    with_fields = []
    documents = []
    with closing(ReaderProcess()) as reader:
        for member in (member for path in paths for member in members(path)):
            result.files += 1
            groups = []
            if isinstance(member, Refusal):
                report = FileReport(member.location, refusals=[member.cause])
            else:
                report = _report_of(member)
                try:
                    groups = _fill(report, reader.read(member.content, member.name), most)
                except InputError as error:
                    if kind := documentation_kind(member.name, member.content):
                        report.notes = [f"it is {kind}, and holds no data"]
                        documents.append(report)
                    else:
                        report.refusals = [str(error)]
            if groups:
                with_fields.append((report, groups))
            if result.files > most and not report.refusals:
                report.records = []
            # Whether model fields are refused is known only at the end.
            if result.files <= most or groups or (report.refusals and result.refused < most):
                kept.append(report)
            if report.refusals and not groups:
                result.refused += 1
    _judge_fields(with_fields)
    result.refused += sum(bool(report.refusals) for report, _ in with_fields)
    if len(documents) == result.files:
        for report in documents:
            report.refusals, report.notes = report.notes, []
        result.refused = result.files
    result.reports = kept[:most] + [report for report in kept[most:] if report.refusals][:most]
    return result
