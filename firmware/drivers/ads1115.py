"""An ADS1115, which converts its inputs in turn, each against ground, at 125 uV a count. It is never waited for."""

import time
from array import array

import machine

_CONVERSION, _CONFIG = 0, 1
_START_ONE = 0xC3  # the high byte, less its channel: start, single-ended, 4.096 V, single shot. It reads so when done.
_RATE = 0xA3  # the low byte: 250 a second, with the comparator off
_CONVERSION_US = 4600  # its clock may be 10 % slow, and it has to wake


class Adc:
    def __init__(self, bus: machine.I2C, address: int, channels: "list[int]") -> None:
        self._bus, self._address, self._channels = bus, address, channels
        self._word = bytearray(2)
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
        try:
            self._bus.readfrom_mem_into(self._address, _CONFIG, word)
            if word[0] != _START_ONE | self._channels[self._index] << 4:  # it is stuck, or has been reset
                return False
            self._bus.readfrom_mem_into(self._address, _CONVERSION, word)
        except OSError:
            return False
        self.counts[self._index] = (word[0] << 8 | word[1]) - (word[0] >> 7 << 16)
        return True

    def _start(self) -> None:
        self._word[0], self._word[1] = _START_ONE | self._channels[self._index] << 4, _RATE
        try:
            self._bus.writeto_mem(self._address, _CONFIG, self._word)
        except OSError:
            self.answers = False
        self._started_at = time.ticks_us()
