"""Telemetry that waits to be sent."""

import itertools
import time
from collections import deque

BUFFER_BYTES = 32 * 2**20
_ENTRY_BYTES = 160  # what Python spends on an entry beside its data

_Entries = deque[tuple[int, float, bytes]]  # each one's turn, when it was added, and its packets


class Backlog:
    """A bounded queue. When it is full the oldest samples go; events and command reports outlive them."""

    def __init__(self, capacity_bytes: int = BUFFER_BYTES) -> None:
        self.size_bytes = self.lost_reports = 0
        self.capacity_bytes = capacity_bytes
        self.took_essential = False  # in the last `take`
        self._samples: _Entries = deque()
        self._essential: _Entries = deque()
        self._essential_bytes = 0
        self._turns = itertools.count()

    def __bool__(self) -> bool:
        return self.size_bytes > 0

    @property
    def has_essential(self) -> bool:
        return bool(self._essential)

    @property
    def behind_s(self) -> float:
        """How long the oldest packets have waited."""
        return time.monotonic() - self._oldest()[0][1] if self else 0.0

    def add(self, packets: bytes, essential: bool = False) -> None:
        (self._essential if essential else self._samples).append((next(self._turns), time.monotonic(), packets))
        self.size_bytes += _cost(packets)
        self._essential_bytes += _cost(packets) * essential
        while self.size_bytes > self.capacity_bytes:
            crowded = self._essential_bytes > self.capacity_bytes // 2
            self.lost_reports += crowded
            self._pop(self._essential if crowded else self._samples)

    def take(self, enough_bytes: float, only_essential: bool = False) -> bytes:
        """The oldest packets."""
        taken, floor, essential = [], self.size_bytes - enough_bytes, len(self._essential)
        while (self._essential if only_essential else self) and self.size_bytes > floor:
            taken.append(self._pop(self._essential if only_essential else self._oldest()))
        self.took_essential = len(self._essential) < essential
        return b"".join(taken)

    def _oldest(self) -> _Entries:
        is_essential = self._essential and not (self._samples and self._samples[0] < self._essential[0])
        return self._essential if is_essential else self._samples

    def _pop(self, entries: _Entries) -> bytes:
        packets = entries.popleft()[2]
        self.size_bytes -= _cost(packets)
        self._essential_bytes -= _cost(packets) * (entries is self._essential)
        return packets


def _cost(packets: bytes) -> int:
    return len(packets) + _ENTRY_BYTES
