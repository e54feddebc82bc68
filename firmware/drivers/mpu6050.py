"""The gyro of an MPU-6050, at its finest range: 131 counts per degree a second."""

from array import array

import machine

_ADDRESS = 0x68
_CONFIG = 0x1A
_GYRO_CONFIG = 0x1B
_GYRO_OUT = 0x43
_POWER = 0x6B
_WHO_AM_I = 0x75
_ASLEEP = 0x40


class Gyro:
    def __init__(self, bus: machine.I2C) -> None:
        self._bus = bus
        self._reading = bytearray(6)
        self._power = bytearray(1)
        self.present = False

    def start(self) -> None:
        """Wake the chip, if there is one. It powers up asleep."""
        try:
            self.present = self._bus.readfrom_mem(_ADDRESS, _WHO_AM_I, 1)[0] == 0x68
            if self.present:
                self._bus.writeto_mem(_ADDRESS, _POWER, b"\x01")  # awake, on the x gyro's clock
                self._bus.writeto_mem(_ADDRESS, _CONFIG, b"\x03")  # 42 Hz low pass
                self._bus.writeto_mem(_ADDRESS, _GYRO_CONFIG, b"\x00")  # 250 degrees a second
        except OSError:
            self.present = False

    def read(self, fields: array, at: int) -> None:
        """Fills four fields: whether the chip answered, and x, y and z."""
        fields[at] = 0
        if not self.present:
            return
        try:
            self._bus.readfrom_mem_into(_ADDRESS, _GYRO_OUT, self._reading)
            self._bus.readfrom_mem_into(_ADDRESS, _POWER, self._power)
        except OSError:
            return
        if self._power[0] & _ASLEEP:  # a dip in its supply has reset it: it still answers, but measures nothing
            return
        fields[at] = 1
        for axis in range(3):
            value = self._reading[2 * axis] << 8 | self._reading[2 * axis + 1]
            fields[at + 1 + axis] = value - 0x10000 if value & 0x8000 else value
