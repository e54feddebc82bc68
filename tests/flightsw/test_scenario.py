"""Extending, variants, overrides, rates and expectations."""

import math
import shutil

import numpy as np
import pytest
from support.simulation import SLEW, TESTS, assert_identical, write_scenario

import hil
from flightsw.errors import InputError
from hil.library import LIBRARY

SPIN_DOWN = """
[run]
duration_s = 10.0
rate_hz = 10.0

[plant]
type = "rigid-body"
inertia_kg_m2 = [[2.0, 0, 0], [0, 2.0, 0], [0, 0, 2.0]]
rate_rad_s = [0.0, 0.0, 0.4]
disturbance.amplitude_n_m = [0.0, 0.0, -0.1]
"""  # rate.z = 0.4 - 0.05 t


def test_a_scenario_extends_a_file_relative_to_itself(tmp_path):
    shutil.copy(SLEW, tmp_path / "base.toml")
    (tmp_path / "mine").mkdir()
    path = write_scenario(tmp_path / "mine", {"extends": "../base.toml", "control": {"rate_gain_n_m_s": 5.0}})
    assert_identical(hil.run(path), hil.run(SLEW, {"control.rate_gain_n_m_s": 5.0}))
    assert hil.run(path).metrics != hil.run(SLEW).metrics


def test_the_last_word_goes_to_base_then_file_then_variant_then_override(tmp_path):
    write_scenario(tmp_path, {"run": {"duration_s": 1.0}}, "short.toml")
    bases = [str(SLEW), "short.toml"]
    assert hil.run(write_scenario(tmp_path, {"extends": bases})).steps == 10
    table = {"extends": bases, "run": {"duration_s": 2.0}, "variants": {"long": {"run": {"duration_s": 3.0}}}}
    path = write_scenario(tmp_path, table)
    assert hil.run(path).steps == 20
    assert hil.run(f"{path}:long").steps == 30
    assert hil.run(f"{path}:long", {"run.duration_s": 4}).steps == 40


def test_extending_a_built_in_drops_its_reference_case(tmp_path):
    path = write_scenario(tmp_path, {"extends": "wheels/sampled:skew", "run": {"duration_s": 1.0}})
    scenario = hil.run(path).header.scenario
    assert scenario["plant"]["wheels"]["axes"] == "skew" and "case" not in scenario


def test_another_type_replaces_a_table_and_false_removes_it():
    replaced = hil.run(SLEW, {"control.damping": 1.0, "control.type": "quaternion-pd"})
    assert replaced.header.scenario["control"] == {"type": "quaternion-pd", "damping": 1.0}
    assert not hil.run(SLEW, {"control": False})["actuator.wheel_torque"].any()


def test_overrides_reach_into_lists_and_take_degrees():
    assert hil.run(SLEW, {"plant.wheels.speed_rad_s.2": 7.0})["truth.wheel_speed"][0].tolist() == [10, 7, 30, -5]
    assert hil.run(SLEW, {"plant.rate_deg_s": [0, 0, 90]})["truth.rate"][0].tolist() == [0, 0, math.pi / 2]


def test_an_override_does_not_leak_into_the_next_run():
    before = hil.run(SLEW)
    hil.run(SLEW, {"plant.wheels.speed_rad_s.2": 7.0, "control.rate_gain_n_m_s": 1.0})
    assert_identical(hil.run(SLEW), before)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows_editors_load(tmp_path, encoding):
    path = tmp_path / "edited.toml"
    path.write_bytes(f"# 90\N{DEGREE SIGN}\n{SLEW.read_text()}".replace("\n", "\r\n").encode(encoding))
    assert_identical(hil.run(path), hil.run(SLEW))


def test_a_sparse_recording_keeps_the_first_and_last_cycle():
    sparse, full = hil.run(SLEW, {"run.record_every": 7}), hil.run(SLEW)
    np.testing.assert_array_equal(sparse["truth.rate"], full["truth.rate"][[*range(0, 300, 7), 300]])


def test_a_slower_block_holds_its_output():
    torque = hil.run(SLEW, {"control.rate_hz": 2.0})["control.torque.x"]
    assert (np.flatnonzero(np.diff(torque)) + 1).tolist() == list(range(5, 301, 5))


def test_each_craft_flies_its_own_stack():
    fleet = {"plant.craft": [{}, {"rate_rad_s": [0, 0, 0]}], "craft2.control.rate_gain_n_m_s": 5.0}
    both = hil.run(SLEW, fleet)
    second = hil.run(SLEW, {"plant.rate_rad_s": [0, 0, 0], "control.rate_gain_n_m_s": 5.0})
    np.testing.assert_array_equal(both["truth.craft1.attitude"], hil.run(SLEW)["truth.attitude"])
    np.testing.assert_array_equal(both["truth.craft2.attitude"], second["truth.attitude"])


