"""The flight's end of the ground link. Nothing here waits for the ground."""

import select
import time
import uuid
from collections import deque

import msgspec
import zmq

from flightsw.link import messages, packets
from flightsw.link.address import Address
from flightsw.link.backlog import BUFFER_BYTES, Backlog
from flightsw.link.messages import Archived, Hello, Telecommand, Telemetry, Welcome, Who
from flightsw.link.packets import Packet
from flightsw.records import Header

_HELLO_EVERY_S = 0.5
_MESSAGE_BYTES = 128 * 2**10
_WINDOW_BYTES = 8 * 2**20
_WINDOW_MESSAGES = 500
_MESSAGES_AT_A_TIME = 16


class Radio:
    """A message is kept until the station has archived it, and is sent again after each reconnection."""

    def __init__(self, address: Address, name: str, header: Header, buffer_bytes: int = BUFFER_BYTES) -> None:
        self.backlog = Backlog(buffer_bytes)
        self.connected = False
        self._socket = messages.connect(address)
        self._descriptor = int(self._socket.get(zmq.FD))
        self._codec = messages.Codec[Welcome | Archived | Who | Telecommand](Welcome | Archived | Who | Telecommand)
        self._hello = Hello(uuid.uuid4().hex, name[-200:], header, 0, 0.0)
        self._window: deque[bytes] = deque()  # the messages after `_acknowledged`
        self._window_bytes = self._acknowledged = self._sent = self._bad_packets = 0
        self._began = time.monotonic()
        self._heard_s = self._greeted_s = -_HELLO_EVERY_S

    @property
    def clock_s(self) -> float:
        return time.monotonic() - self._began

    @property
    def rejected(self) -> int:
        return self._codec.rejected + self._bad_packets

    @property
    def is_drained(self) -> bool:
        return not self.backlog and not self._window

    def close(self) -> None:
        self._socket.context.destroy()

    def reject(self) -> None:
        self._bad_packets += 1

    def receive(self, timeout_s: float) -> list[Packet]:
        """The telecommands that are there, or that come first within this time."""
        # Unlike zmq.poll, select wakes to the microsecond.
        if timeout_s > 0 and not messages.is_ready(self._socket, zmq.POLLIN):
            select.select([self._descriptor], [], [], timeout_s)
        telecommands: list[Packet] = []
        for _ in range(_MESSAGES_AT_A_TIME):
            if not messages.is_ready(self._socket, zmq.POLLIN):
                break
            if decoded := self._codec.decode(self._socket.recv_multipart()):
                telecommands += self._take(*decoded)
        return telecommands

    def transmit(self) -> None:
        """Send one message, if there is one and the link has room. A backlog thus never holds up a cycle."""
        now_s = self.clock_s
        self.connected &= now_s - self._heard_s < messages.SILENT_S
        if not self.connected:
            if now_s - self._greeted_s >= _HELLO_EVERY_S and messages.is_ready(self._socket, zmq.POLLOUT):
                self._greeted_s = now_s
                hello = msgspec.structs.replace(self._hello, acknowledged=self._acknowledged, clock_s=now_s)
                messages.send(self._socket, hello)
            return
        if not self._has_unsent:
            if not self._can_take_more:
                return
            self._window.append(self.backlog.take(_MESSAGE_BYTES))
            self._window_bytes += len(self._window[-1])
        payload = self._window[self._sent - self._acknowledged]
        self._sent += messages.send(self._socket, Telemetry(self._sent + 1, now_s), payload)

    @property
    def has_more(self) -> bool:
        """Whether `transmit` has something that it could send now."""
        waiting = self._has_unsent or self._can_take_more
        return self.connected and waiting and messages.is_ready(self._socket, zmq.POLLOUT)

    @property
    def _has_unsent(self) -> bool:
        return self._sent < self._acknowledged + len(self._window)

    @property
    def _can_take_more(self) -> bool:
        """Whether the backlog has packets, and the window has room for them."""
        return bool(self.backlog) and self._window_bytes < _WINDOW_BYTES and len(self._window) < _WINDOW_MESSAGES

    def _take(self, message: Welcome | Archived | Who | Telecommand, payload: bytes) -> list[Packet]:
        self._heard_s = self.clock_s
        if isinstance(message, Telecommand):
            found = list(packets.unpack(payload, telecommands=True))
            self._bad_packets += found.count(None)
            return [packet for packet in found if packet]
        if isinstance(message, Who):
            self.connected = False
            return []
        while self._window and self._acknowledged < message.serial:
            self._window_bytes -= len(self._window.popleft())
            self._acknowledged += 1
        self._sent = max(self._sent, self._acknowledged)
        if isinstance(message, Welcome):
            self.connected, self._sent = True, self._acknowledged
        return []
