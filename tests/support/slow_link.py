"""A TCP link on loopback of a given rate and delay, which can be cut."""

import contextlib
import math
import queue
import socket
import threading
import time


class SlowLink:
    def __init__(self, station_port, down_bytes_s=math.inf, delay_s=0.0):
        self.down_bytes_s, self.delay_s, self.is_cut = down_bytes_s, delay_s, False
        self._station_port, self._ends = station_port, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        _in_background(self._accept)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()
        _close(self._listener)

    def cut(self):
        """Until `is_cut` is unset."""
        self.is_cut = True
        while self._ends:
            _close(self._ends.pop())

    def _accept(self):
        while True:
            flight = self._listener.accept()[0]
            try:
                if self.is_cut:
                    raise ConnectionError
                station = socket.create_connection(("127.0.0.1", self._station_port))
            except ConnectionError:
                flight.close()
                continue
            self._ends += [flight, station]
            for source, sink in ((flight, station), (station, flight)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                _in_background(self._take, source, under_way := queue.SimpleQueue(), source is flight)
                _in_background(self._give, sink, under_way)

    def _take(self, source, under_way, is_down):
        free_at = 0.0
        try:
            while data := source.recv(4096):
                free_at = max(free_at, time.monotonic()) + is_down * len(data) / self.down_bytes_s
                under_way.put((free_at + self.delay_s, data))
        finally:
            under_way.put(None)

    def _give(self, sink, under_way):
        try:
            for due, data in iter(under_way.get, None):
                time.sleep(max(0, due - time.monotonic()))
                sink.sendall(data)
        finally:
            _close(sink)


def _close(end):
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()


def _in_background(work, *arguments):
    def run():
        with contextlib.suppress(OSError):
            work(*arguments)

    threading.Thread(target=run, daemon=True).start()
