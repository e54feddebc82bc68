"""Keeping time through a virtual board's port, with a station attached. Its argument is the seconds at 100 Hz."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _measure import Report

import hil
from firmware import protocol
from flightsw.board.link import Link
from groundsw.recording import Recording
from hil.virtual.board import VirtualBoard
from hil.virtual.interpreter import Terminal
from hil.virtual.rig import load_rig

SCENARIO = "wheels/testbed"
DURATION_S = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
HIGHER_RATES_HZ = (200, 500, 1000, 2000, 4000)
MOST_SPOILT = 0.01  # a rate holds with no fault, and no more than this share of cycles overrun or without a sample
EXCHANGES = 2000
# It asks for the flight's priority, so that the two are treated alike.
SLEEPER = """
import contextlib, os, sys, time
with contextlib.suppress(OSError, AttributeError):
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(20))
period, began, lateness = 1 / float(sys.argv[1]), time.monotonic(), []
for cycle in range(1, round(float(sys.argv[2]) / period)):
    time.sleep(max(0, began + cycle * period - time.monotonic()))
    lateness.append(time.monotonic() - began - cycle * period)
print(*lateness)
"""


class Flown(NamedTuple):
    recording: Recording
    bare_lateness_s: list[float]
    has_priority: bool

    @property
    def faults(self) -> int:
        return sum(event.name == "board-fault" for event in self.recording.events)

    @property
    def spoilt(self) -> float:
        overran = np.diff(self.recording["loop.overruns"], prepend=0) > 0
        return float(np.mean(overran | (self.recording["valid.wheel_speed"] == 0)))

    @property
    def holds(self) -> bool:
        return not self.faults and self.spoilt <= MOST_SPOILT


@contextlib.contextmanager
def board(folder: Path) -> Iterator[str]:
    port = str(folder / "pico")
    command = [sys.executable, "-m", "hil.cli", "board", "wheels", "--flashed", "--link", port]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            next(line for line in process.stdout if "is ready" in line)
            yield port
        finally:
            process.terminate()


def fly(folder: Path, rate_hz: float, duration_s: float) -> Flown:
    overrides = {"run.rate_hz": rate_hz, "run.substeps": max(1, round(500 / rate_hz))}  # the scenario's 2 ms steps
    with board(folder) as port, hil.up(SCENARIO, overrides, board=port, archive=folder / f"{rate_hz}.db") as session:
        bare = subprocess.check_output([sys.executable, "-c", SLEEPER, str(rate_hz), str(duration_s)])
        has_priority = session.client.craft().flight.health.priority
        session.close()
        return Flown(session.recording(), [float(each) for each in bare.split()], has_priority)


def round_trips_s() -> tuple[float, float]:
    """Medians of a sample from the firmware in lock-step, and of 40 bytes through `cat`. They take turns."""
    trips = []
    with (
        VirtualBoard(load_rig("wheels", None)) as virtual,
        Link(virtual.port) as link,
        Terminal() as echo,
        subprocess.Popen(["cat"], stdin=echo.master, stdout=echo.master) as cat,
    ):
        try:
            link.hello(10)
            for _ in range(EXCHANGES):
                began = time.perf_counter()
                if link.request(protocol.SAMPLE, (), 10) is None:
                    raise SystemExit("The board did not answer.")
                between, missing = time.perf_counter(), os.write(echo.slave, bytes(40))
                while missing:
                    missing -= len(os.read(echo.slave, missing))
                trips.append((between - began, time.perf_counter() - between))
        finally:
            cat.kill()
    return tuple(np.median(trips, axis=0))


with (
    Report(f"{SCENARIO} in real time", f"One run of {DURATION_S:g} s") as report,
    tempfile.TemporaryDirectory() as name,
):
    flown = fly(Path(name), 100, DURATION_S)
    bare_ms = 1e3 * np.percentile(flown.bare_lateness_s, 99)
    flight_us, whole_us = (1e6 * flown.recording[f"loop.{part}_time"][1:] for part in ("flight", "compute"))
    report.add("Real-time priority", flown.has_priority, "(1 is yes)")
    report.add("Board faults at 100 Hz", flown.faults, "", most=0)
    report.add("Cycles overrun or without a sample", 100 * flown.spoilt, "%", most=100 * MOST_SPOILT)
    report.add("A bare sleep loop's lateness, 99th percentile", bare_ms, "ms")
    late_ms = 1e3 * np.percentile(flown.recording["loop.lateness"], 99)
    report.add("The flight's lateness, 99th percentile", late_ms, "ms", most=2 * bare_ms)
    report.add("Flight blocks, median", np.median(flight_us), "µs a cycle", most=50)
    report.add("Flight blocks, 99th percentile", np.percentile(flight_us, 99), "µs a cycle")
    report.add("The whole cycle but the link, median", np.median(whole_us), "µs a cycle")
    highest_hz = 100 * flown.holds
    for rate_hz in HIGHER_RATES_HZ if flown.holds else ():
        if not fly(Path(name), rate_hz, min(DURATION_S, 5)).holds:
            break
        highest_hz = rate_hz
    report.add("Highest rate that holds", highest_hz, "Hz", least=100)
    firmware_s, echo_s = round_trips_s()
    report.add("Round trip to the firmware, in lock-step", 1e6 * firmware_s, "µs")
    report.add("Round trip of a bare pty echo", 1e6 * echo_s, "µs")
