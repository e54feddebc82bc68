"""Three numbers stand for an inertia matrix with those on its diagonal."""

import numpy as np
import pytest
from support.simulation import SLEW, assert_identical

import hil
from flightsw.errors import InputError
from hil.campaign.draws import applied, draw
from hil.library import LIBRARY

KEY = "plant.inertia_kg_m2"


@pytest.mark.parametrize(
    ("scenario", "key"),
    [
        ("attitude/slew", KEY),
        ("attitude/cubesat-mission", KEY),
        ("attitude/no-roll-torque", KEY),
        ("attitude/no-roll-torque", "control.inertia_kg_m2"),
        ("interferometer/turn", KEY),
        ("wheels/nominal", KEY),
    ],
)
def test_plants_and_laws_fly_as_with_the_matrix(scenario, key):
    moments = np.diag(LIBRARY.load(scenario).table["plant"]["inertia_kg_m2"]) * [1.0, 1.01, 1.02]
    short = {"run.duration_s": 5.0, "expect": False}
    assert_identical(hil.run(scenario, short | {key: moments}), hil.run(scenario, short | {key: np.diag(moments)}))


def test_a_draw_scatters_the_three_moments():
    scatter = {"type": "normal", "key": KEY, "relative_sigma": 0.02}
    scenario = LIBRARY.load(SLEW, {KEY: [10, 8, 6], "disperse.inertia": scatter})
    drawn = applied(scenario, draw(scenario, 1)).table["plant"]["inertia_kg_m2"]
    assert drawn != [10, 8, 6] and drawn == pytest.approx([10, 8, 6], rel=0.1)
    assert_identical(hil.run(SLEW, {KEY: drawn}), hil.run(SLEW, {KEY: np.diag(drawn)}))


@pytest.mark.parametrize(
    ("moments", "cause"), [([1, -1, 1], "positive"), ([1, 1, 5], "triangle"), ([1, 1], "length 3")]
)
def test_moments_that_no_body_has_are_refused(moments, cause):
    with pytest.raises(InputError, match=f"{KEY}.*{cause}"):
        hil.run(SLEW, {KEY: moments})
