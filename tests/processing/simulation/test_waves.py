"""The wave simulator against closed forms, and against the ray simulator."""

import numpy as np
import pytest
from scipy.special import fresnel

from processing.simulation.demo_week import FIRST_DAY
from processing.simulation.earth import GRAVITATIONAL_PARAMETER, LIGHT_SPEED
from processing.simulation.occultation import make_scene
from processing.simulation.orbits import Orbit
from processing.simulation.propagation import Medium
from processing.simulation.receiver import connected
from processing.simulation.waves import received_field
from tests.support.samples import day_of_passages


def test_without_air_the_limb_is_a_knife_edge():
    radius, near, far, frequency = 6371e3, 7171e3, 26_560e3, 1575.42e6
    impact, line = radius + np.arange(0.0, 40e3, 100), radius + np.linspace(3e3, -3e3, 300)
    angle = np.arccos(line / near) + np.arccos(line / far)
    positions = near * np.c_[np.cos(angle), np.sin(angle), 0 * angle], np.tile([far, 0, 0], (line.size, 1))
    _, field, _ = received_field(Medium(impact, 0 * impact, 0 * impact), frequency, *positions)
    focal = 1 / sum(1 / np.sqrt(each**2 - radius**2) for each in (near, far))
    sine, cosine = fresnel((line - radius) * np.sqrt(2 * frequency / (LIGHT_SPEED * focal)))
    assert np.abs(field) == pytest.approx(np.hypot(sine + 0.5, cosine + 0.5) / np.sqrt(2), abs=0.01)


def test_in_smooth_air_the_waves_add_up_to_the_ray():
    passage = next(each for each in day_of_passages() if each.setting)
    ray, wave = (
        make_scene(passage, FIRST_DAY, np.random.default_rng(0), mode=mode).signals[0]
        for mode in ("ray", "wave")
    )
    lit = np.flatnonzero(ray.height > 6e3)
    assert np.ptp(connected(wave, wave.field)[lit] - ray.smooth[lit]) < 2e-3
    assert np.abs(wave.field[lit]) == pytest.approx(ray.field[lit], rel=0.02)
    assert np.abs(wave.field[-200:]).max() < 0.005


def test_an_eccentric_orbit_obeys_gravity():
    orbit, seconds = Orbit("SIM4", 7300e3, 60.0, 10.0, 20.0, 0.05, 70.0), np.arange(0.0, 6000.0, 500.0)
    before, now, after = (orbit.position(seconds + step) for step in (-1, 0, 1))
    distance = np.linalg.norm(now, axis=1)[:, None]
    assert before - 2 * now + after == pytest.approx(-GRAVITATIONAL_PARAMETER * now / distance**3, abs=1e-4)
    assert np.ptp(distance) == pytest.approx(0.1 * 7300e3, rel=0.05)
