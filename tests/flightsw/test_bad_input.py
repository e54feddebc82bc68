"""A mistake in a scenario is an InputError that names its file and key."""

import math
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.simulation import SLEW, TESTS, write_scenario

import hil
from flightsw.errors import InputError

FLAT = [[1.0, 0, 0], [0, 1.0, 0], [0, 0, 3.0]]
RATE_FAULT = {"signal": "sensor.rate", "type": "dead"}


def refusal(scenario, overrides=None, board=None):
    with pytest.raises(InputError) as caught:
        hil.run(scenario, overrides, board)
    assert caught.value.exit_status == 2
    return str(caught.value)


def nested(key, value):
    for part in reversed(key.split(".")):
        value = {part: value}
    return value


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("run.duraton_s", 1.0, "Did you mean duration_s?"),
        ("contrl", {"type": "mrp-pd"}, "Did you mean control?"),
        ("control.rate_gain", 1.0, "Did you mean rate_gain_n_m_s?"),
        ("plant.wheels.max_torque", 1.0, "Did you mean max_torque_n_m?"),
        ("control.type", "mrp-pid", "Did you mean mrp-pd?"),
        ("plant.wheels.axes", "pyramd", "Did you mean pyramid?"),
        ("plant.rate_rad_s", [0.0, 0.0], "length 3"),
        ("plant.attitude", [1.0, 0.0, 0.0], "length 4"),
        ("plant.wheels.speed_rad_s", [1.0, 2.0], "has 2 values"),
        ("plant.rate_rad_s", [0.0, math.nan, 0.0], "finite"),
        ("control.attitude_gain_n_m", math.nan, "finite"),
        ("run.duration_s", math.inf, "finite"),
        ("plant.attitude", [0, 0, 0, 0], "zero quaternion"),
        ("guidance.attitude", [0, 0, 0, 0], "zero quaternion"),
        ("plant.inertia_kg_m2", FLAT, "allow_unphysical_inertia"),
        ("plant.inertia_kg_m2", [[1.0, 0, 0], [0, -1.0, 0], [0, 0, 1.0]], "positive"),
        ("plant.inertia_kg_m2", [[1.0, 0.2, 0], [0, 1.0, 0], [0, 0, 1.0]], "symmetric"),
        ("plant.wheels.spin_inertia_kg_m2", 20.0, "more than inertia_kg_m2"),
        ("plant.wheels.axes", [[1, 0, 0], [0, 0, 0], [0, 0, 1], [0, 1, 0]], "wheel 2 is zero"),
        ("run.rate_hz", 0.0, "> 0"),
        ("run.rate_hz", "fast", "expected a number"),
        ("run.substeps", 0, ">= 1"),
        ("run.duration_s", 0.001, "shorter than one cycle"),
        ("run.duration_s", 1e8, "record_every"),
        ("control.rate_hz", 0, "divided by a whole number"),
        ("control.rate_hz", 3.0, "divided by a whole number"),
        ("control.rate_gain_n_m_s", -1.0, ">= 0"),
        ("faults.f", RATE_FAULT | {"signal": "sensor.rat"}, "Did you mean sensor.rate?"),
        ("faults.f", RATE_FAULT | {"components": [4]}, "components"),
        ("faults.f", RATE_FAULT | {"type": "bias"}, "value: is missing"),
        ("faults.f", RATE_FAULT | {"value": 1.0}, "means nothing"),
        ("faults.f", RATE_FAULT | {"start_s": 2.0, "end_s": 1.0}, "after start_s"),
        ("faults.f", RATE_FAULT | {"type": "delay", "delay_s": 0.001}, "one cycle"),
        ("expect.e", {"signal": "truth.rat", "statistic": "peak"}, "Did you mean truth.rate?"),
        ("expect.e", {"signal": "truth.rate", "statistic": "settling-time"}, "within"),
        ("drive", {"dead_zone_v": 1.0}, "missing"),
        ("format", 2, "Upgrade"),
        ("extends", "wheels/testbd", "Did you mean wheels/testbed?"),
    ],
)
def test_the_error_names_file_key_and_cause(tmp_path, key, value, cause):
    path = write_scenario(tmp_path, {"extends": str(SLEW)} | nested(key, value))
    message = refusal(path)
    assert message.startswith(f"{path}: {key}") and cause in message


def test_the_triangle_inequality_has_an_opt_out():
    assert hil.run(SLEW, {"plant.inertia_kg_m2": FLAT, "plant.allow_unphysical_inertia": True}).passed


def test_the_file_that_is_named_is_the_one_with_the_mistake(tmp_path):
    base = write_scenario(tmp_path, SLEW.read_text().replace("rate_hz = 10.0", "rate_hz = 0"), "base.toml")
    path = write_scenario(tmp_path, {"extends": "base.toml", "run": {"duration_s": 1.0}})
    assert refusal(path).startswith(f"{base}: run.rate_hz")
    assert refusal(SLEW, {"run.rate_hz": 0}).startswith(f"{SLEW}, --set: run.rate_hz")


