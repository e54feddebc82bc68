"""The streams on which a host may speak. Each takes what has arrived, and never waits for more."""

import io
import sys
from os import dupterm

from firmware import const, micropython, ptr8
from firmware.protocol import XON, Decoder

TYPE_CHECKING = False  # MicroPython has no `typing`
if TYPE_CHECKING:
    from typing import Any

_MOST_BYTES = const(60)  # at a time: a flood of noise must not keep the loop from its failsafe
_CHUNK_BYTES = const(10)


class Link:
    """`read` fills the start of a buffer with what has arrived, and returns how much that is."""

    def __init__(self, stream: "Any", read: "Any", write: "Any") -> None:
        self.stream, self.write = stream, write
        self.decoder = Decoder()
        self._read, self._take = read, self.decoder.take
        self._received = bytearray(_MOST_BYTES)
        self._start = self._end = 0

    def receive(self) -> int:
        """Take in what has arrived. True if `decoder` then holds a frame; any more must be had from `next_frame`."""
        received = self._received
        end = self._read(received)
        self._start = start = end and self._take(received, 0, end)
        self._end = end
        return start

    def next_frame(self) -> int:
        start, end = self._start, self._end
        self._start = start = start < end and self._take(self._received, start, end)
        return start


def uart_link(uart: "Any") -> Link:
    def read(buffer: bytearray) -> int:
        waiting = min(uart.any(), _MOST_BYTES)
        return waiting and (uart.readinto(buffer, waiting) or 0)

    return Link(uart, read, uart.write)


def usb_link() -> Link:
    return Link(sys.stdin.buffer, _read_usb, sys.stdout.buffer.write)  # the text streams would turn CR into LF


_filler, _chunk = io.BytesIO(bytes([XON] * _CHUNK_BYTES)), bytearray(_CHUNK_BYTES)
_rewind_filler, _read_into = _filler.seek, sys.stdin.buffer.readinto


@micropython.viper
def _read_usb(buffer: object) -> int:
    """A read of USB serial waits until it is full, nothing says how much has arrived, and a poll for each byte is slow.

    But MicroPython turns to a second terminal whenever USB has nothing. So for the time of a read there is one, which
    types nothing but XON. That fills up the read, and is no part of any frame. Ctrl-C does not break into viper, so
    that terminal cannot be left behind.
    """
    length = 0
    received, chunk, filler = ptr8(buffer), ptr8(_chunk), int(XON)
    users_own = dupterm(_filler)
    _rewind_filler(0)
    for start in range(0, _MOST_BYTES, _CHUNK_BYTES):
        _read_into(_chunk)
        for index in range(_CHUNK_BYTES):
            byte = chunk[index]
            if byte != filler:
                received[length] = byte
                length += 1
        if length < start + _CHUNK_BYTES:
            break
    dupterm(users_own)
    return length
