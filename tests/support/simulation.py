"""Scenarios for tests, and the mechanics that their results are held against."""

import re
from pathlib import Path

import numpy as np
import tomlkit
from scipy.spatial.transform import Rotation

TESTS = Path(__file__).parents[1]
EXAMPLES = TESTS.parent / "examples"
SLEW = TESTS / "scenarios" / "slew.toml"
INERTIA = [[10.0, 0.3, -0.2], [0.3, 8.0, 0.1], [-0.2, 0.1, 6.0]]


def write_scenario(folder, table, name="scenario.toml"):
    path = folder / name
    path.write_text(table if isinstance(table, str) else tomlkit.dumps(table))
    return path


def rotation(quaternions):
    return Rotation.from_quat(np.roll(quaternions, -1, axis=-1))


def inertial_momentum(recording, inertia, axes, spin_inertia):
    axes = np.array(axes) / np.linalg.norm(axes, axis=1, keepdims=True)
    in_body = recording["truth.rate"] @ np.array(inertia) + (recording["truth.wheel_speed"] * spin_inertia) @ axes
    return rotation(recording["truth.attitude"]).apply(in_body)


def assert_identical(one, other):
    assert list(one) == list(other)
    for name in one:
        assert one[name].tobytes() == other[name].tobytes(), name


def event_names(recording):
    return [event.name for event in recording.events]


def svg_texts(path):
    """Matplotlib writes each text as a comment before its outline."""
    return {text.strip() for text in re.findall(r"<!-- (.*?) -->", path.read_text())}
