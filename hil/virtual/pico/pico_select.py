"""Stands in for `select`: a wait is where the rig's time and edges come in."""

import select

from bus import BUS, ready

POLLIN = select.POLLIN
POLLOUT = select.POLLOUT


class poll:
    def __init__(self) -> None:
        self._streams = select.poll()
        self._streams_or_rig = select.poll()
        self._streams_or_rig.register(BUS.reader, POLLIN)
        ready(self._streams_or_rig, 0)  # only the first call allocates
        self._poll = getattr(self._streams, "ipoll", self._streams.poll)

    def register(self, stream: object, events: int = POLLIN | POLLOUT) -> None:
        stream = getattr(stream, "port", stream)
        self._streams.register(stream, events)
        self._streams_or_rig.register(stream, events)

    def ipoll(self, timeout_ms: int = -1) -> object:
        """A wait may end early, at the rig's next tick."""
        if timeout_ms:
            ready(self._streams_or_rig, -1)
            BUS.catch_up()
        return self._poll(0)

    def poll(self, timeout_ms: int = -1) -> list:
        return list(self.ipoll(timeout_ms))
