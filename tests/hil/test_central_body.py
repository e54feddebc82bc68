"""An orbit ends at the surface, a body's field turns with it, and the Earth's surroundings stay at the Earth."""

import math

import numpy as np
import pytest
from support.simulation import write_scenario

import hil
from flightsw.errors import InputError

MU, EQUATOR_M, POLE_M = 3.986004418e14, 6378137.0, 6356752.3
MOON = {"mu_m3_s2": 4.9028e12, "radius_m": 1737.4e3}
EPOCH = "2026-03-20T12:00:00Z"
BODY = {"type": "rigid-body", "inertia_kg_m2": [1.0, 1.0, 1.0]}
C22 = {"radius_m": EQUATOR_M, "harmonics": [[2, 2, 2.439384e-6, -1.400274e-6]]}
LOW_ORBIT = {"position_m": [6878137.0, 0.0, 0.0], "velocity_m_s": [0.0, 4728.0, 5966.0]}
LUNAR_ORBIT = {"elements": {"semi_major_axis_m": 1900e3}, "gravity": MOON}
FOLLOWER = {"type": "relative-orbit", "mass_kg": 1.0}
LUNAR_LEADER = {"periapsis_m": 1900e3, "mu_m3_s2": MOON["mu_m3_s2"]}
CASTALIA = {"mu_m3_s2": 94.0, "spin_rate_rad_s": 0.0, "radius_m": 900.0}
ORBITER = {"type": "asteroid-orbit", "mass_kg": 1.0, "asteroid": CASTALIA, "position_m": [2000.0, 0.0, 0.0]}
ON_AN_ORBIT = [
    lambda orbit: {"type": "orbit", **orbit},
    lambda orbit: BODY | {"orbit": orbit},
    lambda orbit: {"type": "micro-satellite", "orbit": orbit, "target": {}, "station": {}},
]


@pytest.fixture
def fly(tmp_path):
    def run(plant, duration_s=6000.0, rate_hz=1.0, overrides=None):
        table = {"run": {"duration_s": duration_s, "rate_hz": rate_hz}, "plant": plant}
        return hil.run(write_scenario(tmp_path, table), overrides or {})

    return run


def fall_time(start_m, end_m, mu):
    share = end_m / start_m
    return math.sqrt(start_m**3 / (2 * mu)) * (math.sqrt(share * (1 - share)) + math.acos(math.sqrt(share)))


def assert_lands(recording, time_s):
    assert "surface" in recording.abort
    assert recording.time_s[-1] == math.floor(time_s)


@pytest.mark.parametrize("plant", ON_AN_ORBIT)
def test_an_ellipse_ends_where_kepler_puts_the_surface(fly, plant):
    axis, e = 7000e3, 0.2
    anomaly = math.acos((1 - EQUATOR_M / axis) / e)
    time_s = (math.pi - anomaly + e * math.sin(anomaly)) * math.sqrt(axis**3 / MU)
    orbit = {"elements": {"semi_major_axis_m": axis, "eccentricity": e, "true_anomaly_deg": 180.0}}
    assert_lands(fly(plant(orbit)), time_s)
    assert not fly(plant(orbit), time_s - 2).abort


@pytest.mark.parametrize(
    ("position", "gravity", "surface_m"),
    [([7e6, 0, 0], {}, EQUATOR_M), ([0, 0, 7e6], {}, POLE_M), ([2e6, 0, 0], MOON, MOON["radius_m"])],
)
def test_a_fall_ends_at_that_body_s_surface(fly, position, gravity, surface_m):
    recording = fly({"type": "orbit", "position_m": position, "velocity_m_s": [0, 0, 0], "gravity": gravity})
    assert_lands(recording, fall_time(max(position), surface_m, gravity.get("mu_m3_s2", MU)))


@pytest.mark.parametrize(("periapsis_m", "lands"), [(EQUATOR_M - 100, True), (EQUATOR_M + 100, False)])
def test_a_graze_between_two_steps_counts(fly, periapsis_m, lands):
    elements = {"semi_major_axis_m": periapsis_m / 0.8, "eccentricity": 0.2, "true_anomaly_deg": 180.0}
    assert ("surface" in fly({"type": "orbit", "elements": elements}, rate_hz=1 / 30).abort) == lands


