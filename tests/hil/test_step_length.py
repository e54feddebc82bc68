"""The integrator chooses its steps, or says that those it was given are too long."""

import math
import re

import numpy as np
import pytest
from support.simulation import SLEW, assert_identical, event_names, write_scenario

import hil

# A momentum-biased 3U without torque: nothing dissipates, so its cross rate keeps its size.
NUTATING = {
    "run": {"duration_s": 600.0, "rate_hz": 1.0},
    "plant": {
        "type": "rigid-body",
        "inertia_kg_m2": [0.035, 0.035, 0.01],
        "rate_rad_s": [0.03, 0.0, 0.0],
        "wheels": {"type": "ideal", "axes": [[0, 0, 1]], "spin_inertia_kg_m2": 1e-4, "speed_rad_s": 500.0},
    },
}
NUTATION_RAD_S = 1e-4 * 500 / 0.035
OWN_PLANT = """
import math, random
from flightsw.blocks import Signal
from hil.plants import PythonPlant

class Own(PythonPlant):
    outputs = {{"shown": Signal("truth.state", "", ("x", "v")), "calls": Signal("truth.calls")}}

    def initial_state(self):
        self.random = random.Random(1).random
        return {start}

    def derivative(self, t, state):
        self.calls += 1
        x, v, *_ = state
        return {slopes}

    def publish(self, state):
        self.shown[:] = state[:2]
"""


@pytest.fixture
def nutate(tmp_path):
    return lambda overrides: hil.run(write_scenario(tmp_path, NUTATING), overrides)


@pytest.fixture
def own(tmp_path):
    def fly(start, slopes, duration_s=20.0, **run):
        (tmp_path / "own.py").write_text(OWN_PLANT.format(start=start, slopes=slopes))
        table = {"run": {"duration_s": duration_s, "rate_hz": 1.0, **run}, "plant": {"type": "own.py:Own"}}
        return hil.run(write_scenario(tmp_path, table))

    return fly


def cross_rate(recording):
    return np.hypot(recording["truth.rate.x"], recording["truth.rate.y"])


def advice(recording):
    (warning,) = (event for event in recording.events if event.name == "step-too-long")
    assert warning.severity == "warning"
    return int(re.search(r"run\.substeps to (\d+)", warning.text)[1])


@pytest.mark.parametrize("rate_hz", [0.05, 0.5, 1.0, 10.0])
@pytest.mark.parametrize("size", [0.03, 1e-7])
def test_nutation_keeps_its_size_and_phase_at_any_rate(nutate, rate_hz, size):
    recording = nutate({"run.rate_hz": rate_hz, "plant.rate_rad_s": [size, 0, 0]})
    expected = size * np.cos(NUTATION_RAD_S * recording.time_s)
    assert recording["truth.rate.x"] == pytest.approx(expected, abs=1e-3 * size)
    assert not recording.events


def test_chosen_steps_repeat_bit_for_bit_however_the_run_is_recorded(nutate):
    whole = nutate({})
    assert_identical(whole, nutate({}))
    assert nutate({"run.record_every": 7})["truth.rate"][-1].tobytes() == whole["truth.rate"][-1].tobytes()


@pytest.mark.parametrize("substeps", [1, 2, 4])
def test_too_few_steps_are_warned_of_once_with_a_number_that_does(nutate, substeps):
    advised = nutate({"run.substeps": advice(nutate({"run.substeps": substeps}))})
    assert cross_rate(advised) == pytest.approx(0.03, rel=1e-4)
    assert not advised.events


def test_given_steps_are_taken_as_given(own):
    recording = own([1.0, 0.0], "[v, -x]", substeps=1)
    growth = 1 + 1j - 1 / 2 - 1j / 6 + 1 / 24  # of one Runge-Kutta step through a radian
    assert recording["truth.state.x"] == pytest.approx((growth ** np.arange(21)).real, abs=1e-12)
    assert advice(recording) > 1


