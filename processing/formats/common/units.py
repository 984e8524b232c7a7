"""Convert a file's values from the unit that it states to Occulta's: SI, with positions in degrees.

The format's usual unit says what kind of quantity a variable is, and so what the result is in:

| Usual unit                  | Result   | Also accepted                                       |
|-----------------------------|----------|-----------------------------------------------------|
| K, C                        | K        | degC, Celsius, F                                    |
| Pa, hPa, mb                 | Pa       | kPa, bar                                            |
| m, km                       | m        | cm, mm, ft; not gpm, which is no geometric height   |
| gpm                         | gpm      | m and km (of geopotential height), m2 s-2, J/kg     |
| m2 s-2                      | m2 s-2   | gpm, m and km (of geopotential height), J/kg        |
| rad                         | rad      | mrad, microrad, deg                                 |
| deg                         | degrees  | degrees_north, degrees_east, rad                    |
| 1, %                        | fraction | percent, fraction, (0 - 1)                          |
| kg/kg, g/kg                 | kg/kg    | 1, ppm                                              |
| V/V, 0.1 V/V                | V/V      | 1, volts/volt                                       |
| N                           | N-units  | 1, 1e-6, ppm                                        |
| m-3, el/cm3                 | m-3      |                                                     |
| m-2, TECU                   | m-2      |                                                     |
| s                           | s        | ms, minutes, hours, days                            |
| m/s, km/s                   | m/s      | dm/s, km/h, knots                                   |
| Hz                          | Hz       | kHz, MHz, GHz                                       |

Letter case, plurals, spacing and the notation of powers do not matter, and a unit may follow a factor.
"""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.formats.common.assumptions import assume

_STANDARD_GRAVITY = 9.80665
_DEGREE = math.pi / 180


class Conversion(NamedTuple):
    """The way from a file's unit to Occulta's: multiply by `scale`, then add `offset`."""

    scale: float
    offset: float = 0.0

    def __call__(self, values: Array) -> Array:
        """Return the values in Occulta's unit."""
        return values * self.scale + self.offset


def _units(scales: dict[str, float | Conversion]) -> dict[str, Conversion]:
    """Expand a table whose keys are several normalised spellings, separated by spaces."""
    return {
        spelling: scale if isinstance(scale, Conversion) else Conversion(scale)
        for spellings, scale in scales.items()
        for spelling in spellings.split()
    }