@pytest.mark.parametrize("name", ["attitude/slew", "attitude/wheel-schedule", "orbit/orbit-pair", "orbit/small-body"])
def test_the_built_in_copies_are_the_scenarios_that_basilisk_checks(name):
    short = {"run.duration_s": 30}
    assert_identical(hil.run(name, short), hil.run(TESTS / "scenarios" / f"{name.partition('/')[2]}.toml", short))


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ({"statistic": "final"}, -0.1),
        ({"statistic": "final", "signal": "truth.rate"}, 0.1),
        ({"statistic": "peak", "from_s": 7.0}, 0.1),
        ({"statistic": "min", "to_s": 4.0}, 0.2),
        ({"statistic": "max", "from_s": 2.0}, 0.3),
        ({"statistic": "mean"}, 0.15),
        ({"statistic": "rms", "from_s": 6.0, "to_s": 6.0}, 0.1),
        ({"statistic": "integral", "to_s": 8.0}, 1.62),
        ({"statistic": "settling-time", "within": 0.151}, 5.0),
        ({"statistic": "settling-time", "within": 0.05}, math.inf),
    ],
)
def test_each_statistic(tmp_path, measure, expected):
    recording = hil.run(write_scenario(tmp_path, SPIN_DOWN), {"expect.it": {"signal": "truth.rate.z"} | measure})
    assert recording.metrics["it"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("accepted", "passes"),
    [
        ({"min": 0.39, "max": 0.41}, True),
        ({"max": 0.39}, False),
        ({"min": 0.41}, False),
        ({"min_deg": 22.9, "max_deg": 23.0}, True),
        ({"max": 1.0, "from_s": 11.0}, False),
    ],
)
def test_an_expectation_decides_whether_the_run_passes(tmp_path, accepted, passes):
    expectation = {"signal": "truth.rate", "statistic": "peak"} | accepted
    assert hil.run(write_scenario(tmp_path, SPIN_DOWN), {"expect.it": expectation}).passed is passes


DIVERGING = {"plant.rate_rad_s": [30.0, 20.0, -40.0], "run.rate_hz": 2.0}


def test_a_non_finite_state_aborts_with_signal_and_time_and_keeps_the_recording():
    recording = hil.run(SLEW, DIVERGING)
    assert not recording.passed and 0 < recording.steps < 60
    assert recording.abort.startswith("truth.")
    assert f"not finite at t = {recording.time_s[-1]:g} s" in recording.abort
    named = recording[recording.abort.split()[0]]
    assert np.isfinite(named[:-1]).all() and not np.isfinite(named[-1])


def test_an_expected_abort_passes_only_if_it_happens():
    assert hil.run(SLEW, DIVERGING | {"run.expect_abort": True}).passed
    assert not hil.run(SLEW, {"run.expect_abort": True}).passed


def test_a_file_that_two_bases_extend_counts_once(tmp_path):
    (tmp_path / "longer.toml").write_text('extends = "attitude/slew"\nrun.duration_s = 77.0')
    (tmp_path / "seeded.toml").write_text('extends = "attitude/slew"\nrun.seed = 5')
    (tmp_path / "both.toml").write_text('extends = ["longer.toml", "seeded.toml"]')
    run = LIBRARY.load(tmp_path / "both.toml").params.run
    assert (run.duration_s, run.seed) == (77, 5)


def test_two_variants_of_one_file_combine(tmp_path):
    variants = {"long": {"run": {"duration_s": 77.0}}, "seeded": {"run": {"seed": 5}}}
    write_scenario(tmp_path, {"extends": "attitude/slew", "run": {"duration_s": 1.0}, "variants": variants}, "a.toml")
    run = LIBRARY.load(write_scenario(tmp_path, {"extends": ["a.toml:long", "a.toml:seeded"]})).params.run
    assert (run.duration_s, run.seed) == (77, 5)


def test_two_bases_may_remove_one_table_but_not_change_a_removed_one(tmp_path):
    fault = {"weak": {"signal": "sensor.rate", "type": "dead"}}
    write_scenario(tmp_path, {"extends": "attitude/slew", "faults": fault}, "base.toml")
    for name, weak in {"a": False, "b": False, "late": {"start_s": 3.0}}.items():
        write_scenario(tmp_path, {"extends": "base.toml", "faults": {"weak": weak}}, f"{name}.toml")
    assert not LIBRARY.load(write_scenario(tmp_path, {"extends": ["a.toml", "b.toml"]})).params.faults
    with pytest.raises(InputError, match=r"late\.toml: faults\.weak\.signal: is missing"):
        LIBRARY.load(write_scenario(tmp_path, {"extends": ["a.toml", "late.toml"]}))


def test_false_unsets_a_rate():
    assert hil.run(SLEW, {"control.rate_hz": 2.0}).metrics != hil.run(SLEW).metrics
    assert_identical(hil.run(SLEW, {"control.rate_hz": False}), hil.run(SLEW))


def test_removing_a_table_that_is_not_there_suggests_the_one_that_is():
    with pytest.raises(InputError, match=r"--set: faults.wek: there is no such table to remove. Did you mean weak"):
        LIBRARY.load("attitude/slew", {"faults.weak": {"signal": "sensor.rate", "type": "dead"}, "faults.wek": False})
