"""The loop that every testbed runs: it answers the host, and makes the outputs safe when the host falls silent."""

import os
import random
import select
import sys
import time
from array import array

import machine

from firmware import protocol

TYPE_CHECKING = False  # MicroPython has no `typing`
if TYPE_CHECKING:
    from _mpy_shed.time_mp import _TicksUs

_WAIT_MS = 5
_WATCHDOG_MS = 240  # later than the failsafe, so that it bites only if the loop itself is stuck
_MOST_BYTES_AT_A_TIME = 64  # a flood of noise must not keep the loop from its failsafe
# RP2040 data sheet, 4.7.6 and 2.1.2: the watchdog's CTRL register through its clear-bits alias, and its ENABLE bit.
_WATCHDOG_CTRL_CLEAR = 0x40058000 + 0x3000
_WATCHDOG_ENABLE = 1 << 30
# Ticks are opaque, so the clocks that the host sees count from these.
_ORIGIN_US = time.ticks_us()
_ORIGIN_MS = time.ticks_ms()


class Testbed:
    """The hardware of one testbed. Fields are filled or read from index `at`; a method that fills returns the end."""

    name = ""
    outputs = 0  # the number of fields that `drive` takes

    def describe(self, fields: array, at: int) -> int:
        return at

    def sample(self, fields: array, at: int, now_us: "_TicksUs") -> int:
        return at

    def drive(self, fields: array, at: int) -> None:
        pass

    def tick(self) -> None:
        """Called at least every few milliseconds, armed or not."""

    def safe(self) -> None:
        pass


class Link:
    """A stream on which the host may speak."""

    def __init__(self, reader: "machine.UART", writer: "machine.UART") -> None:
        self.reader = reader
        self.writer = writer
        self.decoder = protocol.Decoder()
        self._byte = bytearray(1)
        self._poller = select.poll()
        self._poller.register(reader, select.POLLIN)

    def receive(self) -> bool:
        """Read what has arrived, up to the end of a frame. A longer read would block until it was full."""
        for _ in range(_MOST_BYTES_AT_A_TIME):
            waiting = False
            for _event in self._poller.ipoll(0):
                waiting = True
            if not waiting or not self.reader.readinto(self._byte):
                break
            if self.decoder.feed(self._byte[0]):
                return True
        return False


class Loop:
    def __init__(self, testbed: Testbed, links: "list[Link]", image: "tuple[int, int]" = (0, 0)) -> None:
        self.state = protocol.BOOTED
        self._testbed = testbed
        self._links = links
        self._image = image
        self._encoder = protocol.Encoder()
        self._sequence = 0
        self._refused = 0
        self._just_booted = True
        self._commanded_at = time.ticks_ms()
        self._stamp_offset = random.getrandbits(23)  # so that no stamp from before a reset looks fresh
        self._watchdog: machine.WDT | None = None
        self._poller = select.poll()
        for link in links:
            self._poller.register(link.reader, select.POLLIN)

    def run(self) -> None:
        try:
            while True:
                self.step()
        finally:
            self._testbed.safe()
            # After Ctrl-C nothing feeds the watchdog, and it would reset the board in the middle of an upload.
            if self._watchdog and "RP2040" in os.uname().machine:
                machine.mem32[_WATCHDOG_CTRL_CLEAR] = _WATCHDOG_ENABLE

    def step(self) -> None:
        self._poller.ipoll(_WAIT_MS)
        if (
            self.state == protocol.ARMED
            and time.ticks_diff(time.ticks_ms(), self._commanded_at) >= protocol.FAILSAFE_MS
        ):
            self._disarm(protocol.TIMED_OUT)
        # While armed, only commands feed it. Otherwise a hang just before the failsafe would nearly double the wait.
        if self._watchdog and self.state != protocol.ARMED:
            self._watchdog.feed()
        self._testbed.tick()
        for link in self._links:
            if link.receive():
                count = self._obey(link.decoder)
                if count:
                    link.writer.write(
                        self._encoder.encode(link.decoder.kind | protocol.REPLY, link.decoder.sequence, count)
                    )
                else:
                    self._refused = (self._refused + 1) & protocol.FIELD_MAX

    def _obey(self, frame: protocol.Decoder) -> int:
        """Act on a frame and fill in the reply. Returns its number of fields, or 0 if the frame is refused."""
        reply = self._encoder.fields
        is_new = 0 < (frame.sequence - self._sequence) & 0xFFFF < 0x8000
        if frame.kind == protocol.HELLO:
            self._sequence = frame.sequence
            self._disarm(protocol.DISARMED)
            # A repeated HELLO winds the sequence back. Ageing every stamp keeps what followed it from counting twice.
            self._stamp_offset = (self._stamp_offset + protocol.STALE_MS + 1) & protocol.FIELD_MAX
            return self._greet(reply)
        if self.state != protocol.BOOTED and not is_new:
            return 0
        self._sequence = frame.sequence
        if frame.kind == protocol.SAMPLE:
            now_us = time.ticks_us()
            self._just_booted = self.state == protocol.BOOTED
            reply[0], reply[1] = self.state, self._stamp()
            reply[2] = time.ticks_diff(now_us, _ORIGIN_US) & protocol.FIELD_MASK
            reply[3] = (self._refused + frame.damaged) & protocol.FIELD_MAX
            return self._testbed.sample(reply, protocol.SAMPLE_FIELDS, now_us)
        if frame.kind == protocol.IMAGE:
            reply[0], reply[1] = self._image[0], self._image[1]
            return 2
        if frame.kind == protocol.DISARM:
            self._disarm(protocol.BOOTED if self.state == protocol.BOOTED else protocol.DISARMED)
        elif frame.kind == protocol.ARM and self.state == protocol.DISARMED and self._is_fresh(frame, 1):
            self.state = protocol.ARMED
            self._commanded()
        elif (
            frame.kind == protocol.DRIVE
            and self.state == protocol.ARMED
            and self._is_fresh(frame, 1 + self._testbed.outputs)
        ):
            self._testbed.drive(frame.fields, 1)
            self._commanded()
        else:
            return 0
        reply[0] = self.state
        return 1

    def _commanded(self) -> None:
        # Nothing but a reset is sure to stop the watchdog, so it starts only once something can move.
        self._watchdog = self._watchdog or machine.WDT(timeout=_WATCHDOG_MS)
        self._watchdog.feed()
        self._commanded_at = time.ticks_ms()

    def _greet(self, reply: array) -> int:
        reply[0], reply[1] = protocol.VERSION, protocol.TESTBEDS.index(self._testbed.name)
        reply[2] = sys.implementation.name == "micropython"
        for index in range(3):
            reply[3 + index] = sys.implementation.version[index]
        reply[6] = self._just_booted
        return self._testbed.describe(reply, protocol.HELLO_FIELDS)

    def _disarm(self, state: int) -> None:
        self._testbed.safe()
        self.state = state

    def _stamp(self) -> int:
        return (
            (time.ticks_diff(time.ticks_ms(), _ORIGIN_MS) & protocol.FIELD_MAX) + self._stamp_offset
        ) & protocol.FIELD_MAX

    def _is_fresh(self, frame: protocol.Decoder, count: int) -> bool:
        return frame.count == count and (self._stamp() - frame.fields[0]) & protocol.FIELD_MAX <= protocol.STALE_MS
