"""A campaign of `wheels/dispersed` as a whole process, with its tables and report. The argument is the run count."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from _measure import LOOPSAT, Report

FULL_RUNS = 10_000


def campaign(runs: int, workers: int) -> tuple[float, float, float]:
    """Its wall-clock seconds, its CPU seconds, and the peak resident megabytes of its largest process."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["campaign", "wheels/dispersed", "--runs", str(runs), "--workers", str(workers), "--out", folder]
        began = time.perf_counter()
        process = subprocess.Popen([LOOPSAT, *arguments], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        took_s = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, 1) or json.loads(Path(folder, "summary.json").read_text())["runs"] != runs:
            raise SystemExit(f"loopsat {' '.join(arguments)} ended with status {process.returncode}.")
    return took_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


runs = int(sys.argv[1]) if len(sys.argv) > 1 else FULL_RUNS
with Report(f"A campaign of {runs:,} runs of 60 s", "One trial of each") as report:
    two_s, cpu_s, megabytes = campaign(runs, workers=2)
    full = runs == FULL_RUNS  # the targets of speed are for this count
    report.add("On two workers", two_s, "s", most=60 if full else math.inf)
    report.add("CPU time a run, start and report included", 1e3 * cpu_s / runs, "ms")
    one_s, _, _ = campaign(runs, workers=1)
    report.add("On one worker", one_s, "s")
    report.add("Two against one", one_s / two_s, "times", least=1.8 if full else -math.inf)
    report.add("Peak memory", megabytes, "MB")
    report.add("Against a tenth of the runs", megabytes / campaign(max(1, runs // 10), workers=2)[2], "times", most=1.2)
