"""Make the files of a version's products from an input. Nothing is stored here."""

from collections.abc import Mapping, Sequence

from archive.catalogue.gnss_products import shelf_for
from archive.catalogue.tables.products import File, Product, Version
from archive.storage.store import Store
from processing.core.arrays import Array
from processing.core.records import ExcessPhase, Profile, RawPhase, Record
from processing.formats.occulta.excess_phase_file import excess_phase_bytes
from processing.formats.occulta.profile_file import profile_bytes
from processing.gnss.library import Listing
from processing.moist.chain import retrieve_moist
from processing.phase.differencing import excess_phase
from processing.phase.inputs import PhaseInputs
from processing.recipes.recipe import Recipe
from processing.retrieval.chain import retrieve_with_column
from processing.retrieval.provenance import background_provenance, column_provenance, provenance


def _attributes(
    record: Record, source: Product, version: Version, file: tuple[str, str] | None
) -> dict[str, str]:
    """The provenance attributes of a product's file.

    `file` is the name and checksum of excess phase that has just been made from the source, if any.
    """
    assert source.file is not None
    return {
        **provenance(
            Recipe.model_validate(version.recipe), record, *(file or (source.file.name, source.file.sha256))
        ),
        "occultation_id": source.occultation.name,
        "version": version.name,
        "input_version": (version if file else source.version).name,
    }


def inputs_for(store: Store, raw: RawPhase, version: Version, listings: Sequence[Listing]) -> PhaseInputs:
    """Bring raw phase together with the GNSS products that its excess phase can be computed with."""
    return PhaseInputs(raw, Recipe.model_validate(version.recipe).excess_phase, listings, shelf_for(store))


def excess_file(inputs: PhaseInputs, source: Product, version: Version) -> tuple[ExcessPhase, bytes]:
    """Compute excess phase from raw phase, and return it with the bytes of its file."""
    phase = excess_phase(inputs, Recipe.model_validate(version.recipe))
    return phase, excess_phase_bytes(phase, _attributes(inputs.raw, source, version, None))


def profile_file(
    record: Record,
    source: Product,
    version: Version,
    file: tuple[str, str] | None = None,
    column: str = "",
    model_files: Sequence[File] = (),
) -> tuple[Profile, bytes]:
    """Retrieve a profile with the version's recipe, and return it with the bytes of its file.

    `file` is the name and checksum of the record's file, if that is excess phase just made from `source`.
    `column` is the text of the model column, from `model_files`, if the recipe has that as its background.
    """
    profile = retrieve_with_column(record, Recipe.model_validate(version.recipe), column)
    used = column_provenance(column, ((each.sha256, each.name) for each in model_files))
    return profile, profile_bytes(profile, _attributes(record, source, version, file) | used)


def density_file(inputs: PhaseInputs, source: Product, version: Version) -> tuple[Profile, bytes]:
    """Retrieve electron density from raw phase, and return the profile with the bytes of its file.

    The excess phase is not kept: a version has one for each occultation, which is the neutral atmosphere's.
    """
    return profile_file(excess_phase(inputs, Recipe.model_validate(version.recipe)), source, version)


def moist_file(
    record: Record, background: Mapping[str, Array], files: Sequence[File], source: Product, version: Version
) -> tuple[Profile, bytes]:
    """Retrieve a moist profile from a dry one and a model column, and return it with its file's bytes."""
    assert isinstance(record, Profile)
    moist = retrieve_moist(record, background, Recipe.model_validate(version.recipe))
    used = background_provenance((file.sha256, file.name) for file in files)
    return moist, profile_bytes(moist, _attributes(record, source, version, None) | used)
