"""One profile's ECMWF column from files on disk, with no catalogue."""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from archive.catalogue.occultations import SAME_EVENT
from archive.collocation.limits import MatchLimits
from archive.collocation.model_columns import OPENERS
from archive.storage.store import checksum
from processing.core.arrays import Array
from processing.core.errors import InputError, RetrievalError
from processing.core.gridding import gridded
from processing.core.records import Profile
from processing.core.references import FieldGroup, ReferenceProfile
from processing.formats.common.containers import Member, errors_located_at, every_member
from processing.formats.common.netcdf import scratch_path
from processing.formats.registry import Piece, read_pieces
from processing.validation.field_sets import FieldSet, assemble
from processing.validation.matching import time_weights
from processing.validation.model_sampling import Tracks, sample_columns, track_of
from processing.validation.reference_copy import gridded_reference

# The checksum and name of each file that was used.
Files = list[tuple[str, str]]


def _pieces(paths: Sequence[Path]) -> Iterator[tuple[Member, Piece]]:
    for member in (each for path in paths for each in every_member(path)):
        with errors_located_at(member):
            yield from ((member, piece) for piece in read_pieces(member.content, member.name))


def _opened(member: Member, piece: Piece, stack: ExitStack) -> Any:
    """Open a file of model fields from a temporary copy, since it may have come out of a packed file."""
    path = stack.enter_context(scratch_path())
    if isinstance(member.content, Path):
        shutil.copyfile(member.content, path)
    else:
        path.write_bytes(member.content)
    return stack.enter_context(OPENERS[piece.format](path))


def _families(groups: Sequence[tuple[int, FieldGroup]]) -> tuple[list[list[FieldSet]], str]:
    """The usable field sets of each grid in time order, the most levels first; and what any other lacks."""
    together = defaultdict(list)
    families = defaultdict(list)
    lack = ""
    for number, group in groups:
        together[group.time, group.extent.signature, group.level_type].append((number, group))
    for time, grid, level_type in sorted(together):
        try:
            families[grid, level_type].append(assemble(together[time, grid, level_type]))
        except InputError as error:
            lack = f"; those of {time:%Y-%m-%d %H:%M} have {error}"
    return sorted(families.values(), key=lambda family: -len(family[0].levels)), lack


def background_from(profile: Profile, paths: Sequence[Path]) -> tuple[dict[str, Array], Files]:
    """A profile's model column on the common grid, and the files that gave it.

    A ready-made column for the occultation is taken if there is one. Otherwise the fields are sampled along
    the tangent point's track and interpolated in time. Raises `RetrievalError` if none cover the profile.
    """
    event = profile.event
    limits = MatchLimits.from_environment()
    column_name = f"{event.transmitter}-{event.receiver}"
    files: Files = []
    readers: list[Any] = []
    # Each group of fields, with the index of its file in `files` and `readers`.
    groups: list[tuple[int, FieldGroup]] = []
    with ExitStack() as stack:
        for member, piece in _pieces(paths):
            usable = [each for each in piece.references if event.simulated or not each.simulated]
            file = (checksum(member.content), member.name)
            for each in usable:
                if isinstance(each, FieldGroup):
                    groups.append((len(files), each))
                elif (
                    isinstance(each, ReferenceProfile)
                    and each.name == column_name
                    and abs(each.time - event.time) <= SAME_EVENT
                ):
                    return gridded_reference([(each.levels, 1.0)]), [file]
            if groups and groups[-1][0] == len(files):
                files.append(file)
                readers.append(_opened(member, piece, stack))
        tracks = Tracks(*track_of(event, gridded(profile))[:, None])
        families, lack = _families(groups)
        for family in families:
            times = np.array([fields.time.timestamp() for fields in family])
            reach = 3600 * limits.model_gap_hours, 3600 * limits.model_hours
            weights = time_weights(event.time.timestamp(), times, *reach)
            columns = [
                (column, weight)
                for index, weight in weights
                for column in sample_columns(family[index], lambda at: readers[at.file](at.field), tracks)
                if column is not None
            ]
            if weights and len(columns) == len(weights):
                used = {file for index, _ in weights for file in family[index].files}
                return gridded_reference(columns), [files[number] for number in used]
    raise RetrievalError(
        f"the recipe needs ECMWF fields for {event.time:%Y-%m-%d %H:%M} at {event.latitude:.1f}, "
        f"{event.longitude:.1f}; name their files with --with{lack}"
    )
