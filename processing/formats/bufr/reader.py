"""Read WMO BUFR files, which may mix occultations, soundings and other messages. The others are named."""

from processing.atmosphere.soundings import UnusableError
from processing.core.errors import InputError
from processing.formats.bufr import occultations, soundings
from processing.formats.bufr.messages import Message, split, subsets
from processing.formats.bufr.note import read_note
from processing.formats.common.codes_library import codes, message_handle, message_start
from processing.formats.common.interface import Format, Found, Note, Skipped, Source
from processing.formats.common.netcdf import is_netcdf


def _sounding(message: Message, revision: int) -> Found:
    try:
        return soundings.read_sounding(message, revision)
    except UnusableError as error:
        return Skipped(str(error), 1)


def _passed_over(descriptors: list[int], category: int) -> Note:
    """Name a message of other data by its first sequence, or else its first descriptor."""
    first = next((each for each in descriptors if each >= 300000), descriptors[0])
    descriptor = f"{first // 100000} {first // 1000 % 100:02d} {first % 1000:03d}"
    return Note(f"BUFR of other data, with descriptor {descriptor} and data category {category}")


def _read(source: Source) -> list[Found]:
    """Read one message; the registry has already split the file."""
    content = source.content[:]
    if int.from_bytes(content[4:7], "big") != len(content) or not content.endswith(b"7777"):
        raise InputError("a BUFR message is cut off or damaged: it does not end where its header says")
    with message_handle(content) as handle:
        descriptors = codes().codes_get_array(handle, "unexpandedDescriptors").tolist()
        if not codes().codes_get(handle, "numberOfSubsets"):
            return [Note("BUFR with no subsets")]
        if set(descriptors) & occultations.SEQUENCES:
            return [occultations.read_profile(message, read_note(content)) for message in subsets(handle)]
        if soundings.may_hold_soundings(handle, descriptors):
            revision = codes().codes_get(handle, "updateSequenceNumber")
            return [_sounding(message, revision) for message in subsets(handle)]
        return [_passed_over(descriptors, codes().codes_get(handle, "dataCategory"))]


def _recognises(source: Source) -> bool:
    return not is_netcdf(source.content) and message_start(source.content, b"BUFR", 0, 65536) >= 0


FORMAT = Format("WMO BUFR", _recognises, _read, split=split, rank=0)
