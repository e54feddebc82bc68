"""Dropping failed neighbours, poor links, and the warning of an impact."""

import math
import re

import numpy as np
import pytest
from support.simulation import svg_texts

import hil
from groundsw.plot import plot

WATCH = {"blocks.watch.type": "neighbour-watch"}
NOISE = {"sensors.navigation": {"type": "navigation", "position_noise_m": 5.0, "velocity_noise_m_s": 0.1}}
POOR_LINK = {"crosslink.loss": 0.5, "crosslink.delay_s": 1.0}


def fly(name, duration_s, overrides):
    recording = hil.run(f"asteroid/{name}", {"run.duration_s": duration_s, "expect": False} | overrides)
    assert not recording.abort
    return recording


def drops(recording):
    dropped = [event for event in recording.events if event.name in ("neighbour-faulty", "neighbour-silent")]
    return sorted((event.craft, event.name, int(re.search(r"\d+", event.text)[0])) for event in dropped)


def worst_error(recording, but=None, from_s=400):
    errors = np.abs(recording["truth.position_error"][from_s:]).max(axis=(0, 2))
    return max(error for number, error in enumerate(errors, 1) if number != but)


@pytest.mark.parametrize("law", ["sliding", "robust", "network"])
@pytest.mark.parametrize(("faulty", "components", "conditions"), [(6, [], {}), (3, ["y"], NOISE | POOR_LINK)])
def test_dropping_a_stuck_craft_spares_the_others(law, faulty, components, conditions):
    fault = {"signal": "actuator.force", "type": "stuck", "components": components, "value": 5.0, "start_s": 400.0}
    overrides = conditions | {"control.type": f"consensus-{law}", f"craft{faulty}.faults.stuck": fault}
    blind, watchful = fly("sliding", 700, overrides), fly("sliding", 700, overrides | WATCH)
    assert worst_error(watchful, but=faulty) < worst_error(blind, but=faulty) / 10
    assert drops(watchful) == [(f"craft{n}", "neighbour-faulty", faulty) for n in (faulty - 1, faulty + 1) if n <= 6]


def test_a_craft_that_is_faulty_from_the_start_is_dropped():
    fault = {"signal": "actuator.force", "type": "stuck", "value": 5.0}
    assert drops(fly("sliding", 200, WATCH | {"craft6.faults.stuck": fault})) == [("craft5", "neighbour-faulty", 6)]


@pytest.mark.parametrize("start_s", [0.0, 400.0])
def test_a_silent_craft_is_dropped_by_those_who_listen_to_it(start_s):
    fault = {"signal": "actuator.crosslink", "type": "dead", "start_s": start_s}
    recording = fly("sliding", 700, WATCH | {"craft3.faults.radio": fault})
    assert drops(recording) == [("craft2", "neighbour-silent", 3), ("craft4", "neighbour-silent", 3)]
    times = [event.cycle / 10 for event in recording.events if event.name == "neighbour-silent"]
    assert times == pytest.approx([start_s + 10] * 2, abs=0.2)
    assert worst_error(recording) < 50


@pytest.mark.parametrize(
    ("name", "conditions"),
    [("network", {}), ("robust", {}), ("sliding-scattered-5n", {}), ("reconfigure-all", {}), ("sliding", NOISE)],
)
def test_healthy_craft_are_not_dropped(name, conditions):
    assert not drops(fly(name, 2400, WATCH | POOR_LINK | conditions))


def test_a_later_message_costs_more_accuracy():
    runs = [fly("poor-link", 1200, {"crosslink.loss": 0.0, "crosslink.delay_s": delay}) for delay in (0.0, 1.0, 5.0)]
    prompt, late, later = (worst_error(run, from_s=900) for run in runs)
    assert prompt < late < later < 20


def falling(position_m, velocity_m_s, duration_s):
    plant = {"plant.craft": [{"position_m": position_m, "velocity_m_s": velocity_m_s}], "graph": False}
    unpowered = {"control": False, "guidance": False, "craft1": False, "run.rate_hz": 1.0, "run.record_every": 1}
    sphere = {"plant.asteroid.c20_m2": 0.0, "plant.asteroid.c22_m2": 0.0}
    warning = {"blocks.impact": {"type": "impact-warning", "horizon_s": 3000.0}}
    return fly("sliding", duration_s, plant | unpowered | sphere | warning)


def test_the_time_to_impact_is_that_of_a_radial_fall():
    start, radius, mu, spin = 1100.0, 900.0, 94.0, 4.2883e-4
    share = radius / start
    fall_s = math.sqrt(start**3 / (2 * mu)) * (math.sqrt(share * (1 - share)) + math.acos(math.sqrt(share)))
    recording = falling([start, 0.0, 0.0], [0.0, -spin * start, 0.0], 2400)  # at rest among the stars
    assert recording["estimate.craft1.time_to_impact"][0] == pytest.approx(fall_s, rel=2e-3)
    assert [event.name for event in recording.events] == ["impact-ahead", "impact"]
    assert recording.events[1].cycle == math.ceil(fall_s)


@pytest.mark.parametrize(("miss_m", "events"), [(880.0, ["impact-ahead", "impact", "impact-cleared"]), (920.0, [])])
def test_a_fast_pass_warns_only_if_it_grazes(miss_m, events):
    recording = falling([miss_m, 0.0, -20e3], [0.0, -4.2883e-4 * miss_m, 100.0], 400)
    assert [event.name for event in recording.events] == events


def test_the_formation_is_plotted_in_three_dimensions(tmp_path):
    plot(fly("sliding", 100, {}), tmp_path / "run.svg")
    texts = svg_texts(tmp_path / "run.svg")
    assert {"At the end, about the centroid", "x (m)", "y (m)", "z (m)", "craft6"} <= texts
