"""Frames over a serial port, with deadlines that trickling bytes cannot stretch."""

import errno
import io
import random
import select
import time
from collections.abc import Sequence
from typing import NamedTuple

import serial

from firmware import protocol
from flightsw.errors import Aborted, InputError

DEFAULT_BAUD = 115200
_WRITE_TIMEOUT_S = 0.05


class LinkLost(Aborted):
    pass


class Hello(NamedTuple):
    testbed: str
    interpreter: str
    description: list[int]


class Link:
    """`port` is a device or any pyserial URL."""

    def __init__(self, port: str, baud: int = DEFAULT_BAUD) -> None:
        self.port = port
        self._serial = open_port(port, baud)
        self._encoder, self._decoder = protocol.Encoder(), protocol.Decoder()
        self._sequence = random.getrandbits(16)  # so that a late reply to an earlier host is not taken for ours
        try:
            self._descriptor: int | None = self._serial.fileno()
        except (io.UnsupportedOperation, AttributeError):
            self._descriptor = None

    def __enter__(self) -> "Link":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def damaged(self) -> int:
        return self._decoder.damaged

    def close(self) -> None:
        self._serial.close()

    def send(self, kind: int, fields: Sequence[int] = ()) -> None:
        """A frame is written once. A retry could repeat part of it, and the next cycle has newer news anyway."""
        for index, value in enumerate(fields):
            self._encoder.fields[index] = max(-protocol.FIELD_MAX, min(value, protocol.FIELD_MAX))
        self._sequence = (self._sequence + 1) & 0xFFFF
        try:
            self._serial.write(bytes(self._encoder.encode(kind, self._sequence, len(fields))))
        except serial.SerialTimeoutException:
            pass  # it counts as a lost frame
        except OSError:
            raise self._unplugged() from None

    def receive(self, timeout_s: float) -> list[int] | None:
        """The fields of the reply to the last frame sent. Replies to earlier ones are passed over."""
        deadline, decoder = time.monotonic() + timeout_s, self._decoder
        reply = None
        while True:
            remaining = deadline - time.monotonic()
            for byte in self._read(max(remaining, 0)):
                if decoder.feed(byte) and decoder.sequence == self._sequence and decoder.kind & protocol.REPLY:
                    reply = decoder.fields[: decoder.count].tolist()
            if reply is not None or remaining <= 0:
                return reply

    def request(self, kind: int, fields: Sequence[int], timeout_s: float) -> list[int] | None:
        self.send(kind, fields)
        return self.receive(timeout_s)

    def hello(self, patience_s: float, testbed: str = "") -> Hello | None:
        """Disarm the board and ask what it is. None if it does not answer."""
        deadline = time.monotonic() + patience_s
        while (reply := self.request(protocol.HELLO, (), min(patience_s, 0.5))) is None:
            if time.monotonic() >= deadline:
                return None
        fix = f"Run: loopsat flash {testbed or 'TESTBED'} --port {self.port}"
        if len(reply) < protocol.HELLO_FIELDS or reply[0] != protocol.VERSION:
            version = reply[0] if reply else "unknown"
            raise InputError(
                f"{self.port}: wrong version: the board speaks protocol {version}, not {protocol.VERSION}. {fix}"
            )
        name = protocol.TESTBEDS[reply[1]] if 0 <= reply[1] < len(protocol.TESTBEDS) else f"number {reply[1]}"
        if testbed and name != testbed:
            raise InputError(f"{self.port}: wrong testbed: the board runs {name}, not {testbed}. {fix}")
        interpreter = f"{'MicroPython' if reply[2] else 'CPython'} {'.'.join(map(str, reply[3:6]))}"
        return Hello(name, interpreter, reply[protocol.HELLO_FIELDS :])

    def _read(self, timeout_s: float) -> bytes:
        try:
            if self._descriptor is None:
                time.sleep(0 if self._serial.in_waiting else min(timeout_s, 0.0005))
                return self._serial.read(self._serial.in_waiting)
            return self._serial.read(4096) if select.select([self._descriptor], [], [], timeout_s)[0] else b""
        except OSError:
            raise self._unplugged() from None

    def _unplugged(self) -> LinkLost:
        return LinkLost(f"{self.port}: link lost: the port has gone. Is the board unplugged?")


def open_port(port: str, baud: int = DEFAULT_BAUD) -> serial.Serial:
    try:
        return serial.serial_for_url(port, baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
    except (OSError, ValueError) as error:
        causes = {
            errno.ENOENT: "no such port. Plug the board in, or use --board virtual.",
            errno.EACCES: "permission denied. Join the port's group (dialout, on Debian) and log in again.",
            errno.EAGAIN: "the port is in use by another program. Stop that one first.",
            errno.EBUSY: "the port is in use by another program. Stop that one first.",
        }
        cause = causes.get(getattr(error, "errno", None) or 0, f"cannot be opened as a serial port ({error}).")
        raise InputError(f"{port}: {cause}") from None
