"""The two-tether satellite: its mechanics, its guards, and finding a faulty drive."""

import numpy as np
import pytest

import hil
from flightsw.errors import InputError

INERTIA = MASS = 18.2
RATE, STIFFNESS, LENGTH = 1.10682e-3, 445.918384, 10.0


def verdicts(recording):
    return [event for event in recording.events if event.name.startswith("tether-drive")]


def assert_finite(recording):
    assert [name for name in recording if not np.isfinite(recording[name]).all()] == []


@pytest.mark.parametrize("seed", range(3))
def test_the_jacobi_integral_is_kept_while_the_tethers_go_slack_and_taut(seed):
    pitch_rate, swing_rate, ratio = np.random.default_rng(seed).uniform([2e-4, -1e-4, -1], [5e-4, 1e-4, 1]).tolist()
    start = {"pitch_rate_rad_s": pitch_rate, "swing_rate_rad_s": swing_rate, "inertia_ratio": ratio}
    run = hil.run("tether/free", {"run.duration_s": 500.0, "run.substeps": 2, "plant": start})
    pitch, turning, swing, swinging, reach, receding = (
        run[f"truth.{name}{suffix}"].ravel() for name in ("pitch", "swing", "reach") for suffix in ("", "_rate")
    )
    energy = (
        INERTIA / 2 * (turning**2 - 3 * RATE**2 * ratio * np.sin(pitch) ** 2)
        + MASS / 2 * (receding**2 + (reach * swinging) ** 2 - 3 * (RATE * reach * np.cos(swing)) ** 2)
        + (run["truth.tension"] ** 2).sum(axis=1) * LENGTH / (2 * STIFFNESS)
    )
    assert set(run["truth.slack.1"].ravel()) == {0, 1}
    assert run["truth.tension"].min() == 0
    assert np.ptp(energy) < 1e-3 * INERTIA / 2 * pitch_rate**2


def test_on_its_surface_the_lumped_law_gives_a_critically_damped_pitch():
    run = hil.run("tether/lumped", {"run.duration_s": 2000.0})
    angle = RATE * run.time_s
    assert run["truth.pitch"].ravel() == pytest.approx(0.1 * angle * np.exp(-2 * angle), abs=1e-4)


@pytest.mark.parametrize("drive", [1, 2])
@pytest.mark.parametrize("fault, verdict", [("jam", "jammed"), ("reversal", "reversed")])
@pytest.mark.parametrize("start_s", np.random.default_rng(0).uniform(100, 2600, 3).round().tolist())
def test_a_faulty_drive_is_named_through_noise_and_the_pitch_is_held(drive, fault, verdict, start_s):
    faults = {
        fault: {"components": [drive], "start_s": start_s},
        "noise": {"signal": "sensor.tether_offset", "type": "noise", "value": 1e-5},
    }
    run = hil.run(f"tether/reconfiguring-{fault}", {"run.duration_s": start_s + 600, "faults": faults})
    (event,) = verdicts(run)
    assert event.name == f"tether-drive-{verdict}"
    assert f"Attachment {drive}" in event.text
    assert np.degrees(np.abs(run["truth.pitch"][run.time_s > start_s])).max() < 0.01


@pytest.mark.parametrize("fault", ["jam", "reversal"])
def test_a_drive_that_recovers_is_taken_back(fault):
    run = hil.run(f"tether/reconfiguring-{fault}", {"run.duration_s": 1200.0, f"faults.{fault}.end_s": 700.0})
    assert [event.name for event in verdicts(run)][1:] == ["tether-drive-healthy"]
    assert np.degrees(np.abs(run["truth.pitch"][-300:])).max() < 0.01


def test_with_no_authority_the_offsets_are_held_and_it_is_said_once():
    at_rest = {"offset_m": 0.0, "pitch_rate_rad_s": 0.0, "swing_rate_rad_s": 0.0}
    run = hil.run("tether/adaptive", {"run.duration_s": 20.0, "plant": at_rest, "control.min_authority": 1e-5})
    assert [event.name for event in run.events] == ["tether-law-singular"]
    assert not run["truth.tether_offset"].any()


@pytest.mark.parametrize(
    "scenario, gain",
    [("adaptive", "stiffness_adaptation"), ("adaptive", "inertia_adaptation"), ("lumped", "surface_gain")],
)
def test_an_absurd_gain_gives_no_nan(scenario, gain):
    run = hil.run(f"tether/{scenario}", {"run.duration_s": 50.0, f"control.{gain}": 1e308})
    assert not run.abort
    assert_finite(run)


def test_a_mass_that_strikes_the_satellite_ends_the_run():
    thrown = {"pitch_rate_rad_s": 0.05, "tether_length_m": 0.81, "drop_m": 5.0}
    run = hil.run("tether/free", {"plant": thrown, "run.substeps": 2})
    assert "struck the satellite" in run.abort
    assert_finite(run)


def test_a_step_too_long_for_the_tethers_says_what_would_do():
    coarse = {"run.rate_hz": 0.5, "run.duration_s": 100.0}
    assert not hil.run("tether/free", coarse).abort
    assert "run.substeps to 9" in hil.run("tether/free", coarse | {"run.substeps": 1}).abort
    assert not hil.run("tether/free", coarse | {"run.substeps": 9}).abort


@pytest.mark.parametrize(
    "key, value, said",
    [
        ("plant.offset_m", 0.5, "beyond max_offset_m"),
        ("plant.tether_length_m", 0.3, "twice max_offset_m"),
        ("plant.stiffness_n", 1e-4, "too low"),
        ("plant.disturbance.end_s", 1.0, "after start_s"),
        ("control.severed", 3, "severed"),
    ],
)
def test_bad_input_is_named(key, value, said):
    with pytest.raises(InputError, match=said):
        hil.run("tether/sliding-disturbed", {key: value})
