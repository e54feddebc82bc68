"""A valve's shortest pulse is the same at every rate of the loop."""

import numpy as np
import pytest
from support.simulation import write_scenario

import hil

RATES_HZ = [50.0, 100.0, 1000.0]
THRUSTER = {"positions_m": [[0.5, 0, 0]], "directions": [[0, 1, 0]], "thrust_n": 1.0, "min_pulse_s": 0.02}
BODY = {"type": "rigid-body", "inertia_kg_m2": [10.0, 8.0, 6.0], "thrusters": THRUSTER}


@pytest.fixture
def pulse(tmp_path):
    """Holds a signal at each level from its start to its end."""

    def fly(plant, signal, rate_hz, *pulses, **components):
        faults = {
            f"pulse{number}": {"signal": signal, "type": "stuck", "value": level, "start_s": start, "end_s": end}
            | components
            for number, (level, start, end) in enumerate(pulses)
        }
        table = {"run": {"duration_s": 6.0, "rate_hz": rate_hz}, "plant": plant, "faults": faults}
        return hil.run(write_scenario(tmp_path, table))

    return fly


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("length_s", [0.02, 0.06, 5.0])
def test_a_pulse_that_is_long_enough_gives_all_of_its_impulse(pulse, rate_hz, length_s):
    recording = pulse(BODY, "actuator.thruster_duty", rate_hz, (1.0, 0.5, 0.5 + length_s))
    assert recording["truth.rate.z"][-1] == pytest.approx(0.5 * length_s / 6)


@pytest.mark.parametrize("rate_hz", [100.0, 1000.0])
def test_short_pulses_do_not_add_up(pulse, rate_hz):
    recording = pulse(BODY, "actuator.thruster_duty", rate_hz, (1.0, 0.5, 0.51), (1.0, 0.52, 0.53), (0.9, 1.0, 2.0))
    assert not recording["truth.rate"].any()


def test_the_last_part_of_a_cycle_belongs_to_the_pulse_before_it(pulse):
    recording = pulse(BODY, "actuator.thruster_duty", 100.0, (1.0, 0.5, 0.52), (0.3, 0.52, 0.53))
    assert recording["truth.rate.z"][-1] == pytest.approx(0.5 * 0.023 / 6)


@pytest.mark.parametrize("rate_hz", [10.0, *RATES_HZ])
@pytest.mark.parametrize(("force_n", "end_s", "impulse"), [(9.0, 5.3, 2.4), (-0.1, 5.5, 0.5), (0.1, 1.4, 0.0)])
def test_a_follower_s_least_impulse_is_the_same_at_every_rate(pulse, rate_hz, force_n, end_s, impulse):
    thrusters = {"max_force_n": 0.5, "min_impulse_n_s": 0.1}
    plant = {"type": "relative-orbit", "mass_kg": 1.0, "leader": {"periapsis_m": 7e6}, "thrusters": thrusters}
    recording = pulse(plant, "actuator.force", rate_hz, (force_n, 0.5, end_s), components=["x"])
    assert recording["truth.delta_v"][-1] == pytest.approx(impulse)
    assert recording["truth.peak_thrust"][-1] <= 0.5


@pytest.mark.parametrize("rate_hz", [20.0, 200.0, 1000.0])
def test_the_air_bed_s_drive_gives_no_pulse_below_its_shortest(rate_hz):
    overrides = {"run": {"duration_s": 10, "rate_hz": rate_hz, "record_every": 1}, "drive.min_pulse_s": 0.0225}
    recording = hil.run("airbed/testbed", overrides | {"expect": False})
    widths = []
    for opened in recording["command.valve_time"].T:
        ends = np.flatnonzero(opened * rate_hz < 1 - 1e-9)
        widths += [width for width in np.diff(np.cumsum(opened)[ends], prepend=0) if width > 0]
    assert len(widths) > 10 and min(widths) > 0.0225 - 1e-9
