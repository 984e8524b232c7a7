"""Carrier frequencies, and which two signals of a satellite are used."""

import re
from collections.abc import Mapping

import numpy as np

from processing.core.arrays import Array
from processing.core.gnss_products import Tracking
from processing.core.records import Link
from processing.geodesy.frames import SPEED_OF_LIGHT

# Carrier frequencies (MHz) by RINEX band: first the upper band's signals, then the lower in order of
# preference.
_BANDS = {
    "G": {"1": 1575.42, "2": 1227.60, "5": 1176.45},
    "R": {"1": 1602.00, "2": 1246.00},
    "E": {"1": 1575.42, "5": 1176.45, "7": 1207.14, "8": 1191.795, "6": 1278.75},
    "C": {"2": 1561.098, "1": 1575.42, "6": 1268.52, "7": 1207.14, "5": 1176.45, "8": 1191.795},
    "J": {"1": 1575.42, "2": 1227.60, "5": 1176.45},
}
# Bands that a file may name, but that are never chosen from RINEX observations.
_OTHER_BANDS = {"R": {"3": 1202.025, "4": 1600.995, "6": 1248.06}, "J": {"6": 1278.75}}
# The RINEX bands of signals that go by other names. RINEX 3.02 had BeiDou's B1I in band 1.
_SIGNAL_BANDS = {
    "R": {"G1": "1", "G2": "2", "G3": "3"},
    "E": {"E1": "1", "E5A": "5", "E5B": "7", "E5": "8", "E6": "6"},
    "C": {
        **dict.fromkeys(("B1", "B1I", "L1I", "L1Q", "C1I", "C1Q"), "2"),
        **dict.fromkeys(("B2", "B2I", "B2B"), "7"),
        **{"B1C": "1", "B2A": "5", "B3": "6", "B3I": "6"},
    },
}
# The relative change of a GLONASS frequency from one channel to the next.
_CHANNEL_SPACING = 0.5625 / 1602
# Signals above this frequency (Hz) serve as L1, and those below it as L2.
_UPPER = 1.5e9
# The ionosphere changes L1 − L2 no faster than this (m/s), and noise by no more than this (m). A channel that
# has lost lock does.
_FASTEST_IONOSPHERE = 0.5
_NOISIEST = 0.05


def wavelengths(link: Link) -> Array:
    """The wavelengths of a link's two carriers (m)."""
    return SPEED_OF_LIGHT / np.array(link.frequencies)


def second_coefficient(frequencies: tuple[float, float]) -> float:
    """The coefficient c₂ = f₂² / (f₁² − f₂²) of the ionosphere-free combination L1 + c₂ (L1 − L2)."""
    first, second = frequencies
    return second**2 / (first**2 - second**2)


def ionosphere_free(pair: Array, frequencies: tuple[float, float]) -> Array:
    """The ionosphere-free combination of phase or code in metres, given with shape (2, ...)."""
    return pair[0] + second_coefficient(frequencies) * (pair[0] - pair[1])


def antex_code(satellite: str, frequency: float) -> str:
    """The ANTEX code, such as G02, of the satellite's band that is nearest to a frequency (Hz)."""
    bands = _BANDS[satellite[0]]
    return f"{satellite[0]}0{min(bands, key=lambda band: abs(1e6 * bands[band] - frequency))}"


def signal_frequency(constellation: str, name: str) -> float | None:
    """The carrier frequency (Hz) of a RINEX observation code such as L5Q, or of a signal such as E5a.

    It is None if the constellation, given by its letter, has no such signal. GLONASS is on channel 0.
    """
    name = name.strip().upper()
    code = re.fullmatch(r"[LCSDP](\d)([A-Z]|C/?A)?", name)
    band = _SIGNAL_BANDS.get(constellation, {}).get(name) or (code[1] if code else "")
    megahertz = (_BANDS[constellation] | _OTHER_BANDS.get(constellation, {})).get(band)
    return None if megahertz is None else float(round(1e6 * megahertz))


def on_glonass_channel_of(known: float, frequency: float) -> float:
    """Move a GLONASS frequency (Hz) from channel 0 to the channel of the satellite's other, `known`, one."""
    centres = [1e6 * each for each in _BANDS["R"].values()]
    channel = (known / min(centres, key=lambda centre: abs(centre - known)) - 1) / _CHANNEL_SPACING
    if frequency not in centres or abs(channel - round(channel)) > 0.01 or not -7 <= round(channel) <= 13:
        return frequency
    return float(round(frequency * (1 + round(channel) * _CHANNEL_SPACING)))


