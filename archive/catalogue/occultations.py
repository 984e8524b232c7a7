"""Find the occultation that a record belongs to, whichever centre or format reports it."""

import zlib
from collections.abc import Iterable
from datetime import timedelta
from itertools import count

from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from archive.catalogue.models import Occultation, Product, Version
from processing.geodesy.sphere import distance
from processing.records import Event
from processing.satellites import FLEETS

SAME_EVENT = timedelta(minutes=10)
_LOCK_SPACE = 0x0CC1
_LOCKS = 64
# Two satellites of a fleet that share one name may see the same transmitter at the same time.
_SAME_PLACE_IN_FLEET = 100e3


def lock_events(session: Session, events: Iterable[Event]) -> None:
    """Keep other commands from adding the same events, until commit. In order, so that none deadlocks."""
    keys = {zlib.crc32(f"{event.receiver} {event.transmitter}".encode()) % _LOCKS for event in events}
    for key in sorted(keys):
        session.execute(select(func.pg_advisory_xact_lock(_LOCK_SPACE, key)))


def _is_same(known: Occultation, event: Event) -> bool:
    if known.direction and event.direction and known.direction != event.direction:
        return False
    places = known.latitude, known.longitude, event.latitude, event.longitude
    return event.receiver not in FLEETS or None in places or distance(*places) < _SAME_PLACE_IN_FLEET


def _free_name(session: Session, identifier: str) -> str:
    names = (identifier if number == 1 else f"{identifier}-{number}" for number in count(1))
    return next(n for n in names if not session.scalar(select(Occultation.id).where(Occultation.name == n)))


def find_or_add(session: Session, event: Event) -> Occultation:
    """Call `lock_events` first. A record with no direction matches either."""
    nearby = select(Occultation).where(
        Occultation.receiver == event.receiver,
        Occultation.transmitter == event.transmitter,
        Occultation.time.between(event.time - SAME_EVENT, event.time + SAME_EVENT),
        Occultation.simulated == event.simulated,
    )
    matches = [known for known in session.scalars(nearby) if _is_same(known, event)]
    if not matches:
        fields = (
            "mission",
            "receiver",
            "transmitter",
            "direction",
            "time",
            "latitude",
            "longitude",
            "simulated",
        )
        values = {name: getattr(event, name) for name in fields}
        occultation = Occultation(name=_free_name(session, event.identifier), **values)
        session.add(occultation)
        session.flush()
        return occultation
    occultation = min(matches, key=lambda known: abs(known.time - event.time))
    if occultation.direction is None and event.direction is not None:
        occultation.direction = event.direction
        drafts = Product.version_id.in_(
            select(Version.id).filter_by(state="draft").with_for_update(read=True)
        )
        unknown = update(Product).filter_by(occultation_id=occultation.id, direction=None).where(drafts)
        session.execute(unknown.values(direction=event.direction))
    return occultation
