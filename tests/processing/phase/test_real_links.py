"""No real raw phase comes with its orbits, so each part of differencing meets real data alone."""

from dataclasses import replace

import numpy as np
import pytest

from processing.formats import read_file
from processing.gnss.signals import wavelengths
from processing.phase.ground_link import ground_clocks
from processing.phase.loops import Excess, joined_loops
from tests.support.gnss import event, inputs_of, real


def rate(raw, held):
    clocks, ends = ground_clocks(inputs_of(raw, held, differencing="double")), np.array([0.0, 80.0])
    return np.diff(clocks.at("G04", ends) - clocks.at("G02", ends))[0] / 80


def test_two_real_stations_measure_the_same_clock_rate(data):
    raw, orbits, rates = event(0)[0], real(data, "igs15665*"), []
    links = {
        "occulting": replace(raw.occulting, satellite="G04"),
        "reference": replace(raw.reference, satellite="G02"),
    }
    for start in 19 * 3600 + np.arange(100, 1200, 100):
        moved = replace(raw, **links, epoch=orbits.epoch + start, event=replace(raw.event, simulated=False))
        rates.append([rate(moved, {"orbits": orbits, name: real(data, name)}) for name in ("areq*", "cro1*")])
    # Multipath and unknown vapour are each station's own.
    assert np.sqrt(np.mean(np.diff(rates) ** 2)) < 3e-4
    published = [
        np.interp(19 * 3600 + np.array([100, 1180]), orbits.clocks[name].time, orbits.clocks[name].offset)
        for name in ("G04", "G02")
    ]
    assert np.mean(rates) == pytest.approx(
        299792458 * np.diff(published[0] - published[1])[0] / 1080, abs=2e-4
    )
    assert abs(np.mean(rates)) > 5e-3


@pytest.mark.parametrize("transmitter", ["G02", "G15"])
def test_the_two_real_loops_join_without_a_step(data, transmitter):
    (raw,) = read_file(next((data / "occultation/roex_l1a").glob(f"cloAtm*007.{transmitter}*")))
    wavelength, reference = wavelengths(raw.occulting)[0], raw.reference
    begin = raw.open_loop.time[np.isfinite(raw.open_loop.phase[0])][0]
    # A polynomial stands in for the geometry, and a steady descent for the heights.
    clock = np.interp(raw.occulting.time, reference.time, reference.phase[0])
    near = np.abs(raw.occulting.time - begin) < 4
    path = np.polynomial.Polynomial.fit(raw.occulting.time[near], (raw.occulting.phase[0] - clock)[near], 3)

    def excess(link):
        known = path(link.time) + np.interp(link.time, reference.time, reference.phase[0])
        model = np.nan * known if link.model is None else link.model - known
        return Excess(
            link.time, link.phase - known, link.snr, model, 2500 * (begin - link.time) + 11e3, np.nan * known
        )

    closed = excess(raw.occulting)
    joined = joined_loops(closed, excess(raw.open_loop), wavelength)
    assert np.allclose(np.diff(joined.time), 0.02, atol=0.011)
    opened = np.isfinite(joined.model) & (joined.time < begin + 3)
    apart = (joined.phase[0] - np.interp(joined.time, closed.time, closed.phase[0]))[opened]
    assert np.mean(np.cos(4 * np.pi * apart / wavelength)) > 0.85
    # Sums across a bit's edge would lose half of the power.
    assert np.mean(joined.snr[0][opened] ** 2) > 0.9 * np.mean(
        raw.open_loop.snr[0][np.abs(raw.open_loop.time - begin - 1.7) < 1.3] ** 2
    )
