"""Whole flights on the emulated chip, in lock-step."""

import itertools
import json
import struct

import numpy as np
import pytest
from support.chip import needs_chip
from support.commands import loopsat
from support.simulation import assert_identical

import hil
from flightsw.errors import InputError
from hil.chip import cache, process

SHORT = {"run.duration_s": 2, "expect": False}


def degrees_apart(first, second):
    return np.degrees(np.abs(first["truth.pointing_error"] - second["truth.pointing_error"])).max()


@needs_chip
def test_the_wheels_hold_200_hz_and_fly_the_slew_that_the_simulation_does():
    fast = SHORT | {"run.rate_hz": 200}
    flown, simulated = hil.run("wheels/testbed", fast, "chip"), hil.run("wheels/testbed", fast)
    took = flown.summary()["board"].cycle_ms
    assert flown.passed and 1 < took.median <= took.worst <= 4 and took.late == 0
    assert flown["valid.wheel_speed"].all() and np.ptp(flown["truth.pointing_error"]) > 0.3
    assert degrees_apart(flown, simulated) < 1


@needs_chip
def test_a_run_repeats_bit_for_bit_and_its_json_names_the_port_and_the_cycles_time(tmp_path):
    image = tmp_path / "mine.uf2"
    image.write_bytes((cache.folder() / cache.IMAGE).read_bytes())
    brief = SHORT | {"run.duration_s": 0.5}
    assert_identical(hil.run("wheels/testbed", brief, "chip"), hil.run("wheels/testbed", brief, "chip", uf2=image))
    done = loopsat(
        "run", "wheels/turntable", "--board=chip", "--set=run.duration_s=0.5", "--set=expect=false", "--json"
    )
    board = json.loads(done.stdout)["board"]
    assert "rp2" in board["interpreter"] and 1 < board["cycle_ms"]["median"] <= board["cycle_ms"]["worst"] <= 4


@needs_chip
def test_the_turntable_calibrates_its_gyro_and_starts_its_turn():
    brief = {"run.duration_s": 2.5, "estimator.calibration_s": 1, "expect": False}
    brief["sequences.turn.steps"] = ["at 1.5 arm", "mode active", "slew 0 0 45"]
    flown, simulated = hil.run("wheels/turntable", brief, "chip"), hil.run("wheels/turntable", brief)
    assert flown["estimate.attitude.z"][-1] == pytest.approx(simulated["estimate.attitude.z"][-1], rel=0.03)
    assert flown["estimate.attitude.z"][-1] > 0.1


@needs_chip
def test_the_airbed_holds_twice_its_rate_and_a_held_valve_stays_open(monkeypatch):
    changes, start_rig = [], process.Chip.start_rig

    def watched(chip):
        chip.on_change = lambda *change: changes.append(change)
        start_rig(chip)

    monkeypatch.setattr(process.Chip, "start_rig", watched)
    held = {
        "signal": "actuator.valve_time",
        "type": "stuck",
        "value": 1.0,
        "components": [3],
        "start_s": 3,
        "end_s": 3.5,
    }
    settings = {"run.rate_hz": 40, "run.duration_s": 4, "expect": False, "faults.held": held}
    flown, simulated = hil.run("airbed/testbed", settings, "chip"), hil.run("airbed/testbed", settings)
    assert flown.passed and flown.summary()["board"].cycle_ms.late == 0
    assert np.ptp(flown["truth.position"], axis=0).max() > 0.01
    assert flown["truth.position"][-1] == pytest.approx(simulated["truth.position"][-1], abs=0.01)
    opened = [(time_s, duty) for time_s, pin, duty in changes if pin == 4]
    assert max(shut_s - open_s for (open_s, duty), (shut_s, _) in itertools.pairwise(opened) if duty) > 0.499


@needs_chip
@pytest.mark.parametrize("emulate", [False, True], ids=["circuit", "emulation"])
def test_the_selector_holds_twice_its_rate_and_chooses_as_the_simulation_does(emulate):
    settings = {"run.rate_hz": 20, "run.duration_s": 8, "expect": False, "board.emulate": emulate}
    flown, simulated = hil.run("selector/testbed", settings, "chip"), hil.run("selector/testbed", settings)
    assert flown.passed and flown.summary()["board"].cycle_ms.late == 0
    assert flown["sensor.circuit_state"][-1].max() > 2
    assert flown["sensor.circuit_state"][-1] == pytest.approx(simulated["sensor.circuit_state"][-1], abs=0.3)


@pytest.mark.parametrize("board", ["virtual", pytest.param("chip", marks=needs_chip)])
def test_a_rate_that_the_chip_cannot_hold_fails(board):
    assert "cannot keep up with 500 Hz" in hil.run("wheels/testbed", SHORT | {"run.rate_hz": 500}, board).abort


def test_without_the_chip_it_says_what_to_run(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(InputError, match="make chip"):
        hil.run("wheels/testbed", board="chip")


@needs_chip
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda image: b"print('hello')", "is not a UF2 file"),
        (lambda image: image[:51_200], "is cut short"),
        (
            lambda image: image.replace(struct.pack("<I", 0xE48BFF56), struct.pack("<I", 0xE48BFF59)),
            "not for .* RP2040",
        ),
    ],
    ids=["text", "half", "for a Pico 2"],
)
def test_a_wrong_image_is_refused_with_its_cause(tmp_path, spoil, cause):
    (tmp_path / "wrong.uf2").write_bytes(spoil((cache.folder() / cache.IMAGE).read_bytes()))
    with pytest.raises(InputError, match=cause):
        hil.run("wheels/testbed", board="chip", uf2=tmp_path / "wrong.uf2")
