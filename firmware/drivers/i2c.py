"""An I2C bus that no chip on it can hold up. A transfer that fails returns False."""

import errno
import time

import machine

_TIMEOUT_US = 1000  # four times the longest transfer
_REST_MS = 10  # after it has been held, so that a cycle pays for that only once


class Bus:
    def __init__(self, wiring: "list[int]") -> None:
        unit, sda, scl = wiring
        self._unit, self._sda, self._scl = unit, machine.Pin(sda), machine.Pin(scl)
        self._register = bytearray(1)
        self._is_resting, self._held_at = False, time.ticks_ms()
        self._recover()  # a reset of the Pico may have cut a transfer short

    def read(self, address: int, register: int, into: bytearray) -> bool:
        self._register[0] = register
        return self._transfer(address, self._register, into)

    def write(self, address: int, data: "bytes | bytearray") -> bool:
        """A register goes first in `data`. MicroPython's own call for that allocates."""
        return self._transfer(address, data, None)

    def _transfer(self, address: int, data: "bytes | bytearray", into: "bytearray | None") -> bool:
        if self._is_resting and 0 <= time.ticks_diff(time.ticks_ms(), self._held_at) < _REST_MS:
            return False
        self._is_resting = False
        try:
            if self._i2c.writeto(address, data, into is None) < len(data):
                return False
            if into is not None:
                self._i2c.readfrom_into(address, into)
            return True
        except OSError as error:
            # With SDA held low the controller gives up at once, as it does for a chip that is not there.
            if error.errno == errno.ETIMEDOUT or not self._sda.value():
                self._recover()
                self._is_resting, self._held_at = True, time.ticks_ms()
            return False

    def _recover(self) -> None:
        """Clock out the byte that a chip thinks it is sending, send a stop, and reset the controller."""
        sda, scl = self._sda, self._scl
        sda.init(machine.Pin.OPEN_DRAIN, machine.Pin.PULL_UP, value=1)
        scl.init(machine.Pin.OPEN_DRAIN, machine.Pin.PULL_UP, value=1)
        for _ in range(9):
            if sda.value():
                break
            scl.value(0)
            scl.value(1)
        sda.value(0)
        sda.value(1)
        self._i2c = machine.I2C(self._unit, sda=sda, scl=scl, freq=400_000, timeout=_TIMEOUT_US)
