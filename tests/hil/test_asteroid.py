"""The asteroid's field and the graph, seen through runs and held against published or independent figures."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from flightsw.errors import InputError

ORBIT_S = 1831.49
SPIN, MU, C20, C22 = 4.2883e-4, 94.0, -7.275e4, 2.984e4
CASTALIA = "asteroid/_castalia"
ONE_CYCLE = {"run.duration_s": 0.1, "run.record_every": 1}
CHAIN = [[1, 2, 0.7], [2, 3, 0.6], [3, 4, 0.7], [4, 5, 0.8], [5, 6, 0.9]]


@pytest.fixture
def full_field(tmp_path):
    path = tmp_path / "full.toml"
    path.write_text('extends = ["asteroid/_castalia", "asteroid/_degree-4"]')
    return path


def coast(scenario, position, duration_s=0.1, velocity=(0, 0, 0), **plant):
    alone = {"control": False, "guidance": False, "graph": False, "craft1": False}
    start = {"plant.craft": [{"position_m": position, "velocity_m_s": velocity}]}
    run = {"run": {"duration_s": duration_s, "rate_hz": max(0.2, 1 / duration_s), "record_every": 1}}
    return hil.run(scenario, alone | start | run | {"plant": plant})


def pull(scenario, position, asteroid=None, **plant):
    """The acceleration at rest, with the spin stopped."""
    recording = coast(scenario, position, asteroid={"spin_rate_rad_s": 0.0} | (asteroid or {}), **plant)
    return recording["truth.craft1.velocity"][-1] / 0.1


def of_all(recording, signal, count):
    group, quantity = signal.split(".")
    return np.array([recording[f"{group}.craft{number}.{quantity}"] for number in range(1, count + 1)])


def consensus_matrix(count, graph):
    """Column j is what each craft's flight code computes when craft j alone is a metre out."""
    columns = []
    for moved in range(count):
        craft = [{"position_m": [float(number == moved), 6000.0, 0.0]} for number in range(count)]
        guidance = {"shape": "given", "offsets_m": [[0.0, 0.0, 0.0]] * count}
        recording = hil.run(CASTALIA, ONE_CYCLE | {"plant.craft": craft, "guidance": guidance, "graph": graph})
        columns.append(of_all(recording, "estimate.consensus_error", count)[:, 0, 0])
    return np.array(columns).T


@pytest.mark.parametrize("case", ["gravity-point"])
def test_gravity_at_a_point(case, full_field):
    point = [1000.0, 800.0, 500.0]
    assert pull(CASTALIA, point) == pytest.approx([-3.50894e-5, -3.35548e-5, -2.13470e-5], rel=1e-4)
    assert pull(full_field, point) == pytest.approx([-3.42253e-5, -3.34955e-5, -2.15214e-5], rel=1e-4)


@pytest.mark.parametrize("case", ["gravity-normalisation"])
@pytest.mark.parametrize(("row", "other"), [([2, 0, -0.110298, 0.0], "c22_m2"), ([2, 2, 0.156733, 0.0], "c20_m2")])
def test_normalised_coefficients_give_the_field_of_the_plain_ones(case, row, other, full_field):
    point = [1000.0, 800.0, 500.0]
    central = pull(CASTALIA, point, {"c20_m2": 0.0, "c22_m2": 0.0})
    plain = pull(CASTALIA, point, {other: 0.0}) - central
    assert pull(full_field, point, {"harmonics": [row]}) - central == pytest.approx(plain, rel=1e-3)


@pytest.mark.parametrize("case", ["jacobi-drift"])
def test_free_motion_keeps_the_jacobi_integral(case):
    recording = coast(CASTALIA, [0, 3200, 0], 20 * math.pi / SPIN, [0, -0.85, 0])
    x, y, z = recording["truth.craft1.position"].T
    r = np.sqrt(x * x + y * y + z * z)
    potential = MU / r + MU * (3 * C22 * (x * x - y * y) - C20 * (x * x + y * y - 2 * z * z) / 2) / r**5
    jacobi = (recording["truth.craft1.velocity"] ** 2).sum(axis=1) / 2 - SPIN**2 * (x * x + y * y) / 2 - potential
    assert jacobi[0] == pytest.approx(-0.609516, rel=1e-5)
    assert np.abs(jacobi / jacobi[0] - 1).max() < 1e-8


@pytest.mark.parametrize("case", ["solar-terms"])
def test_the_tide_stretches_and_light_pushes_away(case):
    point, sun = [6000.0, 0.0, 0.0], {"position_m": [1.495979e11, 0.0, 0.0]}
    tidal = pull(CASTALIA, point, sun=sun)
    assert (tidal - pull(CASTALIA, point))[0] == pytest.approx(4.76e-10, rel=5e-3)
    assert (pull(CASTALIA, point, sun=sun | {"mass_kg_per_m2": 30.0}) - tidal)[0] == pytest.approx(-2.234e-7, rel=5e-3)


def test_light_pushes_one_way_among_the_stars_while_the_asteroid_turns():
    sun, time = {"position_m": [1.495979e11, 0.0, 0.0], "mass_kg_per_m2": 30.0}, 3660.0
    recording = coast(CASTALIA, [0, 0, 1], time, asteroid={"mu_m3_s2": 1e-20}, sun=sun)
    x, y, _ = recording["truth.craft1.position"][-1]
    assert complex(x, y) * np.exp(1j * SPIN * time) == pytest.approx(-2.234e-7 * time**2 / 2, rel=1e-3)


