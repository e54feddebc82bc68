"""The closed attitude loop, beside Basilisk on the same workload.

loopsat is timed for the whole of `hil.run`: reading the scenario, wiring it, and recording every signal of every cycle.
Basilisk is timed for its stepping alone, without its set-up or the reading of its logs.
"""

import importlib.metadata

import numpy as np
from _measure import Report, medians, seconds
from peers.basilisk_slew import BasiliskSlew

import hil
from groundsw.recording import Recording

SCENARIO, DURATION_S = "attitude/slew", 6000.0


def run_loopsat() -> Recording:
    return hil.run(SCENARIO, {"run.duration_s": DURATION_S})


with Report(f"{SCENARIO} for {DURATION_S:,.0f} s, every cycle recorded") as report:
    recording = run_loopsat()
    table = recording.header.scenario
    peer = BasiliskSlew(table, DURATION_S)
    peer.run()
    difference = np.abs(peer.rates() - recording["truth.rate"]).max()
    report.add("Largest difference in body rate", difference, "rad/s", most=1e-7)

    ours, theirs = medians(lambda: seconds(run_loopsat), lambda: seconds(BasiliskSlew(table, DURATION_S).run))
    report.add("loopsat", recording.steps / ours, "steps/s")
    report.add(f"Basilisk {importlib.metadata.version('bsk')}", recording.steps / theirs, "steps/s")
    report.add("loopsat over Basilisk", theirs / ours, "times", least=40)

    # As in a sweep: each run reuses the memory of the one before.
    (in_a_row,) = medians(lambda: seconds(run_loopsat))
    report.add("loopsat, runs back to back", recording.steps / in_a_row, "steps/s")
