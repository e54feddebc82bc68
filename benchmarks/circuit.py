"""The circuit emulator beside ngspice, on the selection test and the netlist that is exported for it."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from _measure import Report, medians, seconds

import hil
from hil.cli.circuit import circuit

SCENARIO = "selector/circuit-select"

with Report("The analogue circuit: 120 ms of the selection test") as report, tempfile.TemporaryDirectory() as folder:
    trials = [lambda: seconds(lambda: hil.run(SCENARIO))]
    hil.run(SCENARIO)  # so that no trial pays for the imports
    if ngspice := shutil.which("ngspice"):
        circuit(Path(folder, "circuit.cir"), SCENARIO)
        command = [ngspice, "-b", "-r", "out.raw", "circuit.cir"]
        trials.append(lambda: seconds(lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True)))
    ours, *theirs = medians(*trials)
    report.add("emulator, loaded, recorded and checked", 1e3 * ours, "ms")
    if theirs:
        report.add("ngspice", 1e3 * theirs[0], "ms")
        report.add("faster than ngspice", theirs[0] / ours, "times", least=50)
    else:
        print("  ngspice is not installed, so there is no comparison.")
