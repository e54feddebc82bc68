"""An ADS1115, which converts its inputs in turn, each against ground, at 125 uV a count. It is never waited for."""

import time
from array import array

from firmware.drivers.i2c import Bus

_CONVERSION, _CONFIG = 0, 1
_START_ONE = 0xC3  # the high byte, less its channel: start, single-ended, 4.096 V, single shot. It reads so when done.
_RATE = 0xA3  # the low byte: 250 a second, with the comparator off
_CONVERSION_US = 4600  # its clock may be 10 % slow, and it has to wake


class Adc:
    def __init__(self, bus: Bus, address: int, channels: "list[int]") -> None:
        self._bus, self._address, self._channels = bus, address, channels
        self._word, self._settings = bytearray(2), bytearray((_CONFIG, 0, _RATE))
        self._index = 0
        self.counts = array("i", [0] * len(channels))
        self.answers = True
        self._start()

    def poll(self) -> int:
        """Returns the index of the count that is new, or -1."""
        if time.ticks_diff(time.ticks_us(), self._started_at) < _CONVERSION_US:
            return -1
        index = self._index
        self.answers = self._collect()
        if self.answers:
            self._index = (index + 1) % len(self._channels)
        self._start()
        return index if self._index != index else -1

    def _collect(self) -> bool:
        word = self._word
        # If its settings are not ours, it is stuck or has been reset.
        is_done = self._bus.read(self._address, _CONFIG, word) and word[0] == self._settings[1]
        if not (is_done and self._bus.read(self._address, _CONVERSION, word)):
            return False
        self.counts[self._index] = (word[0] << 8 | word[1]) - (word[0] >> 7 << 16)
        return True

    def _start(self) -> None:
        self._settings[1] = _START_ONE | self._channels[self._index] << 4
        if not self._bus.write(self._address, self._settings):
            self.answers = False
        self._started_at = time.ticks_us()
