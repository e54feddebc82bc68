"""What the flight code is told of its plant: `[model]`, and a campaign's draws."""

import csv
import json

import numpy as np
import pytest
from support.commands import loopsat
from support.simulation import SLEW, assert_identical, write_scenario

import hil
from flightsw.errors import InputError

DEAD_ZONE = [1.10, 1.15, 1.20, 1.15]
SHORT = {"run.duration_s": 5.0, "expect": False}
DRAWN = f"""
extends = "wheels/testbed"
run.duration_s = 5.0
expect = false
disperse.dead_zone = {{ type = "normal", key = "plant.wheels.dead_zone_v", relative_sigma = 0.1 }}
variants.pinned.drive.dead_zone_v = {DEAD_ZONE}
variants.known.disperse.dead_zone.known = true
"""


def test_a_model_reaches_the_flight_code_and_leaves_the_plant_alone():
    believed = hil.run("wheels/testbed", SHORT | {"model.wheels.dead_zone_v": 1.0})
    assert_identical(believed, hil.run("wheels/testbed", SHORT | {"drive.dead_zone_v": 1.0}))
    assert not np.array_equal(believed["truth.rate"], hil.run("wheels/testbed", SHORT)["truth.rate"])
    assert believed.header.sourced["drive.dead_zone_v"] == "model.wheels.dead_zone_v"


def test_a_blocks_own_value_wins_over_the_model_which_is_then_reported_as_idle():
    own = SHORT | {"drive.dead_zone_v": 1.2}
    recording = hil.run("wheels/testbed", own | {"model.wheels.dead_zone_v": 1.0})
    assert_identical(recording, hil.run("wheels/testbed", own))
    assert any("model.wheels.dead_zone_v has no effect" in warning for warning in recording.warnings)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [("model.wheels.dead_zon_v", 1.0, "Did you mean dead_zone_v"), ("model.wheels.dead_zone_v", -1.0, "model.wheels")],
)
def test_a_model_is_checked_as_a_plant_is(key, value, cause):
    with pytest.raises(InputError, match=cause):
        hil.run("wheels/testbed", {key: value})


def test_run_and_show_say_what_came_from_the_plant():
    assert "allocator (axes" in loopsat("run", SLEW).stdout
    assert "allocator.axes <- plant.wheels.axes" in loopsat("show", SLEW).stdout
    told = json.loads(loopsat("run", SLEW, "--json", "--set", "model.wheels.max_torque_n_m=0.2").stdout)["from_plant"]
    assert told == {"allocator.axes": "plant.wheels.axes"}


def test_a_draw_changes_the_plant_alone_unless_it_is_known(tmp_path):
    path = write_scenario(tmp_path, DRAWN)

    def flown(variant):
        out = tmp_path / f"out{variant[1:]}"
        done = loopsat("campaign", f"{path}{variant}", "--runs", 3, "--workers", 1, "--out", out, "--json")
        with (out / "runs.csv").open() as file:
            return (
                [{key: row[key] for key in row if "nominal" not in key} for row in csv.DictReader(file)],
                json.loads(done.stdout),
                (out / "report.html").read_text(),
            )

    (hidden, summary, page), (pinned, _, _), (known, known_summary, _) = map(flown, ("", ":pinned", ":known"))
    assert hidden == pinned != known
    assert summary["from_plant"]["drive.dead_zone_v"] == "plant.wheels.dead_zone_v" and "dead_zone_v" in page
    assert (summary["known"], known_summary["known"]) == ([], ["plant.wheels.dead_zone_v"])


def test_a_run_of_a_campaign_replays_with_what_it_was_told(tmp_path):
    loopsat("campaign", write_scenario(tmp_path, DRAWN), "--only", 2, cwd=tmp_path)
    assert "bit-identical" in loopsat("replay", tmp_path / "run-2.db").stdout


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"type": "normal", "key": "plant.rate_deg_s", "relative_sigma": 0.1}, "A share of zero is zero"),
        ({"type": "normal", "key": "control.rate_gain_n_m_s", "sigma": 0.1, "known": True}, "is neither"),
    ],
)
def test_a_dispersion_that_cannot_act_is_refused(tmp_path, table, cause):
    path = write_scenario(tmp_path, {"extends": "wheels/dispersed", "disperse": {"tumble": False, "d": table}})
    assert cause in loopsat("campaign", path, "--runs", 2, status=2).stderr
