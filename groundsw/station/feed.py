"""One flight as the station sees it: its link, and what it has sent that is not yet archived."""

import time
from dataclasses import dataclass, field

import numpy as np

from flightsw.link import reports
from flightsw.link.messages import SILENT_S, Hello
from flightsw.link.packets import Packer
from flightsw.link.reports import VALUE_TYPE, WHOLE_ROW, Health, Sample
from flightsw.records import CommandRecord, EventRecord
from groundsw.archive import Archive
from groundsw.messages import LinkState


@dataclass
class Batch:
    """What goes into the archive in one transaction."""

    first_serial: int = 0
    last_serial: int = 0
    payloads: list[bytes] = field(default_factory=list)
    rows: dict[str, list[Sample]] = field(default_factory=dict)
    records: list[EventRecord | CommandRecord] = field(default_factory=list)
    displays: list[bytes] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.payloads or self.records)

    @property
    def size_bytes(self) -> int:
        return sum(map(len, self.payloads))

    def store(self, archive: Archive, run: int) -> None:
        if self.payloads:
            archive.add_packets(run, self.first_serial, self.last_serial, b"".join(self.payloads))
        for craft, samples in self.rows.items():
            values = np.frombuffer(b"".join([sample.values for sample in samples]), VALUE_TYPE)
            cycles = np.array([sample.cycle for sample in samples], float)
            archive.add_samples(run, craft, cycles, values.reshape(len(samples), -1))
        archive.add_records(run, self.records)


class Feed:
    def __init__(self, hello: Hello, name: str, archive: Archive) -> None:
        self.key, self.name, self.header = hello.key, name, hello.header
        self.dictionaries = {each.craft: each for each in self.header.craft}
        self.run = next((run.id for run in archive.runs() if run.key == self.key), 0)  # 0 until it is in the archive
        self.serial = archive.last_serial(self.run)
        self.route = b""
        self.packer = Packer()
        self.batch = Batch()
        self.updates = 0
        self.latest: dict[tuple[str, int], bytes] = {}  # the last packet of each kind, for a client that joins late
        self.cycle = 0
        self.ended = False
        self._next_cycles = {craft: archive.next_cycle(self.run, craft) for craft in self.dictionaries}
        self._reader = reports.Reader(self.header)
        self._packets = self._lost = 0
        self._heard_at = self._answered_at = -SILENT_S
        self._clock_offset_s = 0.0

    @property
    def downlink(self) -> bool:
        return not self.ended and time.monotonic() - self._heard_at < SILENT_S

    @property
    def uplink(self) -> bool:
        """A flight sends telemetry only while it hears the station; otherwise it goes back to its hello."""
        return not self.ended and time.monotonic() - self._answered_at < SILENT_S

    def state(self) -> LinkState:
        counts = (self._packets, self._reader.rejected, self._lost)
        return LinkState(self.key, self.name, self.downlink, self.uplink, self.ended, *counts)

    def flight_clock(self, moment_s: float) -> float:
        """A moment of the station's clock by the flight's. Delay on the link can only make it earlier."""
        return moment_s + self._clock_offset_s

    def hear(self, clock_s: float) -> None:
        self._heard_at = time.monotonic()
        self._clock_offset_s = clock_s - self._heard_at

    def take(self, serial: int, payload: bytes) -> None:
        batch = self.batch
        self._answered_at = self._heard_at
        self.serial = batch.last_serial = serial
        batch.first_serial = batch.first_serial or serial
        batch.payloads.append(payload)
        for report, packet in self._reader.read(payload):
            self._packets += 1
            if isinstance(report, Sample) and report.structure == WHOLE_ROW:
                self._take_row(report)
            elif isinstance(report, Sample | Health):
                batch.displays.append(packet)
                self.latest[report[:2] if isinstance(report, Sample) else ("", WHOLE_ROW)] = packet
                self.ended |= isinstance(report, Health) and report.ended
            else:
                batch.records.append(report)

    def _take_row(self, sample: Sample) -> None:
        expected = self._next_cycles[sample.craft]
        if sample.cycle > expected and sample.craft == self.header.craft[0].craft:
            self._lost += sample.cycle - expected
            span = f"{expected / self.header.rate_hz:g} s to {sample.cycle / self.header.rate_hz:g} s"
            text = f"Telemetry gap: {sample.cycle - expected:,} cycles are missing, from {span}"
            self.batch.records.append(EventRecord(expected, "", "telemetry-gap", "warning", text))
        self.cycle = self._next_cycles[sample.craft] = max(expected, sample.cycle + 1)
        self.batch.rows.setdefault(sample.craft, []).append(sample)
