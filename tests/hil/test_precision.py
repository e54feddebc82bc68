"""The speed loop and its null-space bias."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.simulation import write_scenario

import hil
from flightsw.errors import InputError
from hil.library import LIBRARY

PRECISION = "wheels/precision"
WHEELS = LIBRARY.load(PRECISION).table["plant"]["wheels"]
KEYS = [key for key in WHEELS if key not in ("type", "axes", "max_voltage_v")]
WORST_SIGNS = [[sign] * 4 for sign in (1, -1, 1, -1, -1, -1)]


def five_percent_off(signs):
    return {key: (WHEELS[key] * (1 + 0.05 * np.array(row))).tolist() for key, row in zip(KEYS, signs, strict=True)}


def late_error_deg(recording):
    return np.degrees(recording["truth.pointing_error"][recording.time_s >= 50].max())


def test_it_holds_a_tenth_of_a_degree_through_the_firmware_with_every_value_5_percent_wrong():
    drive = LIBRARY.load(f"{PRECISION}:mismatched").table["drive"]
    assert np.abs([np.divide(drive[key], WHEELS[key]) - 1 for key in KEYS]) == pytest.approx(np.full((6, 4), 0.05))
    recording = hil.run(f"{PRECISION}:mismatched", board="virtual")
    assert recording.passed and late_error_deg(recording) < 0.1
    assert np.abs(recording["sensor.wheel_speed"][recording.time_s >= 20]).min() > 40


@settings(max_examples=12)
@example(WORST_SIGNS)
@given(st.lists(st.lists(st.sampled_from([-1, 1]), min_size=4, max_size=4), min_size=6, max_size=6))
def test_whichever_way_the_values_are_wrong(signs):
    assert late_error_deg(hil.run(PRECISION, {"drive": five_percent_off(signs)})) < 0.1


def test_feed_forward_alone_does_not_hold_it():
    drive = five_percent_off(WORST_SIGNS) | {"type": "voltage"}
    del drive["spin_inertia_kg_m2"]
    assert late_error_deg(hil.run(PRECISION, {"drive": drive})) > 1


@pytest.mark.parametrize("axes", ["pyramid", "skew"])
def test_the_bias_spins_every_wheel_and_not_the_body(axes):
    no_torque = {"type": "wheel-schedule", "time_s": [0.0], "torque_n_m": [[0.0] * 4]}
    wheels = {"axes": axes, "spin_inertia_kg_m2": [1e-5, 1.2e-5, 0.9e-5, 1e-5]}
    recording = hil.run(PRECISION, {"control": no_torque, "plant.disturbance": False, "plant.wheels": wheels})
    assert np.abs(recording["truth.wheel_speed"][-1]).min() == pytest.approx(60, rel=0.01)
    assert np.abs(recording["truth.rate"][-1]).max() < 1e-3  # one wheel alone would give 0.3 rad/s


@pytest.mark.parametrize(
    "fault",
    [
        {"signal": "actuator.wheel_voltage", "type": "dead", "components": [2], "start_s": 20.0, "end_s": 30.0},
        {"signal": "sensor.wheel_angle", "type": "dropout", "fraction": 0.2},
    ],
    ids=["a motor that was dead for a while", "lost samples"],
)
def test_the_integral_does_not_wind_up(fault):
    recording = hil.run(PRECISION, {"faults.it": fault})
    assert late_error_deg(recording) < 0.1
    assert np.abs(recording["truth.wheel_speed"]).max() < 250


def test_identified_values_reach_the_drive(tmp_path):
    """Were the drive to keep the built-in dead zone, its first voltage would be lower by the difference."""
    write_scenario(tmp_path, {"format": 1, "plant": {"wheels": {"dead_zone_v": [1.6, 1.65, 1.7, 1.65]}}}, "fit.toml")
    mine, built_in = hil.run(write_scenario(tmp_path, {"extends": [PRECISION, "fit.toml"]})), hil.run(PRECISION)
    first_volts = [np.abs(recording["command.wheel_voltage"][0]) for recording in (mine, built_in)]
    assert first_volts[0] - first_volts[1] == pytest.approx([0.5] * 4)
    assert mine.passed


@pytest.mark.parametrize(
    ("overrides", "message"),
    [({"drive.bias_rad_s": 50}, "bias_rad_s: must be 0 with these axes"), ({"drive.bandwidth_rad_s": 80}, "unstable")],
)
def test_what_cannot_work_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        hil.run("wheels/turntable", overrides)
