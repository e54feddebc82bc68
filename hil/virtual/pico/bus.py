"""The virtual Pico's end of the wires. Time moves only when the rig says so, and only while the firmware waits."""

import select
import sys
from array import array

import wires

_MASK = wires.TICKS_PERIOD - 1


class Bus:
    def __init__(self) -> None:
        self.now_us = self.now_ms = 0
        self.real_time = False
        self.levels = array("i", [0] * 128)
        self.handlers: list = [None] * 30
        self.timers: list = []
        self._record = array("i", [0, 0, 0])
        self._outgoing = array("i", [0, 0, 0])
        self._poller = select.poll()

    def open(self, incoming: int, outgoing: int) -> None:
        self.reader = open(incoming, "rb", 0)  # noqa: SIM115
        self._writer = open(outgoing, "wb", 0)  # noqa: SIM115
        self._poller.register(self.reader, select.POLLIN)
        ready(self._poller, 0)  # only the first call allocates
        self.take_batch()

    def put(self, wire: int, value: int) -> None:
        self._outgoing[0], self._outgoing[1], self._outgoing[2] = self.now_us, wire, value
        self._writer.write(self._outgoing)

    def catch_up(self) -> None:
        while ready(self._poller, 0):
            self.take_batch()

    def take_batch(self) -> None:
        """Replay the rig's edges in order, each with the clock at its own time, through the firmware's handlers."""
        record = self._record
        while True:
            if not self.reader.readinto(record):
                sys.exit(3)  # the rig has gone
            if self.timers:
                self._run_timers(record[0])
            self.now_us, wire = record[0], record[1]
            if wire == wires.SYNC:
                self.put(wires.SYNC, 0)
            if wire == wires.TICK:
                self.now_ms = record[2]
                return
            changed = self.levels[wire] != record[2]
            self.levels[wire] = record[2]
            if changed and wire < 30 and self.handlers[wire]:
                self.handlers[wire].interrupt()

    def _run_timers(self, until_us: int) -> None:
        """Those that fall due by then, in order, each with the clock at its own time."""
        if (until_us - self.now_us) & _MASK > _MASK // 2:
            return  # an edge from before a SYNC, which has run the timers past it already
        while True:
            first, wait_us = None, ((until_us - self.now_us) & _MASK) + 1
            for timer in self.timers:
                if timer.due_us >= 0 and (timer.due_us - self.now_us) & _MASK < wait_us:
                    first, wait_us = timer, (timer.due_us - self.now_us) & _MASK
            if first is None:
                return
            self.now_us = first.due_us
            first.expire()


def ready(poller: "select.poll", timeout_ms: int) -> bool:
    if sys.implementation.name != "micropython":
        return bool(poller.poll(timeout_ms))
    found = False
    for _ in poller.ipoll(timeout_ms):
        found = True
    return found


BUS = Bus()
