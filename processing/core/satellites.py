"""Receivers and transmitters: each centre's codes, Occulta's names, and carrier frequencies."""

import re
from typing import NamedTuple

from processing.core.errors import InputError

CONSTELLATIONS = {"G": "gps", "R": "glonass", "E": "galileo", "C": "beidou", "J": "qzss"}

# In Hz: GPS and QZSS L1 and L2; GLONASS channel 0; Galileo E1 and E5b; BeiDou B1I and B2I.
DEFAULT_FREQUENCIES = {
    "G": (1575.42e6, 1227.60e6),
    "R": (1602.00e6, 1246.00e6),
    "E": (1575.42e6, 1207.14e6),
    "C": (1561.098e6, 1207.14e6),
    "J": (1575.42e6, 1227.60e6),
}


class Receiver(NamedTuple):
    """Occulta's names for a mission and for one of its satellites, such as cosmic1 and cosmic1c1."""

    mission: str
    name: str


class _Series(NamedTuple):
    """Satellites of a fleet that share WMO identifiers, and whose codes are a prefix and a number."""

    mission: str
    prefix: str
    digits: int
    identifiers: tuple[int, ...]

    def receiver(self, number: int) -> Receiver:
        """The satellite with this number, which is also its WMO sub-identifier."""
        return Receiver(self.mission, f"{self.mission}{self.prefix}{number:0{self.digits}d}")


# Mission, name, satellite identifier (WMO common code table C-5), and the codes in CDAAC and ROPP files.
_KNOWN: list[tuple[str, str, int | None, tuple[str, ...]]] = [
    *(("cosmic1", f"cosmic1c{n}", 739 + n, (f"C00{n}", f"CO0{n}")) for n in range(1, 7)),
    *(("cosmic2", f"cosmic2e{n}", 749 + n, (f"C2E{n}",)) for n in range(1, 7)),
    *(("simulated", f"simulated{n}", None, (f"SIM{n}",)) for n in range(1, 10)),
    ("metop", "metopa", 4, ("MTPA", "META")),
    ("metop", "metopb", 3, ("MTPB", "METB")),
    ("metop", "metopc", 5, ("MTPC", "METC")),
    *(("metop", f"metop{x.lower()}", 24 + n, (f"MTP{x}", f"MET{x}")) for n, x in enumerate("DEFGHI")),
    ("grace", "gracea", 722, ("GRC1", "GRAA")),
    ("grace", "graceb", 723, ("GRC2", "GRAB")),
    ("gracefo", "gracec", 803, ("GRAC",)),
    ("gracefo", "graced", 804, ("GRAD",)),
    ("champ", "champ", 41, ("CHAM", "CHMP")),
    ("sacc", "sacc", 820, ("SACC",)),
    ("tsx", "tsx", 42, ("TSRX",)),
    ("tdx", "tdx", 43, ("TDMX",)),
    ("paz", "paz", 44, ("PAZ1", "PAZE")),
    ("cnofs", "cnofs", 786, ("CNFS", "CNOF")),
    ("kompsat5", "kompsat5", 825, ("KOM5",)),
    ("sentinel6", "sentinel6a", 66, ("SE6A",)),
    ("sentinel6", "sentinel6b", 67, ("SE6B",)),
    ("gpsmet", "gpsmet", None, ("GPSM",)),
    *(("fengyun3", f"fy3{x.lower()}", 522 + n, (f"FY3{x}",)) for n, x in enumerate("CDEFG")),
]
_BY_CODE = {code: Receiver(mission, name) for mission, name, _, codes in _KNOWN for code in codes}
_BY_WMO = {number: Receiver(mission, name) for mission, name, number, _ in _KNOWN if number is not None}
_SERIES = (
    _Series("spire", "S", 3, (269,)),
    _Series("planetiq", "GN", 2, (267, 268)),
    # PlanetiQ's receivers on Loft Orbital's YAM satellites.
    _Series("planetiq", "YM", 2, (768,)),
    _Series("geoopt", "G", 2, (265, 266)),
    _Series("tianmu", "TM", 2, (540,)),
)
# Archives may hold these satellites under `wmo` and the identifier, or under their codes.
_ONCE_UNKNOWN = {*range(24, 30), 67, 525, 526, 540, 768}
# The names that SP3 files give to receivers.
ORBIT_NAMES = {"champ": "L06", "gracea": "L09", "graceb": "L10", "sentinel6a": "L40"}
FLEETS = frozenset(series.mission for series in _SERIES)
# Every receiver that is not one of a fleet.
RECEIVERS = tuple(Receiver(mission, name) for mission, name, _, _ in _KNOWN)


