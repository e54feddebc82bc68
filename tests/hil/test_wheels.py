"""The wheels against conservation of momentum, and against the motor's equation solved by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.simulation import INERTIA, SLEW, inertial_momentum, write_scenario

import hil
from flightsw.errors import InputError
from hil.library import LIBRARY

AXES = [[1, 0, 0.5], [0, 1, 0.5], [-1, 0, 0.5], [0, -1, 0.5]]
SMALL_BODY = [[0.0015, 1e-4, 0], [1e-4, 0.0017, 0], [0, 0, 0.002]]
SPIN_INERTIA, CONSTANT, RESISTANCE, COULOMB = 1e-5, 0.008, 0.6, 7e-4
TIME_CONSTANT = SPIN_INERTIA * RESISTANCE / CONSTANT**2
MOTOR = {
    "type": "dc-motor",
    "spin_inertia_kg_m2": SPIN_INERTIA,
    "motor_constant_n_m_a": CONSTANT,
    "resistance_ohm": RESISTANCE,
}


def drift(momentum):
    return np.abs(momentum - momentum[0]).max() / np.linalg.norm(momentum[0])


@given(
    st.lists(st.floats(-0.3, 0.3), min_size=3, max_size=3),
    st.lists(st.floats(-0.1, 0.1), min_size=4, max_size=4),
    st.sampled_from([{}, {"max_speed_rad_s": 35.0}]),
)
def test_ideal_wheels_conserve_momentum(rate, torques, limit):
    overrides = {
        "run.substeps": 10,
        "plant.rate_rad_s": rate,
        "plant.wheels": {"axes": AXES, **limit},
        "control": {"type": "wheel-schedule", "time_s": [0, 10], "torque_n_m": [torques, [-each for each in torques]]},
    }
    recording = hil.run(SLEW, overrides)
    momentum = inertial_momentum(recording, INERTIA, AXES, 0.02)
    assert np.abs(momentum - momentum[0]).max() < 1e-9
    assert np.abs(recording["truth.wheel_speed"]).max() <= limit.get("max_speed_rad_s", np.inf)


def test_an_ideal_wheel_holds_its_limits_and_leaves_them():
    schedule = {"type": "wheel-schedule", "time_s": [0, 10], "torque_n_m": [[5, 0, 0, 0], [-5, 0, 0, 0]]}
    overrides = {"plant.inertia_kg_m2": 1e9 * np.eye(3), "plant.wheels.max_speed_rad_s": 35.0, "control": schedule}
    recording = hil.run(SLEW, overrides)
    expected = np.interp(recording.time_s, [0, 5, 10, 24], [10, 35, 35, -35])  # 0.1 N m on 0.02 kg m2
    np.testing.assert_allclose(recording["truth.wheel_speed.1"], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("wheels", "reaches"),
    [
        ({"smooth_friction_rad_s": 1.0}, None),
        ({"dead_zone_v": 1.1}, 0.0),
        ({"max_speed_rad_s": 30.0, "max_torque_n_m": 2e-3}, 30.0),
    ],
    ids=["smooth", "sticking", "speed-limit"],
)
def test_motor_wheels_conserve_momentum(tmp_path, wheels, reaches):
    push = np.array([3e-4, -2e-4, 1e-4, 2.5e-4])
    table = {
        "run": {"duration_s": 10.0, "rate_hz": 50.0, "substeps": 20},
        "plant": {
            "type": "rigid-body",
            "inertia_kg_m2": SMALL_BODY,
            "rate_rad_s": [0.2, -0.1, 0.3],
            "wheels": MOTOR | {"axes": AXES, "coulomb_friction_n_m": COULOMB, "viscous_friction_n_m_s": 1e-5} | wheels,
        },
        "control": {"type": "wheel-schedule", "time_s": [0, 2], "torque_n_m": [push.tolist(), (-push).tolist()]},
        "faults": {"off": {"signal": "actuator.wheel_driven", "type": "dead", "start_s": 7.0}},
    }
    recording = hil.run(write_scenario(tmp_path, table))
    speeds = np.abs(recording["truth.wheel_speed"][1:])
    assert speeds.max() >= 30
    assert reaches is None or (speeds == reaches).any()
    assert drift(inertial_momentum(recording, SMALL_BODY, AXES, SPIN_INERTIA)) < 1e-8


@pytest.fixture
def spin(tmp_path):
    """The time and speed of one motor on a bench, with its bridge held at a voltage or, for None, open."""

    def run(volts, **wheels):
        held = {"wheel_voltage": volts or 0.0, "wheel_driven": float(volts is not None)}
        table = {
            "run": {"duration_s": 2.0, "rate_hz": 100.0, "substeps": 20},
            "plant": {
                "type": "rigid-body",
                "inertia_kg_m2": (1e9 * np.eye(3)).tolist(),
                "wheels": MOTOR | {"axes": [[0, 0, 1]]} | wheels,
            },
            "faults": {key: {"signal": f"actuator.{key}", "type": "stuck", "value": held[key]} for key in held},
        }
        recording = hil.run(write_scenario(tmp_path, table))
        return recording.time_s, recording["truth.wheel_speed.1"]

    return run


@pytest.mark.parametrize(("volts", "effective"), [(2.0, 0.9), (-2.0, -0.9), (1.05, 0.0), (40.0, 3.9)])
def test_the_motor_sees_the_voltage_less_its_dead_zone_within_the_supply(spin, volts, effective):
    time_s, speed = spin(volts, dead_zone_v=1.1, max_voltage_v=5.0)
    np.testing.assert_allclose(speed, effective / CONSTANT * -np.expm1(-time_s / TIME_CONSTANT), atol=1e-6)


def test_zero_volts_brakes_on_the_back_emf(spin):
    time_s, speed = spin(0.0, speed_rad_s=100.0, dead_zone_v=1.1)
    np.testing.assert_allclose(speed, 100 * np.exp(-time_s / TIME_CONSTANT), atol=1e-6)


def test_an_open_bridge_coasts_to_a_stop_and_stays_there(spin):
    time_s, speed = spin(None, speed_rad_s=100.0, coulomb_friction_n_m=COULOMB)
    np.testing.assert_allclose(speed, np.maximum(100 - COULOMB / SPIN_INERTIA * time_s, 0), atol=1e-6)
    assert not speed[time_s > 1.45].any()


def test_viscous_friction_slows_a_coasting_wheel(spin):
    time_s, speed = spin(None, speed_rad_s=-100.0, viscous_friction_n_m_s=1e-5)
    np.testing.assert_allclose(speed, -100 * np.exp(-time_s), atol=1e-6)


def test_a_wheel_sticks_until_the_motor_overcomes_its_friction(spin):
    breakaway = COULOMB * RESISTANCE / CONSTANT
    assert not spin(0.99 * breakaway, coulomb_friction_n_m=COULOMB)[1].any()
    assert spin(1.01 * breakaway, coulomb_friction_n_m=COULOMB)[1][-1] == pytest.approx(0.01 * breakaway / CONSTANT)


def test_a_motor_keeps_to_its_torque_and_speed_limits(spin):
    time_s, speed = spin(5.0, max_torque_n_m=1e-3, max_speed_rad_s=150.0)
    np.testing.assert_allclose(speed, np.minimum(100 * time_s, 150), atol=1e-6)
    assert speed.max() == 150


def test_the_tachometer_follows_the_true_speed():
    recording = hil.run("wheels/testbed", {"run.duration_s": 10})
    true, measured = recording["truth.wheel_speed"], recording["sensor.wheel_speed"]
    assert np.abs(recording["sensor.wheel_angle"] - recording["truth.wheel_angle"]).max() < 2 * np.pi / 48
    fast = np.abs(true) > 20
    assert fast.any() and np.median(np.abs(measured[fast] / true[fast] - 1)) < 0.02


def test_the_testbed_passes_with_every_value_of_every_motor_5_percent_from_what_the_drive_believes():
    motors = LIBRARY.load("wheels/testbed").table["plant"]["wheels"]
    keys = ("dead_zone_v", "motor_constant_n_m_a", "resistance_ohm", "coulomb_friction_n_m", "viscous_friction_n_m_s")
    believed, chance = {f"drive.{key}": motors[key] for key in keys}, np.random.default_rng(0)
    for _ in range(100):
        real = {f"plant.wheels.{key}": (motors[key] * chance.normal(1, 0.05, 4)).tolist() for key in keys}
        assert hil.run("wheels/testbed", believed | real).passed, real


def test_an_optional_drive_is_left_out_where_the_wheels_need_none_and_any_other_is_refused():
    ideal = {"plant.wheels": {"type": "ideal", "axes": "pyramid", "spin_inertia_kg_m2": 1e-5}, "sensors": False}
    assert hil.run("wheels/testbed", ideal).passed
    with pytest.raises(InputError, match="drive"):
        hil.run("wheels/testbed", ideal | {"drive.optional": False})
