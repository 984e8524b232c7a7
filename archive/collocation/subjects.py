"""The subjects of collocation, which are the occultations to match, and a match before it becomes a row."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from typing import Any

import numpy as np
from sqlalchemy import Select, bindparam, select, true
from sqlalchemy.orm import Session, aliased

from archive.catalogue.siblings import unindexed
from archive.catalogue.tables.products import Occultation, Product
from processing.validation.matching import Points


@dataclass(frozen=True)
class Match:
    """A collocation before it is stored. The fields are those of `Collocation`, in metres and seconds."""

    occultation_id: int
    reference: str
    distance: float
    lag: float
    description: str
    simulated: bool
    file_ids: tuple[int, ...] = ()
    reference_profile_id: int | None = None
    other_occultation_id: int | None = None


def digest(*parts: object) -> str:
    """A 128-bit hash of the values' `repr`, in hexadecimal.

    Digests are stored in the catalogue, so the `repr` of what is hashed must not change.
    """
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def span_of(day: date, margin: float = 0.0) -> tuple[datetime, datetime]:
    """The first and last moment of a UTC day, each moved outward by `margin` seconds."""
    start = datetime.combine(day, time(), UTC)
    wider = timedelta(seconds=margin)
    return start - wider, start + timedelta(days=1, microseconds=-1) + wider


def profiles_in(span: tuple[Any, Any]) -> list[Any]:
    """SQL conditions: `Product` is a current dry profile within the span."""
    return [Product.current, Product.kind == "profile", Product.time.between(*span)]


@cache
def _subjects_query() -> Select[Any]:
    """The query of `subjects_in`. For a day of few profiles, building it takes longer than running it."""
    span: tuple[Any, Any] = bindparam("first"), bindparam("last")
    found = select(Product.occultation_id).where(*profiles_in(span)).distinct().subquery()
    profile = aliased(Product)
    located = unindexed(profile.kind == "profile", profile.current, profile.latitude.is_not(None))
    name = select(Occultation.name).where(Occultation.id == profile.occultation_id).scalar_subquery()
    columns = profile.time, profile.latitude, profile.longitude, profile.transmitter, profile.receiver
    first = (
        select(profile.occultation_id, profile.id.label("product_id"), profile.simulated)
        .add_columns(name.label("name"), *columns)
        .where(profile.occultation_id == found.c.occultation_id, located)
        .order_by(profile.quality != "good", profile.id)
        .limit(1)
        .lateral()
    )
    return select(first).join_from(found, first, true()).order_by(found.c.occultation_id)


def subjects_in(session: Session, span: tuple[datetime, datetime]) -> Sequence[Any]:
    """A row for each occultation that has a profile in the span, with its satellites, time and place.

    These are taken from its first good profile, so that a later version does not move it.
    """
    return session.execute(_subjects_query(), {"first": span[0], "last": span[1]}).all()


def points_of(rows: Sequence[Any]) -> Points:
    """The latitudes, longitudes and POSIX times of some rows, as arrays."""
    table = np.array([(row.latitude, row.longitude, row.time.timestamp()) for row in rows], dtype=float)
    return Points(*table.reshape(-1, 3).T)
