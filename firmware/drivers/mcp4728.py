"""An MCP4728: four 12-bit outputs, on its own reference at a gain of one, so 0.5 mV a step."""

from firmware.drivers.i2c import Bus

_TOP = 4095

# This command leaves the EEPROM alone, and with its last bit clear the output follows whatever the LDAC pin does.
_MULTI_WRITE = 0x40
_OWN_REFERENCE = 0x80


class Dac:
    def __init__(self, bus: Bus, address: int, channels: "list[int]") -> None:
        self._bus, self._address = bus, address
        self._message = bytearray(3 * len(channels))
        for index, channel in enumerate(channels):
            self._message[3 * index] = _MULTI_WRITE | channel << 1
            self.set(index, 0)
        self.answers = False

    def set(self, index: int, code: int) -> None:
        """For the next `send`."""
        code = max(0, min(code, _TOP))
        self._message[3 * index + 1], self._message[3 * index + 2] = _OWN_REFERENCE | code >> 8, code & 0xFF

    def send(self) -> None:
        """Each message holds every setting, so it also mends a chip that has lost its supply."""
        self.answers = self._bus.write(self._address, self._message)