@pytest.mark.parametrize("case", ["graph-example"])
def test_a_directed_graph_with_a_self_link(case):
    graph = {"links": [[1, 1, 1.0], [1, 2, 0.9], [2, 5, 0.8], [3, 4, 0.7]], "one_way": [[3, 2, 0.6], [5, 4, 0.5]]}
    laplacian = consensus_matrix(5, graph) - np.eye(5)
    assert np.diag(laplacian) == pytest.approx([0.9, 1.7, 1.3, 0.7, 1.3], abs=1e-12)
    assert (laplacian[2, 1], laplacian[1, 2]) == (-0.6, 0)


@pytest.mark.parametrize("case", ["graph-spectrum"])
def test_the_spectrum_of_the_chain(case):
    spectrum = np.linalg.eigvalsh(consensus_matrix(6, {"links": CHAIN}) - np.eye(6))
    assert spectrum == pytest.approx([0, 0.18826, 0.73898, 1.51137, 2.14416, 2.81723], abs=1e-5)


@pytest.mark.parametrize("case", ["min-thrust"])
@pytest.mark.parametrize(
    ("body", "thrust_n"), [("castalia", 0.0629), ("gaspra", 0.56), ("ida", 0.921), ("vesta", 13.75)]
)
def test_the_thrust_that_holds_the_path(case, body, thrust_n):
    held = {"control.feedforward": True, "control.switching_m_s2": 0.0, "guidance.size_m": 1e-3}
    recording = hil.run(f"asteroid/_{body}", held | {"run.rate_hz": 2.0, "run.duration_s": 1.5 * ORBIT_S})
    force = recording["command.craft1.force"][recording.time_s > ORBIT_S / 2]
    assert np.abs(force).max() == pytest.approx(thrust_n, rel=0.01)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.sets(st.tuples(st.integers(1, 6), st.integers(1, 6)), max_size=16), st.sets(st.integers(1, 6), max_size=3))
def test_a_graph_is_refused_exactly_when_its_matrix_is_singular(pairs, pinned):
    pinning = [float(number in pinned) for number in range(1, 7)]
    matrix = np.diag(pinning)
    for listener, speaker in pairs:
        matrix[listener - 1, listener - 1] += 1
        matrix[listener - 1, speaker - 1] -= 1
    graph = {"links": [], "one_way": [[*pair, 1.0] for pair in sorted(pairs)], "pinning": pinning}
    if np.linalg.matrix_rank(matrix) == 6:
        assert not hil.run(CASTALIA, ONE_CYCLE | {"graph": graph}).abort
    else:
        with pytest.raises(InputError, match=r"cannot be reached|Pin at least one"):
            hil.run(CASTALIA, ONE_CYCLE | {"graph": graph})


def test_craft_that_are_not_pinned_hold_a_given_shape_through_their_links_alone():
    offsets = [[200.0 * number, 0.0, 50.0 * number**2] for number in range(6)]
    flown = {
        "graph": {"links": [], "one_way": [[n + 1, n, 1.0] for n in range(1, 6)], "pinning": [1, 0, 0, 0, 0, 0]},
        "guidance": {"shape": "given", "offsets_m": offsets},
        "control.feedforward": True,
        "run.duration_s": 900.0,
    }
    last = of_all(hil.run(CASTALIA, flown), "truth.position", 6)[:, -1]
    assert last - last[0] == pytest.approx(np.array(offsets), abs=0.1)
    deaf = hil.run(CASTALIA, flown | {"crosslink.loss": 1.0})
    assert np.abs(deaf["truth.craft1.position_error"][-1]).max() < 0.1
    assert np.abs(deaf["truth.craft2.position_error"][-1]).max() > 1000


def test_the_path_goes_on_from_where_it_is_when_its_rate_changes():
    steps = {"executive.start": ["faster"], "sequences.faster.steps": ["at 300 path tilted 900"]}
    target = hil.run(CASTALIA, steps | {"run.duration_s": 400.0})["guidance.craft1.position"]
    strides = np.linalg.norm(np.diff(target, axis=0), axis=1)
    assert strides.max() == pytest.approx(6000 * 2 * math.pi / 900, rel=1e-3)


@pytest.mark.parametrize("case", ["cnn-combined-dist"])
@pytest.mark.parametrize("law", ["consensus-sliding", "consensus-robust"])
def test_the_other_laws_are_lost_where_the_network_recovers(case, law):
    overrides = {"control.type": law, "run.duration_s": 4 * ORBIT_S}
    recording = hil.run("asteroid/network-faults-disturbed", overrides)
    assert np.abs(of_all(recording, "truth.position_error", 6)[:, recording.time_s > 3 * ORBIT_S]).max() > 400e3


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"graph": {"links": CHAIN[:3], "pinning": [1, 0, 0, 0, 0, 0]}}, "graph.links: craft 5, 6 cannot be reached"),
        ({"graph.links": [[1, 7, 1.0]]}, r"graph.links\[1\]: names craft 7"),
        ({"graph.links": [[1, 2, 1.0], [2, 1, 0.5]]}, "says again that craft 2 hears craft 1"),
        ({"graph.pinning": [1, 1]}, "graph.pinning: has 2 values"),
        ({"craft2.crosslink.hears": [1]}, "craft2.crosslink.hears: cannot go with"),
        ({"guidance.shape": "given"}, "offsets_m: has 0 places"),
        ({"plant.asteroid.harmonics": [[2, 0, 0.1, 0.0]]}, "reference_radius_m: is missing"),
        ({"plant.asteroid": {"harmonics": [[2, 3, 0.1, 0.0]], "reference_radius_m": 1.0}}, "order above its degree"),
        ({"plant.sun.position_m": [0, 0, 0]}, "sun.position_m: is the centre"),
    ],
)
def test_bad_input_is_refused_with_its_cause(overrides, message):
    with pytest.raises(InputError, match=message):
        hil.run(CASTALIA, ONE_CYCLE | overrides)
