"""Tell the satellites of a fleet apart by the file's name, where its content names only the fleet."""

import re
from dataclasses import replace

from processing.core.records import Event, Record
from processing.core.satellite_names import resolve_name
from processing.core.satellites import FLEETS, receiver_from_code
from processing.formats.common.assumptions import assume

# CDAAC's stamp, such as S104.2021.214.12.00.G16. The groups are the receiver and the transmitter.
_STAMP = re.compile(r"([A-Z0-9]{1,16})\.\d{4}\.\d{3}\.\d\d\.\d\d\.([A-Z]\d+)")


def _named_receivers(event: Event, file_name: str) -> set[str]:
    """Find the satellites of the event's fleet that a file's name mentions."""
    name = file_name.rpartition("/")[2].upper()
    if stamp := _STAMP.search(name):
        mission, receiver = receiver_from_code(stamp[1])
        # Messages may have been joined under the name of the first.
        return {receiver} if (mission, stamp[2]) == (event.mission, event.transmitter) else set()
    found = (each for word in re.findall(r"[A-Z0-9]+", name) for each in resolve_name(word))
    return {each.receiver for each in found if each.mission == event.mission and each.receiver}


def with_fleet_member(record: Record, file_name: str) -> Record:
    """Return the record with the receiver that the file's name gives, if it has only its fleet's name."""
    event = record.event
    if event.receiver not in FLEETS:
        return record
    named = _named_receivers(event, file_name) - {event.receiver}
    if len(named) != 1:
        assume(f"nothing says which satellite of the fleet it is, so the receiver is named {event.receiver}")
        return record
    (receiver,) = named
    assume(f"the content names only the fleet, so the receiver {receiver} is taken from the file's name")
    return replace(record, event=replace(event, receiver=receiver))
