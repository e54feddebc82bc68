"""A slowly turning craft in low orbit, with any of the attitude sensors."""

import numpy as np
from support.simulation import write_scenario

import hil

SENSORS = {
    "gyro": {"type": "gyro", "noise_rad_s": 5e-5, "bias_walk_rad_s": 2e-6, "bias_rad_s": [1e-3, -1e-3, 1e-3]},
    "stars": {"type": "star-tracker", "rate_hz": 1.0, "noise_rad": 1e-4, "roll_noise_rad": 5e-4},
    "sun": {"type": "sun-sensor", "rate_hz": 2.0, "noise_rad": 5e-3},
    "field": {"type": "magnetometer", "rate_hz": 5.0, "noise_t": 2e-7},
}
RATE_HZ = 10.0
PLANT = {
    "type": "rigid-body",
    "inertia_kg_m2": np.diag([1.0, 1.1, 1.2]).tolist(),
    "attitude": [0.5, -0.5, 0.1, 0.7],
    "rate_rad_s": [0.01, -0.02, 0.015],
    "orbit": {"elements": {"semi_major_axis_m": 6878137.0, "inclination_deg": 50.0}},
    "environment": {"epoch": "2026-03-20T12:00:00Z"},
}


def sense(folder, sensors, duration_s, changes=None, **tables):
    table = {"run": {"duration_s": duration_s, "rate_hz": RATE_HZ}, "plant": PLANT, "sensors": sensors, **tables}
    return hil.run(write_scenario(folder, table), changes or {})
