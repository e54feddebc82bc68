"""A virtual board in real time, as its own process."""

import csv
import subprocess
from pathlib import Path
from typing import NamedTuple

from support.commands import read_until


class Bench(NamedTuple):
    port: str
    process: subprocess.Popen  # SIGUSR1 cycles its power, and SIGUSR2 hangs its firmware
    trace: Path

    def changes(self):
        """(time.monotonic(), pin, duty out of 65535) for each change of an output pin so far."""
        rows = csv.reader(self.trace.read_text().split("\n")[1:-1])
        return [(float(time_s), int(pin), int(duty)) for time_s, pin, duty in rows]

    def driven_pins(self):
        return {pin for pin, duty in {pin: duty for _, pin, duty in self.changes()}.items() if duty}


def start_board(start, folder, *options, testbed="wheels", flashed=True, name="pico"):
    """`start` is the fixture. `options` go to `loopsat board`, such as "--rig", path."""
    port, trace = folder / name, folder / f"{name}-{len(list(folder.glob(f'{name}-*.csv')))}.csv"
    process = start("board", testbed, "--link", port, "--trace", trace, *["--flashed"] * flashed, *options)
    read_until(process, "is ready")
    return Bench(str(port), process, trace)
