"""Reading what has come to a serial port, without waiting and without allocating."""

import select

from bus import BUS, ready


class Arrivals:
    def __init__(self, port: object) -> None:
        self._port, self._poller = port, select.poll()
        self._poller.register(port, select.POLLIN)
        ready(self._poller, 0)  # only the first call allocates
        self._byte, self._kept, self._count = bytearray(1), bytearray(64), 0

    def gather(self, most: int) -> int:
        """How many bytes are to be had, up to `most`."""
        while self._count < min(most, 64) and ready(self._poller, 0) and self._port.readinto(self._byte):
            self._kept[self._count] = self._byte[0]
            self._count += 1
        BUS.catch_up()  # the host sends the time before a frame
        return min(self._count, most)

    def move(self, buffer: bytearray, most: int) -> int:
        count, kept = self.gather(most), self._kept
        for index in range(count):
            buffer[index] = kept[index]
        self._count -= count
        for index in range(self._count):
            kept[index] = kept[count + index]
        return count
