"""The gyro model against its Allan variance, and the air bearing against mechanics."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.simulation import INERTIA, inertial_momentum, write_scenario

import hil
from flightsw.errors import InputError

SPHERE = np.eye(3).tolist()


def readings(folder, gyro, rate=(0.0, 0.0, 0.0), duration_s=1.0, rate_hz=10.0):
    table = {
        "run": {"duration_s": duration_s, "rate_hz": rate_hz},
        "plant": {"type": "rigid-body", "inertia_kg_m2": SPHERE, "rate_rad_s": list(rate)},
        "sensors": {"gyro": {"type": "gyro", **gyro}},
    }
    return hil.run(write_scenario(folder, table))["sensor.rate"]


@pytest.mark.parametrize("rate_hz", [10.0, 40.0])
def test_the_allan_deviation_is_that_of_its_noise_and_walk_at_any_rate(tmp_path, rate_hz):
    noise, walk = 1e-3, 1e-3  # they cross at root 3 seconds
    rates = readings(tmp_path, {"noise_rad_s": noise, "bias_walk_rad_s": walk}, duration_s=5000.0, rate_hz=rate_hz)
    for tau in (0.1, 1.0, 10.0):
        means = rates[1:].reshape(-1, round(tau * rate_hz), 3).mean(axis=1)
        deviation = np.sqrt(np.mean(np.diff(means, axis=0) ** 2) / 2)
        assert deviation == pytest.approx(np.sqrt(noise**2 / tau + walk**2 * tau / 3), rel=0.06)
    assert np.abs(np.corrcoef(np.diff(rates, axis=0).T) - np.eye(3)).max() < 0.02


def test_it_scales_offsets_rounds_and_saturates(tmp_path):
    gyro = {"scale_error": 0.1, "bias_rad_s": [0.013, 0.0, 0.0], "resolution_rad_s": 0.01, "range_rad_s": 2.0}
    assert readings(tmp_path, gyro, rate=(1.0, -0.107, -3.0))[-1] == pytest.approx([1.11, -0.12, -2.0])


def test_a_bias_for_two_axes_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"sensors\.gyro\.bias_rad_s: has 2 values"):
        readings(tmp_path, {"bias_rad_s": [0.1, 0.2]})


def on_bearing(folder, bearing, control=None, **plant):
    table = {
        "run": {"duration_s": 5.0, "rate_hz": 50.0},
        "plant": {"type": "rigid-body", "inertia_kg_m2": INERTIA, "bearing": bearing, **plant},
    }
    return hil.run(write_scenario(folder, table | ({"control": control} if control else {})))


@settings(max_examples=10)
@given(st.tuples(st.floats(-1, 1), st.floats(-1, 1), st.floats(0.1, 1)))
def test_a_bearing_keeps_the_body_on_its_axis_and_the_momentum_about_it(tmp_path_factory, axis):
    wheels = {"type": "ideal", "axes": "orthogonal", "spin_inertia_kg_m2": 0.1}
    push = {"type": "wheel-schedule", "time_s": [0.0], "torque_n_m": [[0.3, -0.2, 0.5]]}
    recording = on_bearing(tmp_path_factory.mktemp("bearing"), {"axis": list(axis)}, push, wheels=wheels)
    assert np.abs(recording["truth.wheel_speed"][-1]).min() > 5
    assert np.abs(np.cross(recording["truth.rate"], axis)).max() < 1e-12
    assert np.abs(inertial_momentum(recording, INERTIA, np.eye(3), 0.1) @ axis).max() < 1e-10


def test_drag_slows_the_table_exponentially(tmp_path):
    recording = on_bearing(tmp_path, {"axis": [0, 0, 2], "drag_n_m_s": 3.0}, rate_rad_s=[0, 0, 1])
    assert recording["truth.rate.z"] == pytest.approx(np.exp(-3.0 / INERTIA[2][2] * recording.time_s))


def test_a_rate_across_the_bearing_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"must be along bearing\.axis"):
        on_bearing(tmp_path, {"axis": [0, 0, 1]}, rate_rad_s=[0.1, 0, 1])