def test_a_follower_that_is_stopped_dead_falls_to_the_surface(fly):
    stopped = {"leader": {"periapsis_m": 7e6}, "velocity_m_s": [0, -math.sqrt(MU / 7e6), 0]}
    assert_lands(fly(FOLLOWER | stopped), fall_time(7e6, EQUATOR_M, MU))


def test_a_fall_on_an_asteroid_ends_at_its_surface_or_else_where_it_must_be_solid(fly):
    assert_lands(fly(ORBITER | {"surface_radius_m": 700.0}, 2e4), fall_time(2000, 700, 94.0))
    iron_m = (3 * 94.0 / 6.6743e-11 / (4 * math.pi * 7900)) ** (1 / 3)
    assert_lands(fly(ORBITER, 2e4), fall_time(2000, iron_m, 94.0))


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"type": "orbit", "elements": {"semi_major_axis_m": 9000e3, "eccentricity": 0.56}}, "elements.*surface"),
        ({"type": "orbit", **LUNAR_ORBIT, "elements": {"semi_major_axis_m": 100e3}}, "elements.*surface"),
        (FOLLOWER | {"leader": {"periapsis_m": 5600e3, "eccentricity": 0.2}}, "periapsis_m.*inside the Earth"),
        (FOLLOWER | {"leader": LUNAR_LEADER, "radius_m": 2e6}, "periapsis_m.*surface"),
        (ORBITER | {"position_m": [2.0, 0, 0]}, "position_m.*surface"),
        ({"type": "orbit", **LUNAR_ORBIT, "gravity": C22 | MOON}, "spin_rate_rad_s: is missing"),
        (BODY | {"orbit": LUNAR_ORBIT, "environment": {"epoch": EPOCH}}, "environment.*another body"),
        (ON_AN_ORBIT[2](LUNAR_ORBIT), "mu_m3_s2: must be the Earth's"),
        (FOLLOWER | {"leader": LUNAR_LEADER, "j2": 2e-4}, "radius_m: is missing"),
        (FOLLOWER | {"leader": LUNAR_LEADER, "drag": {"density_kg_m3": 1e-12, "area_m2": 1}}, "spin_rate_rad_s: is m"),
    ],
)
def test_what_cannot_be_is_refused(fly, plant, message):
    with pytest.raises(InputError, match=message):
        fly(plant)


@pytest.mark.parametrize(
    "tables",
    [
        {"sensors.stars": {"type": "star-tracker", "earth_exclusion_deg": 20}},
        {"guidance": {"type": "ground-target", "epoch": EPOCH, "latitude_deg": 0, "longitude_deg": 0}},
    ],
)
def test_no_block_sees_the_earth_at_the_moon(fly, tables):
    assert not fly(BODY | {"orbit": LOW_ORBIT}, 1.0, overrides=tables).abort
    with pytest.raises(InputError, match="another body"):
        fly(BODY | {"orbit": LUNAR_ORBIT}, overrides=tables)


def test_the_earth_s_field_turns_from_the_epoch(fly):
    """Against SciPy's DOP853 on the closed-form C22 potential, turned by ERFA's sidereal time."""
    plant = BODY | {"orbit": LOW_ORBIT | {"gravity": C22}, "environment": {"epoch": EPOCH}}
    assert fly(plant, 86400.0, 0.25)["truth.position.y"][-1] == pytest.approx(4_202_440, abs=10)


def test_without_an_epoch_it_turns_from_the_x_axis_unless_it_is_told_to_stand(fly):
    def end(**spin):
        return fly({"type": "orbit", **LOW_ORBIT, "gravity": C22 | spin})["truth.position"][-1]

    assert end() == pytest.approx(end(spin_rate_rad_s=math.tau / 86164.0905, spin_angle_rad=0.0), abs=1e-3)
    assert np.linalg.norm(end() - end(spin_rate_rad_s=0.0)) > 10
