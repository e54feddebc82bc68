"""I2C chips, at their registers."""

import wires
from bus import BUS


class Mpu6050:
    """Its gyro, after the register map (InvenSense RM-MPU-6000A). It powers up asleep, and then reads zero."""

    address = 0x68

    def __init__(self, pins: tuple) -> None:
        self.pins = pins
        self._reset()

    def write(self, register: int, data: bytes) -> None:
        for index in range(len(data)):
            if register + index != 0x75:
                self._registers[register + index] = data[index]
        if self._registers[0x6B] & 0x80:
            self._reset()

    def read(self, register: int, buffer: bytearray) -> None:
        registers = self._registers
        if not registers[0x6B] & 0x40:
            divisor = 1000 << (registers[0x1B] >> 3 & 3)
            for axis in range(3):
                counts = max(-32768, min((BUS.levels[wires.GYRO + axis] * 131 + divisor // 2) // divisor, 32767))
                registers[0x43 + 2 * axis], registers[0x44 + 2 * axis] = counts >> 8 & 0xFF, counts & 0xFF
        for index in range(len(buffer)):
            buffer[index] = registers[register + index]

    def _reset(self) -> None:
        self._registers = bytearray(128)
        self._registers[0x6B], self._registers[0x75] = 0x40, 0x68


BY_NAME = {"mpu6050": Mpu6050}
