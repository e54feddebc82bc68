"""The lander against mechanics, its thrusters against their demand, and both under commands."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support.simulation import event_names, svg_texts

import hil
from flightsw.errors import InputError
from groundsw.plot import plot

MASS, INERTIA, ARM, SPRING, RATCHET, STROKE = 1000.0, 677.0, 1.4, 1250.0, 22500.0, 0.3
WEIGHTLESS = {"plant.asteroid.gravity_m_s2": 0.0, "plant.asteroid.spin_rate_rad_s": 0.0}
TURN = "lander/turn-potential"


def commanded(scenario, *steps, **overrides):
    recording = hil.run(scenario, {"sequences.test.steps": list(steps), "executive.start": ["test"], **overrides})
    assert not [command for command in recording.commands if command.status == "failed"]
    return recording


def test_without_gravity_the_inertial_track_is_straight():
    overrides = {"plant.asteroid.gravity_m_s2": 0.0, "plant.asteroid.spin_rate_rad_s": 0.01, "run.duration_s": 100.0}
    recording = hil.run("lander/free-fall", overrides)
    straight = np.array([0, 1000]) + np.outer(recording.time_s, [0.01 * 1000, -0.5])
    assert recording["truth.inertial_track"] == pytest.approx(straight, abs=1e-6)


@settings(max_examples=15)
@given(speed=st.floats(0.1, 0.9), tilt_deg=st.floats(-3, 3))
def test_a_bounce_keeps_the_energy_that_the_ratchets_do_not(speed, tilt_deg):
    start = {"plant.velocity_m_s": [0.0, -speed], "plant.pitch_deg": tilt_deg, "run.duration_s": 12.0}
    recording = hil.run("lander/drop", start | WEIGHTLESS)
    flying = recording["truth.contact"] == 0
    kinetic = (MASS * recording["truth.site_velocity.z"] ** 2 + INERTIA * recording["truth.pitch_rate"] ** 2) / 2
    held = recording["truth.leg_compression"]
    # The work of loading a leg, less what its ratchet's stiffness gives back.
    kept = (SPRING * held**2 / 2 * RATCHET / (SPRING + RATCHET)).sum(axis=1)
    assert held[-1].min() > 0 and (np.diff(held, axis=0) >= 0).all() and held.max() <= STROKE
    assert (kinetic + kept)[flying] == pytest.approx(kinetic[0], rel=0.01)


def test_drop_surfaces_rank_as_published_and_only_plastic_stays_dented():
    solid, plastic, elastic = (hil.run(f"lander/drop{variant}") for variant in ("", ":plastic", ":elastic"))
    assert solid.metrics["rebound"] > plastic.metrics["rebound"] > elastic.metrics["rebound"]
    assert not solid["truth.sinkage"].any()
    assert plastic["truth.sinkage"][-1].min() == plastic["truth.sinkage"].max(axis=0).min() > 1e-3
    assert elastic["truth.sinkage"][-1].max() < elastic["truth.sinkage"].max() / 20
    assert event_names(solid).count("touchdown") == 1 and solid["truth.contact"].max() == 2


def test_toppling_ends_the_run():
    recording = hil.run("lander/drop", {"plant.pitch_deg": 100.0, "plant.position_m": [0.0, 2.0]})
    assert "toppled" in recording.abort and recording.time_s[-1] < 2


def test_rest_is_reported_only_once_the_bouncing_is_over():
    soft = {"plant.asteroid.gravity_m_s2": 0.1, "run.duration_s": 40.0}
    assert event_names(hil.run("lander/drop:elastic", soft)).count("at-rest") == 1
    assert "at-rest" not in event_names(hil.run("lander/drop", {"run.duration_s": 40.0}))


def test_the_adaptive_law_follows_its_differential_equations():
    def slope(_, state):
        e, rate, k1, k2, bias = state
        acceleration = np.clip(k1 * e + k2 * rate + bias, -28 / INERTIA, 28 / INERTIA)
        return [rate, acceleration, -1.5 * e * e - 2 * e * rate, -1.5 * e * rate - 2 * rate**2, -7.5 * e - 10 * rate]

    untuned = {"control.bias_adaptation": [7.5, 10.0], "plant.pitch_deg": 0.5}
    recording = hil.run("lander/turn-adaptive", untuned | {"run.duration_s": 10.0})
    truth = solve_ivp(slope, (0, 10), [np.radians(0.5), 0, 0, -2.75, 0], t_eval=recording.time_s, rtol=1e-9, atol=1e-12)
    assert recording["truth.pitch"] == pytest.approx(truth.y[0], abs=5e-5)


@settings(max_examples=15)
@given(tilt_deg=st.floats(-30, 30))
def test_pulses_add_up_to_the_demand_and_give_no_lift(tilt_deg):
    recording = hil.run(TURN, {"plant.pitch_deg": tilt_deg, "run.duration_s": 10.0, "run.record_every": 1})
    demand, thrust = recording["control.pitch_torque"], recording["command.jet_thrust"]
    wanted = np.where(np.abs(demand) < 0.5, 0, demand.clip(-28, 28))
    assert set(thrust.flat) <= {0, 10}
    assert np.abs(np.cumsum(thrust @ [ARM, -ARM, -ARM, ARM, 0, 0] - wanted)).max() <= 7 + 1e-6
    assert np.abs(np.cumsum(thrust @ [1, -1, 1, -1, 0, 0])).max() <= 10


def test_bounce_suppression_keeps_the_lander_down():
    loose = hil.run("lander/descent", {"allocator.suppress_bounce": False})
    assert loose.metrics["vertical_impulse"] < 1e-6 and loose.metrics["highest_bounce"] > 50


@pytest.mark.parametrize("thruster", [1, 2, 3, 4])
@pytest.mark.parametrize(("fault", "found"), [("dead", "thruster-dead"), ("stuck value=10", "thruster-stuck")])
def test_a_commanded_fault_is_found_flown_around_and_seen_to_clear(thruster, fault, found):
    steps = (f"fault actuator.jet_thrust {fault} components=[{thruster}]", "at 30 clear", "tilt 5")
    recording = commanded(TURN, *steps)
    reports = [event for event in recording.events if event.name.startswith("thruster-")]
    assert [event.name for event in reports] == [found, "thruster-healthy"]
    assert all(f"Thruster {thruster} " in event.text for event in reports)
    assert abs(np.interp(30, recording.time_s, recording["truth.pitch"])) < 0.003
    assert recording["truth.pitch"][-1] == pytest.approx(np.radians(5), abs=0.003)


def test_an_operator_moves_the_site_and_changes_the_law():
    recording = commanded("lander/descent", "target 0.5", "at 40 law phase-plane", **{"run.duration_s": 120.0})
    assert recording["truth.site_position.x"][-1] == pytest.approx(0.5, abs=0.02)
    assert set(recording["control.lander_force.x"][recording.time_s > 41]) <= {-10, 0, 10}


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("plant.position_m", [0.0, 0.5], "under the ground"),
        ("plant.legs.stroke_m", 1.5, "less than length_m"),
        ("plant.legs.spring_n_per_m", [1.0, 2.0, 3.0], "has 3 values"),
        ("plant.asteroid.surface", "sand", "surface"),
        ("control.error_power", 3, "error_power"),
    ],
)
def test_bad_input_is_named(key, value, said):
    with pytest.raises(InputError, match=said):
        hil.run(TURN, {key: value})


@pytest.mark.parametrize(("scenario", "lands"), [("lander/drop-tilted", True), (TURN, False)])
def test_the_plot_shows_a_touchdown_if_there_was_one(tmp_path, scenario, lands):
    plot(hil.run(scenario), tmp_path / "run.svg")
    texts = svg_texts(tmp_path / "run.svg")
    assert {"descent", "truth.pitch"} <= texts and ("touchdown, from the side" in texts) == lands


@pytest.mark.parametrize("law", ["default", "phase-plane"])
def test_a_new_landing_point_is_reached_without_overshoot(law):
    recording = commanded("lander/descent", f"law {law}", "at 20 target 10", **{"run.duration_s": 500})
    x = recording["truth.site_position.x"]
    assert x[-1] == pytest.approx(10, abs=0.02) and x.max() < 10.05
