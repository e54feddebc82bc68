"""False alarms of the wheel watch over seeded fault-free runs, and pointing with and without it."""

import sys
from typing import Any

import numpy as np

import hil

MOTOR = {
    "motor_constant_n_m_a": ([0.0082, 0.0080, 0.0071, 0.0075], 0.03),
    "dead_zone_v": ([1.10, 1.15, 1.20, 1.15], 0.03),
    "resistance_ohm": (0.6, 0.05),
    "coulomb_friction_n_m": (7.06e-4, 0.1),
    "viscous_friction_n_m_s": (1.15546e-5, 0.1),
}
FAULTS = ("dead", "weakened", "biased", "reversed", "stuck", "runaway")
UNWATCHED = {"blocks.watch": False, "expect.state_after_2_s": False, "allocator": False, "faults.speed-noise": False}
SLIDING = {"type": "adaptive-sliding", "gain_n_m": 0.2, "layer_rad_s": 0.05, "slope_rad_s": 0.4}


def fault_free(scenario: str, seed: int) -> Any:
    """A slew from any attitude, in which the flight code's idea of each wheel is wrong."""
    random = np.random.default_rng(seed)

    def wrong(value: Any, share: float) -> Any:
        return (value * random.uniform(1 - share, 1 + share, 4)).tolist()

    attitude = random.normal(size=4)
    changes = {
        "run.seed": seed,
        "faults.wheel": False,
        "plant.attitude": (attitude / np.linalg.norm(attitude)).tolist(),
        "plant.rate_deg_s": random.uniform(-3, 3, 3).tolist(),
    }
    if scenario == "wheels/detect":
        changes["blocks.watch.spin_inertia_kg_m2"] = wrong(0.02, 0.1)
        changes["plant.wheels.speed_rad_s"] = random.uniform(-200, 200, 4).tolist()
    else:
        changes["blocks.watch.spin_inertia_kg_m2"] = wrong(1e-5, 0.05)
        changes["faults.noise"] = {"signal": "sensor.wheel_speed", "type": "noise", "value": 0.2}
        changes |= {f"drive.{key}": wrong(*known) for key, known in MOTOR.items()}
    recording = hil.run(scenario, changes)
    if recording.abort:
        raise SystemExit(f"{scenario}, seed {seed}: {recording.abort}")
    return recording


def false_alarms(scenario: str, runs: int) -> tuple[int, float]:
    """The runs in which any wheel was so much as suspected, and the largest residual of all."""
    alarms, largest = 0, 0.0
    for seed in range(runs):
        recording = fault_free(scenario, seed)
        alarms += bool(recording["estimate.wheel_state"].any())
        largest = max(largest, np.abs(recording["estimate.wheel_residual"]).max())
    return alarms, largest


def pointing(fault: str) -> list[float]:
    """The largest error of the last 10 s in degrees: PD alone, adaptive sliding alone, and PD with detection."""
    scenario = "wheels/detect" + ("" if fault == "dead" else f":{fault}")
    designs: tuple[dict[str, Any], ...] = (UNWATCHED, UNWATCHED | {"control": SLIDING}, {})
    return [float(np.degrees(hil.run(scenario, design).metrics["final_error"])) for design in designs]


def main(runs: int) -> int:
    print("| Fault | PD alone | Adaptive sliding alone | PD with detection |\n|---|---|---|---|")
    for fault in FAULTS:
        print(f"| {fault} | " + " | ".join(f"{error:.3f}°" for error in pointing(fault)) + " |", flush=True)
    total = 0
    for scenario in ("wheels/detect", "wheels/detect-bench"):
        alarms, largest = false_alarms(scenario, runs)
        print(f"{scenario}: {alarms} false alarms in {runs} runs; largest residual {largest:.2f}", flush=True)
        total += alarms
    return int(total > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1000))
