"""Retrieve from one file into another, with no catalogue."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from archive.core.output_file import replacing
from archive.ingest.reader_process import ReaderProcess
from archive.storage.store import checksum
from processing.atmosphere.geopotential import with_geopotential_height
from processing.core.errors import InputError, RetrievalError, UsageError
from processing.core.records import ExcessPhase, Profile, RawPhase, Record
from processing.formats.common.containers import Member, Refusal, members
from processing.formats.occulta.profile_file import profile_bytes
from processing.formats.registry import occultations_in
from processing.recipes.recipe import Recipe
from processing.retrieval.chain import one_record_per_event, retrieve, retrieve_with_column
from processing.retrieval.inversion.model_background import column_text
from processing.retrieval.provenance import background_provenance, column_provenance, provenance

_MOST_NAMED = 50


def _records(reader: ReaderProcess, member: Member | Refusal) -> list[Record]:
    try:
        if isinstance(member, Refusal):
            raise InputError(member.cause)
        return one_record_per_event(occultations_in(reader.read(member.content, member.name)))
    except InputError as error:
        raise InputError(f"{member.location}: {error}") from error


def only_record(path: Path, identifier: str | None) -> tuple[Member, str, Record]:
    """Read the one occultation in a file, or the one with this identifier, with its member and checksum."""
    names: list[str] = []
    chosen: list[tuple[Member, str, Record]] = []
    with closing(ReaderProcess()) as reader:
        for member in members(path):
            for record in _records(reader, member):
                assert isinstance(member, Member)
                names.append(record.event.identifier)
                if identifier is None or identifier.lower() == names[-1].lower():
                    # A second match is already an error, so no more are kept in memory.
                    chosen = [*chosen[:1], (member, checksum(member.content), record)]
    if len(chosen) != 1:
        listed = ", ".join(names[:_MOST_NAMED]) + (", ..." if len(names) > _MOST_NAMED else "")
        advice = "Choose one with --occultation, or use ingest and process for all"
        raise UsageError(f"{path} holds {len(names)} occultations: {listed}. {advice}.")
    return chosen[0]


def _excess_phase(raw: RawPhase, recipe: Recipe, gnss: Sequence[Path]) -> ExcessPhase:
    from processing.phase.differencing import excess_phase
    from processing.phase.from_files import load_gnss_files
    from processing.phase.inputs import PhaseInputs

    if not gnss:
        raise RetrievalError(
            "it holds raw phase, which needs orbits and clocks; name their files with --with"
        )
    with_model = "moist-profile" in recipe.kinds or recipe.optimisation.background == "ecmwf"
    return excess_phase(PhaseInputs(raw, recipe.excess_phase, *load_gnss_files(gnss, with_model)), recipe)


def _with_column(
    record: Record, first: Profile, recipe: Recipe, paths: Sequence[Path]
) -> tuple[Profile, dict[str, str]]:
    """Retrieve again, with the model column along the track of the `first` profile as the background."""
    from archive.retrievals.single_background import background_from

    background, files = background_from(first, paths)
    column = column_text(background)
    return retrieve_with_column(record, recipe, column), column_provenance(column, files)


def _moist(profile: Profile, recipe: Recipe, paths: Sequence[Path]) -> tuple[Profile, dict[str, str]]:
    from archive.retrievals.single_background import background_from
    from processing.moist.chain import retrieve_moist

    background, files = background_from(profile, paths)
    return retrieve_moist(profile, background, recipe), background_provenance(files)


def retrieve_file(
    path: Path, output: Path, recipe: Recipe, identifier: str | None = None, gnss: Sequence[Path] = ()
) -> Profile:
    """Retrieve the profile of one occultation in a file, write it to `output`, and return it.

    `identifier` chooses among several occultations. `gnss` names the auxiliary files: orbits and clocks for
    raw phase, and model data for a moist profile or a model background.
    """
    if output.exists() and any(each.exists() and output.samefile(each) for each in (path, *gnss)):
        raise UsageError(f"{output} is the input; write to another file")
    member, sha256, record = only_record(path, identifier)
    used: dict[str, str] = {}
    try:
        if isinstance(record, RawPhase):
            record = _excess_phase(record, recipe, gnss)
        profile = retrieve(record, recipe)
        if profile.kind == "profile" and recipe.optimisation.background == "ecmwf":
            profile, used = _with_column(record, profile, recipe, gnss)
        if profile.kind == "profile" and "moist-profile" in recipe.kinds:
            profile, used = _moist(profile, recipe, gnss)
    except RetrievalError as error:
        raise RetrievalError(f"{member.location}: {error}") from error
    attributes = provenance(recipe, record, member.name, sha256) | used
    content = profile_bytes(with_geopotential_height(profile), attributes)
    with replacing(output) as partial:
        partial.write_bytes(content)
    return profile
