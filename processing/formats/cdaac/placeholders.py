"""Read the file that CDAAC leaves in place of a failed product: the attribute `bad`, and no data."""

from processing.core.errors import InputError
from processing.core.records import Profile, ProfileKind
from processing.formats.cdaac import header
from processing.formats.common.interface import Format, Found, Note, Source
from processing.formats.common.netcdf import is_netcdf

# Only the file's name says what was to be made.
_KINDS: dict[str, ProfileKind] = {
    "atmprf": "profile",
    "wetprf": "moist-profile",
    "wetpf2": "moist-profile",
    "ionprf": "electron-density",
}


def failure_note(source: Source) -> Note:
    """Return the note for a file that its centre marked as bad and left without data."""
    reason = header.verdict_checks(source.netcdf)[0].detail
    return Note(
        "it holds no data, since the centre's own processing failed" + (f" ({reason})" if reason else "")
    )


def _read(source: Source) -> list[Found]:
    """Return a note, and a rejected profile without levels if the file says which one failed."""
    file = source.netcdf
    kind = _KINDS.get(source.name[:6].lower())
    if kind is None:
        return [failure_note(source)]
    try:
        event = header.event(source, file.number("lat"), file.number("lon"))
    except InputError:
        return [failure_note(source)]
    profile = Profile(event, header.origin(source), kind, None, checks=header.verdict_checks(file))
    return [profile, failure_note(source)]


def _recognises(source: Source) -> bool:
    if not is_netcdf(source.content) or not source.netcdf.number("bad"):
        return False
    dataset = source.netcdf.dataset
    return not dataset.groups and all(variable.size <= 1 for variable in dataset.variables.values())


FORMAT = Format("CDAAC placeholder", _recognises, _read, rank=0)
