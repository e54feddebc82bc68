import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import hil
from flightsw.errors import InputError

N = math.sqrt(3.986e14 / 6878e3**3)
LAWS = ("no-roll-torque", "no-yaw-torque", "three-axis-baseline", "one-thruster")
PRODUCTS = [[15.0, 0.5, 0.9], [0.5, 17.0, 2.0], [0.9, 2.0, 20.0]]


def fly(name, duration_s, overrides):
    return hil.run(f"attitude/{name}", {"expect": False, "run.duration_s": duration_s} | overrides)


def reported(recording):
    return [event.name for event in recording.events if not event.name.startswith("fault")]


@pytest.mark.parametrize(
    ("name", "rates", "poles"),
    [
        ("no-roll-torque", [-4, 0, 4], [-4, -2, -0.35 - 1.04j, -0.35 + 1.04j]),
        ("no-yaw-torque", [-0.5, 0, 0], [-2, -0.5, -0.4 - 0.2j, -0.4 + 0.2j]),
    ],
)
def test_ua_poles_are_those_of_the_motion_on_the_surface(name, rates, poles):
    inertia = np.diag([14 / 0.94, 16 / 0.94, 20]).tolist()  # k1 = 0.3, k2 = 0.2
    start = {"angles_deg": np.degrees([1e-5, 1e-5, -1e-5]).tolist(), "inertia_kg_m2": inertia}
    start["angle_rates_rad_s"] = [1e-5 * N * rate for rate in rates]
    recording = fly(name, 6000, {"plant": start, "control.inertia_kg_m2": inertia})
    states = np.column_stack([recording["truth.angles"], recording["truth.angle_rates.roll"] / N])[2:]
    transition = np.linalg.lstsq(states[:-1], states[1:])[0]
    found = np.log(np.linalg.eigvals(transition)) / (N * recording.time_s[1])
    assert np.sort_complex(found) == pytest.approx(poles, abs=0.01)


@pytest.mark.parametrize("roll_deg", [-40, 90])
def test_a_free_tumble_keeps_its_jacobi_integral(roll_deg):
    plant = {"inertia_kg_m2": PRODUCTS, "angles_deg": [80, roll_deg, 40], "angle_rates_rad_s": [3e-3, 2e-3, -4e-3]}
    recording = fly("three-axis-baseline", 6000, {"plant": plant, "control": False})
    to_body = Rotation.from_euler("ZYX", recording["truth.angles"]).inv()
    up, normal = to_body.apply([1, 0, 0]), to_body.apply([0, 0, 1])
    relative = recording["truth.rate"] / N - normal
    energy = sum(k * (v @ PRODUCTS * v).sum(axis=1) for k, v in ((1, relative), (3, up), (-1, normal)))
    assert np.ptp(recording["truth.angles.yaw"]) > 6
    assert energy == pytest.approx(energy[0], rel=1e-8)


def test_the_baseline_cancels_the_dynamics_of_an_eccentric_orbit():
    """Inside its layer, q'' + 5 q' + 4 q = 0 in the true anomaly."""
    plant = {"inertia_kg_m2": PRODUCTS, "angle_rates_rad_s": [0, 0, 0], "orbit": {"eccentricity": 0.3}}
    overrides = {"plant": plant, "control": {"switching_gain": 10, "layer": 10}, "run.rate_hz": 20}
    recording = fly("three-axis-baseline", 4000, overrides)
    mean = eccentric = N * 0.7**1.5 * recording.time_s
    for _ in range(30):
        eccentric = mean + 0.3 * np.sin(eccentric)
    anomaly = 2 * np.arctan(math.sqrt(1.3 / 0.7) * np.tan(eccentric / 2))
    expected = np.outer(4 * np.exp(-anomaly) - np.exp(-4 * anomaly), np.radians([80, -40, 40])) / 3
    assert recording["truth.angles"] == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("name", LAWS)
