"""What goes into one day's report for one version."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.tables.products import Product
from archive.catalogue.tables.validation import ReferenceRow
from archive.collocation.limits import MatchLimits
from archive.collocation.partners import collocations_of
from archive.collocation.subjects import digest, profiles_in, span_of
from archive.validation.pairing import pair_up

# Raise it when a report's numbers are computed differently, so that a day that is redone is not skipped.
_METHOD = 1
_COLUMNS = (
    *("id", "occultation_id", "quality", "failed_checks", "simulated", "latitude", "longitude"),
    *("direction", "mission", "transmitter", "lowest_altitude"),
)


@dataclass(frozen=True)
class ReportInputs:
    """The profiles of one version and day, with the references that they are compared with."""

    products: Sequence[Any]
    # For each good profile's occultation, its nearest collocation of each kind.
    chosen: dict[int, dict[str, Any]]
    # For each occultation that serves as a reference, its product.
    partners: dict[int, Any]
    limits: MatchLimits
    # For each occultation, the number of its good moist profile.
    moist: dict[int, int]
    # How many of those occultations' soundings were stored without temperature and humidity.
    soundings_without_humidity: int

    @property
    def fingerprint(self) -> str:
        """A digest that changes whenever the report would."""
        collocations = sorted(row.basis for kinds in self.chosen.values() for row in kinds.values())
        products = [(row.id, row.direction) for row in self.products]
        return digest(
            _METHOD,
            self.limits.signature,
            products,
            collocations,
            sorted(row.id for row in self.partners.values()),
            *((sorted(self.moist.values()), self.soundings_without_humidity) if self.moist else ()),
        )


def gather(session: Session, version_id: int, day: date, limits: MatchLimits) -> ReportInputs:
    """Read a day's profiles, and choose for each good one its nearest reference of each kind."""
    query = select(*(getattr(Product, name) for name in _COLUMNS)).filter_by(version_id=version_id)
    products = session.execute(query.where(*profiles_in(span_of(day))).order_by(Product.id)).all()
    collocations = collocations_of(session, [row.occultation_id for row in products if row.quality == "good"])
    chosen, partners, moist = pair_up(session, collocations, version_id, limits)
    soundings = [row.reference_profile_id for each in moist if (row := chosen[each].get("radiosonde"))]
    without_humidity = select(func.count()).where(
        among(ReferenceRow.id, soundings), ReferenceRow.air.is_(None)
    )
    return ReportInputs(products, chosen, partners, limits, moist, session.scalars(without_humidity).one())
