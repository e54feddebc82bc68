"""A long `loopsat run`, and one ten times as long."""

import tempfile
import time

from _measure import Report, peak_megabytes

STEPS = 500_000
RATE_HZ = 10


def measure(steps: int, options: list[str], folder: str) -> tuple[float, float]:
    settings = ["--set", f"run.rate_hz={RATE_HZ}", "--set", f"run.duration_s={steps / RATE_HZ}"]
    start = time.perf_counter()
    megabytes = peak_megabytes(["run", "attitude/slew", *settings, *options], folder)
    return time.perf_counter() - start, megabytes


with Report("A long run", "One trial") as report, tempfile.TemporaryDirectory() as scratch:
    for label, options in (("Checked", []), ("Saved too", ["--out", "run.db", "--force"])):
        short_s, short_megabytes = measure(STEPS, options, scratch)
        long_s, long_megabytes = measure(10 * STEPS, options, scratch)
        report.add(f"{label}: {STEPS:,} steps", short_s, "s")
        report.add("  Peak memory", short_megabytes, "MB")
        report.add("  Ten times the steps", long_s, "s", most=12 * short_s)
        report.add("  Peak memory", long_megabytes, "MB", most=short_megabytes + 20)
