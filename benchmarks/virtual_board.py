"""Lock-step through the firmware on the virtual board. The time is that of `hil.run`, with the board's start-up."""

from _measure import Report, medians, seconds

import hil

SCENARIO = "wheels/testbed"

with Report(f"{SCENARIO}, with and without the virtual board") as report:
    recording = hil.run(SCENARIO, board="virtual")
    if not recording.passed:
        raise SystemExit(f"{SCENARIO} fails on the virtual board, so its speed would mean nothing.")
    on_board, simulated = medians(
        lambda: seconds(lambda: hil.run(SCENARIO, board="virtual")), lambda: seconds(lambda: hil.run(SCENARIO))
    )
    duration_s, interpreter = recording.time_s[-1], recording.summary()["board"].interpreter
    report.add(f"Through {interpreter}", duration_s / on_board, "times real time", least=20)
    report.add("Exchanges with the board", recording.steps / on_board, "cycles/s")
    report.add("Simulation alone", duration_s / simulated, "times real time")
