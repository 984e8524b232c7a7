"""QC spares what the ionosphere and the atmosphere really do, and finds the faults that look like it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from processing.core.checks import RejectedError, failed_names
from processing.formats import read_file
from processing.formats.occulta.profile_file import profile_bytes
from processing.formats.registry import read_records
from processing.quality import profile_checks
from processing.recipes.quality_limits import Limits
from processing.retrieval import load_recipe, retrieve
from processing.simulation.earth import line_height
from processing.simulation.faults import degraded_l2
from tests.support.rough_events import refractivity_rms, shared_events
from tests.support.samples import difference, levels, outcomes, simulated


@pytest.fixture(scope="module")
def rough(data):
    """The events of `simulated_rough` as (phase, truth), by condition."""
    found = {}
    for condition, phase, truth in shared_events():
        found.setdefault(condition, []).append((phase, truth))
    return found


@pytest.fixture(scope="module")
def real(data):
    phase = read_file(next(data.glob("occultation/excess_phase/*.nc")))[0]
    return phase, retrieve(phase)


def since(phase, height):
    """Seconds from the straight line's passing of a height, positive below it."""
    heights = line_height(phase.receiver_position, phase.transmitter_position)
    seconds = phase.time - phase.time[np.nanargmin(np.abs(heights - height))]
    return seconds if heights[0] > heights[-1] else -seconds


def added(phase, l1, l2):
    return replace(phase, phase_l1=phase.phase_l1 + l1, phase_l2=phase.phase_l2 + l2)


def without_l2_below(phase, height):
    return added(phase, 0.0, np.where(since(phase, height) > 0, np.nan, 0.0))


def failures(phase):
    try:
        return failed_names(retrieve(phase).checks)
    except RejectedError as error:
        return failed_names(error.checks)


def apart(profile, other):
    return difference(levels(profile, "refractivity"), levels(other, "refractivity"), 8e3, 30e3)


def check_named(profile, name):
    return next(check for check in profile.checks if check.name == name)


def test_sound_rough_events_are_good_and_accurate(rough):
    profiles = [(retrieve(phase), truth) for events in rough.values() for phase, truth in events]
    errors = [refractivity_rms(*pair) for pair in profiles]
    assert [name for profile, _ in profiles for name in failed_names(profile.checks)] == []
    assert max(errors) < 0.3
    assert np.median(errors) < 0.15


@pytest.mark.parametrize("report", [lambda snr: snr * np.nan, lambda snr: uniform_filter1d(snr, 51)])
def test_irregularities_are_corrected_even_if_l2s_snr_is_missing_or_smoothed(rough, report):
    for phase, truth in rough["irregularities_28km"]:
        profile = retrieve(replace(phase, snr_l2=np.where(phase.snr_l2 > 0, report(phase.snr_l2), 0.0)))
        assert failed_names(profile.checks) == []
        assert refractivity_rms(profile, truth) < 0.2


def test_a_dispersive_wave_is_corrected_but_the_same_wave_in_l2_alone_is_not_believed(real):
    phase, sound = real
    seconds = since(phase, 26e3)
    wave = 0.03 * np.sin(2 * np.pi * seconds / 2.5) * np.exp(-((seconds / 3) ** 2))
    ratio = (phase.frequency_l1 / phase.frequency_l2) ** 2
    profile = retrieve(added(phase, wave, ratio * wave))
    assert not {"repaired", "failed"} & set(outcomes(profile.checks).values())
    assert apart(profile, sound) < 0.1
    assert outcomes(retrieve(added(phase, 0.0, ratio * wave)).checks)["l2_degradation"] != "passed"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda phase: degraded_l2(phase, 10e3),
        lambda phase: added(phase, 0.0, 0.03 * np.maximum(since(phase, 22e3), 0)),
        lambda phase: added(phase, 0.0, 0.08 * (1 - np.cos(np.maximum(since(phase, 24e3), 0) * np.pi / 4))),
    ],
    ids=["low oscillation", "drift", "slow oscillation"],
)
def test_bad_l2_is_left_out(rough, spoil):
    for phase, truth in rough["quiet"]:
        profile = retrieve(spoil(phase))
        assert failed_names(profile.checks) == []
        assert refractivity_rms(profile, truth) < 0.2


