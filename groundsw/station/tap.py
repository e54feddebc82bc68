"""One flight's CCSDS packets over plain TCP, for another ground system. Nothing that it sends is read."""

import contextlib
import socket
from typing import NamedTuple

from flightsw.errors import InputError
from flightsw.link.address import LOOPBACK

_MOST_WAITING_BYTES = 8 * 2**20


class TapOptions(NamedTuple):
    port: int
    host: str = LOOPBACK
    flight: str = ""  # the first to connect if empty, since all flights use the same APIDs


class Tap:
    def __init__(self, options: TapOptions) -> None:
        family = socket.AF_INET6 if ":" in options.host else socket.AF_INET
        try:
            self._listener = socket.create_server((options.host, options.port), family=family)
        except OSError as error:
            raise InputError(
                f"--ccsds-port: cannot listen on {options.host}:{options.port}: {error.strerror}."
            ) from None
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._flight = options.flight
        self._readers: dict[socket.socket, bytearray] = {}

    def close(self) -> None:
        for each in (self._listener, *self._readers):
            each.close()

    def carry(self, flight: str, packets: bytes) -> None:
        self._flight = self._flight or flight
        for waiting in self._readers.values() if flight == self._flight else ():
            waiting += packets

    def attend(self) -> None:
        """A reader that falls far behind is dropped. It starts again at a whole packet when it reconnects."""
        with contextlib.suppress(OSError):
            reader = self._listener.accept()[0]
            reader.setblocking(False)
            self._readers[reader] = bytearray()
        for reader, waiting in list(self._readers.items()):
            try:
                with contextlib.suppress(BlockingIOError):
                    del waiting[: reader.send(waiting)]
                is_lost = len(waiting) > _MOST_WAITING_BYTES
            except OSError:
                is_lost = True
            if is_lost:
                del self._readers[reader]
                reader.close()
