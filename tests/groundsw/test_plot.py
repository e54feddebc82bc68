"""Which panels a recording gets, read back from the SVG."""

import pytest
from support.simulation import svg_texts

import hil
from groundsw.plot import plot


@pytest.mark.parametrize(
    ("scenario", "duration_s", "signals", "shown", "left_out"),
    [
        ("airbed/swap", 5, (), {"truth.pose", "truth.separation", "truth.delta_v", "y (m)"}, {"estimate.pose"}),
        ("formation/ring", 2000, (), {"truth.position", "truth.separation", "x (m)", "z (m)"}, {"truth.pose"}),
        ("lander/sampling", 5, (), {"descent", "truth.site_position.z"}, {"touchdown"}),
        ("airbed/testbed", 5, ("estimate.pose",), {"estimate.pose", "heading", "time (s)"}, {"truth.pose", "x (m)"}),
    ],
)
def test_the_panels_suit_the_subject(tmp_path, scenario, duration_s, signals, shown, left_out):
    plot(hil.run(scenario, overrides={"run.duration_s": duration_s}), tmp_path / "run.svg", signals)
    texts = svg_texts(tmp_path / "run.svg")
    assert shown <= texts and not left_out & texts