def test_a_law_coasts_through_a_roll_of_90_degrees_and_says_so(name):
    recording = fly(name, 60, {"plant": {"angles_deg": [0, 90, 0], "angle_rates_rad_s": [0, 1e-3, 0]}})
    command = recording["command.gimbal_rate" if name == "one-thruster" else "command.axis_torque"]
    assert reported(recording)[0] == "singular-attitude"
    assert reported(recording)[-1] == "law-regular"
    assert not command[0].any()
    assert command[-1].any()


def test_a_singular_gain_is_reported_and_not_inverted():
    """For a sphere with no roll torque, det G is the weight of the yaw rate times a factor; here it is all but 0."""
    sphere = np.eye(3).tolist()
    recording = fly("no-roll-torque", 10, {"control": {"inertia_kg_m2": sphere, "rate_weights": [1, 1e-9]}})
    assert reported(recording) == ["singular-gain"]
    assert not recording["command.axis_torque"].any()


def test_an_overpowered_gimbal_stays_within_its_stops_and_says_so():
    recording = fly("one-thruster", 3000, {"plant.thruster.thrust_n": 1e-9, "plant.disturbance.aerodynamic_n_m": 1e-9})
    assert "singular-gain" in reported(recording)
    assert np.abs(recording["truth.gimbal"]).max() == math.pi / 2


def test_a_law_coasts_while_its_sensor_is_silent():
    fault = {"signal": "sensor.angles", "type": "dropout", "start_s": 100, "end_s": 200}
    recording = fly("one-thruster", 300, {"faults.silent": fault})
    assert reported(recording) == ["unusable-state", "law-regular"]
    assert not recording["command.gimbal_rate"][(recording.time_s > 100) & (recording.time_s < 200)].any()


ANGLE = st.floats(-180, 180) | st.sampled_from([0, 90, -90, 180, 89, 89.999999, -88.999])
RATE = st.floats(-0.5, 0.5) | st.floats(-2e-3, 2e-3)


@pytest.mark.parametrize("name", LAWS)
@given(
    angles=st.tuples(ANGLE, ANGLE, ANGLE),
    rates=st.tuples(RATE, RATE, RATE),
    torques=st.sampled_from(["body", "generalised"]),
    switching=st.sampled_from([1e-300, 1e-3, 1, 1e3, 1e300]),
    layer=st.sampled_from([1e-300, 1e-4, 1e300]),
)
@example(angles=(0, 0, 0), rates=(0, 0, 0), torques="body", switching=1e300, layer=1e-300)
def test_no_attitude_or_gain_gives_a_nan(name, angles, rates, torques, switching, layer):
    plant = {"angles_deg": list(angles), "angle_rates_rad_s": list(rates), "torques": torques}
    recording = fly(name, 200, {"plant": plant, "control": {"switching_gain": switching, "layer": layer}})
    assert not recording.abort
    assert all(np.isfinite(recording[signal]).all() for signal in recording)
    singular = np.abs(recording["truth.angles.roll"]) > math.radians(89.001)
    assert (recording["control.singular"][singular] == 1).all()
    assert "singular-attitude" in reported(recording) or not singular.any()


@pytest.mark.parametrize(
    ("name", "overrides", "cause"),
    [
        ("no-roll-torque", {"control.without": "pitch"}, "without"),
        ("no-roll-torque", {"control.rate_weights": [1, 0]}, "still has torque"),
        ("no-yaw-torque", {"control.rate_weights": [0, 1]}, "still has torque"),
        ("one-thruster", {"control.momentum_weights": [0, 1, 1]}, "pitch and yaw"),
        ("one-thruster", {"plant.thruster.arm_m": 0}, "arm_m"),
        ("one-thruster", {"plant.thruster": False}, "thruster"),
        ("no-roll-torque", {"plant.inertia_kg_m2": np.diag([1, 1, 5]).tolist()}, "triangle"),
    ],
)
def test_what_could_never_work_is_refused(name, overrides, cause):
    with pytest.raises(InputError, match=cause):
        fly(name, 10, overrides)
