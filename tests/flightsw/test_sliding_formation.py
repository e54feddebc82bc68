import math

import numpy as np
import pytest

import hil

N = math.sqrt(3.986e14 / 6878e3**3)


def test_ff_keep_elliptic_the_terminal_law_is_five_times_as_accurate():
    plain, terminal = (hil.run(f"formation/sliding-keep-eccentric{variant}") for variant in ("", ":terminal"))
    assert plain.metrics["final_error"] >= 5 * terminal.metrics["final_error"]


def test_ff_outage_the_terminal_law_recovers_sooner():
    plain, terminal = (hil.run(f"formation/thruster-outage{variant}") for variant in ("", ":terminal"))
    assert terminal.metrics["settling_time"] < plain.metrics["settling_time"]


def test_uf_cost_is_least_without_radial_thrust():
    def cost(name):
        recording = hil.run(f"formation/{name}")
        return np.square(recording["command.force"][:-1] / 10).sum(axis=1) @ np.diff(recording.time_s)

    assert cost("no-radial-thrust") < min(cost("no-along-track-thrust"), cost("fully-actuated"))


def test_on_the_terminal_surface_the_error_follows_its_closed_form():
    """From 10 m off, on the surface, the error is zero after weight^(9/11) 11/2 error^(2/11)."""
    arrival_s = 100 ** (9 / 11) * 5.5 * 10 ** (2 / 11)
    plant = {"position_m": [0, 0, 10], "velocity_m_s": [0, 0, -(0.1 ** (9 / 11))], "disturbance": False}
    overrides = {"run": {"duration_s": 400, "rate_hz": 50}, "guidance.radius_m": 0, "expect": False}
    recording = hil.run(
        "formation/sliding-keep:terminal",
        overrides | {"plant": plant, "plant.thrusters.max_force_n": 1, "control.rate_weight": 100},
    )
    expected = 10 * np.maximum(1 - recording.time_s / arrival_s, 0) ** 5.5
    assert recording["truth.position.z"] == pytest.approx(expected, abs=1e-3)


def test_the_disturbance_estimate_finds_a_steady_force():
    steady = {"constant_n": [1e-3, -2e-3, 5e-4], "amplitude_n": [0, 0, 0]}
    gains = {"mass_gain": 0, "disturbance_gain": 0.01}
    recording = hil.run("formation/sliding-keep", {"plant.disturbance": steady, "control": gains})
    assert recording["control.disturbance_force"][-1] == pytest.approx(steady["constant_n"], rel=1e-3)


@pytest.mark.parametrize(("without", "axis"), [("radial", 0), ("along-track", 1)])
def test_an_underactuated_law_flies_the_same_path_about_a_small_fast_leader(without, axis):
    def path(size, speed):
        overrides = {
            "run": {"duration_s": 57000 / speed, "rate_hz": speed},
            "plant.leader": {"periapsis_m": 6878e3 * size, "mu_m3_s2": 3.986e14 * size**3 * speed**2},
            "plant.position_m": [0, 520 * size, 10 * size],
            "plant.velocity_m_s": [250 * N * size * speed, 0, 500 * N * size * speed],
            "plant.thrusters.max_force_n": 0.01 * size * speed**2,
            "guidance.radius_m": 500 * size,
            "control": {"without": without, "length_scale_m": 1000 * size},
        }
        recording = hil.run("formation/no-radial-thrust-spherical", overrides)
        assert not recording["control.force"][:, axis].any()
        return recording["truth.position_error"] / size

    in_orbit = path(1, 1)
    assert np.abs(in_orbit[-1]).max() < 0.5
    assert path(1e-3, 50) == pytest.approx(in_orbit, abs=1e-4)


def test_without_along_track_thrust_a_radial_offset_is_never_removed():
    """Radial thrust cannot change the along-track rate plus 2 n x."""
    recording = hil.run("formation/no-along-track-thrust-spherical", {"plant.position_m.1": 5.0})
    error = recording["truth.position_error"]
    along_track_rate = recording["truth.velocity.y"] - recording["guidance.velocity.y"]
    assert error[:, 0] + along_track_rate / (2 * N) == pytest.approx(5.0, abs=0.05)
