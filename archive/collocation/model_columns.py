"""Sample the model for a day's occultations, reading each field once for all of them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import groupby
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from archive.catalogue.driver import binary_rows
from archive.catalogue.packing import unpack_named
from archive.catalogue.references import levels_of
from archive.catalogue.tables.products import File
from archive.catalogue.tables.validation import ReferenceRow
from archive.collocation.model_choice import ModelPlan
from archive.core.errors import ServiceError
from archive.storage.store import Store
from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.formats.ecmwf import cds_netcdf, grib
from processing.geodesy.sphere import MEAN_RADIUS
from processing.validation.model_sampling import Reader, Tracks, sample_columns, track_of
from processing.validation.reference_copy import gridded_reference

# The function that opens a file of model fields, by the name of its format.
OPENERS = {grib.FORMAT.name: grib.open_fields, cds_netcdf.FORMAT.name: cds_netcdf.open_fields}
_DETAILS = (
    "SELECT product_id, quantities, gridded, radius_of_curvature, geoid_undulation FROM product_details "
    "WHERE product_id = ANY(%s)"
)
_BATCH = 500


@contextmanager
def field_reader(session: Session, store: Store, numbers: Iterable[int]) -> Iterator[Reader]:
    """Open files of model fields for the length of the block. A failure to read them is a `ServiceError`."""
    files = [session.get_one(File, number) for number in numbers]
    try:
        with ExitStack() as stack:
            paths = {file: stack.enter_context(store.local(file.sha256)) for file in files}
            readers = {
                file.id: stack.enter_context(OPENERS[file.format](path)) for file, path in paths.items()
            }
            yield lambda stored: readers[stored.file](stored.field)
    except (OSError, RuntimeError, InputError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        names = ", ".join(file.name for file in files)
        raise ServiceError(
            f"the stored fields in {names} cannot be read ({cause}); ingest them again"
        ) from error


def model_copies(
    session: Session, store: Store, plans: Sequence[ModelPlan]
) -> Iterator[tuple[ModelPlan, dict[str, Array]]]:
    """Yield each plan with its model column on the common grid, sampled along the tangent point's track.

    A plan whose track lies almost wholly outside the model's grid is left out.
    """
    subjects = {plan.subject.product_id: plan.subject for plan in plans}
    tracks = {}
    # The radius of mean sea level from each profile's centre of curvature (m).
    sea_levels = {}
    numbers = list(subjects)
    for first in range(0, len(numbers), _BATCH):
        rows = binary_rows(session, _DETAILS, [numbers[first : first + _BATCH]])
        for number, quantities, gridded, radius, undulation in rows.values():
            tracks[number] = track_of(subjects[number], unpack_named(quantities, gridded))
            sea_levels[number] = (radius or MEAN_RADIUS) + (undulation or 0.0)

    users = defaultdict(list)
    # From south to north, as the fields are stored, so that sampling stays within the processor's cache.
    for plan in sorted(plans, key=lambda plan: plan.subject.latitude):
        for fields, weight in plan.weighted:
            users[fields].append((plan.subject.product_id, weight))
    columns: dict[int, list[tuple[Any, float]]] = defaultdict(list)
    # A file stays open for all its times, so that its grid is built once.
    for files, field_sets in groupby(
        sorted(users, key=lambda fields: sorted(fields.files)), lambda fields: fields.files
    ):
        with field_reader(session, store, files) as read:
            for fields in field_sets:
                together = Tracks(*np.stack([tracks[number] for number, _ in users[fields]], axis=1))
                sampled = sample_columns(fields, read, together)
                for (number, weight), column in zip(users[fields], sampled, strict=True):
                    columns[number].append((column, weight))

    for plan in plans:
        weighted = columns.pop(plan.subject.product_id, [])
        if not plan.weighted:
            stored = session.execute(
                select(ReferenceRow.levels, ReferenceRow.air).filter_by(id=plan.match.reference_profile_id)
            ).one()
            weighted = [(levels_of(*stored), 1.0)]
        if all(column is not None for column, _ in weighted):
            copy = gridded_reference(weighted, sea_levels[plan.subject.product_id])
            if np.isfinite(copy["refractivity"]).any():
                yield plan, copy