# Real atmPrf files cut "deg" short to "de".
_DEGREES = "deg de degnorth degn degeast dege degt degtrue"
_GEOPOTENTIAL_METRES = {"gpm geopotentialm m": 1.0, "gpkm km": 1e3, "gpdam dam": 10.0}
_GEOPOTENTIAL = "m2s-2 m2/s2 j/kg jkg-1"
# A usual unit belongs to the first kind that has it, unless `_KIND_OF` says otherwise.
_KINDS = {
    "temperature": _units(
        {
            "k degk": 1.0,
            "c degc": Conversion(1.0, 273.15),
            "f degf": Conversion(5 / 9, 273.15 - 32 * 5 / 9),
        }
    ),
    "pressure": _units({"pa n/m2 nm-2": 1.0, "hpa mb mbar": 100.0, "kpa": 1e3, "bar": 1e5}),
    "length": _units({"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}),
    "geopotential height": _units({**_GEOPOTENTIAL_METRES, _GEOPOTENTIAL: 1 / _STANDARD_GRAVITY}),
    "geopotential": _units(
        {
            _GEOPOTENTIAL: 1.0,
            **{name: _STANDARD_GRAVITY * each for name, each in _GEOPOTENTIAL_METRES.items()},
        }
    ),
    "angle": _units({"rad": 1.0, "mrad": 1e-3, "urad": 1e-6, "deg": _DEGREE}),
    "angle in degrees": _units({_DEGREES: 1.0, "rad": 1 / _DEGREE}),
    "proportion": _units({"1 fraction 0-1": 1.0, "%": 1e-2}),
    "mass ratio": _units(
        {"kg/kg kgkg-1 g/g gg-1 1 fraction": 1.0, "g/kg gkg-1": 1e-3, "mg/kg mgkg-1 ppm": 1e-6}
    ),
    "signal-to-noise ratio": _units({"v/v vv-1 1": 1.0}),
    "refractivity": _units({"n nunit n-unit 1 ppm 1e-6 1e-06": 1.0}),
    "number density": _units(
        {"m-3 1/m3 /m3 el/m3 e/m3 elm-3": 1.0, "cm-3 1/cm3 /cm3 el/cm3 e/cm3 elcm-3 el/cc 1/cc": 1e6}
    ),
    "electron content": _units({"m-2 1/m2 el/m2 elm-2": 1.0, "cm-2 el/cm2": 1e4, "tecu tecunit": 1e16}),
    "time": _units(
        {"s gpss": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
    ),
    "speed": _units(
        {
            "m/s ms-1": 1.0,
            "km/s kms-1": 1e3,
            "dm/s dms-1": 0.1,
            "km/h kmh-1": 1 / 3.6,
            "kt": 1852 / 3600,
        }
    ),
    "frequency": _units({"hz s-1 1/s": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}),
}
_KIND_OF = {"deg": "angle in degrees", **dict.fromkeys(_GEOPOTENTIAL.split(), "geopotential")}

_WORDS = {
    word: symbol
    for symbol, words in {
        "k": "kelvin",
        "c": "celsius centigrade",
        "f": "fahrenheit",
        "deg": "deg degree",
        "pa": "pascal",
        "bar": "bar",
        "m": "meter metre",
        "g": "gram",
        "ft": "foot feet",
        "rad": "rad radian",
        "%": "percent percentage pct",
        "v": "volt",
        "el": "electron elec",
        "unit": "unit",
        "s": "sec second",
        "min": "min minute",
        "h": "hr hour",
        "d": "day",
        "kt": "kt kn knot",
        "hz": "hertz",
        "j": "joule",
        "/": "per",
        "1": "dimensionless unitless",
    }.items()
    for each in words.split()
    for word in (each, each + "s")
}
_PREFIXES = {"kilo": "k", "hecto": "h", "deci": "d", "centi": "c", "milli": "m", "micro": "u", "nano": "n"}
_PREFIXES |= {"mega": "m", "giga": "g", "m": "m", "u": "u"}
_WORDS = {
    prefix + word: letter + symbol
    for prefix, letter in _PREFIXES.items()
    for word, symbol in _WORDS.items()
    if symbol in ("pa", "bar", "m", "g", "rad", "s", "hz")
} | _WORDS
_FACTOR = re.compile(r"(10(?:\^|\*\*)[-+]?\d{1,2}|\d*\.?\d+(?:e[-+]?\d{1,2})?)[ *]*(?=[a-df-z%]|el)")
# A remark may follow a unit, as in "V/V (1 Hz)" and "m above sea level", unless it changes the meaning.
_REMARK = re.compile(
    r"(?<=\S)\s+(\((?![^)]*(10|0\.|tenth|geopot|gpm|ground|agl))[^)]*\)"
    r"|above (the )?(mean )?(sea[ -]level|msl|geoid)|a?m?sl)$"
)
# What files write for a unit that they do not know.
_UNSTATED = ("", "-", "~", "?", "none", "n/a", "unknown")


def _normalised(unit: str) -> tuple[float, str]:
    """Split a unit into its leading factor and its symbols: (0.1, "v/v") for "0.1 Volts / volt"."""
    text = unicodedata.normalize("NFKC", unit).lower().strip()
    text = text.replace("μ", "u").replace("°", "deg ").replace("−", "-")
    text = _REMARK.sub("", text).strip("()[] ")
    text = re.sub(r"^tenths? (of )?(an? )?", "0.1 ", text)
    # "V/V*10" says that the values were multiplied by ten.
    text = re.sub(r"^(.*[a-z])\s*[*x]\s*10$", r"0.1 \1", text)
    text = re.sub(r"^degrees?", "deg ", text)
    factor = 1.0
    if match := _FACTOR.match(text):
        factor = float(re.sub(r"^10(\^|\*\*)", "1e", match[1]))
        text = text[match.end() :]
    text = re.sub(r"(?<![0-9])[a-z]+", lambda word: _WORDS.get(word[0], word[0]), text)
    return factor, re.sub(r"[\s_.*^{}]", "", text)


def is_stated(unit: str) -> bool:
    """Whether the text of a `units` attribute names a unit, and is not blank or a word such as "none"."""
    return unit.strip().lower() not in _UNSTATED


@lru_cache(maxsize=64)
def _kind(usual: str) -> str:
    symbols = _normalised(usual)[1]
    return _KIND_OF.get(symbols) or next(kind for kind, units in _KINDS.items() if symbols in units)


@lru_cache(maxsize=512)
def known_conversion(unit: str, usual: str) -> Conversion | None:
    """Return the conversion from `unit`; None if it is unknown, or of another kind than `usual`."""
    factor, symbols = _normalised(unit)
    kind = _kind(usual)
    found = _KINDS[kind].get(symbols)
    if found is None or not factor:
        return None
    return Conversion(factor * found.scale, found.offset)


def conversion(name: str, stated: str, usual: str) -> Conversion:
    """Return the conversion of the variable or column `name`, from the unit that its file states.

    If `stated` is blank, the format's `usual` unit is taken and recorded as an assumption. Raises
    `InputError` if the unit is unknown, or of another kind of quantity than `usual`.
    """
    if not is_stated(stated):
        assume(f"{name} states no unit, and is taken to be in {usual}")
        stated = usual
    found = known_conversion(stated, usual)
    if found is None:
        raise InputError(
            f"{name} has the units {stated[:40]!r}, "
            f"which is not a known unit of {_kind(usual)} such as {usual}"
        )
    return found
