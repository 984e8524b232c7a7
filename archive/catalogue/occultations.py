"""Find the occultation that a record belongs to, whichever centre or format reports it."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import timedelta
from itertools import count

from sqlalchemy import select, text, update
from sqlalchemy.orm import Session

from archive.catalogue.arrays import among
from archive.catalogue.tables.products import EVENT_COLUMNS, Occultation, Product, Version
from archive.core.locks import Family, acquire_each, try_acquire
from processing.core.records import Event
from processing.core.satellites import FLEETS, Receiver, other_catalogue_names
from processing.geodesy.sphere import distance

SAME_EVENT = timedelta(minutes=10)
_LOCKS = 64
# Two satellites of a fleet that share one name may see the same transmitter at the same time.
# Their events are the same only within this distance (m).
_SAME_PLACE_IN_FLEET = 100e3
# An occultation that is catalogued under a less exact name, such as its fleet's, must agree more closely.
_SAME_PLACE_BY_OTHER_NAME = 25e3
_SAME_TIME_BY_OTHER_NAME = timedelta(seconds=90)
_NEARBY = select(Occultation).from_statement(
    text(
        "SELECT known.* FROM unnest(CAST(:receivers AS text[]), CAST(:transmitters AS text[]), "
        "CAST(:times AS timestamptz[])) AS event (receiver, transmitter, time), LATERAL ("
        "SELECT * FROM occultations WHERE receiver = event.receiver AND transmitter = event.transmitter "
        "AND time BETWEEN event.time - :span AND event.time + :span OFFSET 0) AS known"
    )
)


def _lock_number(event: Event | Occultation) -> int:
    # Not by receiver, which may be catalogued under several names.
    return zlib.crc32(event.transmitter.encode()) % _LOCKS


def lock_events(session: Session, events: Iterable[Event | Occultation]) -> None:
    """Keep other commands from adding or removing the same occultations, until commit."""
    acquire_each(session, Family.EVENT, map(_lock_number, events))


def lock_if_free(session: Session, occultations: Sequence[Occultation]) -> list[Occultation]:
    """Lock those of the occultations that no other command has locked, and return them. This never waits."""
    taken = {key for key in set(map(_lock_number, occultations)) if try_acquire(session, Family.EVENT, key)}
    return [occultation for occultation in occultations if _lock_number(occultation) in taken]


def _is_same(known: Occultation, event: Event) -> bool:
    if known.simulated != event.simulated or abs(known.time - event.time) > SAME_EVENT:
        return False
    if known.direction and event.direction and known.direction != event.direction:
        return False
    places = known.latitude, known.longitude, event.latitude, event.longitude
    if known.receiver != event.receiver:
        simultaneous = abs(known.time - event.time) <= _SAME_TIME_BY_OTHER_NAME
        return simultaneous and None not in places and distance(*places) < _SAME_PLACE_BY_OTHER_NAME
    return event.receiver not in FLEETS or None in places or distance(*places) < _SAME_PLACE_IN_FLEET


def _taken(session: Session, names: list[str]) -> set[str]:
    return set(session.scalars(select(Occultation.name).where(among(Occultation.name, names))))


def _name_all(session: Session, new: list[Occultation]) -> None:
    """Make the names of new occultations unique, by adding a number to each that is taken."""
    taken = _taken(session, [occultation.name for occultation in new])
    for occultation in new:
        if occultation.name in taken:
            numbered = (f"{occultation.name}-{number}" for number in count(2))
            occultation.name = next(
                name for name in numbered if name not in taken and not _taken(session, [name])
            )
        taken.add(occultation.name)


def _learn_direction(session: Session, occultation: Occultation, direction: str) -> None:
    occultation.direction = direction
    if occultation in session:
        # A draft that is locked is being published or deleted, which new data must not wait for.
        drafts = Product.version_id.in_(
            select(Version.id).filter_by(state="draft").with_for_update(read=True, skip_locked=True)
        )
        unknown = update(Product).filter_by(occultation_id=occultation.id, direction=None).where(drafts)
        session.execute(unknown.values(direction=direction))


def find_or_add(session: Session, events: Sequence[Event]) -> list[Occultation]:
    """The occultation of each event, added if it is new. Call `lock_events` first.

    An event matches an occultation of the same receiver and transmitter within `SAME_EVENT`. One whose
    direction is unknown matches both setting and rising. Failing that, it matches one at the same time and
    place that has a less exact name for its receiver.
    """
    names = {
        event.receiver: [event.receiver, *other_catalogue_names(Receiver(event.mission, event.receiver))]
        for event in events
    }
    sought = [(name, event.transmitter, event.time) for event in events for name in names[event.receiver]]
    columns = {
        key: [row[index] for row in sought]
        for index, key in enumerate(("receivers", "transmitters", "times"))
    }
    known: defaultdict[tuple[str, str], list[Occultation]] = defaultdict(list)
    for occultation in session.scalars(_NEARBY, {**columns, "span": SAME_EVENT}).unique():
        known[occultation.receiver, occultation.transmitter].append(occultation)
    found = []
    new = []
    for event in events:
        nearby = (each for name in names[event.receiver] for each in known[name, event.transmitter])
        if matches := [each for each in nearby if _is_same(each, event)]:
            occultation = min(
                matches, key=lambda each: (each.receiver != event.receiver, abs(each.time - event.time))
            )
            if occultation.direction is None and event.direction is not None:
                _learn_direction(session, occultation, event.direction)
        else:
            occultation = Occultation(
                name=event.identifier, **{name: getattr(event, name) for name in EVENT_COLUMNS}
            )
            known[event.receiver, event.transmitter].append(occultation)
            new.append(occultation)
        found.append(occultation)
    if new:
        _name_all(session, new)
        session.add_all(new)
        session.flush()
    return found
