"""Settle an occultation's two carrier frequencies, from what its file states and what its mission tracks."""

import numpy as np

from processing.core.errors import InputError
from processing.core.satellites import DEFAULT_FREQUENCIES
from processing.formats.common.assumptions import assume
from processing.formats.common.netcdf import NetcdfFile
from processing.formats.common.units import is_stated
from processing.gnss.signals import on_glonass_channel_of, signal_frequency

# The signals that a mission tracks, where they are not the constellation's `DEFAULT_FREQUENCIES`.
_MISSION_SIGNALS = {("cosmic2", "E"): ("E1", "E5a"), ("planetiq", "C"): ("B1C", "B2a")}

# A frequency in Hz, kHz, MHz or GHz, or the name of a signal. None and 0 mean that it is not stated.
Stated = float | str | None


def stated_carrier(file: NetcdfFile, *names: str) -> Stated:
    """Read a carrier from any of these attributes or variables, preferring a number to a name.

    A number also gives GLONASS's channel, which a RINEX code does not.
    """
    for name in names:
        if hertz := file.si_number(name, usual="Hz"):
            return hertz
        if (
            file.has(name)
            and file.variable(name).size > 1
            and np.dtype(file.variable(name).dtype).kind in "iuf"
        ):
            values = file.si(name, usual="Hz")
            if (values > 0).any():
                return float(np.median(values[values > 0]))
    texts = (file.text(name) for name in names)
    return next((text for text in texts if is_stated(text) and not text.lstrip("-")[:1].isdigit()), None)


def _in_hertz(stated: float) -> float:
    for unit in (1, 1e3, 1e6, 1e9):
        if 1e9 < stated * unit < 2e9:
            # Carriers are whole multiples of 500 Hz; this undoes rounding to single precision.
            return round(stated * unit / 500) * 500.0
    raise InputError(f"the carrier frequency {stated:g} is not in the L band")


def _named(constellation: str, name: str) -> float:
    hertz = signal_frequency(constellation, name.partition(",")[0])
    if hertz is None:
        raise InputError(f"the frequency {name[:20]!r} is not a signal of the constellation {constellation}")
    return hertz


def carrier_frequencies(transmitter: str, first: Stated, second: Stated, mission: str) -> tuple[float, float]:
    """Return the two carrier frequencies in Hz.

    One that is not stated is the mission's own, or else the constellation's usual one. That is recorded as an
    assumption, and so is a GLONASS channel that neither frequency gives.
    """
    constellation = transmitter[0]
    own = _MISSION_SIGNALS.get((mission, constellation))
    usual = [_named(constellation, name) for name in own] if own else DEFAULT_FREQUENCIES[constellation]
    numbers = [_in_hertz(each) if each and not isinstance(each, str) else None for each in (first, second)]
    numeric = numbers[0] or numbers[1]
    result = []
    assumed = {}
    for band, stated, hertz, default in zip(("L1", "L2"), (first, second), numbers, usual, strict=True):
        if hertz is None:
            hertz = _named(constellation, stated) if isinstance(stated, str) else default
            if constellation == "R" and numeric:
                hertz = on_glonass_channel_of(numeric, hertz)
        if not stated:
            assumed[band] = f"{hertz / 1e6:.10g}"
        result.append(hertz)
    if assumed:
        source = f"which {mission} tracks" if own else "as is usual for the constellation"
        assume(
            f"the file states no frequency for {' and '.join(assumed)}, "
            f"so the reader takes {' and '.join(assumed.values())} MHz, {source}"
        )
    if constellation == "R" and not numeric:
        assume("the file states no GLONASS channel, so channel 0 is taken, which is at most 0.25% off")
    if abs(result[0] - result[1]) < 1e8:
        raise InputError("the two carrier frequencies are too close for an ionospheric correction")
    return result[0], result[1]
