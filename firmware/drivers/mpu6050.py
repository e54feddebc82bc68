"""The gyro of an MPU-6050 or a relative, at its finest range: 131 counts per degree a second."""

from array import array

from firmware.drivers.i2c import Bus

_ADDRESS = 0x68
_CONFIG = 0x1A
_GYRO_CONFIG = 0x1B
_GYRO_OUT = 0x43
_POWER = 0x6B
_WHO_AM_I = 0x75
_ASLEEP = 0x40
# Modules sold as an MPU-6050 carry any of these, which share its registers: the MPU-6050, 6500, 9250 and 9255, and the
# ICM-20689.
_FAMILY = (0x68, 0x70, 0x71, 0x73, 0x98)
# Awake, on a gyro's clock; a low pass at about 42 Hz; 250 degrees a second.
_SETTINGS = (bytes((_POWER, 1)), bytes((_CONFIG, 3)), bytes((_GYRO_CONFIG, 0)))


class Gyro:
    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._reading = bytearray(6)
        self._byte = bytearray(1)
        self.present = False

    def start(self) -> None:
        """Wake the chip, if there is one. It may power up asleep."""
        self.present = self._bus.read(_ADDRESS, _WHO_AM_I, self._byte) and self._byte[0] in _FAMILY
        for setting in _SETTINGS:
            self.present = self.present and self._bus.write(_ADDRESS, setting)

    def read(self, fields: array, at: int) -> None:
        """Fills four fields: whether the chip answered, and x, y and z."""
        fields[at], bus, reading = 0, self._bus, self._reading
        if not (self.present and bus.read(_ADDRESS, _GYRO_OUT, reading) and bus.read(_ADDRESS, _POWER, self._byte)):
            return
        if self._byte[0] & _ASLEEP:  # a dip in its supply has reset it: it still answers, but measures nothing
            return
        fields[at] = 1
        for axis in range(3):
            fields[at + 1 + axis] = ((reading[2 * axis] << 8 | reading[2 * axis + 1]) ^ 0x8000) - 0x8000
