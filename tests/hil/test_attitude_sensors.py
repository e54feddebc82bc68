"""The star tracker, sun sensors and magnetometer against their statistics and their geometry."""

import numpy as np
import pytest
from scipy import stats
from support.sensing import sense
from support.simulation import rotation

from flightsw.errors import InputError

ORBIT_S = 5700.0
SLOWLY = {"run.rate_hz": 1.0}


def one(folder, kind, duration_s=1000.0, changes=None, **sensor):
    return sense(folder, {"it": {"type": kind, **sensor}}, duration_s, changes)


def star_error(run):
    return (rotation(run["truth.attitude"]).inv() * rotation(run["sensor.attitude"])).as_rotvec()


def assert_white_and_normal(errors, mean, deviation):
    scores = (errors - mean) / deviation
    limit = 4 / np.sqrt(len(scores))
    assert np.abs(scores.mean(axis=0)).max() < limit
    both = np.hstack([scores[1:], scores[:-1]])
    assert np.abs(np.cov(both.T) - np.eye(both.shape[1])).max() < 1.5 * limit
    assert stats.kstest(scores.ravel(), "norm").pvalue > 1e-3


def test_star_noise_is_white_about_the_misalignment_and_larger_in_roll(tmp_path):
    bias = [1e-4, -2e-4, 3e-4]
    run = one(tmp_path, "star-tracker", noise_rad=1e-4, roll_noise_rad=7e-4, boresight=[0, 2, 0], bias_rad=bias)
    assert_white_and_normal(star_error(run), bias, [1e-4, 7e-4, 1e-4])


def test_rounding_a_star_fix_adds_a_twelfth_of_a_count_squared(tmp_path):
    run = one(tmp_path, "star-tracker", resolution_rad=1e-3)
    assert star_error(run).std(axis=0) == pytest.approx(1e-3 / np.sqrt(12), rel=0.05)


def test_the_star_tracker_is_blind_near_the_sun_and_the_limb(tmp_path):
    run = one(tmp_path, "star-tracker", ORBIT_S, SLOWLY, sun_exclusion_deg=80, earth_exclusion_deg=20)
    looks, position = rotation(run["truth.attitude"]).apply([0, 0, -1]), run["truth.position"]
    distance = np.linalg.norm(position, axis=1)
    above_limb = np.arccos(-(looks * position).sum(axis=1) / distance) - np.arcsin(6378137 / distance)
    sun = (np.degrees(np.arccos(-run["truth.sun.z"])) < 80) & (run["truth.sunlit"] > 0)
    earth = np.degrees(above_limb) < 20
    assert (sun & ~earth).any() and (earth & ~sun).any() and not (sun | earth).all()
    assert np.array_equal(run["valid.attitude"] == 0, sun | earth)


def test_the_star_tracker_is_blind_in_a_fast_turn(tmp_path):
    swing = {"plant.disturbance": {"amplitude_n_m": [0.01, 0, 0], "frequency_rad_s": [0.3, 0, 0]}}
    run = one(tmp_path, "star-tracker", 50.0, swing, max_rate_rad_s=0.035)
    fast = np.linalg.norm(run["truth.rate"], axis=1) > 0.035
    assert 0 < fast.mean() < 1
    assert np.array_equal(run["valid.attitude"] == 0, fast)


def test_the_sun_is_seen_with_its_misalignment_and_a_rayleigh_error(tmp_path):
    run = one(tmp_path, "sun-sensor", noise_rad=0.01, bias_rad=[0, 0, 0.05])
    turned = rotation([np.cos(0.025), 0, 0, np.sin(0.025)]).inv().apply(np.array(run["truth.sun"]))
    off = np.linalg.norm(np.cross(turned, run["sensor.sun"]), axis=1)
    assert stats.kstest(off / 0.01, "rayleigh").pvalue > 1e-3
    assert np.linalg.norm(run["sensor.sun"], axis=1) == pytest.approx(1)


def test_sun_heads_see_within_their_cones_and_not_in_shadow(tmp_path):
    heads = {"boresights": [[3, 0, 0], [0, 0, -1]], "half_angle_deg": 60, "resolution_rad": 0.01}
    run = one(tmp_path, "sun-sensor", ORBIT_S, SLOWLY, **heads)
    in_view, lit = (run["truth.sun.x"] > 0.5) | (run["truth.sun.z"] < -0.5), run["truth.sunlit"] > 0
    assert (in_view & ~lit).any() and (lit & ~in_view).any()
    assert np.array_equal(run["valid.sun"] == 1, in_view & lit)
    error = np.linalg.norm(run["sensor.sun"] - run["truth.sun"], axis=1)[in_view & lit]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(0.01 / np.sqrt(6), rel=0.05)


def test_the_magnetometer_has_its_bias_noise_and_counts(tmp_path):
    bias = [1e-6, 0, -2e-6]
    run = one(tmp_path, "magnetometer", noise_t=1e-7, bias_t=bias, resolution_t=1e-7)
    assert_white_and_normal(run["sensor.field"] - run["truth.field"], bias, 1e-7 * np.sqrt(13 / 12))
    assert run["sensor.field"] / 1e-7 == pytest.approx(np.rint(run["sensor.field"] / 1e-7))


def test_a_field_beyond_full_scale_is_invalid(tmp_path):
    run = one(tmp_path, "magnetometer", range_t=2.5e-5)
    beyond = np.abs(run["truth.field"]).max(axis=1) > 2.5e-5
    assert 0 < beyond.mean() < 1
    assert np.array_equal(run["valid.field"] == 0, beyond)


@pytest.mark.parametrize(
    ("kind", "name"), [("star-tracker", "attitude"), ("sun-sensor", "sun"), ("magnetometer", "field")]
)
def test_each_samples_at_its_own_rate(tmp_path, kind, name):
    changed = np.diff(one(tmp_path, kind, 2.0, rate_hz=2.0)[f"sensor.{name}"], axis=0).any(axis=1)
    assert list(np.flatnonzero(changed) + 1) == [5, 10, 15, 20]


@pytest.mark.parametrize(
    ("kind", "sensor", "message"),
    [
        ("star-tracker", {"boresight": [0, 0, 0]}, "boresight: is zero"),
        ("sun-sensor", {"boresights": [[1, 0, 0], [0, 0, 0]]}, r"boresights\[2\]: is zero"),
        ("magnetometer", {"bias_t": [0, 0]}, "bias_t: has 2 values"),
    ],
)
def test_bad_tables_are_refused(tmp_path, kind, sensor, message):
    with pytest.raises(InputError, match=message):
        one(tmp_path, kind, **sensor)
