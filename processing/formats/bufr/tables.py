"""The WMO's code figures and flags for radio occultation. `core.satellites` has those of the satellites."""

from enum import IntFlag

from processing.core.satellites import Receiver

# Common code table C-11.
CENTRES = {
    **{7: "ncep", 38: "cma", 60: "ucar", 74: "ukmo", 78: "dwd", 94: "dmi", 98: "ecmwf", 160: "noaa"},
    **{173: "nasa", 178: "spire", 179: "geooptics", 180: "planetiq", 254: "eumetsat"},
}
# Table 0 02 020, with RINEX's letters.
CONSTELLATIONS = {401: "G", 402: "R", 403: "E", 404: "C", 405: "J"}
# Common code table C-8, by receiver or else by mission.
_INSTRUMENTS = {
    name: code
    for code, names in {
        102: "champ grace",
        103: "cosmic1 kompsat5 tsx tdx paz",
        104: "cosmic2 gracefo sentinel6",
        202: "metopa metopb metopc",
        234: "metop",
        526: "geoopt",
        530: "spire",
        534: "planetiq",
        958: "fy3c fy3d",
        965: "fengyun3",
    }.items()
    for name in names.split()
}


class Flag(IntFlag):
    """Table 0 33 039. BUFR numbers the 16 bits from the top, so that bit 1 is 32768."""

    NON_NOMINAL = 1 << 15
    OFFLINE = 1 << 14
    RISING = 1 << 13
    # The stages that were non-nominal: bits 4 to 7.
    EXCESS_PHASE = 1 << 12
    BENDING_ANGLE = 1 << 11
    REFRACTIVITY = 1 << 10
    METEOROLOGY = 1 << 9
    OPEN_LOOP = 1 << 8
    BACKGROUND = 1 << 1


def instrument_of(receiver: Receiver) -> int | None:
    """The code figure of a satellite's occultation instrument, or None if it has none."""
    return _INSTRUMENTS.get(receiver.name) or _INSTRUMENTS.get(receiver.mission)
