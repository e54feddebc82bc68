"""Frames over a serial port, with deadlines that trickling bytes cannot stretch."""

import contextlib
import errno
import io
import random
import select
import termios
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


class NoBoard(InputError):
    """Nothing is there, or nothing that answers. Any other InputError is about a board that is there."""


class Hello(NamedTuple):
    testbed: str
    interpreter: str
    description: list[int]
    just_booted: bool = False


class Link:
    """`port` is a device or any pyserial URL."""

    def __init__(self, port: str, baud: int = DEFAULT_BAUD) -> None:
        self.port = port
        self.late = 0  # answers to a sample that came once the next had been asked for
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

    def hang_up(self) -> None:
        """Disarm the board, if it can be reached, and close. If it cannot, its failsafe acts."""
        with contextlib.suppress(LinkLost):
            for _ in range(3):
                if self.request(protocol.DISARM, (), 0.05) is not None:
                    break
        with contextlib.suppress(OSError, termios.error):
            self._serial.reset_output_buffer()  # closing would wait for a stuck board to take it
        self.close()

    def send(self, kind: int, fields: Sequence[int] = ()) -> None:
        """A frame is written once. A retry could repeat part of it, and the next cycle has newer news anyway."""
        for index, value in enumerate(fields):
            self._encoder.fields[index] = max(-protocol.FIELD_MAX, min(value, protocol.FIELD_MAX))
        self._sequence = (self._sequence + 1) & 0xFFFF
        try:
            if self._descriptor is None or select.select([], [self._descriptor], [], 0)[1]:  # or else it is lost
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
                if decoder.feed(byte) and decoder.kind & protocol.REPLY:
                    if decoder.sequence == self._sequence:
                        reply = decoder.fields[: decoder.count].tolist()
                    elif decoder.kind == protocol.SAMPLE | protocol.REPLY:
                        self.late += 1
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
        return Hello(name, interpreter, reply[protocol.HELLO_FIELDS :], bool(reply[6]))

    def greet(self, patience_s: float, testbed: str = "") -> Hello:
        """As `hello`, for a board that ought to answer."""
        if hello := self.hello(patience_s, testbed):
            return hello
        fix = f"If it is blank, run: loopsat flash {testbed or 'TESTBED'} --port {self.port}"
        raise NoBoard(f"{self.port}: the board does not answer. {fix}")

    def _read(self, timeout_s: float) -> bytes:
        try:
            if self._descriptor is None:
                time.sleep(0 if self._serial.in_waiting else min(timeout_s, 0.0005))
                return self._serial.read(self._serial.in_waiting)
            return self._serial.read(4096) if select.select([self._descriptor], [], [], timeout_s)[0] else b""
        except OSError:
            # A port that has gone fails this too, or stays readable. One that was emptied under us does neither.
            with contextlib.suppress(OSError):
                if self._descriptor is not None and not self._serial.in_waiting:
                    raise LinkLost(f"{self.port}: the port is in use: another program is reading it.") from None
            raise self._unplugged() from None

    def _unplugged(self) -> LinkLost:
        return LinkLost(f"{self.port}: link lost: the port has gone. Is the board unplugged?")


def open_port(port: str, baud: int = DEFAULT_BAUD) -> serial.Serial:
    patience_s = None if port.lower().startswith("rfc2217:") else _WRITE_TIMEOUT_S  # which pyserial refuses there
    try:
        return serial.serial_for_url(port, baud, timeout=0, write_timeout=patience_s, exclusive=True)
    except (OSError, ValueError, termios.error) as error:
        causes = {
            errno.ENOENT: "no such port. Plug the board in, or use --board virtual.",
            errno.EACCES: "permission denied. Join the port's group (dialout, on Debian) and log in again.",
            errno.EAGAIN: "the port is in use by another program. Stop that one first.",
            errno.EBUSY: "the port is in use by another program. Stop that one first.",
        }
        number = getattr(error, "errno", None) or 0
        kind = InputError if number in causes and number != errno.ENOENT else NoBoard
        raise kind(f"{port}: {causes.get(number, f'cannot be opened as a serial port ({error}).')}") from None
