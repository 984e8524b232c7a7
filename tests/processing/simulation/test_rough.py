"""The physics of the rough events, against the direct sum of partial waves and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from processing.retrieval import retrieve
from processing.simulation.atmosphere import HEIGHTS
from processing.simulation.earth import LIGHT_SPEED
from processing.simulation.propagation import Medium, separation
from processing.simulation.rough.events import rough_event
from processing.simulation.rough.irregularities import SCREEN_HEIGHTS, random_screen, with_layer
from processing.simulation.rough.multiple_screens import Front, Turbulence, screened_transmissions
from processing.simulation.rough.partial_waves import IMPACT_HEIGHTS, received_signal, symmetric_transmission
from processing.simulation.rough.spectra import power_law, random_series
from processing.simulation.rough.weather import with_warming
from processing.simulation.waves import received_field
from tests.support import rough_events

L1, L2 = 1575.42e6, 1227.60e6
WAVENUMBER = 2 * np.pi * L1 / LIGHT_SPEED


@pytest.fixture(scope="module")
def event():
    return rough_event("quiet", 0)


def centred(event):
    return tuple(each - event.sphere.centre for each in event.positions)


def screened(event, **structure):
    return screened_transmissions(event.atmosphere, event.medium, [L1], event.sphere.radius, **structure)[0]


def symmetric(event):
    return symmetric_transmission(event.medium, L1, event.sphere.radius)


def misfit(event, transmission, *layers):
    """In each layer of impact height, the field's RMS difference from the direct sum, relative to that."""
    smooth, direct, _ = received_field(event.medium, L1, *centred(event))
    signal = received_signal(event.medium, L1, event.sphere.radius, centred(event), transmission)
    difference = signal.field * np.exp(1j * WAVENUMBER * (signal.smooth - smooth)) - direct
    chosen = [(signal.height > low) & (signal.height < high) for low, high in layers]
    return np.array([np.linalg.norm(difference[each]) / np.linalg.norm(direct[each]) for each in chosen])


def test_the_fft_gives_the_direct_sum_of_partial_waves(event):
    assert (misfit(event, symmetric(event), (0, 5e3), (5e3, 20e3), (20e3, 130e3)) < 0.01).all()


def test_multiple_screens_give_the_direct_sum_in_a_spherical_atmosphere(event):
    # The misfit is mostly phase, and 0.03 is 1 mm.
    assert (misfit(event, screened(event), (0, 5e3), (5e3, 20e3), (20e3, 60e3)) < [0.2, 0.03, 0.01]).all()


def test_a_front_delays_a_ray_by_its_integral_along_the_ray(event):
    front, radius = Front(wet=0.0, dry=0.03, position=100e3, width=200e3, slope=0.0), event.sphere.radius
    downwards = (screened(event, front=front) * symmetric(event).conj())[40_000:15_000:-1]
    delay = np.unwrap(np.angle(downwards))[-1] / WAVENUMBER
    # The ray at an impact height of 15 km: n r = √(a² + s²), where s is nearly the distance along it.
    impact, along = radius + 15e3, np.arange(-800e3, 800e3, 1e3)
    refractivity = event.atmosphere.refractivity
    height = np.interp(np.hypot(impact, along), (1 + 1e-6 * refractivity) * (radius + HEIGHTS), HEIGHTS)
    # It arrives climbing at 0.012 rad, and turns where half of its bending has been added.
    x = along + radius * (-event.medium.delay(L1)(impact, 1) / 2 - 0.012)
    change = front.change(x, height, np.interp(height, HEIGHTS, refractivity), 0.0)
    assert abs(delay) > 0.01
    assert delay == pytest.approx(1e-6 * np.trapezoid(change, along), rel=0.1)


def test_turbulence_scatters_the_waves_and_keeps_their_energy(event):
    power = np.abs(screened(event, turbulence=Turbulence(0.1, 2e-3, 1000.0, 5e3, seed=0))) ** 2
    low = power[(IMPACT_HEIGHTS > 5e3) & (IMPACT_HEIGHTS < 15e3)]
    assert low.mean() == pytest.approx(1, abs=0.03)
    assert low.std() > 0.1
    assert power[40_000:60_000].std() < 0.02


