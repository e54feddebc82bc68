"""Attitude laws, wheel layouts, allocation and the voltage drive."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.simulation import SLEW, rotation

import hil

S = 0.5**0.5
LAYOUTS = {
    "orthogonal": np.eye(3),
    "skew": np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [-0.5, -0.5, S]]),
    "pyramid": np.array([[0.5, -0.5, S], [-0.5, -0.5, S], [-0.5, 0.5, S], [0.5, 0.5, S]]),
}
LAWS = [
    {"type": "mrp-pd"},
    {"type": "quaternion-pd"},
    {"type": "adaptive-sliding", "gain_n_m": 0.3, "layer_rad_s": 0.2},
]
each_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: law["type"])
quaternions = st.lists(st.integers(-4, 4), min_size=4, max_size=4).filter(any).map(lambda q: np.array(q, float))


def on_wheels(axes, **more):
    wheels = {"axes": axes, "speed_rad_s": 0.0, "max_torque_n_m": 100.0}
    return hil.run(SLEW, {"run.duration_s": 5, "plant.wheels": wheels, **more})


@each_law
@given(start=quaternions, target=quaternions)
def test_q_and_minus_q_are_one_attitude(law, start, target):
    def torques(start, target):
        overrides = {"run.duration_s": 2, "control": law, "plant.attitude": start, "guidance.attitude": target}
        return hil.run(SLEW, overrides)["command.wheel_torque"]

    expected = torques(start, target)
    np.testing.assert_array_equal(torques(-start, target), expected)
    np.testing.assert_array_equal(torques(start, -target), expected)


@each_law
@pytest.mark.parametrize("degrees", [90, 180, 200, 350])
def test_each_law_converges_the_short_way_round(law, degrees):
    half = np.radians(degrees) / 2
    start = {"attitude": [np.cos(half), 0.6 * np.sin(half), 0, 0.8 * np.sin(half)], "rate_rad_s": [0, 0, 0]}
    overrides = {"run.duration_s": 400, "control": law, "plant": start, "guidance.attitude": [1, 0, 0, 0]}
    recording = hil.run(SLEW, overrides)
    error = rotation(recording["truth.attitude"]).magnitude()
    np.testing.assert_allclose(recording["truth.pointing_error"], error, atol=1e-9)
    assert np.degrees(error.max()) == pytest.approx(min(degrees, 360 - degrees))
    assert np.degrees(error[-1]) < 0.01


def test_the_sliding_law_follows_its_equations():
    """Godard (2010), eqs. 4.29 and 4.38-4.40, from the recorded errors."""
    recording = on_wheels("skew", control=LAWS[2])
    rho, expected = 0.0, []
    for q, omega in zip(recording["guidance.attitude_error"][:, 1:], recording["guidance.rate_error"], strict=True):
        sigma, eta = omega + 0.6 * q, 1 + 2 * np.linalg.norm([*q, *omega])
        expected.append(0.3 * LAYOUTS["skew"] @ (0.1 * sigma + (rho + 1) * eta * np.clip(sigma / 0.2, -1, 1)))
        rho += 0.1 * (2.5 * eta * np.linalg.norm(sigma) - 0.5 * rho)
    np.testing.assert_allclose(recording["command.wheel_torque"], expected, atol=1e-12)


def test_nadir_guidance_points_z_at_the_centre():
    orbit = {"position_m": [5e6, 4e6, 2e6], "velocity_m_s": [-4400, 2500, 5600]}
    recording = hil.run(SLEW, {"run.duration_s": 600, "plant.orbit": orbit, "guidance": {"type": "nadir"}})
    position = recording["truth.position"][-1]
    pointing = rotation(recording["truth.attitude"][-1]).apply([0, 0, 1])
    np.testing.assert_allclose(pointing, -position / np.linalg.norm(position), atol=5e-3)


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_named_layout_has_its_published_axes(name):
    recording = on_wheels(name)
    made = -recording["command.wheel_torque"] @ LAYOUTS[name]
    np.testing.assert_allclose(made, recording["control.torque"], atol=1e-12)


@given(st.integers(3, 12), st.integers(0, 1000))
def test_any_layout_gets_the_least_torques_that_make_the_demand(count, seed):
    axes = np.random.default_rng(seed).normal(size=(count, 3))
    recording = on_wheels(axes, **{"plant.wheels.max_torque_n_m": 1e9})
    units = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    least = np.linalg.lstsq(units.T, -recording["control.torque"].T, rcond=None)[0].T
    np.testing.assert_allclose(recording["command.wheel_torque"], least, atol=1e-9)


def test_a_wheel_of_no_weight_is_left_out():
    recording = on_wheels("pyramid", allocator={"weights": [1, 0, 1, 1]})
    torques = recording["command.wheel_torque"]
    assert not torques[:, 1].any()
    np.testing.assert_allclose(-torques @ LAYOUTS["pyramid"], recording["control.torque"], atol=1e-12)


def test_each_wheel_is_clipped_to_its_own_limit():
    limits = [0.01, 0.02, 0.03, 0.04]
    torques = on_wheels("pyramid", **{"plant.wheels.max_torque_n_m": limits})["command.wheel_torque"]
    np.testing.assert_array_equal(np.abs(torques).max(axis=0), limits)


@pytest.mark.parametrize(("dead", "rank"), [([1], 3), ([1, 3], 2), ([1, 2, 4], 1), ([], 0)])
def test_the_rank_monitor_counts_the_axes_that_are_left(dead, rank):
    fault = {"signal": "actuator.wheel_torque", "type": "dead", "components": dead, "start_s": 1.0}
    recording = on_wheels("pyramid", faults={"dead": fault}, monitors={"rank": {"type": "wheel-rank"}})
    assert recording["truth.wheel_rank"][[0, -1]].tolist() == [3, rank]
    assert any(event.name == "rank-lost" for event in recording.events) == (rank < 3)


def test_the_drive_delivers_the_torque_through_dead_zone_and_friction():
    torques = [2e-4, -2e-4, 1e-4, -3e-4]
    overrides = {
        "run": {"duration_s": 2, "rate_hz": 2000, "substeps": 1},
        "plant.inertia_kg_m2": 1e3 * np.eye(3),
        "control": {"type": "wheel-schedule", "time_s": [0], "torque_n_m": [torques]},
        "sensors": False,
        "drive.type": "voltage",
    }
    speeds = hil.run("wheels/testbed", overrides)["truth.wheel_speed"][-1]
    np.testing.assert_allclose(speeds, np.array(torques) * 2 / 1e-5, rtol=0.01)


def test_without_dead_zone_compensation_the_wheels_never_turn():
    recording = hil.run("wheels/testbed", {"run.duration_s": 5, "drive": {"type": "voltage", "dead_zone_v": 0.0}})
    assert not recording["truth.wheel_speed"].any()
