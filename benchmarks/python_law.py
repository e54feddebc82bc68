"""What a law in plain Python costs, against the compiled law that it replaces."""

from pathlib import Path

from _measure import Report, medians, seconds

import hil

EXAMPLE = Path(__file__).parents[1] / "examples" / "pid_law.toml"

with Report("wheels/testbed under the PID law of the examples") as report:
    steps = hil.run(EXAMPLE).steps
    python_s, compiled_s = medians(
        lambda: seconds(lambda: hil.run(EXAMPLE)), lambda: seconds(lambda: hil.run("wheels/testbed"))
    )
    report.add("A cycle with the Python law", 1e6 * python_s / steps, "us")
    report.add("A cycle with the compiled sliding law", 1e6 * compiled_s / steps, "us")
