"""Missions and receivers as people spell them: Metop-B, COSMIC 2, FORMOSAT-7, C2E1 or S104."""

import re
from typing import NamedTuple

from processing.core.satellites import FLEETS, RECEIVERS, Receiver, receiver_from_code, receiver_from_wmo

MISSIONS = frozenset(receiver.mission for receiver in RECEIVERS) | FLEETS
_BY_NAME = {receiver.name: receiver for receiver in RECEIVERS}
# The names that a misspelling is compared with.
USUAL_NAMES = MISSIONS | _BY_NAME.keys()

# Other spellings, in lower case and without punctuation. Each pattern's replacement is a name or a code.
_SPELLINGS = {
    r"formosat3(cosmic1?)?|cosmic1?formosat3|fs3|cosmici": "cosmic1",
    r"formosat7(cosmic2)?|cosmic2a?formosat7|fs7|cosmic2a|cosmicii|c2": "cosmic2",
    r"(?:cosmic1?|formosat3)fm([1-6])": r"cosmic1c\1",
    r"(?:cosmic2|formosat7)fm([1-6])": r"cosmic2e\1",
    r"fy3|fengyun": "fengyun3",
    r"fengyun3([a-z])": r"fy3\1",
    r"gracefollowon": "gracefo",
    r"grace1": "gracea",
    r"grace2": "graceb",
    r"gracefo[1c]": "gracec",
    r"gracefo[2d]": "graced",
    r"terrasarx?": "tsx",
    r"tandemx?": "tdx",
    r"rohppaz": "paz",
    r"kompsat|arirang5": "kompsat5",
    r"microlab1?": "gpsmet",
    r"jasoncs|s6": "sentinel6",
    r"(?:jasoncs|s6)([ab])": r"sentinel6\1",
    r"(?:sentinel6|s6)(?:mf|michaelfreilich)": "sentinel6a",
    r"spireglobal|lemur2?": "spire",
    r"(?:spire|lemur2?)?fm(\d{3})|spire(\d{3})": r"s\1\2",
    r"gnomes": "planetiq",
    r"gnomes0?(\d)": r"gn0\1",
    r"geooptics|cicero": "geoopt",
    r"tianmu1": "tianmu",
}


class Satellites(NamedTuple):
    """One receiver of a mission or, if `receiver` is None, the whole mission."""

    mission: str
    receiver: str | None = None


def without_punctuation(text: str) -> str:
    """A name in lower case, without spaces, dots, dashes, slashes or underscores."""
    return re.sub(r"[\s._/\u2010-\u2015-]", "", text.lower())


def _receiver(word: str) -> Receiver | None:
    """The known receiver with this name, code or WMO identifier."""
    if word in _BY_NAME:
        return _BY_NAME[word]
    if match := re.fullmatch(r"wmo([0-9]{1,4})", word):
        found = receiver_from_wmo(int(match[1]))
        return found if found.mission in MISSIONS else None
    fleet = next((mission for mission in FLEETS if word.startswith(mission)), "")
    code = word.removeprefix(fleet)
    if not re.fullmatch(r"[a-z0-9]{1,16}", code):
        return None
    found = receiver_from_code(code)
    # G02 alone is far more likely to be a GPS satellite than GeoOptics' second.
    is_transmitter = re.fullmatch(r"g\d\d", word)
    known = found.mission in MISSIONS and fleet in ("", found.mission)
    return found if known and not is_transmitter else None


def resolve_name(text: str) -> tuple[Satellites, ...]:
    """Find the missions or the receiver that a typed name stands for; empty if the name is not known.

    Letter case, spaces and punctuation do not matter. Only `cosmic` and `formosat` give two missions.
    """
    word = without_punctuation(text)
    if word in ("cosmic", "formosat"):
        return Satellites("cosmic1"), Satellites("cosmic2")
    for pattern, replacement in _SPELLINGS.items():
        if match := re.fullmatch(pattern, word):
            word = match.expand(replacement)
            break
    if word in MISSIONS:
        return (Satellites(word),)
    if (found := _receiver(word)) is None:
        return ()
    return (Satellites(found.mission, None if found.name == found.mission else found.name),)
