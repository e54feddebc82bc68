"""Telemetry that waits to be sent."""

from collections import deque

BUFFER_BYTES = 32 * 2**20
_ENTRY_BYTES = 128  # what Python spends on an entry beside its data


class Backlog:
    """A bounded queue. When it is full the oldest samples go; events and command reports outlive them."""

    def __init__(self, capacity_bytes: int = BUFFER_BYTES) -> None:
        self.size_bytes = 0
        self._capacity_bytes = capacity_bytes
        self._entries: deque[tuple[bytes, bool]] = deque()
        self._spared: deque[bytes] = deque()  # older than all entries
        self._spared_bytes = 0

    def __bool__(self) -> bool:
        return self.size_bytes > 0

    def add(self, packets: bytes, essential: bool = False) -> None:
        self._entries.append((packets, essential))
        self.size_bytes += _cost(packets)
        while self.size_bytes > self._capacity_bytes:
            if self._spared_bytes > self._capacity_bytes // 2:
                self._pop()
            elif self._entries[0][1]:
                self._spared.append(self._entries.popleft()[0])
                self._spared_bytes += _cost(self._spared[-1])
            else:
                self.size_bytes -= _cost(self._entries.popleft()[0])

    def take(self, enough_bytes: int) -> bytes:
        """The oldest packets."""
        taken, floor = [], self.size_bytes - enough_bytes
        while self and self.size_bytes > floor:
            taken.append(self._pop())
        return b"".join(taken)

    def _pop(self) -> bytes:
        if self._spared:
            self._spared_bytes -= _cost(self._spared[0])
        packets = self._spared.popleft() if self._spared else self._entries.popleft()[0]
        self.size_bytes -= _cost(packets)
        return packets


def _cost(packets: bytes) -> int:
    return len(packets) + _ENTRY_BYTES