def test_l2_may_end_early_in_a_quiet_ionosphere(real):
    profile = retrieve(without_l2_below(real[0], 17e3))
    assert check_named(profile, "l2_loss").value > 20e3
    assert failed_names(profile.checks) == []
    assert apart(profile, real[1]) < 0.05


def test_l2_may_not_end_early_in_a_disturbed_ionosphere(rough):
    phase, _ = rough["scintillation_everywhere"][1]
    assert "l2_extrapolation" in failures(without_l2_below(phase, 26e3))
    strict = load_recipe(settings=["quality.l2_extrapolation=0.001"])
    profile = retrieve(without_l2_below(phase, 0.0), strict)
    assert (check_named(profile, "l2_extrapolation").outcome, failed_names(profile.checks)) == (
        "repaired",
        [],
    )
    assert 12e3 < profile.lowest_altitude < 20e3


def test_a_scintillating_layer_is_cut_off_and_the_file_says_so(rough):
    (profile,) = read_records(profile_bytes(retrieve(rough["scintillation_70km"][1][0]), {}), "")
    check = check_named(profile, "scintillation")
    assert check.outcome == "repaired"
    assert f"levels above {profile.impact_height[-1] / 1e3:.1f} km" in check.detail
    assert 50e3 < profile.impact_height[-1] < 65e3


def test_scintillation_hides_no_doppler_jump(rough):
    phase, _ = rough["scintillation_70km"][1]
    jump = 2.0 * np.maximum(since(phase, 70e3), 0)
    assert failures(added(phase, jump, jump))


@pytest.mark.parametrize("size", [0.05, -0.05])
def test_a_small_doppler_step_is_rejected(rough, size):
    for phase, _ in rough["quiet"]:
        step = size * np.maximum(since(phase, 33e3), 0)
        assert "doppler_step" in failures(added(phase, step, step))


def test_a_change_of_amplitude_alone_is_no_doppler_step():
    phase = simulated().phase
    dip = np.where(np.abs(since(phase, 35e3)) < 0.2, 0.8, 1.0)
    assert outcomes(retrieve(replace(phase, snr_l1=phase.snr_l1 * dip)).checks)["doppler_step"] == "passed"


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("doppler_step", lambda seconds: 0.3 * np.clip(seconds, 0, 2)),
        ("doppler_jump", lambda seconds: 25 * np.clip(seconds, 0, 2)),
        ("data_gap", lambda seconds: np.where((seconds > 0) & (seconds < 2), np.nan, 0.0)),
    ],
)
def test_a_fault_high_up_or_low_down_costs_only_the_levels_beyond_it(rough, name, fault):
    phase, _ = rough["quiet"][0]
    sound = retrieve(phase)
    high, low = (retrieve(added(phase, *[fault(since(phase, height))] * 2)) for height in (74e3, 4e3))
    for profile in (high, low):
        assert (outcomes(profile.checks)[name], failed_names(profile.checks)) == ("repaired", [])
        assert apart(profile, sound) < 0.1
    assert high.impact_height[-1] < 70e3
    assert low.lowest_altitude > 12e3


def test_clock_wander_is_rejected(real):
    wander = 0.05 * np.sin(2 * np.pi * real[0].time / 15)
    assert "clock_wander" in failures(added(real[0], wander, wander))


@pytest.mark.parametrize(
    ("latitude", "at_60_km", "outcome"), [(70, 0.9, "passed"), (10, 0.9, "failed"), (70, -0.6, "failed")]
)
def test_only_a_polar_excess_is_left_to_a_warming(latitude, at_60_km, outcome):
    altitude = np.arange(0.0, 60e3, 100.0)
    background = 300 * np.exp(-altitude / 7e3)
    refractivity = background * (1 + np.interp(altitude, (35e3, 60e3), (0, at_60_km)))
    allowed = profile_checks.warming_excess(altitude, latitude, 1.0)
    check = profile_checks.refractivity_departure(altitude, refractivity, background, Limits(), allowed)
    assert check.outcome == outcome
