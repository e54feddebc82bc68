"""A TCP relay on loopback that can hold up either direction, or cut its connections."""

import select
import socket
import threading

from support.commands import until


class Relay:
    def __init__(self, station_port):
        self.up = self.down = True  # whether bytes pass from the station, and to it
        self._station_port = station_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._pairs = []
        self._closing = False
        self._cut = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closing = True
        self._thread.join()
        self._drop()
        self._listener.close()

    def cut(self):
        """Drop the connections, and with them all that is held up."""
        self._cut.set()
        until(lambda: not self._cut.is_set())

    def _drop(self):
        for pair in self._pairs:
            for end in pair:
                end.close()
        self._pairs = []

    def _run(self):
        while not self._closing:
            if self._cut.is_set():
                self._drop()
                self._cut.clear()
            ways = {flight: station for flight, station in self._pairs if self.down}
            ways |= {station: flight for flight, station in self._pairs if self.up}
            try:
                for source in select.select([self._listener, *ways], [], [], 0.005)[0]:
                    if source is self._listener:
                        flight = source.accept()[0]
                        self._pairs.append((flight, socket.create_connection(("127.0.0.1", self._station_port))))
                    elif self.up if source in dict(self._pairs).values() else self.down:
                        if not (data := source.recv(1 << 16)):
                            raise ConnectionError
                        ways[source].sendall(data)
            except OSError:
                self._drop()
