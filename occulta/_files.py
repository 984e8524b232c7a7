"""Read or retrieve one occultation from a file, without an archive."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from archive.retrievals.single_file import only_record, retrieve_file
from occulta._results import dataset_in, scratch_file
from processing.atmosphere.geopotential import with_geopotential_height
from processing.core.errors import OccultaError
from processing.core.records import ExcessPhase, RawPhase
from processing.formats.occulta.excess_phase_file import excess_phase_bytes
from processing.formats.occulta.profile_file import profile_bytes
from processing.formats.occulta.raw_phase_file import raw_phase_bytes
from processing.retrieval import load_recipe

PathLike = str | os.PathLike[str]

_KEYWORDS = {" --occultation": " occultation=", " --with": " auxiliary=", "--set:": "settings:"}


@contextmanager
def _naming_keywords() -> Iterator[None]:
    """Make errors name these functions' keywords, and not the command line's options."""
    try:
        yield
    except OccultaError as error:
        message = str(error)
        for option, keyword in _KEYWORDS.items():
            message = message.replace(option, keyword)
        raise type(error)(message) from None


def read(path: PathLike, *, occultation: str | None = None) -> xr.Dataset:
    """Read one occultation's profile, excess phase or raw phase from a file of any known format.

    The dataset has Occulta's own names and SI units, at the file's full resolution. `occultation` is an id
    like "G02-cosmic1c1-200901070041", which chooses among several in the file. Raises `InputError` for a file
    that cannot be read.
    """
    with _naming_keywords():
        member, sha256, record = only_record(Path(path).expanduser(), occultation)
    if isinstance(record, RawPhase):
        content = raw_phase_bytes(record)
    elif isinstance(record, ExcessPhase):
        content = excess_phase_bytes(record, {})
    else:
        content = profile_bytes(with_geopotential_height(record), {})
    with scratch_file() as scratch:
        scratch.write_bytes(content)
        return dataset_in(scratch).assign_attrs(input_file=member.name, input_sha256=sha256)


def retrieve(
    path: PathLike,
    recipe: PathLike = "default",
    *,
    settings: Mapping[str, object] | None = None,
    occultation: str | None = None,
    auxiliary: PathLike | Iterable[PathLike] = (),
) -> xr.Dataset:
    """Retrieve one occultation's profile from a file, as `occulta retrieve` writes it.

    `recipe` is a built-in name or a TOML file, and `settings` changes its options, as in
    `{"wave_optics.smoothing": 200}`. `auxiliary` names files or folders of orbits and clocks for raw phase,
    or of ECMWF fields. A rejected profile is returned too: see its attributes `quality` and `failed_checks`.
    Raises `RetrievalError` if no profile can be made.
    """
    paths = [auxiliary] if isinstance(auxiliary, str | os.PathLike) else auxiliary
    with _naming_keywords(), scratch_file() as scratch:
        chosen = load_recipe(recipe, [f"{key}={value}" for key, value in (settings or {}).items()])
        others = [Path(each).expanduser() for each in paths]
        retrieve_file(Path(path).expanduser(), scratch, chosen, occultation, others)
        return dataset_in(scratch)
