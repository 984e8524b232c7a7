"""Add files and products. The caller has stored the file and holds the event's lock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.packing import pack, pack_logarithms
from archive.catalogue.tables.products import File, Occultation, Product, ProductDetails, Version
from archive.catalogue.tables.validation import Change
from archive.catalogue.versions import ensure_open
from processing.atmosphere.structure import with_structure
from processing.core.checks import Check, failed_names, verdict
from processing.core.gridding import ERROR_ESTIMATES, MOIST_EXTRAS, NEUTRAL_GRID, UNCERTAINTIES, gridded
from processing.core.quantities import STRUCTURE
from processing.core.records import (
    IONOSPHERIC_RANK,
    Event,
    Origin,
    Profile,
    Record,
    is_ionospheric_phase,
)
from processing.core.software import VERSION

# The rank of a product that was retrieved here, which is above that of every imported format.
MADE_HERE_RANK = 100
# The sources of files that belong to a version made or published here.
MADE_HERE = ("retrieved here", "published here")
_ADD_FILE = (
    insert(File)
    .on_conflict_do_update(index_elements=[File.sha256], set_={"complete": insert(File).excluded.complete})
    .returning(File.sha256, File.id)
)


@dataclass(frozen=True)
class RecordLocation:
    """Where a record lies in a stored file."""

    file_id: int
    file_offset: int
    file_length: int
    record_index: int


@dataclass(frozen=True)
class NewFile:
    """The columns of a stored file's row, before it has a number."""

    sha256: str
    size: int
    name: str
    source: str
    format: str
    complete: bool = True


def add_files(session: Session, files: Iterable[NewFile]) -> dict[str, int]:
    """Catalogue stored files, and return their numbers by checksum.

    A file that is known keeps the name and source under which it first arrived.
    """
    # In one order, so that two commands never deadlock.
    rows = [vars(file) for _, file in sorted({file.sha256: file for file in files}.items())]
    return dict(session.connection().execute(_ADD_FILE, rows).all()) if rows else {}


def _event_columns(event: Event, origin: Origin) -> dict[str, Any]:
    hours = event.time.timestamp() % 86400 / 3600
    return {
        **{name: value for name, value in vars(event).items() if name != "named_time"},
        "local_time": None if event.longitude is None else (hours + event.longitude / 15) % 24,
        "centre": origin.centre,
        "release": origin.release,
        "software": VERSION,
    }


def _details(
    checks: Sequence[Check], profile: Profile | None, assumptions: Sequence[str] = ()
) -> ProductDetails:
    copies = gridded(profile) if profile else {}
    if profile and profile.kind == "moist-profile":
        copies |= gridded(profile, MOIST_EXTRAS)
    uncertainties = gridded(profile, UNCERTAINTIES) if profile and profile.kind == "profile" else {}
    estimates = gridded(profile, ERROR_ESTIMATES) if profile and profile.kind == "profile" else {}
    absent = np.full(NEUTRAL_GRID.size, np.nan)
    return ProductDetails(
        checks=[vars(check) for check in checks],
        radius_of_curvature=profile.radius_of_curvature if profile else None,
        geoid_undulation=profile.geoid_undulation if profile else None,
        **{check.name: check.value for check in checks if check.name in ("smean", "stdv")},
        assumptions=list(assumptions) or None,
        quantities=list(copies),
        gridded=pack(copies.values()),
        uncertainties=pack(uncertainties.get(name, absent) for name in UNCERTAINTIES)
        if uncertainties
        else None,
        error_estimates=pack_logarithms(estimates.get(name, absent) for name in ERROR_ESTIMATES)
        if estimates
        else None,
    )


def product_of(record: Record, location: RecordLocation, rank: int) -> Product:
    """Build the row of a record, with its details. `add_products` gives it its occultation and version."""
    profile = with_structure(record) if isinstance(record, Profile) else None
    return Product(
        **_event_columns(record.event, record.origin),
        **vars(location),
        kind=record.kind,
        rank=IONOSPHERIC_RANK if is_ionospheric_phase(record) else rank,
        quality=verdict(record.checks),
        failed_checks=failed_names(record.checks),
        lowest_altitude=profile.lowest_altitude if profile else None,
        snr=record.snr,
        s4=getattr(record, "s4", None),
        **{name: getattr(profile, name, None) for name in STRUCTURE},
        details=_details(record.checks, profile, record.assumptions),
    )


def product_without_file(
    event: Event, reason: str, checks: Sequence[Check], kind: str = "profile"
) -> Product:
    """Build the row of a retrieval that gave no profile: rejected if a check failed, or else failed."""
    return Product(
        **_event_columns(event, Origin("occulta", VERSION)),
        kind=kind,
        rank=MADE_HERE_RANK,
        quality="rejected" if failed_names(checks) else "failed",
        failed_checks=failed_names(checks),
        reason=reason,
        details=_details(checks, None),
    )


def add_products(session: Session, entries: Sequence[tuple[Product, Occultation, Version]]) -> list[bool]:
    """Add products, and say for each whether its version already had one of that occultation and kind.

    If so, both are kept. The one of higher rank is current, and of equals the newer.
    """
    theirs = among(Product.occultation_id, [occultation.id for _, occultation, _ in entries])
    targets = among(Product.version_id, list({version.id for _, _, version in entries}))
    served = {
        (each.occultation_id, each.version_id, each.kind): each
        for each in session.scalars(select(Product).where(theirs, targets, Product.current))
    }
    met = []
    for product, occultation, version in entries:
        place = (occultation.id, version.id, product.kind)
        rival = served.get(place)
        ensure_open(version, replacing=rival is not None and rival.quality != "failed")
        product.occultation_id, product.version_id = occultation.id, version.id
        product.direction = product.direction or occultation.direction
        product.current = rival is None or product.rank >= rival.rank
        if product.current:
            served[place] = product
            if rival is not None:
                rival.current = False
        met.append(rival is not None)
    session.flush()
    products = [product for product, _, _ in entries]
    session.add_all(products)
    session.flush()
    if times := [product.time for product in products if product.kind in ("profile", "moist-profile")]:
        session.connection().execute(
            insert(Change), [{"reference": "occultation", "start": at, "end": at} for at in set(times)]
        )
    return met