def receiver_from_code(code: str) -> Receiver:
    """The receiver behind a CDAAC or ROPP code. An unknown code names a mission of its own."""
    code = code.strip().upper()
    if not re.fullmatch(r"[A-Z0-9]{1,16}", code):
        raise InputError(f"the receiver code {code[:40]!r} is not 1 to 16 letters and digits")
    if code in _BY_CODE:
        return _BY_CODE[code]
    if re.fullmatch(r"FY3[A-Z]", code):
        return Receiver("fengyun3", code.lower())
    for series in _SERIES:
        if match := re.fullmatch(rf"{series.prefix}(\d{{{series.digits}}})", code.replace("GO", "G")):
            return series.receiver(int(match[1]))
    return Receiver(code.lower(), code.lower())


def orbit_name_of(marker: str) -> str | None:
    """The usual SP3 name of the LEO with this RINEX marker name, or None if it has none."""
    return ORBIT_NAMES.get(receiver_from_code(re.sub(r"[-_ ]", "", marker)).name)


def receiver_from_wmo(identifier: int, sub_identifier: int | None = None) -> Receiver:
    """The receiver behind a WMO satellite identifier and, in a fleet, its sub-identifier.

    Without a sub-identifier a fleet's satellite has the fleet's name. An unknown identifier gives names
    like `wmo541` and `wmo541s3`.
    """
    if identifier in _BY_WMO:
        return _BY_WMO[identifier]
    for series in _SERIES:
        if identifier in series.identifiers:
            fleet = series.mission
            return series.receiver(sub_identifier) if sub_identifier else Receiver(fleet, fleet)
    mission = f"wmo{identifier}"
    return Receiver(mission, f"{mission}s{sub_identifier}" if sub_identifier else mission)


def transmitter_name(constellation: str, number: int) -> str:
    """A transmitter's name, such as `G02`, from its constellation's letter and its number."""
    constellation = constellation.upper()
    if constellation not in CONSTELLATIONS:
        raise InputError(f"unknown transmitter constellation {constellation[:20]!r}")
    if not 0 < number < 1000:
        raise InputError(f"the transmitter number {number} is outside 1 to 999")
    return f"{constellation}{number:02d}"


def receiver_code(name: str) -> str:
    """CDAAC's code for a receiver: the inverse of `receiver_from_code`."""
    known = next((codes[0] for _, own, _, codes in _KNOWN if own == name), None)
    fleet = next((mission for mission in FLEETS if name.startswith(mission) and name != mission), "")
    return known or name.removeprefix(fleet).upper()


def wmo_identifiers(receiver: Receiver) -> tuple[int | None, int | None]:
    """A receiver's WMO satellite identifier and sub-identifier, each None if it has none."""
    if match := re.fullmatch(r"wmo(\d+)(?:s(\d+))?", receiver.name):
        return int(match[1]), int(match[2]) if match[2] else None
    for series in _SERIES:
        if match := re.fullmatch(rf"{series.mission}{series.prefix}(\d+)", receiver.name):
            return series.identifiers[0], int(match[1])
    own = [number for _, name, number, _ in _KNOWN if name == receiver.name]
    shared = [series.identifiers[0] for series in _SERIES if series.mission == receiver.mission]
    return next(iter([*own, *shared]), None), None


def other_catalogue_names(receiver: Receiver) -> list[str]:
    """The less exact names under which an archive may already hold this receiver's occultations."""
    identifier, sub_identifier = wmo_identifiers(receiver)
    names = {receiver.mission} if sub_identifier else set()
    if identifier in _ONCE_UNKNOWN:
        names |= {f"wmo{identifier}", receiver_code(receiver.name).lower()}
    return sorted(names - {receiver.name})