def test_a_mistake_in_one_craft_names_that_craft():
    assert "plant.craft[2].position_m" in refusal("orbit/orbit-pair", {"plant.craft.2.position_m": [0, 0, 0]})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[run]\nrate_hz = 1,5", "line 2 is not TOML: a decimal comma"),
        ("description = \N{LEFT DOUBLE QUOTATION MARK}a\N{RIGHT DOUBLE QUOTATION MARK}", "curly quotes"),
        ('extends = "scenario.toml"', "circle"),
        ("", "is missing"),
    ],
)
def test_a_file_that_is_no_scenario(tmp_path, text, cause):
    path = write_scenario(tmp_path, text)
    assert str(path) in refusal(path) and cause in refusal(path)


@pytest.mark.parametrize(("text", "encoding"), [("поворот", "cp1251"), ("姿态机动", "gbk")])
def test_a_code_page_that_cannot_be_guessed(tmp_path, text, encoding):
    path = tmp_path / "scenario.toml"
    path.write_text(f'extends = "attitude/slew"\ndescription = "{text}"', encoding=encoding)
    assert refusal(path).startswith(f"{path}: line 2 is not UTF-8")


def test_a_scenario_that_is_not_there(tmp_path):
    assert "no such file" in refusal(tmp_path / "absent.toml")
    assert "is a folder" in refusal(tmp_path)
    assert "Did you mean skew?" in refusal("wheels/nominal:skw")


def test_a_law_without_what_it_needs():
    assert "Add a [guidance] table" in refusal(SLEW, {"guidance": False})
    schedule = {"type": "wheel-schedule", "time_s": [0], "torque_n_m": [[0, 0, 0]]}
    assert "3 wheels" in refusal(SLEW, {"control": schedule})


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"board.i2c_pins": [2, 3]}, "GP2 is already used"),
        ({"board.counts_per_turn": 4096}, "edges a second"),
        ({"plant.wheels.speed_rad_s": 5.0}, "start at rest"),
        ({"run.rate_hz": 5.0}, "failsafe"),
        ({"board": False}, "needs [board]"),
    ],
)
def test_a_bench_that_cannot_work(overrides, cause):
    assert cause in refusal("wheels/testbed", overrides, "virtual")


def test_a_port_that_is_not_there(tmp_path):
    port = str(tmp_path / "ttyACM0")
    assert refusal("wheels/testbed", board=port).startswith(f"{port}: no such port")


def keys_in(table, prefix=""):
    for key, value in table.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys_in(value, f"{prefix}{key}.")


WRONG_VALUES = [0, -1, True, False, "x", "", [], [0], [[]], ["x"], [{}], {"x": 1}, {"type": 1}, math.nan, 1e300, 10**30]
KEYS = [
    (path, key)
    for path in sorted((TESTS / "scenarios").glob("*.toml"))
    for key in keys_in(tomllib.loads(path.read_text()))
]


@pytest.mark.parametrize("value", WRONG_VALUES, ids=str)
@given(st.sampled_from(KEYS))
def test_any_value_at_any_key_runs_or_is_refused_by_name(value, place):
    path, key = place
    try:
        recording = hil.run(path, {"run.duration_s": 2, key: value})
    except InputError as error:
        assert path.name in str(error)
    else:
        assert recording.abort or recording.time_s[-1] == 2


@pytest.mark.parametrize(
    ("scenario", "key", "value", "cause"),
    [
        ("attitude/cubesat-mission", "plant.orbit.elements.semi_major_axis_m", 6878, "inside the Earth"),
        ("formation/ring", "plant.leader.periapsis_m", 500e3, "inside the Earth"),
        ("airbed/testbed", "guidance.position_m", [0.5, 1.1, 0], "y within 1 m"),
        ("airbed/testbed", "guidance.position_m", [0.5, 0.3, 1], "z at 0"),
    ],
)
def test_a_place_that_no_craft_can_be_is_refused(scenario, key, value, cause):
    message = refusal(scenario, {key: value})
    assert key in message and cause in message


def test_false_unsets_an_optional_key_and_no_other():
    check = {"signal": "truth.rate", "statistic": "peak", "min_deg": 1e3, "max": 1.0, "to_s": 5.0}
    assert "is above max" in refusal(SLEW, {"expect.own": check})
    recording = hil.run(SLEW, {"expect.own": check, "expect.own.min_deg": False})
    assert next(each for each in recording.checks if each.name == "own").min is None
    assert "expected a number" in refusal(SLEW, {"run.rate_hz": False})


@pytest.mark.parametrize(
    ("scenario", "key"),
    [
        ("attitude/cubesat-mission", "sensors.gyro.scale_error"),
        ("attitude/cubesat-mission", "sensors.gyro.bias_walk_rad_s"),
        ("tether/free", "plant.swing_rate_rad_s"),
    ],
)
def test_a_number_whose_square_overflows_is_refused(scenario, key):
    assert f"{key.partition('.')[2]}: 1e+300 is too large" in refusal(scenario, {key: 1e300})


def test_a_transfer_of_too_many_orbits_is_refused():
    assert "guidance.duration_s: must be at most" in refusal(
        "formation/transfer-approach", {"guidance.duration_s": 1e9}
    )
