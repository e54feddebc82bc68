"""A hardware-in-the-loop test of your own. Run it with: pytest examples/test_wheel_failure.py

For a physical bench, give its port as `board`, and leave out `speed`.
"""

import math


def test_the_bench_settles_with_a_dead_wheel(loopsat_up):
    flight = loopsat_up("wheels/testbed", board="virtual", speed=10)
    flight.client.send("fault actuator.wheel_driven dead components=1", confirm=True)

    flight.client.wait_for("truth.pointing_error", lambda error: error < math.radians(1), hold_s=2, timeout_s=60)

    assert abs(flight.recording()["truth.wheel_speed.1"][-1]) < 1
