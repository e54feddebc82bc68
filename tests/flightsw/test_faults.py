"""Each fault, seen as the difference between the two ends of its channel."""

import numpy as np
import pytest
from scipy import stats
from support.simulation import SLEW, assert_identical

import hil

ENDS = {"sensor.rate": "truth.rate", "actuator.wheel_torque": "command.wheel_torque"}
START, END = 50, 120  # the cycles at 5 s and 12 s
each_side = pytest.mark.parametrize("signal", ENDS)


def through(signal, overrides=None, **fault):
    recording = hil.run(SLEW, {"faults.trial": {"signal": signal, **fault}, **(overrides or {})})
    return recording[ENDS[signal]], recording[signal], recording


@each_side
@pytest.mark.parametrize(
    ("fault", "effect"),
    [
        ({"type": "loss", "fraction": 0.3}, lambda healthy: 0.7 * healthy),
        ({"type": "stuck"}, lambda healthy: np.full_like(healthy, healthy[START])),
        ({"type": "stuck", "value": 0.02}, lambda healthy: np.full_like(healthy, 0.02)),
        ({"type": "dead"}, np.zeros_like),
        ({"type": "bias", "value": -0.01}, lambda healthy: healthy - 0.01),
        ({"type": "reversal"}, np.negative),
        ({"type": "delay", "delay_s": 0.3}, lambda healthy: np.roll(healthy, 3)),
    ],
    ids=["loss", "stuck-in-place", "stuck-at", "dead", "bias", "reversal", "delay"],
)
def test_a_fault_acts_on_its_component_in_its_window(signal, fault, effect):
    unclipped = {"plant.wheels.max_torque_n_m": 10.0}
    healthy, delivered, recording = through(signal, unclipped, components=[2], start_s=5.0, end_s=12.0, **fault)
    expected = healthy.copy()
    expected[START:END, 1] = effect(healthy[:, 1])[START:END]
    assert (expected != healthy).any()
    np.testing.assert_allclose(delivered, expected, rtol=1e-15)
    events = [(event.cycle, event.name) for event in recording.events if event.name.startswith("fault")]
    assert events == [(START, "fault-began"), (END, "fault-ended")]


@each_side
def test_a_ramped_fault_grows_to_its_size(signal):
    healthy, delivered, recording = through(signal, type="bias", value=0.01, start_s=5.0, ramp_s=10.0)
    np.testing.assert_allclose((delivered - healthy)[:, 0], np.interp(recording.time_s, [5, 15], [0, 0.01]), atol=1e-15)


@pytest.mark.parametrize(("duty", "cycles_on"), [({}, 10), ({"duty": 0.3}, 6), ({"duty": 1.0}, 20), ({"duty": 0.0}, 0)])
def test_an_intermittent_fault_keeps_its_period(duty, cycles_on):
    _, delivered, _ = through("sensor.rate", type="dead", start_s=5.0, period_s=2.0, **duty)
    age = np.arange(301) - START
    np.testing.assert_array_equal(delivered[:, 0] == 0, (age >= 0) & (age % 20 < cycles_on))


@each_side
def test_a_dropout_holds_the_last_value(signal):
    healthy, delivered, _ = through(signal, type="dropout", start_s=5.0, end_s=12.0)
    expected = healthy.copy()
    expected[START:END] = healthy[START - 1]
    np.testing.assert_array_equal(delivered, expected)


def test_a_partial_dropout_marks_its_share_of_samples_invalid():
    healthy, delivered, recording = through("sensor.rate", {"run.duration_s": 1000}, type="dropout", fraction=0.2)
    valid = recording["valid.rate"] == 1
    assert stats.binomtest(int((~valid).sum()), len(valid), 0.2).pvalue > 1e-3
    np.testing.assert_array_equal(delivered[valid], healthy[valid])


def test_faults_on_one_signal_act_in_order_and_take_components_by_name():
    second = {"faults.second": {"signal": "sensor.rate", "type": "reversal", "components": ["z"]}}
    healthy, delivered, _ = through("sensor.rate", second, type="bias", value=0.01)
    np.testing.assert_array_equal(delivered, (healthy + 0.01) * [1, 1, -1])


def test_the_law_sees_the_fault_and_not_the_truth():
    _, delivered, recording = through("sensor.rate", type="bias", value=0.01)
    np.testing.assert_array_equal(recording["guidance.rate_error"], delivered)


def noise(signal="sensor.rate", **overrides):
    healthy, delivered, _ = through(signal, {"run.duration_s": 1000, **overrides}, type="noise", value=1e-3)
    return (delivered - healthy) / 1e-3


def test_noise_is_white_normal_and_independent_between_components():
    samples = noise()
    assert stats.kstest(samples.ravel(), "norm").pvalue > 1e-3
    assert np.abs(np.corrcoef(np.hstack([samples[1:], samples[:-1]]).T) - np.eye(6)).max() < 0.04


def test_each_seed_and_each_signal_has_its_own_stream():
    streams = [noise(), noise(**{"run.seed": 1}), noise("actuator.wheel_torque")]
    assert np.abs(np.corrcoef([stream.ravel()[:30000] for stream in streams]) - np.eye(3)).max() < 0.03


def test_another_noise_source_leaves_a_stream_as_it_was():
    others = {"faults.other": {"signal": "sensor.attitude", "type": "noise", "value": 1e-3}}
    np.testing.assert_allclose(noise(**others), noise(), atol=1e-12)


def test_a_noisy_run_repeats_bit_for_bit():
    assert_identical(*(through("sensor.rate", type="noise", value=1e-3)[2] for _ in range(2)))