@pytest.mark.parametrize("before_limb", [True, False])
@pytest.mark.parametrize("frequency", [L1, L2])
def test_weak_scintillation_follows_the_theory_of_weak_scatter(event, frequency, before_limb):
    radius, wavenumber = event.sphere.radius, 2 * np.pi * frequency / LIGHT_SPEED
    screen = replace(random_screen(np.random.default_rng(1), 0.005, 10e3, 200.0), before_limb=before_limb)
    impact = radius + np.arange(0.0, 150e3, 1e3)
    vacuum = Medium(impact, 0 * impact, 0 * impact)
    signal = received_signal(vacuum, frequency, radius, centred(event), np.ones(1), [screen])
    chosen = np.abs(signal.height - 50e3) < 20e3
    intensity = np.abs(signal.field[chosen]) ** 2

    # Each Fourier component of the phase gives 2 sin(q² z / 2k) of itself to the intensity.
    r1, r2, _ = (each[chosen].mean() for each in separation(*centred(event)))
    leo, gnss, shell = np.sqrt(np.square([r1, r2, radius + screen.altitude]) - (radius + 50e3) ** 2)
    to_screen = gnss - shell if before_limb else gnss + shell
    distance = to_screen * (leo + gnss - to_screen) / (leo + gnss)
    across = 2 * np.pi * np.fft.rfftfreq(SCREEN_HEIGHTS.size, np.diff(SCREEN_HEIGHTS)[0] * to_screen / gnss)
    phase = np.fft.rfft(-40.3 * screen.tec / frequency**2 * wavenumber)
    theory = np.fft.irfft(2 * phase * np.sin(across**2 * distance / (2 * wavenumber)))
    theory = np.interp(signal.height[chosen], SCREEN_HEIGHTS, theory)
    assert intensity.std() / intensity.mean() == pytest.approx(theory.std(), rel=0.03)
    assert np.corrcoef(intensity, theory)[0, 1] > 0.98


def test_a_random_series_has_unit_variance_and_its_spectral_index():
    series = random_series(np.random.default_rng(0), 2**16, 1.0, power_law(3.0, 100.0, 0.0))
    frequency, power = np.fft.rfftfreq(series.size)[5000:-1], np.abs(np.fft.rfft(series)[5000:-1]) ** 2
    assert series.std() == pytest.approx(1, rel=0.05)
    assert np.polyfit(np.log(frequency), np.log(power), 1)[0] == pytest.approx(-3, abs=0.1)


def test_far_under_a_thin_layer_its_tec_is_that_of_a_shell():
    radius, impact = 6371e3, 6371e3 + np.array([10e3, 60e3, 120e3])
    tec = with_layer(Medium(impact, 0 * impact, 0 * impact), radius, 1e11, 105e3, 1e3).electron_content
    slant = 1 / np.sqrt(1 - (impact[:2] / (radius + 105e3)) ** 2)
    assert tec == pytest.approx([*(2 * 1e11 * 1e3 * np.sqrt(2 * np.pi) * slant), 0], rel=1e-3)


def test_a_warming_with_gravity_waves_is_in_hydrostatic_balance(event):
    warmed = with_warming(event.atmosphere, event.event.latitude, 40.0, 38e3)
    assert np.interp(38e3, HEIGHTS, warmed.temperature - event.atmosphere.temperature) == pytest.approx(
        40, abs=0.1
    )
    sine = np.sin(np.radians(event.event.latitude))
    gravity = 9.7803 * (1 + 0.0053 * sine**2) * (6356e3 / (6356e3 + HEIGHTS)) ** 2
    weight = gravity * warmed.pressure / (287.05 * warmed.temperature)
    dry = (HEIGHTS > 12e3) & (HEIGHTS < 80e3)
    assert -np.gradient(warmed.pressure, HEIGHTS)[dry] == pytest.approx(weight[dry], rel=1e-3)


def test_an_event_is_the_same_each_time(event):
    assert np.array_equal(rough_event("quiet", 0).phase.phase_l1, event.phase.phase_l1)


def test_a_quiet_event_is_retrieved_close_to_its_truth(event):
    profile, truth = retrieve(event.phase), rough_events.truth_of(event)
    assert rough_events.refractivity_rms(profile, truth) < 0.2
    assert (rough_events.by_layer(profile, truth, "dry_temperature")[0] < 1.5).all()
    assert (rough_events.by_layer(profile, truth, "bending_angle")[0] < 4).all()
