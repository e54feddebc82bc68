"""How much may be on its way to the station: enough to fill the link, and too little to hold up what is new."""

import math
from collections import deque

_QUEUE_S = 0.1  # of the link's time
_LEAST_BYTES = 2048
_RATE_OVER_S = 0.4
_MEASURE_AFTER_S = 1.0
_DRAIN_AFTER_S = 3.0
_ALONE_S = 0.02  # that nothing follows the measuring message, which would else share a packet and its delay


class Flow:
    """The station's receipts give the link's rate. An empty message over an empty link gives its round trip."""

    def __init__(self) -> None:
        self.round_trip_s = 0.0
        self._under_way: deque[tuple[float, int, bool]] = deque()  # when each was sent, its size, and if it measures
        self._delivered: deque[tuple[float, int]] = deque()
        self._under_way_bytes = self._delivered_bytes = 0
        self._measured_s = -math.inf  # when the message that measures the round trip was sent

    def rate(self, now_s: float) -> float:
        """In bytes a second, lately."""
        span_s = _RATE_OVER_S + self.round_trip_s
        while self._delivered and self._delivered[0][0] < now_s - span_s:
            self._delivered_bytes -= self._delivered.popleft()[1]
        return self._delivered_bytes / span_s

    def allowance(self, now_s: float) -> float:
        """It is more than the rate needs, so the rate grows until the link is full."""
        return max(_LEAST_BYTES, self.rate(now_s) * (1.5 * self.round_trip_s + _QUEUE_S))

    def has_room(self, now_s: float, urgent: bool) -> bool:
        if urgent:
            return self._under_way_bytes < 2 * self.allowance(now_s)
        since_s = now_s - self._measured_s
        if self._under_way and self._under_way[-1][2] and since_s < _ALONE_S:
            return False
        is_draining = since_s > max(_DRAIN_AFTER_S, 30 * self.round_trip_s)
        return not self._under_way_bytes or (not is_draining and self._under_way_bytes < self.allowance(now_s))

    def wants_measuring(self, now_s: float) -> bool:
        return not self._under_way_bytes and now_s - self._measured_s > _MEASURE_AFTER_S

    def sent(self, now_s: float, size: int) -> None:
        if measures := not size and not self._under_way_bytes:
            self._measured_s = now_s
        self._under_way.append((now_s, size, measures))
        self._under_way_bytes += size

    def received(self, now_s: float, up_to_s: float) -> None:
        """The station has all that was sent by then."""
        while self._under_way and self._under_way[0][0] <= up_to_s:
            sent_s, size, measures = self._under_way.popleft()
            if measures:
                self.round_trip_s = min(now_s - sent_s, 2 * self.round_trip_s + 0.5)  # one stall is no measure
            self._under_way_bytes -= size
            self._delivered_bytes += size
            self._delivered.append((now_s, size))