def test_a_wheel_that_spins_up_later_is_followed(nutate):
    late = {"signal": "actuator.wheel_torque", "type": "stuck", "value": 5e-4, "start_s": 200.0, "end_s": 300.0}
    spin_up = {"plant.wheels.speed_rad_s": 0.0, "plant.rate_rad_s": [1e-3, 0, 0], "faults.late": late}
    assert cross_rate(nutate(spin_up)) == pytest.approx(1e-3, rel=1e-3)
    given = nutate(spin_up | {"run.substeps": 1})
    assert advice(given) > 1
    assert next(event.cycle for event in given.events if event.name == "step-too-long") > 200


def test_an_eccentric_orbit_closes_though_a_cycle_spans_its_periapsis(tmp_path):
    period = math.tau * math.sqrt(26_600e3**3 / 3.986004418e14)
    elements = {"semi_major_axis_m": 26_600e3, "eccentricity": 0.74, "true_anomaly_deg": 180.0}
    table = {"run": {"duration_s": period, "rate_hz": 7 / period}, "plant": {"type": "orbit", "elements": elements}}
    position = hil.run(write_scenario(tmp_path, table))["truth.position"]
    assert np.linalg.norm(position[-1] - position[0]) < 100


@pytest.mark.parametrize(
    ("start", "slopes", "solution"),
    [
        ([1.0, 0.0], "[v, -100 * x]", lambda t: np.cos(10 * t)),
        ([1.0, 0.0], "[-300 * x, 0]", lambda t: np.exp(-300 * t)),
        ([1.0, 0.0], "[-2 * x, 0]", lambda t: np.exp(-2 * t)),
        ([1.0, 0.0], "[v, -100 * x * (t > 7.5)]", lambda t: np.cos(10 * np.maximum(t - 7.5, 0))),
        ([0.0, 0.0], "[math.cos(4 * math.pi * t), 0]", lambda t: 0 * t),  # alike at every stage of a whole step
        ([0.0, 0.0], "[5 * math.cos(5 * t), 0]", lambda t: np.sin(5 * t)),
    ],
)
def test_a_user_s_plant_is_followed_or_warned_of(own, start, slopes, solution):
    recording = own(start, slopes)
    assert recording["truth.state.x"] == pytest.approx(solution(recording.time_s), abs=1e-4)
    assert advice(own(start, slopes, substeps=1)) > 1


@pytest.mark.parametrize(
    ("start", "slopes"),
    [
        ([0.0, 1.0], "[v, -0.3 * math.copysign(1, v)]"),  # dry friction, which chatters once it has stopped
        ([0.0, 0.0], "[v, 0.25 - 0.3 * math.copysign(1, v)]"),
        ([0.0, 0.0], "[v, self.random() - 0.5]"),
        ([0.0, 1.0], "[(v + 0.1) * 3 - 3 * v - 0.1 * 3, 0.37]"),  # nothing but rounding
    ],
)
def test_what_no_step_would_cure_has_a_bounded_cost(own, start, slopes):
    recording = own(start, slopes, 500.0)
    assert not recording.abort and recording["truth.calls"][-1] < 200 * 500


def test_dry_friction_stops_a_slider_where_it_should(own):
    assert own([0.0, 1.0], "[v, -0.3 * math.copysign(1, v)]", 5.0)["truth.state.x"][-1] == pytest.approx(
        1 / 0.6, abs=0.01
    )


@pytest.mark.parametrize(
    ("start", "slopes"),
    [
        ([0.0] * 8, "[*state[1:], 1e-3]"),  # each state leaves rest as a higher power of the time
        ([0.0, 0.0], "[v, float(t > 3.3)]"),
        ([0.0, 1.0], "[(v + 0.1) * 3 - 3 * v - 0.1 * 3, 0.37]"),
    ],
)
def test_a_start_a_jump_or_rounding_raises_no_warning(own, start, slopes):
    assert event_names(own(start, slopes, 100.0, substeps=1)) == []


def test_steps_that_suffice_raise_no_warning():
    assert event_names(hil.run(SLEW)) == []


def test_dynamics_that_no_count_could_follow_end_the_run(nutate):
    assert "steps a cycle at t =" in nutate({"plant.wheels.speed_rad_s": 5e7}).abort
