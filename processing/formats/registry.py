"""The list of readable formats, and the functions that recognise a file by its content and read it.

To add a format:

1. Write a module in its family's folder, or in a new folder, with two functions of a `Source`. One says
   whether the file is in this format, and the other reads it. `common.interface` says what each must do;
   `soundings/gruan.py` (netCDF) and `soundings/igra.py` (text) are short examples.
2. End the module with `FORMAT = Format("Its name", _recognises, _read)`. For an orbit, clock, observation,
   antenna or station product, use `GnssFormat`.
3. Import the module here and add its `FORMAT` to `FORMATS`, or to `GNSS_FORMATS`. The first format that
   recognises a file reads it, so put yours before any looser test that its files would pass.
4. Test it in `tests/processing/formats`, with a whole file and a truncated one, and add it to the manual's
   table of formats.

`read_file` and `occulta ingest` then accept it, also inside compressed files and archives. Only a format of
gridded model fields needs more: an `open_fields` function like that of `ecmwf/grib.py`, listed in
`archive.collocation.model_columns.OPENERS`. Writers are not registered here; the formats offered for
download are in `archive.export.formats`.
"""

import logging
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from processing.core.errors import InputError
from processing.core.gnss_products import GnssProduct
from processing.core.gnss_summary import Summary, summary_of
from processing.core.records import Record
from processing.core.references import Reference
from processing.core.text import printable
from processing.formats import aws, ropp
from processing.formats.bufr import reader
from processing.formats.cdaac import columns, phase, placeholders, profiles
from processing.formats.common.assumptions import collected_assumptions
from processing.formats.common.containers import Member, errors_located_at, every_member
from processing.formats.common.fleet_members import with_fleet_member
from processing.formats.common.interface import Damage, Format, Found, GnssFormat, Note, Skipped, Source
from processing.formats.common.netcdf import LIBRARY_LOCK, is_netcdf
from processing.formats.common.physical_range import physically_judged
from processing.formats.common.plausibility import ensure_plausible
from processing.formats.ecmwf import cds_netcdf, grib
from processing.formats.occulta import excess_phase_file, profile_file, raw_phase_file, station_file
from processing.formats.rinex import antex, clocks, observations, roex, sp3
from processing.formats.soundings import fsl, gruan, igra, wyoming

# Tried in this order, after `GNSS_FORMATS`. GRIB and BUFR are recognised by a marker anywhere near the start
# of a file, so text formats with free comments must come before them.
FORMATS = (
    roex.FORMAT,
    profile_file.FORMAT,
    excess_phase_file.FORMAT,
    raw_phase_file.FORMAT,
    aws.PHASE,
    aws.REFRACTIVITY,
    aws.MOIST,
    ropp.FORMAT,
    phase.FORMAT,
    profiles.ATMOSPHERE,
    profiles.MOIST,
    profiles.IONOSPHERE,
    columns.FORMAT,
    placeholders.FORMAT,
    gruan.FORMAT,
    cds_netcdf.FORMAT,
    grib.FORMAT,
    reader.FORMAT,
    igra.FORMAT,
    fsl.FORMAT,
    wyoming.FORMAT,
)
GNSS_FORMATS = (sp3.FORMAT, clocks.FORMAT, observations.FORMAT, antex.FORMAT, station_file.FORMAT)


