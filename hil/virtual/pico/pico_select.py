"""Stands in for `select`: a wait is where the rig's time and edges come in."""

import select

from bus import BUS, ready

POLLIN = select.POLLIN
POLLOUT = select.POLLOUT


class poll:
    _in_step = False

    def __init__(self) -> None:
        self._streams = select.poll()
        self._streams_or_rig = select.poll()
        self._streams_or_rig.register(BUS.reader, POLLIN)
        self._poll = getattr(self._streams, "ipoll", self._streams.poll)

    def register(self, stream: object, events: int = POLLIN | POLLOUT) -> None:
        stream = getattr(stream, "port", stream)
        self._streams.register(stream, events)
        self._streams_or_rig.register(stream, events)

    def ipoll(self, timeout_ms: int = -1) -> object:
        """A wait may end early, at the rig's next tick."""
        if timeout_ms:
            ready(self._streams_or_rig, -1)
        elif poll._in_step:
            return self._poll(0)
        # The host sends the time and then a frame. Bytes count only if they were there before the clock caught up.
        poll._in_step = ready(self._streams, 0)
        BUS.catch_up()
        return self._poll(0) if timeout_ms else ()

    def poll(self, timeout_ms: int = -1) -> list:
        return list(self.ipoll(timeout_ms))
