"""The station's throughput, memory and loss on a kill, and the time that a command takes."""

import contextlib
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from _measure import Report, seconds

import hil
from flightsw.link.address import Address
from flightsw.link.radio import Radio
from flightsw.link.reports import VALUE_TYPE, WHOLE_ROW, Writer, structures
from groundsw.archive import Archive, load
from groundsw.client import Client

SCENARIO = "wheels/testbed"
PACKETS = 1_000_000
DISPLAY_EVERY = 5  # cycles, as at 50 Hz with the default rates
WATCHER = """
import sys, time
from groundsw.client import Client
with Client(int(sys.argv[1])) as client:
    client.craft()
    print(flush=True)
    time.sleep(600)
"""


@contextlib.contextmanager
def python(*arguments: object) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def resident_mb(process: subprocess.Popen[str]) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process.pid)])) / 1024


def drain(radio: Radio) -> None:
    while not radio.is_drained:
        radio.transmit()
        radio.receive(0 if radio.has_more else 0.001)


def flood(report: Report, archive: Path) -> None:
    """A million of the testbed's own packets, made beforehand, while a client that is listening has stalled."""
    recording = hil.run(SCENARIO)
    header, row = recording.header, recording.rows[""][-1].astype(VALUE_TYPE)
    writer, groups = Writer(header), list(enumerate(structures(header.craft[0])))
    packets, cycles = [], 0
    while len(packets) < PACKETS:
        due = groups if cycles % DISPLAY_EVERY == 0 else groups[: WHOLE_ROW + 1]
        packets += [writer.sample("", number, cycles, row[columns].tobytes()) for number, (_, columns) in due]
        cycles += 1
    with python("-m", "hil.cli", "station", "--attached", "--port=0", f"--archive={archive}") as station:
        port = int(station.stdout.readline())
        radio = Radio(Address(port), "flood", header, buffer_bytes=2**30)
        radio.backlog.add(packets[0])
        drain(radio)
        with python("-c", WATCHER, port) as watcher:
            watcher.stdout.readline()
            watcher.send_signal(signal.SIGSTOP)
            took_s, memory_mb = 0.0, []
            for start in range(1, len(packets), PACKETS // 10):
                for packet in packets[start : start + PACKETS // 10]:
                    radio.backlog.add(packet)
                took_s += seconds(lambda: drain(radio))
                memory_mb.append(resident_mb(station))
        radio.close()
    with Archive(archive) as stored:
        lost_bytes = sum(map(len, packets)) - sum(map(len, stored.packets(1)))
    growth_mb = statistics.median(memory_mb[5:]) - statistics.median(memory_mb[:5])  # it swings with what is in transit
    report.add("Decoded and archived", len(packets) / took_s, "packets/s", least=30_000)
    report.add("Bytes and cycles lost", lost_bytes + cycles - len(load(archive).cycles), "", most=0)
    report.add("Station's memory at the end", memory_mb[-1], "MB")
    report.add("Its median, second half less first", growth_mb, "MB", most=10)


def commands(report: Report, archive: Path) -> None:
    with hil.up(SCENARIO, board="virtual", archive=archive) as session:
        limit_ms = 2000 / session.client.craft().flight.header.rate_hz + 5
        times_ms = []
        for pause_s in np.random.default_rng(0).uniform(0, 0.02, 500):  # so that they fall all over the cycle
            time.sleep(pause_s)
            times_ms.append(1000 * seconds(lambda: session.client.send("noop")))
    report.add("Command to completion, median", statistics.median(times_ms), "ms", most=limit_ms)
    report.add("Command to completion, worst of 500", max(times_ms), "ms", most=limit_ms)


def size(report: Report, archive: Path) -> None:
    with hil.up(SCENARIO, board="virtual", archive=archive):
        time.sleep(30)
    report.add("Archive of a live flight", archive.stat().st_size / load(archive).time_s[-1] * 3.6e-3, "MB/h", most=133)


def kill(archive: Path) -> float:
    """The flight time that the archive lacks after a kill. The flight runs in real time from a known moment."""
    with python("-m", "hil.cli", "station", "--attached", "--port=0", f"--archive={archive}") as station:
        port = int(station.stdout.readline())
        with python("-m", "hil.cli", "fly", SCENARIO, "--paused", f"--port={port}"), Client(port) as client:
            client.send("noop", timeout_s=30)
            began = time.monotonic()
            client.send("resume")
            time.sleep(0.5 + 0.1 * np.random.default_rng().random())
            station.kill()
            flown_s = time.monotonic() - began + 1 / client.craft().flight.header.rate_hz
    return flown_s - load(archive).time_s[-1]


with Report("The ground station", method="One run") as report, tempfile.TemporaryDirectory() as folder:
    flood(report, Path(folder, "flood.db"))
    commands(report, Path(folder, "commands.db"))
    size(report, Path(folder, "size.db"))
    lacking_s = max(kill(Path(folder, f"kill-{number}.db")) for number in range(10))
    report.add("Missing after kill -9, worst of 10", lacking_s, "s", most=0.2)