def _companion(values: Mapping[str, Array], phase_code: str, letters: str) -> Array:
    """The pseudorange or SNR that goes with a phase: of the same signal, or else of the same band."""
    same = [letter + phase_code[1:] for letter in letters]
    band = [code for code in values if code[0] in letters and code[1:2] == phase_code[1]]
    found = [values[code] for code in same if code in values] or [values[code] for code in band]
    return max(found, key=lambda each: np.isfinite(each).sum(), default=np.nan * values[phase_code])


def glonass_channel(cycles: Array, code: Array) -> int | None:
    """Infer a GLONASS satellite's frequency channel from L1 phase (cycles) and pseudorange (m).

    It counts the cycles that pass while the range changes by a kilometre or more, and returns None if that
    gives no clear channel.
    """
    both = np.flatnonzero(np.isfinite(cycles + code))
    # A LEO's range changes fast, and a long lag would reach from one of its passes into the next.
    pace = np.median(np.abs(np.diff(code[both]))) if both.size > 1 else 0.0
    lag = max(min(both.size // 2, 60, int(1e5 / (pace + 1))), 1)
    travelled, counted = (each[both[lag:]] - each[both[:-lag]] for each in (code, cycles))
    far = np.abs(travelled) > max(np.median(np.abs(travelled)) if travelled.size else 0.0, 1e3) - 1
    if not far.any():
        return None
    channel = (np.median(counted[far] / travelled[far]) * SPEED_OF_LIGHT / 1602e6 - 1) / _CHANNEL_SPACING
    return round(channel) if abs(channel - round(channel)) < 0.3 and -7.5 < channel < 13.5 else None


def _steady_seconds(time: Array, geometry_free: Array) -> float:
    """For how many seconds L1 − L2 changes no faster than the ionosphere and noise explain."""
    known = np.isfinite(geometry_free)
    spacing = np.diff(time[known])
    steps = np.abs(np.diff(geometry_free[known]))
    steady = steps < _NOISIEST + _FASTEST_IONOSPHERE * spacing
    return float(spacing[steady & (spacing <= 2.5 * np.median(spacing))].sum()) if spacing.size else 0.0


def best_signals(satellite: str, tracking: Tracking, channel: int | None = None) -> Link | None:
    """Choose a satellite's two signals, and return them as a `Link` with the phase in metres.

    L1 is the most complete signal of the upper band. L2 is the lower one that follows it for longest, and is
    NaN if none does. The result is None without L1, or if a GLONASS `channel` is neither given nor found.
    """
    bands = _BANDS.get(satellite[0], {})
    values = tracking.values
    codes = [code for band in bands for code in values if code[:2] == "L" + band]
    hertz = {code: 1e6 * bands[code[1]] for code in codes}
    upper = [code for code in codes if hertz[code] > _UPPER]
    if not upper:
        return None
    first = max(upper, key=lambda code: np.isfinite(values[code]).sum())
    if satellite[0] == "R":
        if channel is None:
            channel = glonass_channel(values[first], _companion(values, first, "CP"))
        if channel is None:
            return None
        hertz = {code: round(each * (1 + channel * _CHANNEL_SPACING)) for code, each in hertz.items()}
    metres = {code: values[code] * SPEED_OF_LIGHT / hertz[code] for code in codes}
    steady = {
        code: _steady_seconds(tracking.time, metres[first] - metres[code])
        for code in codes
        if code not in upper
    }
    # The order of preference decides among signals that are about as complete.
    second = next(
        (code for code, count in steady.items() if count and count >= 0.98 * max(steady.values())), None
    )
    absent = np.full(tracking.time.size, np.nan)
    usual = 1e6 * next(each for each in bands.values() if 1e6 * each < _UPPER)

    def companions(letters: str) -> Array:
        return np.stack([_companion(values, code, letters) if code else absent for code in (first, second)])

    return Link(
        satellite,
        tracking.time,
        frequencies=(float(hertz[first]), float(hertz[second]) if second else usual),
        phase=np.stack([metres[first], metres[second] if second else absent]),
        code=companions("CP"),
        snr=companions("S"),
    )
