"""Units in the spellings that files use, and the assumptions that readers record."""

import math

import numpy as np
import pytest

from processing.core.errors import InputError
from processing.formats.common.assumptions import assume, collected_assumptions
from processing.formats.common.units import conversion

# The usual unit, what 2 of the stated unit is in Occulta's, and spellings of the stated unit.
SPELLINGS = [
    ("C", 2, "K|kelvin|Kelvins|degK|degrees Kelvin"),
    ("K", 275.15, "C|degC|°C|Celsius|degrees_Celsius|deg C|℃"),
    ("K", 256.48333333, "degF"),
    ("mb", 2, "Pa|pascals|N m-2"),
    ("Pa", 200, "hPa|mb|mbar|millibars|hectopascal|100 Pa|[hPa]"),
    ("km", 2, "m|metres|Meters|m above sea level|m MSL"),
    ("m", 2000, "km|kilometers|KM"),
    ("m2 s-2", 2, "m**2 s**-2|m^2/s^2|J/kg|m² s⁻²"),
    ("m2 s-2", 19.6133, "m|gpm|geopotential metres"),
    ("gpm", 2 / 9.80665, "m2 s-2"),
    ("rad", 2e-6, "microrad|urad|µrad|microradians|1e-6 rad"),
    ("rad", math.radians(2), "degrees"),
    ("deg", 2, "de|degrees_north|degree_East|degrees north|degrees_T|degrees_E|degree_N|degreesE"),
    ("deg", math.degrees(2), "radians"),
    ("%", 2, "1|fraction|(0 - 1)"),
    ("1", 0.02, "%|percent"),
    ("kg/kg", 0.002, "g/kg|g kg**-1|grams per kilogram"),
    ("0.1 V/V", 2, "Volts/volt|volt / volt|V/V (1 Hz)|1"),
    ("V/V", 0.2, "0.1 volts/volt|.1 V/V|tenths of V/V|0.1*V/V|0.1V/V|V/V*10|volts/volt * 10"),
    ("N", 2, "N|N-units|N units|N_unit|1e-6|1"),
    ("m-3", 2e6, "el/cm3|el/cm^3|cm-3|electrons/cm**3"),
    ("TECU", 2e16, "TECU|TEC units|10^16 el/m^2|1e16 m-2"),
    ("s", 2, "s|sec|seconds|GPS seconds"),
    ("s", 0.002, "ms|msec|milliseconds"),
    ("km/s", 2, "m/s|m s-1|metres / seconds|m.s-1"),
    ("Hz", 2e6, "MHz"),
]


@pytest.mark.parametrize(("usual", "expected", "spellings"), SPELLINGS)
def test_a_stated_unit_is_honoured(usual: str, expected: float, spellings: str) -> None:
    for stated in spellings.split("|"):
        assert conversion("x", stated, usual)(np.array(2.0)) == pytest.approx(expected), stated


@pytest.mark.parametrize(
    ("stated", "usual"),
    [("K", "mb"), ("furlongs", "km"), ("gpm", "km"), ("dB-Hz", "V/V"), ("degrees_west", "deg"), ("0 m", "m")],
)
def test_an_unknown_unit_or_one_of_another_kind_is_refused_by_name(stated: str, usual: str) -> None:
    with pytest.raises(InputError, match=f"Height has the units '{stated}'"):
        conversion("Height", stated, usual)


def test_a_missing_unit_is_assumed_once() -> None:
    with collected_assumptions() as assumed:
        assert conversion("Temp", "", "C") == conversion("Temp", "none", "C") == (1, 273.15)
        conversion("Pres", "mb", "mb")
    assert assumed == ["Temp states no unit, and is taken to be in C"]


def test_an_inner_collection_keeps_its_assumptions() -> None:
    with collected_assumptions() as outer:
        with collected_assumptions() as inner:
            assume("of one record")
        assume("of the file")
    assert (outer, inner) == (["of the file"], ["of one record"])
