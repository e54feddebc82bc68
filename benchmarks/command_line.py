"""The `loopsat` command as a whole process, from start to exit."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from _measure import Report, medians, seconds

LOOPSAT = Path(sysconfig.get_path("scripts")) / "loopsat"
RUN = ["run", "attitude/slew", "--set", "run.duration_s=60"]


def peak_megabytes(arguments: list[str], folder: str) -> float:
    """Run the command, and return its peak resident memory."""
    process = subprocess.Popen([LOOPSAT, *arguments], stdout=subprocess.DEVNULL, cwd=folder)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"loopsat {' '.join(arguments)} ended with status {process.returncode}.")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


with Report("The loopsat command as a whole process") as report, tempfile.TemporaryDirectory() as scratch:
    help_s, run_s, run_megabytes = medians(
        lambda: seconds(lambda: peak_megabytes(["--help"], scratch)),
        lambda: seconds(lambda: peak_megabytes(RUN, scratch)),
        lambda: peak_megabytes(RUN, scratch),
    )
    report.add("loopsat --help", help_s, "s", most=0.3)
    report.add("A 60 s run of attitude/slew", run_s, "s", most=1)
    report.add("Its peak memory", run_megabytes, "MB", most=100)