@dataclass(frozen=True)
class Piece:
    """A byte range of a file that can be read on its own, with what was read from it.

    Most files are one piece. A BUFR file has one for each message.
    """

    # The name and rank of its `Format`.
    format: str
    rank: int
    # Its position in the unpacked file, in bytes.
    offset: int
    length: int
    records: tuple[Record, ...] = ()
    references: tuple[Reference, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    # Why all or part of it could not be read.
    refusal: str | None = None
    # Set instead of records and references if the file is a GNSS product.
    gnss: Summary | None = None
    # What the reader took for granted, about the whole piece or any record of it.
    assumptions: tuple[str, ...] = ()
    # What else the user should be told about a piece that is sound.
    notes: tuple[str, ...] = ()


def skipped_soundings(pieces: Sequence[Piece]) -> str:
    """Describe the unusable soundings, as in "3 soundings with no temperature"; empty if there are none."""
    counts: Counter[str] = Counter()
    for piece in pieces:
        for skipped in piece.skipped:
            counts[skipped.lack] += skipped.number
    return ", ".join(
        f"{number:,} {'sounding' if number == 1 else 'soundings'} with {lack}"
        for lack, number in counts.most_common()
    )


def _recognise(source: Source) -> Format | GnssFormat:
    """Return the first format that recognises the file, or raise `InputError`."""
    candidates: tuple[Format | GnssFormat, ...] = (*GNSS_FORMATS, *FORMATS)
    for candidate in candidates:
        if candidate.recognises(source):
            return candidate
    if isinstance(source.content, bytes) and not source.content.strip(b"\0"):
        raise InputError("the file is empty" + (", or an archive of no files" if source.content else ""))
    what = "a netCDF file, but not of" if is_netcdf(source.content) else "not in"
    raise InputError(f"{what} a known format of occultations, soundings, ECMWF fields, orbits or clocks")


def _cause(error: Exception) -> str:
    """Word any exception from a reader as a message for the user.

    An unexpected one means nothing to a user, so it is only logged, and named at the log level `debug`. That
    is read from the environment, which the child processes that read files inherit.
    """
    if isinstance(error, InputError):
        return printable(str(error))
    logging.getLogger(__name__).debug("A reader failed", exc_info=error)
    cause = "the content is damaged or not laid out as expected"
    if os.environ.get("OCCULTA_LOG_LEVEL", "").strip().lower() == "debug":
        return printable(f"{cause} ({type(error).__name__}: {error})")
    return f"{cause}; set OCCULTA_LOG_LEVEL=debug for details"


def _checked(format: Format, record: Record, name: str) -> Record:
    """Complete a record that has been read, and raise `InputError` if it makes no sense."""
    record = ensure_plausible(with_fleet_member(record, name))
    # Occulta's own products carry the verdict of its own checks, and must always open again.
    own = format is profile_file.FORMAT or format is excess_phase_file.FORMAT
    return record if own else physically_judged(record)


def _read_piece(format: Format, source: Source, offset: int, length: int) -> Sequence[Found]:
    """Read one byte range of a file. An error becomes `Damage`, so that the other ranges are still read."""
    whole = length == len(source.content)
    part = source if whole else Source(source.content[offset : offset + length], source.name)
    try:
        return [
            _checked(format, each, source.name) if isinstance(each, Record) else each
            for each in format.read(part)
        ]
    except Exception as error:
        where = "" if whole else f"at byte {offset:,}: "
        return [Damage(where + _cause(error))]


def _with_assumptions(record: Record, assumed: Sequence[str]) -> Record:
    """Add the assumptions about a whole piece to those that one of its records already has."""
    if not assumed:
        return record
    return replace(record, assumptions=tuple(dict.fromkeys((*record.assumptions, *assumed))))


def _gnss_piece(format: GnssFormat, source: Source) -> Piece:
    with collected_assumptions() as assumed:
        summary = summary_of(format.read(source))
    return Piece(
        format.name,
        rank=1,
        offset=0,
        length=len(source.content),
        refusal="; ".join(summary.label.damage) or None,
        gnss=summary,
        assumptions=tuple(assumed),
    )


def _pieces(source: Source) -> Iterator[Piece]:
    format = _recognise(source)
    if isinstance(format, GnssFormat):
        yield _gnss_piece(format, source)
        return
    for offset, length in format.split(source.content):
        with collected_assumptions() as assumed:
            found = _read_piece(format, source, offset, length)
        if not found:
            continue
        records = tuple(_with_assumptions(each, assumed) for each in found if isinstance(each, Record))
        of_records = (text for record in records for text in record.assumptions)
        yield Piece(
            format.name,
            format.rank,
            offset,
            length,
            records=records,
            references=tuple(each for each in found if isinstance(each, Reference)),
            skipped=tuple(each for each in found if isinstance(each, Skipped)),
            refusal="; ".join(each.cause for each in found if isinstance(each, Damage)) or None,
            assumptions=tuple(dict.fromkeys((*assumed, *of_records))),
            notes=tuple(each.text for each in found if isinstance(each, Note)),
        )


def read_pieces(content: bytes | Path, name: str) -> list[Piece]:
    """Recognise an unpacked file and read everything in it.

    A damaged piece is returned with its `refusal` set, beside the good ones. Raises `InputError` if the
    format is unknown or the file holds nothing of use.
    """
    source = Source(content, name)
    with LIBRARY_LOCK:
        try:
            pieces = list(_pieces(source))
        except Exception as error:
            # The C libraries raise almost anything on damaged bytes.
            raise InputError(_cause(error)) from error
        finally:
            source.close()
    if not any(
        piece.records or piece.references or piece.gnss or piece.refusal or piece.notes for piece in pieces
    ):
        raise InputError(
            f"it holds only {skipped_soundings(pieces)}" if pieces else "it holds no occultation or sounding"
        )
    return pieces


def occultations_in(pieces: Sequence[Piece]) -> list[Record]:
    """Return the pieces' occultation records. Raises `InputError` if a piece is damaged or none has any."""
    if refusals := [piece.refusal for piece in pieces if piece.refusal]:
        raise InputError(refusals[0])
    if not any(piece.records for piece in pieces):
        if pieces[0].notes and not pieces[0].references:
            raise InputError(pieces[0].notes[0])
        what = pieces[0].gnss.kind if pieces[0].gnss else "reference data"
        raise InputError(f"it holds {what} ({pieces[0].format}), and no occultation")
    return [record for piece in pieces for record in piece.records]


def read_records(content: bytes | Path, name: str) -> list[Record]:
    """Read the occultation records of an unpacked file, which must be undamaged."""
    return occultations_in(read_pieces(content, name))


def read_path(path: str | os.PathLike[str]) -> list[Record]:
    """Read the occultation records of every file at or under a path, unpacking archives on the way."""
    records: list[Record] = []
    for member in every_member(Path(path)):
        with errors_located_at(member):
            records += read_records(member.content, member.name)
    return records


def read_gnss(content: bytes | Path, name: str) -> GnssProduct:
    """Read an unpacked file as a GNSS product: orbits, clocks, observations, antennas or a station."""
    source = Source(content, name)
    found = next((each for each in GNSS_FORMATS if each.recognises(source)), None)
    if found is None:
        raise InputError(f"it is not one of {', '.join(each.name for each in GNSS_FORMATS)}")
    try:
        return found.read(source)
    except Exception as error:
        raise InputError(_cause(error)) from error


def read_gnss_members(
    path: str | os.PathLike[str], among_references: bool = False
) -> Iterator[tuple[Member, GnssProduct]]:
    """Yield every file at or under a path with the GNSS product that it holds.

    Any other file is an error, except that `among_references` passes over soundings and model data.
    """
    for member in every_member(Path(path)):
        with errors_located_at(member):
            if among_references and any(each.references for each in read_pieces(member.content, member.name)):
                continue
            yield member, read_gnss(member.content, member.name)
