"""The relative plant, its thrusters and its navigation, against the inertial plant and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from support.simulation import write_scenario

import hil
from flightsw.errors import InputError

MU, PERIAPSIS, J2, EXHAUST_SPEED = 3.986004418e14, 6878e3, 1.08263e-3, 220 * 9.80665
N = math.sqrt(MU / PERIAPSIS**3)
START = {"position_m": [100.0, 1000.0, -300.0], "velocity_m_s": [0.5, -0.22, 1.0]}
FAR_TARGET = {  # so that the law always asks for more than there is
    "guidance": {"type": "fixed-point", "position_m": [1e6, -1e6, 0.0]},
    "control": {"type": "position-pd", "frequency_rad_s": 0.1},
}


@pytest.fixture(scope="module")
def fly(tmp_path_factory):
    folder = tmp_path_factory.mktemp("relative")

    def fly(duration_s, plant, rate_hz=1.0, **tables):
        if "type" not in plant:
            plant = {"type": "relative-orbit", "mass_kg": 10.0, "leader": {"periapsis_m": PERIAPSIS}} | plant
        run = {"duration_s": duration_s, "rate_hz": rate_hz}
        return hil.run(write_scenario(folder, {"run": run, "plant": plant, **tables}))

    return fly


def leader(eccentricity):
    return {
        "periapsis_m": PERIAPSIS,
        "eccentricity": eccentricity,
        "inclination_deg": 50.0,
        "argument_of_periapsis_deg": 30.0,
    }


def inertial_pair(fly, duration_s, eccentricity, j2=0.0):
    """The follower from START, in the frame of its leader's position and momentum; and that leader's state."""
    axes = Rotation.from_euler("XZ", [50, 30], degrees=True)
    speed = math.sqrt(MU * (1 + eccentricity) / PERIAPSIS)
    r, v, offset = np.array([PERIAPSIS, 0, 0]), np.array([0, speed, 0]), np.array(START["position_m"])
    pole = axes.inv().apply([0, 0, 1])
    across_plane = -3 * MU * j2 * 6378137.0**2 / PERIAPSIS**4 * pole[0] * pole[2]  # it rolls the frame
    follower = r + offset, v + START["velocity_m_s"] + np.cross([across_plane / speed, 0, speed / PERIAPSIS], offset)
    craft = [
        {"position_m": axes.apply(p).tolist(), "velocity_m_s": axes.apply(u).tolist()} for p, u in ((r, v), follower)
    ]
    gravity = {"mu_m3_s2": MU, "radius_m": 6378137.0, "j2": j2}
    recording = fly(duration_s, {"type": "orbit", "gravity": gravity, "craft": craft})
    r, v = recording["truth.craft1.position"], recording["truth.craft1.velocity"]
    x, z = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (r, np.cross(r, v)))
    apart = recording["truth.craft2.position"] - r
    return np.stack([(apart * axis).sum(axis=1) for axis in (x, np.cross(z, x), z)], axis=1), r, v


@settings(max_examples=8)
@given(st.floats(0, 0.7))
def test_it_moves_as_two_craft_in_inertial_space_do(fly, eccentricity):
    expected, _, _ = inertial_pair(fly, 12000, eccentricity)
    assert np.abs(fly(12000, START | {"leader": leader(eccentricity)})["truth.position"] - expected).max() < 1e-4


@pytest.mark.parametrize("eccentricity", [0.0, 0.2])
def test_differential_j2_is_the_difference_of_the_potential_s_gradients(fly, eccentricity):
    """Integrated in inertial axes, about the same unperturbed leader."""

    def potential(r):
        distance = np.sqrt(r @ r)
        return -MU * J2 * 6378137.0**2 * (3 * r[2] ** 2 / distance**2 - 1) / (2 * distance**3)

    def oblate(r):
        return np.array([potential(r + 1e-20j * axis).imag / 1e-20 for axis in np.eye(3)])

    def central(r):
        return -MU * r / np.linalg.norm(r) ** 3

    def rates(_, state):
        r, v, d, u = state.reshape(4, 3)
        return np.concatenate([v, central(r), u, central(r + d) - central(r) + oblate(r + d) - oblate(r)])

    _, r, v = inertial_pair(fly, 1, eccentricity)
    axes = Rotation.from_euler("XZ", [50, 30], degrees=True)
    d = axes.apply(START["position_m"])
    u = axes.apply(START["velocity_m_s"]) + np.cross(np.cross(r[0], v[0]) / PERIAPSIS**2, d)
    end = solve_ivp(rates, (0, 6000), np.concatenate([r[0], v[0], d, u]), "DOP853", rtol=1e-11, atol=1e-9).y[:, -1]
    x, z = end[:3] / np.linalg.norm(end[:3]), axes.apply([0, 0, 1])
    ours = fly(6000, START | {"leader": leader(eccentricity), "j2": J2})["truth.position"][-1]
    assert ours == pytest.approx(np.array([x, np.cross(z, x), z]) @ end[6:9], abs=1e-4)


@pytest.mark.parametrize("eccentricity", [0.0, 0.2, 0.6])
def test_with_a_perturbed_leader_it_moves_as_two_craft_under_j2_do(fly, eccentricity):
    expected, _, _ = inertial_pair(fly, 12000, eccentricity, J2)
    plant = START | {"leader": leader(eccentricity), "j2": J2}
    exact = fly(12000, plant | {"perturbed_leader": True})["truth.position"]
    assert np.abs(exact - expected).max() < 1e-4
    assert np.abs(fly(12000, plant)["truth.position"] - expected).max() > 10


def test_the_linear_form_on_a_circle_is_clohessy_and_wiltshire_s(fly):
    recording = fly(6000, START | {"dynamics": "linear"})
    (x, y, z), (u, v, w), angle = START["position_m"], np.array(START["velocity_m_s"]) / N, N * recording.time_s
    s, c = np.sin(angle), np.cos(angle)
    along = y + 6 * (s - angle) * x - 2 * (1 - c) * u + (4 * s - 3 * angle) * v
    expected = np.stack([(4 - 3 * c) * x + s * u + 2 * (1 - c) * v, along, c * z + s * w], axis=1)
    assert np.abs(recording["truth.position"] - expected).max() < 1e-6


def test_the_linear_form_errs_with_the_square_of_the_distance(fly):
    def error(scale):
        plant = {key: [scale * each for each in value] for key, value in START.items()} | {"leader": leader(0.3)}
        linear, exact = (fly(9000, plant | {"dynamics": each})["truth.position"] for each in ("linear", "nonlinear"))
        return np.abs(linear - exact).max()

    assert error(1.0) / error(0.1) == pytest.approx(100, rel=0.01)


@settings(max_examples=8)
@given(st.floats(0, 0.9))
def test_the_leader_on_board_is_the_inertial_one(fly, eccentricity):
    _, r, v = inertial_pair(fly, 12000, eccentricity)
    known = fly(12000, {"leader": leader(eccentricity)}, blocks={"leader": {"type": "leader-orbit"}})["estimate.leader"]
    radius, normal = np.linalg.norm(r, axis=1), np.cross(r[0], v[0])
    anomaly = np.unwrap(np.arctan2(np.cross(r[0], r) @ normal / np.linalg.norm(normal), r @ r[0]))
    rate = np.linalg.norm(normal) / radius**2
    assert known[:, 1] == pytest.approx((r * v).sum(axis=1) / radius, abs=1e-6)
    assert known[:, 2] == pytest.approx(anomaly, abs=1e-9)
    assert np.allclose(known[:, [0, 3, 5]], np.stack([radius, rate, MU / radius**3], axis=1), rtol=1e-9, atol=0)
    assert known[1:-1, 4] == pytest.approx(np.gradient(rate)[1:-1], abs=1e-11)


def test_thrusters_keep_their_limit_whatever_is_commanded(fly):
    unlimited = {"type": "thrust-limit", "max_force_n": 1e9}
    recording = fly(10, {"thrusters": {"max_force_n": 0.5}}, filter=unlimited, **FAR_TARGET)
    assert np.abs(recording["command.force"]).max() > 1000
    assert recording["truth.axis_delta_v"][-1] == pytest.approx([0.5, 0.5, 0])
    assert recording["truth.velocity"][-1] == pytest.approx([0.5, -0.5, 0], abs=0.01)
    assert recording["truth.peak_thrust"][-1] == pytest.approx(0.5 * math.sqrt(2))


@pytest.mark.parametrize(("least_n_s", "delta_v"), [(0.049, 0.5), (0.051, 0.5), (5.1, 0.0)])
def test_less_than_the_minimum_impulse_is_not_fired(fly, least_n_s, delta_v):
    recording = fly(10, {"thrusters": {"max_force_n": 0.5, "min_impulse_n_s": least_n_s}}, 10.0, **FAR_TARGET)
    assert recording["truth.axis_delta_v.x"][-1] == pytest.approx(delta_v)


@settings(max_examples=10)
@given(st.floats(0.1, 8), st.floats(300, 3000))
def test_a_full_tank_gives_the_rocket_equation_s_speed_and_no_more(fly, propellant_kg, force_n):
    plant = {
        "leader": {"periapsis_m": 1e13},  # as good as free space
        "thrusters": {"max_force_n": force_n, "propellant_kg": propellant_kg},
    }
    recording = fly(60, plant, **FAR_TARGET)
    delta_v = EXHAUST_SPEED * math.log(10 / (10 - propellant_kg))
    burnt = np.minimum(math.sqrt(2) * force_n / EXHAUST_SPEED * recording.time_s, propellant_kg)
    assert recording["truth.fuel"] == pytest.approx(burnt)
    assert recording["truth.delta_v"][-1] == pytest.approx(delta_v)
    assert np.linalg.norm(recording["truth.velocity"][-1]) == pytest.approx(delta_v)
    assert sum(event.name.endswith("propellant-gone") for event in recording.events) == 1


def test_a_craft_cannot_be_all_propellant(fly):
    with pytest.raises(InputError, match=r"thrusters\.propellant_kg"):
        fly(1, {"thrusters": {"propellant_kg": 10.0}})


def test_navigation_noise_is_white_independent_and_of_its_size():
    recording = hil.run("formation/ring")
    position, velocity = (recording[f"sensor.{name}"] - recording[f"truth.{name}"] for name in ("position", "velocity"))
    noise = np.hstack([position.reshape(-1, 9) / 0.01, velocity.reshape(-1, 9) / 1e-4])
    with_previous = np.hstack([noise[1:], noise[:-1]])
    assert np.abs(noise.mean(axis=0)).max() < 0.06
    assert with_previous.T @ with_previous / len(noise) == pytest.approx(np.eye(36), abs=0.08)


def test_an_operator_reconfigures_one_craft_of_a_live_formation(loopsat_up, tmp_path):
    scenario = {"extends": "formation/ring", "executive": {"start": []}, "control": {"frequency_rad_s": 0.02}}
    flight = loopsat_up(write_scenario(tmp_path, scenario), speed=1000)
    flight.client.send("formation circular 80", craft="craft2")

    def on_the_circle(position):
        return abs(np.linalg.norm(position) - 80) < 0.1

    flight.client.wait_for("truth.craft2.position", on_the_circle, hold_s=200)
    assert math.hypot(*flight.client.value("guidance.craft1.position")[1:]) == pytest.approx(50)
